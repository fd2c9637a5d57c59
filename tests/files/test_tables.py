"""A table as people save it reads as the clean one does, or gets a message."""

import datetime
import gzip

import numpy as np
import pytest

from fastlk.files import read

from .writing import noise, noted, rows


def test_every_dialect_gives_the_same_samples(table, rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    for _ in range(150):
        delimiter = pick(",", ";", "\t", " ", "   ", ", ", "|")
        decimal = "." if "," in delimiter else pick(".", ",")
        is_spaced = not delimiter.strip(" ")
        unit, scale = pick(("s", 1), ("ms", 1e3), ("µs", 1e6))
        values = rng.normal(size=(2, rng.integers(8, 80))).round(3)
        values[0, rng.integers(values.shape[1])] = np.nan
        gap, quote = pick("NA", "NaN", "nan" if is_spaced else ""), pick("", "", '"')
        cells = [
            [quote + f"{v:.4f}".replace(".", decimal).replace("nan", gap) + quote for v in row]
            for row in zip(np.arange(values.shape[1]) * scale / 2500, *values, strict=True)
        ]
        time = pick("Time", "TIME", "time", "t")
        header = pick(
            [[f"{time} ({unit})", "a (V)", "b (V)"]],
            [[f"{time}_{unit}", "a[V]", "b[V]"]],
            [[time, "a", "b"], [unit, "V", "V"]],
            [[time, "a", "b"], [f"({unit})", "(V)", "(V)"]],
        )
        trailing = pick("", delimiter)
        lines = [delimiter.join(row) + trailing for row in header + cells]
        lines.insert(rng.integers(3, len(lines)), pick("", "  ", "# a remark", delimiter * 2))
        lines[:0] = pick([], ["Run 7 of the pump", ""], ["# made on 2024-01-05", "# gain: 2"])
        end = pick("\n", "\r\n", "\r")
        text = end.join(lines) + pick("", end, end * 3)
        encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        recording = table(text, saved_as=encoding)
        np.testing.assert_array_equal(recording.samples, values, text)
        assert (recording.fs, recording.names, recording.units) == (2500, ("a", "b"), ("V", "V"))


def test_every_dialect_of_times_gives_the_same_recording(tmp_path, rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    first, path = datetime.datetime(2023, 12, 30, 21), tmp_path / "table.dat"
    forms = [
        (["when"], ["%Y-%m-%dT%H:%M:%SZ"]),
        (["Date", "Time"], ["%y/%m/%d", "%H:%M"]),
        (["Date", "Time"], ["%d.%m.%Y", "%H:%M:%S"]),
        (["date", "hhmm"], ["%Y%m%d", "%H%M"]),
        (["stamp_date"], ["%Y%m%d%H%M%S"]),
        (["YYYY", "MM", "DD", "hh", "mm"], ["%Y", "%m", "%d", "%H", "%M"]),
    ]
    for _ in range(150):
        is_even, (names, form) = pick(True, False), pick(*forms)
        minutes = 90 * np.arange(60) if is_even else np.cumsum(rng.integers(1, 180, 60))
        values, errors = noise(rng, 60), rng.uniform(0.1, 1, 60).round(3)
        values[rng.integers(60)] = np.nan
        delimiter, gap = pick(",", ";", "\t", " ", "|"), pick("NaN", "∞", "-∞", "OL", "#N/A")
        decimal = "." if delimiter == "," else pick(".", ",")
        stamps = [first + datetime.timedelta(minutes=int(n)) for n in minutes]
        clock = [[stamp.strftime(part) for stamp in stamps] for part in form]
        numbers = [
            [f"{v:.4f}".replace(".", decimal).replace("nan", gap) for v in column]
            for column in (values, errors)
        ]
        order = pick(1, -1)
        header = delimiter.join([*names, *["x", "dx"][::order]])
        text = rows(*clock, *numbers[::order], header=header, delimiter=delimiter)
        content = text.replace("\n", pick("\n", "\r\n", "\r")).encode(pick("utf-8", "utf-16"))
        path.write_bytes(pick(bytes, gzip.compress)(content))
        recording = read(path, errors="dx")
        np.testing.assert_array_equal(recording.samples, values, text)
        np.testing.assert_array_equal(recording.errors, errors + 0 * values, text)
        if is_even:
            assert (recording.fs, recording.times) == (1 / 5400, None), text
        else:
            np.testing.assert_array_equal(recording.times, 60 * (minutes - minutes[0]), text)


@pytest.mark.parametrize("fs", [3, 400, 800, 44.1, 317.3, 2500])
def test_stamps_rounded_to_milliseconds_give_the_rate(table, rng, fs):
    values = noise(rng, 3000)
    stamps = [f"{t:.3f}" for t in rng.uniform(0, 9) + np.arange(3000) / fs]
    recording = table(rows(stamps, values, header="time (s),x"))
    assert recording.fs == pytest.approx(fs, rel=1e-4)
    np.testing.assert_array_equal(recording.samples, values)


@pytest.mark.parametrize("fs", [3, 128, 300, 400, 1000])
@pytest.mark.parametrize("share", [0.002, 0.05, 0.5])
def test_dropped_rows_become_gaps(table, rng, fs, share):
    values, kept = noise(rng, 1000), rng.random(1000) > share
    kept[[0, -1]], kept[300:340] = True, False
    stamps = [f"{t:.3f}" for t in np.flatnonzero(kept) / fs]
    recording = table(rows(stamps, values[kept], header="time (s),x"))
    assert recording.fs == pytest.approx(fs, rel=1e-4)
    np.testing.assert_array_equal(recording.samples, np.where(kept, values, np.nan))
    assert noted(recording, f"{np.count_nonzero(~kept)} dropped rows")


def test_jitter_is_noted(table, rng):
    values, even = noise(rng, 200), np.arange(200.0)
    recording = table(rows(even + rng.uniform(-0.1, 0.1, 200), values, header="time (ms),x"))
    assert recording.fs == pytest.approx(1000, rel=1e-3)
    assert noted(recording, "stray")


def test_newest_first_is_reversed(table, rng):
    recording = table(rows(range(80, 0, -2), values := noise(rng), header="time (s),x"))
    np.testing.assert_array_equal(recording.samples, values[::-1])
    assert recording.fs == 0.5


@pytest.mark.parametrize(
    ("form", "step"),
    [
        ("%Y-%m-%d %H:%M:%S", 3600),
        ("%Y-%m-%dT%H:%M:%S.%fZ", 0.02),
        ("%Y/%m/%d %H:%M", 900),
        ("%d.%m.%Y %H:%M:%S", 60),
        ("%d/%m/%Y %H:%M", 3600),
        ("%m/%d/%y %I:%M:%S %p", 3600),
        ("%d %b %Y %H:%M", 3600),
        ("%Y-%m-%d", 86400),
        ("%H:%M:%S.%f", 0.25),
        ("%Y-%m-%d,%H:%M:%S", 10),
    ],
)
def test_dates(table, rng, form, step):
    first = datetime.datetime(2023, 12, 31, 23, 59, 50)
    stamps = [(first + datetime.timedelta(0, n * step)).strftime(form) for n in range(60)]
    header = "date,time,x" if "," in form else "when,x"
    recording = table(rows(stamps, values := noise(rng, 60), header=header))
    assert recording.fs == pytest.approx(1 / step, rel=1e-12)
    np.testing.assert_array_equal(recording.samples, values)


def test_zones_and_the_order_of_day_and_month(table):
    stamps = [f"2024-03-31T0{h}:00:00+0{zone}:00" for h, zone in [(0, 1), (1, 1), (3, 2), (4, 2)]]
    assert table(rows(stamps, [3, 1, 4, 1])).samples.tolist() == [3, 1, 4, 1]
    text = rows([f"0{day}/02/2024" for day in range(1, 7)], [3, 1, 4, 1, 5, 9])
    with pytest.raises(ValueError, match="--dayfirst"):
        table(text)
    assert table(text, dayfirst=True).fs == 1 / 86400


@pytest.mark.parametrize(
    ("header", "fs"),
    [
        ("# sample rate: 1 kHz\nx", 1e3),
        ("# Sampling frequency (MHz) = 2.5", 2.5e6),
        ("% fs=48000", 48e3),
        ("Sample Rate: 44,100 Hz\nx", 44100),
        ("Model,MSO54\nSample Interval,4e-09\nRecord Length,40\n\nCH1", 2.5e8),
        ("x\n# dt = 20 ms", 50),
        ("# sample_rate_hz: 250", 250),
        ("# SampleRate 2.5GSa/s", 2.5e9),
        ("# heart rate: 60", None),
    ],
)
def test_headers_state_the_rate(table, rng, header, fs):
    recording = table(rows(values := noise(rng), header=header))
    assert recording.fs == fs
    np.testing.assert_array_equal(recording.samples, values)


def test_oscilloscope_layouts(table, rng):
    values, times = noise(rng), [f"{n * 1e-5 - 2e-4:.6e}" for n in range(40)]
    settings = ["Record Length,4.0E+01,", "Sample Interval,1.0E-05,", "Source,CH1,", *[",,"] * 37]
    for text in (
        rows(settings, times, values, [""] * 40),
        rows(times, values, header="x-axis,1\nsecond,Volt"),
        rows(times, values, header="Model,DPO\nSample Interval,1e-5\n,\nTIME,CH1"),
        rows(range(40), values, header="X,CH1,Start,Increment,\nSequence,Volt,-2e-4,1e-5,"),
        rows(times, values, delimiter=" "),
        rows(range(40), times, values, header=",time,x"),
    ):
        recording = table(text)
        assert recording.fs == 1e5, text
        np.testing.assert_array_equal(recording.samples, values)


def test_times_without_a_unit(table, rng):
    text = rows(np.arange(40) * 2, noise(rng), header="time,x")
    assert table(text).fs == 0.5
    assert noted(table(text), "--time-unit")
    assert table(text, time_unit="ms").fs == 500
    assert table(text, time="none").fs is None
    assert table(text.replace("time", "time (ticks)")).fs is None
    assert table(text.replace("time", "clock"), time="clock").fs == 0.5
    assert table(rows(np.arange(40) * 10 + 17 * 10**11, noise(rng), header="time,x")).fs == 100
    assert table(rows(noise(rng), noise(rng), header="T,x")).names == ("T", "x")


def test_choosing_columns(table, rng):
    a, b = noise(rng), noise(rng)
    text = rows(range(40), a, ["ok"] * 40, b, header="Time (ms),Left (V),state,Right")
    for key in ("left", "LEFT (v)", 1, "1"):
        np.testing.assert_array_equal(table(text, key).samples, a)
    np.testing.assert_array_equal(table(text, ["right", 1], stop=0.01).samples, [b[:10], a[:10]])
    assert table(text).fs_source == 'column "Time (ms)"'
    for key, words in [("up", "Right"), (4, "Right"), (-1, "Right"), ("state", "no numbers")]:
        with pytest.raises(ValueError, match=words):
            table(text, key)


def test_complex_values(table, rng):
    values = noise(rng) + 1j * noise(rng)
    for text in (
        rows(values),
        rows([f"{z.real}{z.imag:+}i" for z in values], header="z"),
        rows([f"{z.real} + {z.imag}i".replace("+ -", "- ") for z in values], header="z"),
        rows(values.real, values.imag, header="I,Q"),
        rows(values.imag, values.real, header="Im(z),Re(z)"),
        rows(range(40), values.real, values.imag, header="t,x_real,x_imag"),
    ):
        np.testing.assert_array_equal(table(text).samples, values, text)
    np.testing.assert_array_equal(table(rows(values.real, values.imag), iq=True).samples, values)
    assert table(rows(values.real, values.imag, header="I,Q"), iq=False).samples.shape == (2, 40)


@pytest.mark.parametrize(
    ("form", "step"), [(".3f", 1e-3), (".0f", 1), (".4e", 1e-2), ("g", 1e-3), (".17g", 0)]
)
def test_resolution(table, rng, form, step):
    values = [format(value, form) for value in rng.uniform(-900, 900, 500)]
    assert table(rows(values)).resolution == (step,)


def test_commas_that_could_mean_two_things(table):
    pairs = "12,5\n3,25\n7,75\n"
    with pytest.raises(ValueError, match=r'decimal="," \(--decimal ,\)'):
        table(pairs)
    assert table(pairs, decimal=",").samples.tolist() == [12.5, 3.25, 7.75]
    assert table("volts\n" + pairs).samples.tolist() == [12.5, 3.25, 7.75]
    assert table("a,b\n" + pairs).samples.tolist() == [[12, 3, 7], [5, 25, 75]]
    with pytest.raises(ValueError, match="decimals or thousands"):
        table("a\tb\n1,234\t5\n2,345\t1\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("time,x\n", "no rows"),
        ("a,b\n1.5,2\n3,oops\n4,5\n6,7\n", 'line 3 has "oops"'),
        ("a,b\n1.5,oops\n3,2\n4,5\n6,7\n", 'line 2 has "oops"'),
        ("a,b\n1.5,2\n3,1_0\n4,5\n6,7\n", 'line 3 has "1_0"'),
        ("a,b\n1.5,2\n3,1,9\n4,5\n6,7\n", "line 3 has 3 cells"),
        ("a b\n1.5 2\n3\n4 5\n6 7\n", "line 3 has 1 cell"),
        ("a,b\n1.5,2\n3,1\n0,1\na,b\n4,5\n6,7\n", "line 5"),
        ("a,b\n1.5,2\n3,1\na,b\n0,1\n4,5\n6,7\n", "line 4"),
        ("a,b\n1.5,2\na,b\n3,1\n0,1\n4,5\n6,7\n", "line 3"),
        ('a,b\n1.5,2\n3,"1\n4,5\n6,7\n', "line 3"),
        ("a,b\n1,5,2,5\n3,5,1,5\n", "semicolons"),
        ("a,b,c\n1.5,2,3\n4,5,6\n7,8", "truncated"),
        ("x\n" + "2.5e-03\n" * 60 + "2.5e-0", "truncated"),
    ],
    ids=range(14),
)
def test_faults_are_named(table, text, words):
    with pytest.raises(ValueError, match=words):
        table(text)


def test_a_long_table_keeps_its_rows_and_line_numbers(table, rng):
    values = noise(rng, 100_000)
    cells = values.astype(object)
    cells[50_000], values[50_000] = "", np.nan
    np.testing.assert_array_equal(table(rows(range(10**5), cells, header="n,x")).samples, values)
    cells[99_000] = "oops"
    with pytest.raises(ValueError, match="line 99002"):
        table(rows(range(10**5), cells, header="n,x"))


def test_the_rigol_export(data):
    recording = read(data / "scope_rigol_DS2072A-1.csv")
    assert (recording.fs, recording.names, recording.notes) == (2e5, ("CH1", "CH2"), ())
    assert recording.samples.shape == (2, 1400)
    assert recording.samples[:, -1].tolist() == [0.304, 0.312]


def test_signals_and_stamps_that_only_look_alike(table, rng):
    sawtooth = np.arange(40) % 7
    assert table(rows(range(40), sawtooth, header="time (s),x")).names == ("x",)
    assert table(rows(np.arange(3, 43) // 6, noise(rng), header="time (s),x")).fs == 6
    with pytest.raises(ValueError, match="repeat at line 3"):
        table(rows(np.arange(40) // 2 / 4, noise(rng), header="time (s),x"))
    assert table(rows([20240130, 20240131, 20240201], [3, 1, 4], header="date,x")).fs == 1 / 86400


def test_gaps_in_the_first_rows_keep_their_place(table):
    samples = table("a,b\n,\nNA,NA\n1.5,2\n3,1\n,\n").samples
    np.testing.assert_array_equal(samples, [[np.nan, np.nan, 1.5, 3], [np.nan, np.nan, 2, 1]])


def test_text_in_the_first_rows_of_another_column_loses_no_row(table, rng):
    text = rows(range(40), values := noise(rng), ["none yet"] * 9 + [7] * 31, header="t,x,y")
    np.testing.assert_array_equal(table(text, "x").samples, values)
    with pytest.raises(ValueError, match='line 2 has "none yet"'):
        table(text)


@pytest.mark.parametrize(
    "mark",
    [
        "∞",
        "-∞",
        "+∞",
        "\N{MINUS SIGN}∞",
        "-Inf",
        "1.#INF00",
        "#INF",
        "OL",
        "Over range",
        "+9.9E+37",
    ],
)
@pytest.mark.parametrize("header", ["", "x", "t,x", "x,t"])
def test_overrange_is_a_gap(table, rng, mark, header):
    cells, values = (values := noise(rng)).astype(object), values
    for places in (slice(0, 2), 9, slice(18, 38), -1):
        cells[places], values[places] = mark, np.nan
    columns = {"t,x": (range(40), cells), "x,t": (cells, range(40))}.get(header, [cells])
    recording = table(rows(*columns, header=header))
    np.testing.assert_array_equal(recording.samples, values)
    assert (recording.resolution, noted(recording, "overrange")) == ((1e-3,), True)
