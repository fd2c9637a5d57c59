"""What every geometry has in common, each against its formula: thresholds, errors and options."""

from typing import Any, NamedTuple

import numpy as np
import pytest
from scipy.optimize import brentq

import fastlk
from asv_benchmarks.trials import unit_noise
from fastlk import Lines, find_points, find_tones, find_tones_batch, find_tones_nd, radar
from fastlk._solve import search

from ..signals import phases, quietly


class Case(NamedTuple):
    """The model is ``exp(2j * pi * x @ cycles)``, and the user's position ``scale * cycles``."""

    x: np.ndarray
    widths: np.ndarray  # of the box that is searched, in cycles
    scale: float
    find: Any
    real: bool = False


def signal(real, find=lambda x, **options: find_tones(x, 8.0, **options)):
    return Case(np.arange(600.0)[:, None], np.ones(1), 8.0, find, real)


def array(shape, real=False):
    x = np.indices(shape).reshape(len(shape), -1).T
    return Case(
        x,
        np.ones(len(shape)),
        3.0,
        lambda x, **options: find_tones_nd(x.reshape(shape), 3.0, **options),
        real,
    )


def on(lines, widths):
    return Case(
        lines.coordinates,
        np.array(widths) / (2 * np.pi),
        -2 * np.pi,
        lambda x, **options: find_points(x, lines, **options),
    )


def fan():
    f, az = np.linspace(9.7e9, 10.3e9, 48), np.linspace(-0.03, 0.03, 40)
    x = 2 / 299792458 * f[:, None] * np.column_stack([np.cos(az), np.sin(az)])[:, None]
    return Case(
        x.reshape(-1, 2),
        np.full(2, 8.0),
        1.0,
        lambda x, **options: radar.find_scatterers(
            x.reshape(40, 48), f, az, 0.0, [(-4, 4)] * 2, **options
        ),
    )


CASES = {
    "signal": signal(False),
    "real signal": signal(True),
    "batch": signal(False, lambda x, **options: find_tones_batch([x], 8.0, **options)[0]),
    "array": array((24, 30)),
    "real array": array((24, 30), True),
    "cube": array((12, 9, 14)),
    "plan": on(fastlk.plan_lines([(-1, 1)] * 3, 900), [2.3] * 3),
    "star": on(Lines.star(np.eye(2), 200), [2 * np.pi] * 2),
    "fan": fan(),
}
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def places(rng, case, count=1):
    """Return cycles that are far apart, and far from the ends of a real signal's band."""
    slots = np.arange(count)[:, None] + rng.uniform(0.3, 0.7, (count, len(case.widths)))
    return (0.05 + 0.35 * slots / count) * case.widths


def sample(case, cycles, amplitudes):
    values = np.exp(2j * np.pi * case.x @ cycles.T) @ amplitudes
    return values.real if case.real else values


def positions_and_errors(result):
    if isinstance(result, fastlk.Points):
        return result.positions, result.position_errors
    return [a.reshape(len(result), -1) for a in (result.frequencies, result.frequency_errors)]


def add_noise(rng, case, values, deviation):
    return values + deviation * unit_noise(rng, "real" if case.real else "complex", len(values))


@every_case
@pytest.mark.parametrize(("share", "count"), [(0.93, 0), (1.07, 1)])
def test_the_threshold_is_that_of_rices_formula(rng, case, share, count):
    q, spread = len(case.widths), np.atleast_2d(np.cov(case.x.T))
    cells = np.sqrt(np.linalg.det(4 * np.pi * spread)) * case.widths.prod() / (1 + case.real)
    strength = brentq(lambda s: cells * s ** (q / 2) * np.exp(-s) - 1e-3, 5, 60)
    size = np.sqrt(share * strength / len(case.x)) * (1 + case.real)
    for _ in range(12):
        values = sample(case, places(rng, case), size * phases(rng, 1))
        assert len(quietly(case.find, values, noise=1.0)) == count


@every_case
def test_errors_are_the_inverse_of_the_information(rng, case):
    cycles, amplitudes = places(rng, case, 2), [3, 1] * phases(rng, 2)
    result = case.find(sample(case, cycles, amplitudes), noise=0.02)
    waves = (np.exp(2j * np.pi * case.x @ cycles.T) * amplitudes)[:, :, None]
    levers = 2j * np.pi * case.x[:, None] / case.scale
    columns = np.dstack([waves / abs(amplitudes)[:, None], 1j * waves, levers * waves])
    columns = columns.reshape(len(case.x), -1)
    if case.real:
        columns = columns.real - columns.real.mean(axis=0)
    information = (columns.conj().T @ columns).real * (1 if case.real else 2) / 0.02**2
    bounds = np.sqrt(np.linalg.inv(information).diagonal()).reshape(2, -1)
    positions, errors = positions_and_errors(result)
    found = np.column_stack([result.amplitude_errors, result.phase_errors, errors])
    np.testing.assert_allclose(found, bounds, rtol=0.01)
    np.testing.assert_allclose(positions, cycles * case.scale, atol=1e-7)
    np.testing.assert_allclose(result.amplitudes, amplitudes, atol=1e-5)
    powers = abs(amplitudes) ** 2 / (1 + case.real)
    np.testing.assert_allclose(result.snr, 10 * np.log10(powers / 0.02**2), atol=1e-3)


@every_case
def test_the_noise_is_the_residuals(rng, case):
    clean = sample(case, places(rng, case, 2), [3, 1] * phases(rng, 2))
    noisy = add_noise(rng, case, clean, 0.3)
    result = case.find(noisy, noise="white", false_alarm=1e-6)
    assert result.noise == pytest.approx(np.std(noisy - clean), rel=0.015)
    stated = case.find(noisy, noise=result.noise, false_alarm=1e-6)
    np.testing.assert_allclose(result.amplitude_errors, stated.amplitude_errors, rtol=1e-3)


@every_case
def test_options_choose_alike(rng, case):
    cycles = places(rng, case, 3)
    values = sample(case, cycles, [2, 3, 1] * phases(rng, 3))
    gaps = np.linalg.norm((cycles[[0, 2]] - cycles[1]) * case.scale, axis=1)

    def sizes(**options):
        return abs(case.find(values, **options).amplitudes).round(6).tolist()

    assert sizes() == sizes(separation=0.99 * gaps.min()) == [3, 2, 1]
    assert sizes(count=2) == sizes(threshold=1.01) == sizes(threshold=1.99) == [3, 2]
    assert sizes(separation=1.01 * gaps.max()) == [3]


@every_case
def test_warnings_name_the_callers_line(case):
    with pytest.warns(fastlk.MissingResultWarning, match="fewer .* than count") as caught:
        assert len(case.find(np.zeros(len(case.x), float if case.real else complex), count=1)) == 0
    assert [warning.filename for warning in caught] == [__file__]


@every_case
def test_the_compiled_path_and_the_threaded_one_agree(rng, case, monkeypatch):
    values = add_noise(rng, case, sample(case, places(rng, case, 3), phases(rng, 3)), 0.2)
    small = quietly(case.find, values, count=4)
    monkeypatch.setattr(search, "_MANY_SAMPLES", 0)
    monkeypatch.setattr(search, "LONG_SIGNAL", 0)
    monkeypatch.delattr(search.engine, "solve_compiled")
    for name, column in quietly(case.find, values, count=4).to_dict().items():
        np.testing.assert_allclose(column, small.to_dict()[name], rtol=1e-7, atol=1e-9)


@every_case
def test_a_small_problem_runs_no_loop_in_python(rng, case, monkeypatch):
    values = sample(case, places(rng, case), phases(rng, 1))
    monkeypatch.delattr(search.engine, "solve")
    monkeypatch.delattr(search.signals, "solve_signal")
    assert len(case.find(values)) == 1


@pytest.mark.parametrize("shape", [(200,), (10, 20)])
def test_a_tone_that_is_its_own_mirror_image(shape):
    tones = find_tones_nd(3.0 * (-1) ** np.indices(shape).sum(axis=0), noise=0.1)
    assert tones.frequencies.tolist() == [[0.5] * len(shape)]
    assert tones.snr[0] == pytest.approx(20 * np.log10(3 / 0.1))
    assert tones.amplitude_errors[0] == pytest.approx(0.1 / np.sqrt(200), rel=1e-3)
    assert tones.phase_errors[0] == 0
    bins = np.sqrt(tones.amplitude_errors[0] / 3)
    np.testing.assert_allclose(tones.frequency_errors[0] * shape, bins, rtol=0.01)


def test_the_constant_of_a_complex_trend(rng):
    ramp = np.linspace(-40j, 40j, 500)
    found = [find_tones(5 + ramp + unit_noise(rng, "complex", 500), noise=1) for _ in range(300)]
    sizes, errors = np.transpose([(abs(t.amplitudes[0]), t.amplitude_errors[0]) for t in found])
    np.testing.assert_allclose(errors, np.sqrt(0.5 / 500))
    assert np.std(sizes) == pytest.approx(errors[0], rel=0.15)
    assert found[0].frequency_errors[0] == pytest.approx(1 / 500)
    assert found[0].snr[0] == pytest.approx(10 * np.log10(500 * 25), abs=0.3)
