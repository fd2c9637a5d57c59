"""What the model says of a changed input, on scenes that Hypothesis draws."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fastlk import find_tones, find_tones_batch, find_tones_nd

from .signals import complex_noise, phases, quietly

QUICK = settings(max_examples=40, derandomize=True, database=None, deadline=None)
# The fit stops a small share of a standard error from the optimum, and not always at one place.
SLACK = 0.1


@st.composite
def arrays(draw, q=1, real=None, spikes=True):
    """Up to four tones that stand clear of each other and of the noise, and perhaps two spikes."""
    shape = draw(st.tuples(*[st.integers(100, 900) if q == 1 else st.integers(24, 40)] * q))
    count, noise = draw(st.integers(1, 4)), draw(st.floats(1e-4, 0.1))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    frequencies = 0.1 * np.arange(1, count + 1)[:, None] + rng.uniform(-0.01, 0.01, (count, q))
    amplitudes = 0.75 ** rng.permutation(count) * phases(rng, count)
    x = np.exp(2j * np.pi * np.moveaxis(np.indices(shape), 0, -1) @ frequencies.T) @ amplitudes
    x += noise * complex_noise(rng, *shape)
    x.flat[rng.permutation(x.size)[: draw(st.integers(0, 2 * spikes))]] += 100
    return x.real if (draw(st.booleans()) if real is None else real) else x


def solved(x):
    return quietly(find_tones if x.ndim == 1 else find_tones_nd, x, false_alarm=1e-6)


def assert_same(tones, frequencies, amplitudes, outliers):
    assert tones.frequencies.shape == frequencies.shape
    misses = (tones.frequencies - frequencies + 0.5) % 1 - 0.5
    assert np.all(abs(misses) < SLACK * tones.frequency_errors)
    assert np.all(abs(tones.amplitudes - amplitudes) < SLACK * abs(amplitudes) * tones.phase_errors)
    assert sorted(tones.outliers.tolist()) == sorted(outliers.tolist())


@QUICK
@given(arrays() | arrays(2), st.floats(-100, 100), st.floats(0, 1))
def test_scaling(x, decades, turn):
    factor = 10**decades * (np.exp(2j * np.pi * turn) if np.iscomplexobj(x) else -1)
    tones, scaled = solved(x), solved(factor * x)
    assert_same(scaled, tones.frequencies, factor * tones.amplitudes, tones.outliers)
    assert_allclose(scaled.noise, abs(factor) * tones.noise, rtol=1e-3)


@QUICK
@given(arrays(real=False) | arrays(2, real=False))
def test_conjugating(x):
    tones = solved(x)
    assert_same(solved(x.conj()), -tones.frequencies, tones.amplitudes.conj(), tones.outliers)


@QUICK
@given(arrays(real=False), st.floats(-0.5, 0.5))
def test_shifting_the_frequency(x, shift):
    tones, shifted = solved(x), solved(x * np.exp(2j * np.pi * shift * np.arange(len(x))))
    assert_same(shifted, tones.frequencies + shift, tones.amplitudes, tones.outliers)


@QUICK
@given(arrays(), st.integers(1, 50))
def test_shifting_the_time(x, delay):
    tones, late = solved(x), solved(np.concatenate([np.full(delay, np.nan), x]))
    turns = np.exp(-2j * np.pi * tones.frequencies * delay)
    assert_same(late, tones.frequencies, tones.amplitudes * turns, tones.outliers + delay)


@QUICK
@given(arrays())
def test_reversing(x):
    tones, last = solved(x), len(x) - 1
    at_end = tones.amplitudes * np.exp(2j * np.pi * tones.frequencies * last)
    expected = (tones.frequencies, at_end.conj()) if tones.is_real else (-tones.frequencies, at_end)
    assert_same(solved(x[::-1]), *expected, last - tones.outliers)


@QUICK
@given(arrays(2))
def test_transposing(x):
    tones = solved(x)
    assert_same(solved(x.T), tones.frequencies[:, ::-1], tones.amplitudes, tones.outliers[:, ::-1])


@QUICK
@given(arrays() | arrays(2), st.floats(0, 0.3), st.integers(0, 2**32))
def test_nan_equals_a_mask(x, share, seed):
    hidden = np.random.default_rng(seed).random(x.shape) < share
    gaps, masked = (
        solved(np.where(hidden, np.nan, x)),
        solved(np.ma.array(x + 9 * hidden, mask=hidden)),
    )
    assert_array_equal(masked.frequencies, gaps.frequencies)
    assert_array_equal(masked.outliers, gaps.outliers)
    assert masked.doubts == gaps.doubts


@QUICK
@given(st.lists(arrays(real=True), min_size=1, max_size=5))
def test_a_batch_equals_its_rows(signals):
    rows = np.array([x[:100] for x in signals])
    for row, tones in zip(rows, quietly(find_tones_batch, rows), strict=True):
        alone = quietly(find_tones, row)
        assert_array_equal(tones.amplitudes, alone.amplitudes)
        assert_array_equal(tones.outliers, alone.outliers)
        assert tones.doubts == alone.doubts
