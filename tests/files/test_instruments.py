"""LabVIEW's and Campbell Scientific's tables give their channels under their own names."""

import numpy as np
import pytest

from .writing import lvm_text, noise, noted, toa5_text

assert_equal = np.testing.assert_array_equal


@pytest.mark.parametrize("mode", ["No", "One", "Multi"])
@pytest.mark.parametrize("segments", [1, 4])
@pytest.mark.parametrize(("delimiter", "decimal"), [("\t", "."), ("\t", ","), (",", ".")])
def test_lvm(table, rng, mode, segments, delimiter, decimal):
    values = np.array([noise(rng), noise(rng)])
    text = lvm_text(values, mode, segments).replace(".", decimal).replace("\t", delimiter)
    if delimiter == ",":
        text = text.replace("Tab", "Comma")
    for content in (text, text.replace(f"Decimal_Separator{delimiter}{decimal}\n", "")):
        recording = table(content)
        assert_equal(recording.samples, values)
        assert (recording.names, recording.units) == (("Force (tip)", "Time, lag"), ("N", "ms"))
        assert (recording.fs, recording.notes) == (250, ())
    assert_equal(table(text, "time, lag", start=0.1).samples, values[1, 25:])


@pytest.mark.parametrize("mode", ["No", "One", "Multi"])
def test_lvm_channels_at_different_rates(table, rng, mode):
    text = lvm_text(np.array([noise(rng), noise(rng)]), mode, steps=(0.004, 0.01))
    with pytest.raises(ValueError, match=r"different times.*--column"):
        table(text)
    assert (table(text, "Force (tip)").fs, table(text, "Time, lag").fs) == (250, 100)


def test_lvm_segments_that_do_not_join(table, rng):
    values = np.array([noise(rng), noise(rng)])
    paused = lvm_text(values, "No", 2, pause=1)
    with pytest.raises(ValueError, match=r"does not follow.*--fs"):
        table(paused)
    assert_equal(table(paused, fs=250).samples, values)
    gapped = table(lvm_text(values, "One", 2, pause=0.008))
    assert_equal(gapped.samples, np.insert(values, [20, 20], np.nan, axis=1))
    with pytest.raises(ValueError, match="other channels"):
        table(lvm_text(values, "One", 2).replace("Force", "Torque", 1))
    spectrum = lvm_text(values, "One").replace("X_Dimension\tTime\tTime", "X_Dimension\tHz\tHz")
    assert table(spectrum).fs is None


def test_toa5(table, rng):
    values = np.array([noise(rng), noise(rng), np.arange(40.0) * 3])
    cells = values.astype(object)
    cells[0, [0, 5, 9]], values[0, [0, 5, 9]] = ('"NAN"', '"-INF"', -7999), np.nan
    text = toa5_text(cells)
    for content in (text, text.replace('"', "").replace(",", ";").replace(".", ",")):
        recording = table(content)
        assert_equal(recording.samples, values)
        assert recording.names == ("batt_Min", "TC_Avg(1)", "RunTime")
        assert (recording.units, recording.fs) == (("Volts", "Deg C", "s"), 4)
        assert not noted(recording, "skipped")
    bare = "\n".join(line.partition(",")[2] for line in text.splitlines()[1:])
    recording = table(f"{text.splitlines()[0]}\n{bare}\n")
    assert_equal(recording.samples, values)
    assert recording.fs is None
    with pytest.raises(ValueError, match="names no fields"):
        table(text.replace("\n", "\n\n"))
