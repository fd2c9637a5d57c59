"""pandas, xarray, Dask and masked arrays."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fastlk
from fastlk import find_tones, find_tones_batch, find_tones_nd

N = 600
INDEXES = {
    "dates": pd.date_range("2024-03-30", periods=N, freq="h", tz="UTC"),
    "months": pd.date_range("1970-01-01", periods=N, freq="MS"),
    "periods": pd.period_range("2001-01", periods=N, freq="M"),
    "durations": pd.to_timedelta(np.arange(N), "ms"),
    "Unix seconds": pd.Index(1.7e9 + 0.02 * np.arange(N)),
    "row numbers": pd.RangeIndex(N),
}


@pytest.fixture
def both(rng):
    return np.cos(0.7 * np.arange(N) + [[0], [1]]) + 0.05 * rng.normal(size=(2, N))


@pytest.fixture
def x(both):
    return both[0]


@pytest.fixture
def kept(rng):
    kept = rng.random(N) > 0.1
    kept[[0, -1]], kept[200:260] = True, False
    return kept


def assert_as_with_gaps(tones, x, kept, find=find_tones):
    expected = find(np.where(kept, x, np.nan))
    np.testing.assert_array_equal(tones.frequencies, expected.frequencies)
    np.testing.assert_array_equal(tones.amplitudes, expected.amplitudes)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_dropped_rows_are_gaps(x, kept, index):
    assert_as_with_gaps(find_tones(pd.Series(x, index)[kept]), x, kept)


def test_times_may_be_out_of_order(x, kept):
    series = pd.Series(x, INDEXES["dates"])[kept]
    assert_as_with_gaps(find_tones(series.sample(frac=1, random_state=0)), x, kept)


def test_tables_and_labelled_arrays(x, both, kept):
    table = pd.DataFrame(both.T, INDEXES["dates"])[kept]
    labelled = xr.DataArray(both, {"t": INDEXES["months"]}, ("c", "t"))[:, kept]
    assert_as_with_gaps(find_tones(table[[0]]), x, kept)
    assert_as_with_gaps(find_tones(labelled[0].chunk(100)), x, kept)
    assert_as_with_gaps(find_tones_batch(table, axis=0), both, kept, find_tones_batch)
    assert_as_with_gaps(find_tones_batch(labelled), both, kept, find_tones_batch)
    assert_as_with_gaps(find_tones_nd(labelled), both, kept, find_tones_nd)


def test_masks_hold_in_every_container(x, both, kept):
    rows = np.ma.array(np.where(kept, both, 3), mask=[~kept, ~kept])
    assert_as_with_gaps(find_tones(da.from_array(rows[0], 100)), x, kept)
    assert_as_with_gaps(find_tones(pd.Series(x, dtype="Float64").where(kept)), x, kept)
    for find in (find_tones_batch, find_tones_nd):
        assert_as_with_gaps(find(da.from_array(rows, (1, 100))), both, kept, find)
        assert_as_with_gaps(find(list(rows)), both, kept, find)


@pytest.mark.parametrize("flaw", ["random", "repeated", "missing"])
def test_times_that_fit_no_grid_are_not_taken_in_silence(rng, flaw):
    times = np.cumsum(rng.uniform(0.5, 1.5, N)) if flaw == "random" else np.arange(float(N))
    times[9] = {"random": times[9], "repeated": 8, "missing": np.nan}[flaw]
    x = np.cos(np.nan_to_num(times, nan=9.0)) + rng.normal(0, 0.1, N)
    with pytest.warns(fastlk.GeometryWarning, match="fit no even grid"):
        tones = find_tones(pd.Series(x, pd.to_datetime(times, unit="s")), false_alarm=1e-6)
    assert tones.frequencies == pytest.approx([0.5 / np.pi], abs=1e-4)


def test_labels_are_not_times(rng, x):
    for labels in (rng.permutation(N), [f"row {i}" for i in range(N)]):
        assert_as_with_gaps(find_tones(pd.Series(x, labels)), x, True)


def test_a_stray_stamp_is_refused(x):
    with pytest.raises(ValueError, match="stray stamp"):
        find_tones(pd.Series(x, np.append(np.arange(N - 1.0), 1e7)))
