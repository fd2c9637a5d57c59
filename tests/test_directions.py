"""Directions from an array's snapshots."""

import pickle
import warnings

import numpy as np
import pytest

import fastlk
from asv_benchmarks import snapshots
from asv_benchmarks.trials import unit_noise
from fastlk.radar import find_directions


def heard(rng, sines, shape, spacing=0.5, size=10.0, count=100):
    """Return snapshots of sources with these sines, (K, q), at a spacing in wavelengths."""
    sines = np.reshape(sines, (-1, len(shape))) * spacing
    waves = np.exp(2j * np.pi * np.tensordot(sines, np.indices(shape), 1))
    x = np.tensordot(size * unit_noise(rng, "complex", count, len(sines)), waves, 1)
    return x + unit_noise(rng, "complex", count, *shape)


def test_sign_units_and_power(rng):
    x = heard(rng, np.sin(0.4), (8,), 0.4, count=2000).T
    found = find_directions(x, 0.4 * 0.03, 0.03, axis=0, false_alarm=1e-6)
    assert found.angles == pytest.approx([0.4], abs=5 * found.angle_errors[0])
    assert found.powers == pytest.approx([100], rel=0.1)
    assert found.snr == pytest.approx([20], abs=0.5)
    assert np.std(x - found.evaluate()) < 1
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_a_planar_array(rng):
    azimuth, elevation, misses = 0.7, -0.6, []
    sines = [np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    for _ in range(200):
        x = heard(rng, sines, (4, 3), np.array([0.5, 0.4]), 2.0, 30)
        found = find_directions(x, (0.5, 0.4), 1, (1, 2), count=1)
        misses.append((found.angles[0] - [azimuth, elevation]) / found.angle_errors[0])
    assert np.sqrt(np.mean(np.square(misses), axis=0)) == pytest.approx([1, 1], abs=0.2)
    assert list(found.to_dict())[:3] == ["azimuth", "azimuth_error", "elevation"]


def test_grating_lobes(rng):
    with pytest.warns(fastlk.AliasingWarning, match="source 0 has a grating lobe"):
        found = find_directions(heard(rng, 0.7, (8,), 1.0), 1.0, 1.0, count=1)
    assert np.sin(found.angles) == pytest.approx([-0.3], abs=0.01)
    # This spacing has lobes too, but none for a source so near broadside.
    assert not find_directions(heard(rng, 0.1, (8,), 0.6), 0.6, 1.0, count=1).doubts


def test_endfire_has_a_finite_error_and_beyond_it_no_angle(rng):
    found = find_directions(heard(rng, 1.0, (8,), 0.25), 0.25, 1.0, count=1)
    assert found.angles == pytest.approx([np.pi / 2], abs=0.1)
    assert 0 < found.angle_errors[0] < 0.1
    with pytest.warns(fastlk.GeometryWarning, match="Check spacing"):
        assert np.isnan(find_directions(heard(rng, 1.5, (8,), 0.25), 0.25, 1.0, count=1).angles)


@pytest.mark.parametrize(("antennas", "count"), [(8, 10), (8, 200), (16, 1000), (64, 200)])
def test_unequal_gains_cast_no_silent_ghosts(rng, antennas, count):
    first, _, silent = snapshots.imperfect_array(rng, antennas, count, 0.03, 40)
    assert first == 1
    assert silent == 0


def test_ghosts_are_marked_and_a_weak_source_is_not(rng):
    gains = 1 + 0.05 * np.array([1, -1, 1j, 1, -1j, -1, 1, 1j] * 2)
    x = heard(rng, 0.3, (16,), size=30, count=500) * gains
    with pytest.warns(fastlk.CalibrationWarning, match="ghosts"):
        found = find_directions(x, 0.5, 1)
    assert found.ghosts.tolist() == [False] + [True] * (len(found) - 1)
    weak = heard(rng, [0.3, -0.4], (8,), size=np.array([30, 1]))
    assert find_directions(weak, 0.5, 1, false_alarm=1e-6).ghosts.tolist() == [False, False]


def test_a_dead_or_noisy_antenna_is_warned_of(rng):
    x, bad = heard(rng, 0.3, (8,), size=4, count=50), np.arange(8) == 3
    for faulty in (x * ~bad, x + 10 * bad * unit_noise(rng, "complex", 50, 8)):
        with warnings.catch_warnings(action="ignore", category=fastlk.FastlkWarning):
            doubts = find_directions(faulty, 0.5, 1).doubts
        assert fastlk.CalibrationWarning in [doubt.category for doubt in doubts]
        assert not find_directions(np.where(bad, np.nan, faulty), 0.5, 1, count=1).doubts


def test_a_spike_in_one_snapshot_leaves_the_power_alone(rng):
    x = heard(rng, 0.3, (8,))
    clean = find_directions(x, 0.5, 1, count=1)
    x[5, 3] = 1e4
    spiked = find_directions(x, 0.5, 1, count=1, keep_outliers=True)
    assert spiked.powers == pytest.approx(clean.powers, rel=0.1)
    assert spiked.angles == pytest.approx(clean.angles, abs=2 * clean.angle_errors[0])


def test_a_taper_does_not_split_its_source(rng):
    taper = 1 - 0.1 * np.linspace(-1, 1, 8) ** 2
    signal = np.outer(30 * unit_noise(rng, "complex", 200), taper * np.exp(0.9j * np.arange(8)))
    with pytest.warns(fastlk.CalibrationWarning, match="reported once"):
        found = find_directions(
            signal + unit_noise(rng, "complex", 200, 8), 0.5, 1, false_alarm=1e-6
        )
    assert found.angles == pytest.approx([np.arcsin(0.9 / np.pi)], abs=0.002)


def test_the_peer_is_as_accurate_where_it_applies(rng):
    sources = snapshots.Sources(8, (-25, 30), 200, 0)
    ours, peer = snapshots.accuracy(rng, sources, 300, (snapshots.ours, snapshots.root_music))
    assert peer[0] > 0.97
    assert ours[1] == pytest.approx(peer[1], rel=0.05)


@pytest.mark.parametrize(
    ("x", "arguments", "message"),
    [
        (np.eye(8), (0.5, 1), "must be complex"),
        (1j * np.eye(8), (0, 1), "spacing"),
        (1j * np.eye(8), (0.5, -1), "wavelength"),
        (1j * np.eye(8), ((0.5, 0.5), 1), "one for each of 1 axes"),
        (np.ones((4, 4, 4, 4), complex), (0.5, 1, (1, 2, 3)), "or two"),
    ],
)
def test_bad_input(x, arguments, message):
    with pytest.raises(ValueError, match=message):
        find_directions(x, *arguments)
