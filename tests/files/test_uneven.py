"""Stamps that fit no grid come back as times, and errors stay beside their samples."""

import numpy as np
import pytest
import scipy.io

from fastlk.files import read

from .writing import noise, noted, rows

assert_equal, assert_close = np.testing.assert_array_equal, np.testing.assert_allclose
EVEN = np.arange(200.0)


def phone_ticks(rng, count=3000):
    """Milliseconds, by a clock whose steps of 20 or 21 drift from mostly one to the other."""
    return np.cumsum(20 + (rng.random(count) < np.linspace(0, 1, count)))


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Time (s)", lambda ms: f"{ms / 1000:.3f}"),
        ("seconds_elapsed", lambda ms: f"{ms / 1000:.3f}"),
        ("timestamp", lambda ms: 1_700_000_000_000 + ms),
        ("time", lambda ms: f"{1_700_000_000 + ms // 1000}.{ms % 1000:03}000000"),
        ("time", lambda ms: np.datetime64("2024-01-31T23:59:30") + np.timedelta64(ms, "ms")),
        ("time", lambda ms: f"13:{ms // 60000:02}:{ms // 1000 % 60:02}:{ms % 1000:03}"),
        ("# sample rate: 50 Hz\ntime", lambda ms: 10**6 * ms + 123 * 10**12),
    ],
)
def test_a_drifting_clock_keeps_all_its_rows(table, rng, header, spell):
    ticks, values = phone_ticks(rng), noise(rng, 3000)
    text = rows(map(spell, ticks.tolist()), values, header=f"{header},x")
    recording = table(text)
    assert_equal(recording.samples, values)
    assert_close(recording.times, (ticks - ticks[0]) / 1000, rtol=0, atol=1e-10)
    assert (recording.fs, recording.time_unit, recording.errors) == (None, "s", None)
    assert header.splitlines()[-1] in recording.fs_source
    assert noted(recording, "no even grid")
    even = table(text, fs=50)
    assert (even.fs, even.times, even.time_unit, even.samples.size) == (50, None, "", 3000)


@pytest.mark.parametrize("form", ["csv", "slow csv", "comma csv", "npz", "mat", "dates"])
def test_nanosecond_counters_keep_every_digit(tmp_path, table, rng, form):
    ticks = rng.permutation(np.cumsum(rng.integers(1, 999, 50)))
    stamps, values = ticks + 1_700_000_000_123_456_789, noise(rng, 50)
    if form == "comma csv":
        cells = [f"{stamp // 10**9},{stamp % 10**9:09}" for stamp in stamps]
        recording = table(rows(cells, values, header="time;x", delimiter=";").replace(".", ","))
    elif form.endswith("csv"):
        recording = table(rows(stamps, values, header="time,x") + "# end\n" * (form != "csv"))
    elif form == "mat":
        scipy.io.savemat(tmp_path / "x.mat", {"t": stamps.astype("u8"), "x": values})
        recording = read(tmp_path / "x.mat")
    else:
        np.savez(tmp_path / "x.npz", t=stamps.view("M8[ns]" if form == "dates" else int), x=values)
        recording = read(tmp_path / "x.npz")
    assert_close(recording.times, (ticks - ticks.min()) / 1e9, rtol=0, atol=1e-15)
    assert_equal(recording.samples, values)


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (EVEN - (EVEN > 50), "repeat in 1 "),
        (EVEN[np.r_[:70, 71, 70, 72:200]], "rising order"),
        (np.roll(EVEN, 80), "rising order"),
        (EVEN * 77 % 200, "rising order"),
        (EVEN[::-1] ** 1.5, "rising order"),
        (np.r_[EVEN[:100] ** 3, EVEN[:100] ** 3 + 0.5] + 10**5, "rising order"),
        (np.where(EVEN == 9, np.nan, EVEN**1.5), "missing in 1 "),
    ],
    ids=["repeat", "swap", "halves", "shuffle", "newest first", "instruments", "missing"],
)
def test_rows_stay_in_the_files_order(table, rng, stamps, words):
    values, kept = noise(rng, 200), ~np.isnan(stamps)
    recording = table(rows(stamps, values, header="t (ms),x"))
    assert_equal(recording.samples, values[kept])
    assert_close(recording.times, (stamps[kept] - np.nanmin(stamps)) / 1000)
    assert noted(recording, words)


@pytest.mark.parametrize(
    ("stamps", "words"),
    [
        (EVEN % 100, "backwards at line 102.*restarts"),
        (EVEN % 100 + np.sin(EVEN) / 3, "backwards at line 102"),
        ((EVEN * 20 + 63000) % 65536, "backwards at line 129"),
        (EVEN - 30 * (EVEN > 99) + 5000, "backwards at line 102.*set back"),
        ((EVEN % 100) ** 3, "backwards at line 102"),
        ((EVEN // 2) ** 1.5, "repeat at line 3.*interleaved"),
        (EVEN * 0, "stand still"),
    ],
    ids=range(7),
)
def test_stamps_that_show_something_else_are_refused(table, rng, stamps, words):
    text = rows(stamps, values := noise(rng, 200), header="time (ms),x")
    with pytest.raises(ValueError, match=rf"table\.csv.*{words}.*--fs"):
        table(text)
    assert_equal(table(text, fs=5).samples, values)


def test_too_sparse_a_grid_gives_times(table, rng):
    text = rows(stamps := [*range(39), 10**11], values := noise(rng), header="time (s),x")
    recording = table(text)
    assert (recording.fs, recording.times.tolist()) == (None, stamps)
    assert_equal(recording.samples, values)
    part = table(text, start=2, stop=39)
    assert (part.fs, part.times) == (1, None)
    assert_equal(part.samples, values[2:39])
    with pytest.raises(ValueError, match="--stop"):
        table(text, fs=1)


def test_start_and_stop_select_by_time(table):
    text = rows([17.5, 10, 11.25, 30, 12], [1, 7, 3, 9, 5], header="time (ticks),x")
    recording = table(text, start=1.25, stop=20)
    assert (recording.times.tolist(), recording.time_unit) == ([7.5, 1.25, 2], "")
    assert recording.samples.tolist() == [1, 3, 5]
    assert table(text, time_unit="min", stop=100).times.tolist() == [0, 75]
    with pytest.raises(ValueError, match="from 0 to 20"):
        table(text, start=21)


@pytest.mark.parametrize(
    ("header", "first"),
    [
        *((name, 2_450_000) for name in ("time,x", "t,x", "JD (UTC),x", "Julian Date,x", "")),
        *((name, 58_000) for name in ("MJD,x", "mjd_obs,x", "Time [MJD],x")),
        *((name, 1_300) for name in ("BJD_TDB,x", "hjd,x", "BJD - 2457000,x")),
    ],
)
def test_julian_dates_are_days(table, rng, header, first):
    days = np.cumsum(rng.exponential(3, 40)).round(5)
    recording = table(rows((first + days).round(5), noise(rng), header=header))
    assert_close(recording.times, (days - days[0]) * 86400, atol=1e-3)
    assert table(rows(first + np.arange(40) / 4, noise(rng), header=header)).fs == 4 / 86400


@pytest.mark.parametrize(("name", "first"), [("time", 2_450_000), ("MJD", 58_000)])
def test_nightly_dates_are_not_moved_onto_a_grid_of_days(table, rng, name, first):
    days = (np.sort(rng.choice(60, 40, replace=False)) + rng.uniform(0, 0.2, 40)).round(4)
    recording = table(rows((first + days).round(4), noise(rng), header=f"{name},x"))
    assert_close(recording.times, (days - days[0]) * 86400, atol=1e-3)


def test_errors_of_a_table(table):
    text = "t (s),x,sigma,y\n0,1.5,0.1,7\n1,,0.2,8\n3,2.5,0.3,6\n4,0.5,,9\n5,1,0.5,7\n"
    for key in ("SIGMA", 2):
        recording = table(text, errors=key)
        assert recording.names == ("x", "y")
        assert_equal(recording.errors, [0.1, 0.2, np.nan, 0.3, np.nan, 0.5])
        assert noted(recording, "no error for 1 sample")
    assert_equal(table(text, "x", errors=2, start=1, stop=4).errors, [np.nan, np.nan, 0.3])
    for content, words in [("-0.3", "never negative"), ("oops", "line 4"), ("1j", "complex")]:
        with pytest.raises(ValueError, match=words):
            table(text.replace("0.3", content), errors="sigma")
    with pytest.raises(ValueError, match='no column "e"'):
        table(text, errors="e")


def test_errors_of_arrays(tmp_path, rng):
    times, values, errors = np.sort(rng.random(50)), noise(rng, 50), rng.random(50, "f4")
    np.savez(path := tmp_path / "x.npz", t=times, x=values, dx=errors, short=errors[:9])
    np.save(matrix := tmp_path / "x.npy", np.column_stack([times, values, errors]))
    for recording in (read(path, errors="dx"), read(matrix, time=0, errors=2)):
        assert_equal([recording.samples, recording.errors], [values, errors])
        assert_equal(recording.times, times - times[0])
        assert recording.errors.dtype == np.float64
    assert noted(read(matrix), "--time 0")
    for options in ({"errors": "short"}, {"errors": "x"}, {"errors": "dx", "nd": True}):
        with pytest.raises(ValueError, match="--errors"):
            read(path, "x", **options)


def test_the_radial_velocities(data):
    days, *expected = np.loadtxt(data / "rv_hd164922.txt", skiprows=1, usecols=(0, 1, 2)).T
    recording = read(data / "rv_hd164922.txt", column="mnvel", errors="errvel")
    assert_equal([recording.samples, recording.errors], expected)
    assert_close(recording.times, (days - days.min()) * 86400, atol=1e-3)
    assert (recording.fs, recording.time_unit, recording.samples.shape) == (None, "s", (401,))
