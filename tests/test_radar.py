"""From echoes to scatterers."""

import warnings

import numpy as np
import pytest

import fastlk
from asv_benchmarks import cases, trials
from fastlk import radar, scenes
from fastlk.scoring import score

LIGHT = 299792458
F, AZ = np.linspace(9.7e9, 10.3e9, 48), np.linspace(-0.03, 0.03, 40)


def history_of(scene, f, az, el):
    az, el = np.broadcast_arrays(np.atleast_1d(az), el)
    u = np.column_stack([np.cos(az) * np.cos(el), np.sin(az) * np.cos(el), np.sin(el)])
    ranges = u[:, : scene.positions.shape[1]] @ scene.positions.T
    return np.exp(4j * np.pi / LIGHT * f[:, None] * ranges[:, None]) @ scene.amplitudes


@pytest.mark.parametrize("q", [2, 3])
def test_fifty_scatterers_from_chirp_echoes(rng, q):
    found, false = trials.scatterers(rng, q, 2)
    assert found >= 48
    assert false <= 2


LOOKS = {
    "narrow": (2, F, AZ, 0.0),
    "from behind and above": (2, F, (AZ + 2 * np.pi) % (2 * np.pi) - np.pi, 0.7),
    "diagonal, falling frequencies": (2, F[::-1], AZ + 0.8, 0.3),
    "all round": (2, F / 20, np.linspace(0, 2 * np.pi, 90, endpoint=False), 0.0),
    "several elevations": (3, F, np.tile(AZ[::3], 14) + 2, np.repeat(AZ[::3], 14) + 0.5),
}


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("looks", LOOKS)
def test_without_noise(rng, looks, given):
    q, *geometry = LOOKS[looks]
    scene = scenes.random_points(6, 1.5 * np.eye(q), seed=rng)
    region = [(-0.8, 0.8)] * q if given else None
    points = radar.find_scatterers(history_of(scene, *geometry), *geometry, region)
    result = score(scene.positions, points.positions, 1e-7)
    assert len(points) == result.found == 6
    ours, theirs = result.matches.T
    np.testing.assert_allclose(points.amplitudes[theirs], scene.amplitudes[ours], atol=1e-5)


def test_errors_cover_the_truth_in_a_region_off_the_origin(rng):
    scene, misses = scenes.Scene(np.array([[21.0, -7.0]]), np.ones(1)), []
    clean = history_of(scene, F, AZ + 1, 0.4)
    clean[3] = np.nan
    for _ in range(80):
        noisy = clean + trials.unit_noise(rng, "complex", *clean.shape)
        points = radar.find_scatterers(noisy, F, AZ + 1, 0.4, [(20, 23), (-8, -5)], count=1)
        misses.append((points.positions - scene.positions) / points.position_errors)
    np.testing.assert_allclose(np.std(misses, axis=0), 1, atol=0.25)


@pytest.mark.filterwarnings("ignore::fastlk.FastlkWarning")
def test_false_alarm_rate(rng):
    noise = trials.unit_noise(rng, "complex", 300, 40, 48)
    counts = [len(radar.find_scatterers(x, F, AZ, false_alarm=0.2)) for x in noise]
    assert 0.1 < np.mean(np.array(counts) > 0) < 0.3


@pytest.mark.parametrize(
    ("az", "el", "q", "blind"),
    [(AZ, 0.0, 3, 2), (0.0, 0.0, 2, 1), (AZ * 1e-5, 0.0, 2, 1), (AZ, 0.5, 3, 2)],
)
def test_an_unresolved_direction_has_a_large_error(rng, az, el, q, blind):
    scene = scenes.Scene(np.array([[0.7, -0.4, 0.6][:q]]), np.ones(1))
    history = scenes.add_noise(history_of(scene, F, az, el), 0, rng)
    points = radar.find_scatterers(history, F, az, el, [(-1, 1)] * q)
    assert len(points) == 1
    assert points.position_errors[0, blind] > 0.3
    assert points.position_errors.min() < 0.02
    assert np.all(abs(points.positions - scene.positions) < 5 * points.position_errors)


@pytest.mark.parametrize(("az", "region"), [(AZ / 8, [(-9, 9), (-1, 1)]), (AZ[::4], [(-2, 2)] * 2)])
def test_a_region_with_aliases_is_warned_of(az, region):
    history = history_of(scenes.Scene(np.zeros((1, 2)), np.ones(1)), F, az, 0)
    with pytest.warns(fastlk.FastlkWarning) as caught:
        radar.find_scatterers(history, F, az, 0, region)
    assert fastlk.AliasingWarning in [warning.category for warning in caught]


def test_deconvolve_agrees_with_echoes_made_in_time():
    fs, duration, sweep, carrier, ahead = 800e6, 1e-6, 400e6, 10e9, 12.34
    times = np.arange(2000) / fs - 3e-7 + 2 * ahead / LIGHT - duration / 2
    echo = np.exp(1j * np.pi * sweep / duration * times**2) * (abs(times) < duration / 2)
    echo = echo * 2j * np.exp(4j * np.pi * carrier * ahead / LIGHT)
    pulse, timing = radar.chirp(sweep, duration, fs), {"carrier": carrier, "delay": 3e-7}
    frequencies, spectrum = radar.deconvolve(echo, pulse, fs, **timing)
    assert 0.9 * sweep < np.ptp(frequencies) < sweep
    np.testing.assert_allclose(
        spectrum, 2j * np.exp(4j * np.pi * frequencies * ahead / LIGHT), atol=0.15
    )
    scene = scenes.Scene(np.array([[ahead, 0]]), np.array([2j]))
    simulated = radar.simulate(scene, pulse, fs, 0.0, length=2000, **timing)[0]
    assert np.linalg.norm(simulated - echo) < 0.05 * np.linalg.norm(echo)


def test_deconvolve_never_blows_up_the_noise(rng):
    for pulse in (
        radar.chirp(0.5, 100, 1),
        radar.chirp(0.2, 100, 1).real,
        rng.choice([-1.0, 1], 64),
    ):
        noise = trials.unit_noise(rng, "real" if pulse.dtype == float else "complex", 400, 256)
        frequencies, spectra = radar.deconvolve(noise, pulse, 1)
        levels = np.mean(abs(spectra) ** 2, axis=0)
        assert np.nanmax(levels) < 3 * np.nanmedian(levels)
        np.testing.assert_allclose(np.diff(frequencies), 1 / 256)


@pytest.mark.filterwarnings("ignore::fastlk.UnsteadyWarning")  # The car park has extended targets.
def test_the_surveyed_reflector(data):
    points = radar.find_scatterers(*cases.gotcha(), [(-60, 60)] * 2, count=30)
    assert len(points) == 30
    assert np.linalg.norm(points.positions - [-28.09, 38.67], axis=1).min() < 0.4


@pytest.mark.parametrize("count", [10, 20, 35])
def test_a_cancelling_pair_is_never_reported_in_silence(data, count):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        points = radar.find_scatterers(*cases.gotcha(), [(-60, 60)] * 2, count=count)
    unfixed = np.any(points.amplitude_errors > abs(points.amplitudes))
    assert not unfixed or fastlk.UnsteadyWarning in [warning.category for warning in caught]


def test_ground_clutter_is_not_a_sum_of_points(data):
    with pytest.warns(fastlk.FastlkWarning) as caught:
        assert len(radar.find_scatterers(*cases.gotcha(), [(-60, 60)] * 2)) < 2000
    assert fastlk.UnsteadyWarning in [warning.category for warning in caught]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"history": np.ones((48, 40), complex)}, "axes are swapped"),
        ({"history": np.ones((40, 48))}, "must be complex"),
        ({"frequencies": F[1:]}, "lengths must agree"),
        ({"azimuth": AZ[1:]}, "lengths must agree"),
        ({"elevation": AZ[1:]}, "disagree in length"),
        ({"azimuth": np.linspace(-5, 5, 40)}, "azimuth.*degrees"),
        ({"azimuth": AZ + 90}, "azimuth.*degrees"),
        ({"elevation": 30}, "elevation.*degrees"),
        ({"frequencies": np.geomspace(9e9, 10e9, 48)}, "evenly spaced"),
        ({"frequencies": np.full(48, 1e9)}, "evenly spaced"),
        ({"region": [(-1, 1)]}, "region must have 2 rows"),
        ({"region": [(-1e4, 1e4)] * 2}, "region is too large"),
    ],
)
def test_bad_histories(change, message):
    arguments = {"history": np.ones((40, 48), complex), "frequencies": F, "azimuth": AZ}
    with pytest.raises((TypeError, ValueError), match=message):
        radar.find_scatterers(**arguments | change)


@pytest.mark.parametrize(
    ("echoes", "waveform", "message"),
    [
        (np.ones((4, 64)), np.zeros(16), "no energy"),
        (np.ones((64, 4)), np.ones(16), "swapped"),
        (np.ones(8), np.ones(16), "fewer than the waveform"),
        (np.ones((4, 64)), np.ones((2, 16)), "one pulse"),
        (np.full(64, np.nan), np.ones(16), "NaN"),
    ],
)
def test_bad_echoes(echoes, waveform, message):
    with pytest.raises(ValueError, match=message):
        radar.deconvolve(echoes, waveform, 1.0)


def noisy(rng, positions, f, az, el=0.0):
    history = history_of(
        scenes.Scene(np.array(positions, float), np.ones(len(positions))), f, az, el
    )
    return history + 0.3 * trials.unit_noise(rng, "complex", *history.shape)


@pytest.mark.parametrize("kind", ["slope", "jitter"])
def test_one_pass_stays_on_the_ground(rng, kind):
    el, truth = 0.7 + (0.1 * AZ if kind == "slope" else rng.normal(0, 0.001, 40)), [[1, 2], [-3, 4]]
    points = radar.find_scatterers(noisy(rng, truth, F, AZ, el), F, AZ, el, false_alarm=1e-5)
    assert len(points) == score(truth, points.positions, 0.02).found == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frequencies": F - 1e10}, "carrier="),
        ({"frequencies": F / 1e9}, "in Hz"),
        ({"azimuth": np.rad2deg(AZ)}, "radians"),
        ({"region": [(-3, 3)] * 2}, "6 x 6 m"),
    ],
)
def test_a_wrong_geometry_is_warned_of(rng, change, message):
    arguments = {"history": noisy(rng, [[4, 1]], F, AZ), "frequencies": F, "azimuth": AZ}
    with pytest.warns(fastlk.FastlkWarning) as caught:
        radar.find_scatterers(**arguments | change)
    assert caught[0].category is fastlk.GeometryWarning
    assert message in str(caught[0].message)
