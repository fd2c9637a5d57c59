"""HDF5 and netCDF-4 files mean what the CF conventions say."""

import numpy as np
import pytest

from fastlk.files import read

assert_equal, nan = np.testing.assert_array_equal, np.nan
FILL = 9.969209968386869e36


@pytest.mark.parametrize(
    ("stored", "attributes", "expected", "dtype", "step"),
    [
        (np.int16([3, -999, 5]), {"_FillValue": np.int16(-999)}, [3, nan, 5], "f4", 1),
        (np.int16([3, 4, 5]), {"_FillValue": np.int16(-999)}, [3, 4, 5], "i2", 0),
        (np.array([3, 9, 8], ">i4"), {"missing_value": [8, 9]}, [3, nan, nan], "f8", 1),
        (
            np.float32([3, -999.9, 1e20]),
            {"missing_value": -999.9, "_FillValue": 1e20},
            [3, nan, nan],
            "f4",
            0,
        ),
        (np.float64([3, -99, 5]), {"missing_value": "-99"}, [3, nan, 5], "f8", 0),
        (
            np.int16([3, -1, 5]),
            {"scale_factor": 0.5, "add_offset": 10.0, "_FillValue": -1},
            [11.5, nan, 12.5],
            "f8",
            0.5,
        ),
        (np.int16([3, 4, 5]), {"scale_factor": np.float32([-2])}, [-6, -8, -10], "f4", 2),
        (np.uint8([3, 4, 255]), {"add_offset": 10}, [13, 14, 265], "f8", 1),
        (
            np.int8([3, -2, -1]),
            {"_Unsigned": "true", "_FillValue": np.int8(-1)},
            [3, 254, nan],
            "f4",
            1,
        ),
        (
            np.int16([3, 4, 9]),
            {"valid_range": np.int16([4, 8]), "scale_factor": 2.0},
            [nan, 8, nan],
            "f8",
            2,
        ),
        (
            np.int16([3, 4, 9]),
            {"valid_range": [4.0, 8.0], "scale_factor": 2.0},
            [6, 8, nan],
            "f8",
            2,
        ),
        (np.float32([3, 4, 9]), {"valid_max": 8}, [3, 4, nan], "f4", 0),
    ],
    ids=range(12),
)
def test_gaps_and_physical_values(tmp_path, h5py, stored, attributes, expected, dtype, step):
    with h5py.File(path := tmp_path / "x.nc", "w") as file:
        file.create_dataset("x", data=stored).attrs.update(attributes)
    for recording in (read(path), read(path, nd=True)):
        assert_equal(recording.samples, expected)
        assert (recording.samples.dtype, recording.resolution) == (dtype, (step,))


def test_only_netcdf_has_a_default_fill_for_integers(tmp_path, h5py):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file["x"] = np.uint16([3, 65535, 5])
    assert_equal(read(path).samples, [3, 65535, 5])
    with h5py.File(path, "a") as file:
        file.attrs["_NCProperties"] = "version=2"
    assert_equal(read(path).samples, [3, nan, 5])


def save_stations(h5py, path, times, values, **attributes):
    """Lay a file out as the netCDF library does, with more stations than times."""
    with h5py.File(path, "w") as file:
        level = file.create_dataset("level", data=values, fillvalue=FILL)
        file.create_dataset("ocean", data=times).attrs.update(attributes, bounds="edges")
        file["edges"], file["lat"] = np.c_[times, times], np.linspace(0, 9, len(values))
        station = file.create_dataset("station", (len(values),), "f4")
        station.make_scale("This is a netCDF dimension but not a netCDF variable.        30")
        file["ocean"].make_scale("ocean")
        level.dims[0].attach_scale(station)
        level.dims[1].attach_scale(file["ocean"])
        level.attrs["coordinates"] = "lat"
    return path


@pytest.mark.parametrize(
    ("attributes", "step"),
    [
        ({"units": "hours since 1900-01-01 00:00:00.0"}, 3600),
        ({"units": np.bytes_("Days since 2000-1-1"), "calendar": "noleap"}, 86400),
        ({"units": "nanoseconds since 2024-01-31"}, 1e-9),
        ({"units": "min", "axis": "T"}, 60),
        ({"units": "s", "standard_name": "time", "scale_factor": 0.25}, 0.25),
        ({"units": "months since 1960-01-01", "calendar": "360_day"}, 30 * 86400),
    ],
)
def test_time_axes(tmp_path, rng, h5py, attributes, step):
    values, times = rng.normal(size=(30, 20)), 2_450_000 + np.arange(20)
    values[3, 4] = FILL
    recording = read(save_stations(h5py, tmp_path / "x.nc", times, values, **attributes))
    assert_equal(recording.samples, np.where(values == FILL, nan, values))
    assert recording.fs == pytest.approx(1 / step, rel=1e-12)
    times = times[0] + np.arange(20) ** 2 + np.arange(20) * 7
    uneven = read(save_stations(h5py, tmp_path / "x.nc", times, values, **attributes))
    np.testing.assert_allclose(uneven.times, (times - times[0]) * step)


def test_a_rate_whose_unit_is_another_attribute(tmp_path, h5py):
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", data=np.ones(20)).attrs.update(dt=4, dt_units="ms")
    assert read(path).fs == 250
