"""Theorem 4.1 and the constants behind `paper.guarantee`."""

import math

import numpy as np
import pytest

from fastlk import _guarantee, paper, scenes
from fastlk.scoring import score

EXAMPLE = {"total": 4.5, "least": 1.0, "separation": 0.1, "noise": 0.2, "failure": 0.01}
NOISES = {
    "complex Gaussian": lambda rng, *shape: rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j],
    "real Gaussian": lambda rng, *shape: rng.standard_normal(shape),
    "uniform": lambda rng, *shape: rng.uniform(-1, 1, (*shape, 2)) @ [1, 1j] * 1.5**0.5,
    "signs": lambda rng, *shape: rng.choice([-1.0, 1.0], shape),
}


def distance(x, y):
    return abs(np.angle(np.exp(1j * (x - y))))


@pytest.mark.parametrize("power", [1, 2, 3, 4])
def test_variations_against_finite_differences(power):
    step = 1e-3
    differences = np.diff(paper.lowpass(np.arange(-1.1, 1.1, step)), power) / step ** (power - 1)
    assert _guarantee._variations()[power - 1] == pytest.approx(
        1.01 * abs(differences).sum(), rel=3e-3
    )


def test_variations_have_converged(monkeypatch):
    coarse = _guarantee._variations()
    monkeypatch.setattr(_guarantee, "_GRID", 80_000)
    np.testing.assert_allclose(_guarantee._variations.__wrapped__(), coarse, rtol=1e-4)


@pytest.mark.parametrize("n", [100, 101, 257, 2048])
def test_the_localization_estimate(n):
    x = np.linspace(0, np.pi, 20 * n)
    heights = abs(paper.kernel(n, x))
    for power in _guarantee.POWERS:
        bound = _guarantee.localization(power) / np.maximum(1, n * x) ** power
        assert np.all(heights <= bound + 1e-13)
        assert power > 4 or np.max(heights / (bound + 1e-13)) > 0.2


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("n", [100, 700])
def test_the_noise_lemma(rng, kind, n):
    tops = abs(paper.sigma(NOISES[kind](rng, 200, 2 * n - 1))[1]).max(axis=1)
    for failure in (0.5, 0.01):
        assert np.mean(tops >= _guarantee.noise_bound(n, 1.0, failure)) <= failure
    assert np.median(tops) > 0.35 * _guarantee.noise_bound(n, 1.0, 0.5)


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("change", [{}, {"noise": 1.5}, {"total": 300.0, "separation": 0.3}])
def test_the_four_conclusions_and_the_promise(rng, kind, change):
    case = EXAMPLE | change
    n, error = paper.guarantee(**case)
    eta, sizes = case["separation"], np.array([1, case["total"] - 2, 1])
    for _ in range(5):
        truth = rng.uniform(-np.pi, np.pi) + eta * np.arange(3)
        scene = scenes.Scene(truth[:, None], sizes * np.exp(2j * np.pi * rng.random(3)))
        moments = scene.sample(np.arange(1 - n, n)) + case["noise"] * NOISES[kind](rng, 2 * n - 1)
        x, values = paper.sigma(moments, 40 * n)
        above, apart = abs(values) >= 0.5, distance(x, truth[:, None])
        sets = [x[above & (apart[k] < error / 2)] for k in range(3)]
        assert sum(map(len, sets)) == above.sum()
        for k, own in enumerate(sets):
            assert distance(own[:, None], own).max() <= error
            assert distance(own[:, None], sets[k - 1]).min() >= eta / 2
            assert above[apart[k] <= 1 / (4 * n)].sum() == np.sum(apart[k] <= 1 / (4 * n)) > 0
        found = paper.univariate(moments, 0.5, eta)
        assert len(found) == score(truth, found.positions, error, found.lattice).found == 3


def test_n_is_the_least_that_meets_both_conditions():
    n, error = paper.guarantee(**EXAMPLE)
    assert n == math.ceil(4 * _guarantee.reach(4.5) / 0.1) < 50_000
    assert error == pytest.approx(0.05, rel=1e-3)
    n = paper.guarantee(**EXAMPLE | {"noise": 5}).n
    assert _guarantee.noise_bound(n, 5, 0.01) <= 1 / 16 < _guarantee.noise_bound(n - 1, 5, 0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"least": 5},
        {"least": 0},
        {"separation": 7},
        {"failure": 1},
        {"noise": -1},
        {"noise": 1e200},
    ],
)
def test_bad_arguments(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        paper.guarantee(**EXAMPLE | change)
