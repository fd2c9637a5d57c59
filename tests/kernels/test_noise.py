"""The floor, the thresholds and the peaks, each against a naive version."""

import numpy as np
import pytest

from fastlk.kernels.noise import local_floor, thresholds
from fastlk.kernels.noise.repetition import repeats_itself
from fastlk.kernels.records import SIGNIFICANT
from fastlk.kernels.register.line import propose_tones
from fastlk.kernels.search import peaks

from ..signals import complex_noise, waves
from .jobs import PLAIN, look, make_job, state_of


def test_mesh_search_loses_no_peak_of_a_dense_grid(rng):
    job, seen, level = look(complex_noise(rng, 2048))
    dense = abs(np.fft.fft([1, 1j] @ job.samples, 64 * 2048)) ** 2 / 2048 / level.level
    true = np.flatnonzero((dense > 3) & (dense > np.roll(dense, 1)) & (dense > np.roll(dense, -1)))
    found, power = peaks.mesh_peaks(seen, level, 0, 3.0, False), seen.power[0]
    assert len(true) > 100
    # Close peaks can share one local maximum of the mesh, which lies uphill of both.
    places = np.rint(true / 32).astype(int)
    assert np.mean(abs(places[:, None] - found).min(axis=1) <= 1) > 0.9
    for _ in range(8):
        places += power[(places[:, None] + [-1, 0, 1]) % len(power)].argmax(axis=1) - 1
    assert set(places % len(power)) <= set(found)


def test_sidelobes_wait_and_separate_peaks_do_not():
    job, seen, level = look(waves(1000, [0.1, 0.3], [1.0, 0.05]))
    found = peaks.mesh_peaks(seen, level, 0, 20.0, False)
    clear = found[peaks.clear_of_sidelobes(job, seen, 0, found)]
    assert len(found) > 2
    np.testing.assert_allclose(clear / seen.mesh.shape[1], [0.1, 0.3], atol=5e-4)


def test_floor_is_flat_for_white_noise_and_follows_colour(rng):
    white = complex_noise(rng, 8192)
    job, _, level = look(white)
    assert level.level == pytest.approx(np.sum(job.samples**2) / 8192)
    assert level.typical == pytest.approx(level.level, rel=0.06)
    assert sum(look(complex_noise(rng, 2048))[2].coloured for _ in range(100)) <= 8

    job, seen, level = look(white + 0.8 * np.roll(white, 1))
    frequencies = np.linspace(0.02, 0.4, 30)
    found = [local_floor.local_noise(job.layout, seen, level, 0, f, False)[0] for f in frequencies]
    ratios = found / (abs(1 + 0.8 * np.exp(2j * np.pi * frequencies)) ** 2 / 1.64 * level.level)
    assert level.coloured
    assert ratios.mean() == pytest.approx(1, abs=0.1)
    assert ratios.std() < 0.2
    middles = (np.arange(level.lows.shape[1]) + 0.5) / level.lows.shape[1]
    shape = abs(1 + 0.8 * np.exp(2j * np.pi * middles)) ** 2 / 1.64
    assert np.mean(level.lows[0] * seen.scale**2 / shape) == pytest.approx(level.level, rel=0.08)


@pytest.mark.parametrize(("q", "freedom"), [(1, 20.0), (1, 1e12), (3, 5000.0)])
def test_threshold_solves_rices_formula(q, freedom):
    s = thresholds.detection_threshold(np.log(500), q, freedom, 0.01)
    tail = np.exp(-(freedom + (q - 1) / 2) * np.log1p(s / freedom))
    assert 500 * s ** (q / 2) * tail == pytest.approx(0.01, rel=1e-3)


def test_noise_beside_tones_is_seldom_tried_and_a_faint_neighbour_is(rng):
    def is_tried(x, frequencies):
        job, _ = make_job(x, [len(x)])
        state = state_of(job, np.c_[np.full((len(frequencies), 2), 0.1), frequencies])
        return propose_tones(job, state, SIGNIFICANT, 99).is_new

    def tones(frequencies):
        waves = np.exp(2j * np.pi * np.outer(np.arange(4096) - 2048, frequencies))
        return waves.sum(axis=1) * (1 + 1j)

    tried = found = 0
    for _ in range(100):
        frequencies = (np.arange(30) + rng.uniform(0.2, 0.8, 30)) / 30 - 0.5
        x = tones(frequencies) + complex_noise(rng, 4096)
        tried += is_tried(x, frequencies)
        # It holds 40 noise variances, of which the tone a bin away can take up to a third.
        faint = 0.07 * np.exp(2j * np.pi * rng.random()) * tones(frequencies[:1] + 1 / 4096)
        found += is_tried(x + faint, frequencies)
    assert tried <= 12
    assert found >= 95


def _repeats(values):
    job, _ = make_job(values, [len(values)])
    state = state_of(job, np.empty((0, 3)))
    state = state._replace(floor=state.floor._replace(coloured=True))
    return repeats_itself(PLAIN.sampling, PLAIN.atom, job, state)


def test_only_a_slow_wave_repeats_itself(rng):
    times = np.arange(2560) / 2560
    assert _repeats(2.3 * times % 1 + 3 * times)
    assert not _repeats(1.6 * times % 1)
    assert not _repeats(16 * times % 1)
    # The means over 128 stretches see this one as four cycles.
    assert not _repeats(np.cos(2 * np.pi * 132 * times))
    assert sum(_repeats(np.cumsum(rng.normal(size=2560))) for _ in range(200)) <= 1
