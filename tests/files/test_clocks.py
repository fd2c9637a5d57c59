"""Dates in any order or spread over columns, stated rates, and names that only look like times."""

import datetime

import numpy as np
import pytest

from fastlk.files import read

from .writing import noise, noted, rows

HOUR, DAY = 3600, 86400


def dates(form, step, count=60, first=(2023, 12, 30, 22, 58)):
    start = datetime.datetime(*first)
    return [(start + datetime.timedelta(0, n * step)).strftime(form) for n in range(count)]


@pytest.mark.parametrize("first", [(2023, 5, 1), (2011, 12, 30), (2024, 2, 27), (2005, 5, 13)])
@pytest.mark.parametrize(
    "form", ["%y/%m/%d", "%y-%m-%d", "%y.%m.%d", "%y-%b-%d", "%d/%m/%y", "%m/%d/%y", "%d-%b-%y"]
)
def test_the_order_that_makes_the_steps_even(table, rng, form, first):
    stamps = dates(f"{form} %H:%M", 2 * HOUR, first=first)
    recording = table(rows(stamps, values := noise(rng, 60), header="date,x"))
    assert recording.fs == pytest.approx(1 / (2 * HOUR), rel=1e-12)
    np.testing.assert_array_equal(recording.samples, values)


def test_days_that_could_be_years(table, rng):
    text = rows(dates("%y/%m/%d", DAY, 9, (2023, 5, 1)), noise(rng, 9), header="date,x")
    assert table(text).fs == table(text, dayfirst=False).fs == 1 / DAY
    assert noted(table(text), "year first")
    yearly = rows([f"31/12/{year}" for year in range(11, 20)], noise(rng, 9), header="date,x")
    for recording in (table(text, dayfirst=True), table(yearly)):
        assert 1 / recording.fs == pytest.approx(365.25 * DAY, rel=1e-3)


@pytest.mark.parametrize(
    ("header", "form", "step"),
    [
        ("YYYY,MM,DD,hh", "%Y,%m,%d,%H", HOUR),
        ("#YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M", HOUR),
        ("hh,mm,dd,mm,yyyy", "%H,%M,%d,%m,%Y", 600),
        ("Day,Month,Year", "%d,%m,%Y", DAY),
        ("year,month,day,hour,min,sec", "%Y,%m,%d,%H,%M,%S.%f", 2.5),
        ("YR,MO,DA,HR,MN", "%Y,%m,%d,%H,%M", 1800),
        ("Jahr,Monat,Tag,Stunde", "%Y,%m,%d,%H", 6 * HOUR),
        ("Year,DOY,Hour (UTC)", "%Y,%j,%H", HOUR),
        ("Year,Day,HHMM", "%Y,%j,%H%M", 1800),
        ("Month,Day,Hour", "%m,%d,%H", HOUR),
        ("Year,Month,Day,Time", "%Y,%m,%d,%H:%M", 1800),
        ("Date,Hour", "%Y-%m-%d,%H", HOUR),
        ("Hour,Minute,Second", "%H,%M,%S", 90),
        ("hhmmss", "%H%M%S", 90),
        ("date", "%Y%m%d", DAY),
        ("YYYYMMDD", "%Y%m%d", 7 * DAY),
        ("MESS_DATUM", "%Y%m%d%H", HOUR),
        ("TIMESTAMP_START", "%Y%m%d%H%M", 1800),
        ("time", "%Y%m%d%H%M%S", 10),
        ("time", "%Y%m%d%H%M%S.%f", 0.02),
        ("time", "%Y%m%dT%H%M%SZ", 10),
        ("time", "%Y%m%d %H:%M", 600),
        ("date", "%y%m%d", DAY),
        ("date", "%d%m%Y", DAY),
        ("date", "%Y%j", DAY),
        ("date,time", "%Y%m%d,%H%M", 1800),
        ("date,time", "%Y%m%d,%H%M%S", 1830),
        ("date,time", "%Y%m%d,%H:%M:%S", 1800),
        ("", "%Y%m%d", DAY),
        ("", "%Y,%m,%d,%H", HOUR),
    ],
)
def test_dates_written_as_numbers(table, rng, header, form, step):
    stamps, values = dates(form, step, 400), noise(rng, 400)
    del stamps[30]
    recording = table(rows(stamps, np.delete(values, 30), header=header and f"{header},x"))
    values[30] = np.nan
    assert recording.fs == pytest.approx(1 / step, rel=1e-9)
    np.testing.assert_array_equal(recording.samples, values)


def test_months_faulty_dates_and_dates_in_arrays(tmp_path, table, rng):
    years, months = np.divmod(np.arange(40) + 12 * 2020, 12)
    values = noise(rng)
    for text in (
        rows(years, months + 1, values, header="year,month,x"),
        rows([f"{y}-{m + 1:02}" for y, m in zip(years, months, strict=True)], values),
        rows(100 * years + months + 1, values, header="date,x"),
    ):
        assert 1 / table(text).fs == pytest.approx(30.44 * DAY, rel=1e-3)
        np.testing.assert_array_equal(table(text).samples, values)
    for text in (
        "year,month,day,x\n2023,2,27,1\n2023,2,28,2\n2023,2,29,3\n",
        "date,x\n20230227,1\n20230228,2\n20230229,3\n",
    ):
        with pytest.raises(ValueError, match="line 4 has a date that does not exist"):
            table(text)
    np.savez(tmp_path / "x.npz", date=np.array(dates("%Y%m%d", DAY, 40), int), x=values)
    assert read(tmp_path / "x.npz").fs == 1 / DAY
    counter = rows(20240101 + np.arange(20), values[:20], header="time,x")
    assert table(counter, time_unit="ms").fs == 1000


@pytest.mark.parametrize(
    "names",
    ["Min,Max", "MIN,MAX", "T_min,T_max", "T (min),T (max)", "Min,Mean", "NS,EW", "HR,ms", "h,m"],
)
@pytest.mark.parametrize("clock", ["Time (s)", "date"])
def test_signals_named_like_units_of_time(table, rng, names, clock):
    stamps = dates("%Y-%m-%d", DAY, 40) if clock == "date" else np.arange(40) * DAY
    low, high = np.cumsum(rng.exponential(0.3, 40)).round(3), rng.integers(0, 50, 40)
    recording = table(rows(stamps, low, high, header=f"Site,A,B\n{clock},{names}"))
    assert (recording.fs, recording.names[0]) == (1 / DAY, names.split(",")[0])
    np.testing.assert_array_equal(recording.samples, [low, high])


def test_parts_of_dates_do_not_displace_a_finer_clock(table, rng):
    ticks, values = np.arange(40), noise(rng)
    for header, parts in [("year,month,day", "%Y,%m,%d"), ("date", "%Y-%m-%d")]:
        text = rows(dates(parts, HOUR, 40), ticks * HOUR, values, header=f"{header},timestamp,x")
        assert (table(text).fs, table(text).names) == (1 / HOUR, ("x",))
    assert table(rows(ticks // 10, ticks % 10 * 10**8, values, header="sec,nsec,x")).fs == 10
    assert table(rows(ticks % 12 + 1, values, header="Month,x")).names == ("Month", "x")
    assert table(rows(ticks, values, values, header="Time (s),a,b\n,Min,Max")).names == ("a", "b")


def test_min_is_minutes_only_without_a_max(tmp_path, table, rng):
    ramp, values = np.arange(40) / 2, noise(rng)
    assert table(rows(ramp, values, header="Min,x")).fs == 1 / 30
    assert table(rows(ramp * 60, ramp, values, header="Time (s),Min,x")).names == ("x",)
    assert table(rows(ramp**2, values, header="Site,A\nMin,Max")).names == ("Min", "Max")
    np.savez(tmp_path / "x.npz", min=ramp, max=values)
    assert read(tmp_path / "x.npz", "max").fs is None


@pytest.mark.parametrize(
    ("name", "step", "fs", "words"),
    [
        ("time", 0.004, 250, "gives 2 Hz, but"),
        ("time (ms)", 4, 250, "gives 2 Hz, but"),
        ("", 0.004, 250, "gives 2 Hz, but"),
        ("time", 4, 2, "disagree"),
        ("x", 0.004, 2, "disagree"),
        ("time", 500, 2, None),
        ("time", 0.5, 2, None),
        ("n", 1, 2, None),
    ],
)
def test_a_header_and_stamps_that_disagree(table, rng, name, step, fs, words):
    header = "# rate: 2" + f"\n{name},y" * bool(name)
    recording = table(rows((np.arange(40) * step).round(3), noise(rng), header=header))
    assert recording.fs == fs
    assert noted(recording, words) if words else not noted(recording, "Hz")


def test_a_stated_rate_and_uneven_or_stored_times(tmp_path, table, rng):
    stamps = np.cumsum(rng.uniform(0.001, 0.007, 40))
    assert noted(table(rows(stamps, noise(rng), header="# rate: 2\ntime,x")), "gives 2 Hz, but")
    np.savez(tmp_path / "x.npz", t=np.arange(40) / 250, x=noise(rng), rate=2)
    recording = read(tmp_path / "x.npz")
    assert (recording.fs, noted(recording, "gives 2 Hz, but")) == (250, True)


@pytest.mark.parametrize(
    ("statement", "step"),
    [
        ("Sample interval: 2 min 30 s", 150),
        ("Sample interval: 2 minutes and 30 seconds", 150),
        ("# dt=2m30s", 150),
        ("Sample interval,2,min,30,s", 150),
        ("Log interval = 1 h, 30 min", 5400),
        ("# time step: 1d 2h 3min 4.5s", 93784.5),
        ("Logging interval: 00:10:00", 600),
        ("Logging interval,0:00:00.25,,", 0.25),
        ("Logging interval: 1 day, 12:00:00", 1.5 * DAY),
        ("Logging interval (mm:ss): 02:30", 150),
        ("Logging interval: 02:30 (hh:mm)", 9000),
        ("Logging interval: 02:30 min", 150),
        ("Recording interval: PT1H30M", 5400),
        ("Logging rate: 00:10:00", 600),
        ("Sample rate: 100 ms", 0.1),
        ("# dt = 1/250 s", 0.004),
        ("# fs = 1/60", 60),
        ("Sample rate: 6 per hour", 600),
        ("Sample rate: 4 samples/min", 15),
        ("Sample rate: 2/min", 30),
        ("Sample rate: 1 sample every 10 s", 10),
        ("# dt = 20 ms, 5 s in all", 0.02),
        ("# dt = 1 s, 500 ms window", 1),
        ("# Sample rate: 500 Hz / 16 bit", 0.002),
        ("Logging interval: 02:30", None),
        ("Sample interval: 1h30", None),
        ("Sample interval: 10-20 ms", None),
        ("Sample rate: 1 MS", None),
        ("# fs = 2*1024", None),
        ("# fs = 2 x 10^3 Hz", None),
        ("# dt = 1/0", None),
    ],
)
def test_intervals_as_loggers_state_them(table, rng, statement, step):
    recording = table(rows(values := noise(rng), values, header=f"{statement}\na,b"))
    assert recording.fs == (step and pytest.approx(1 / step, rel=1e-12))
    assert noted(recording, "not understood") == (step is None)
    np.testing.assert_array_equal(recording.samples, [values, values])
