"""``plot()`` on each result."""

import dataclasses
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

import fastlk
from asv_benchmarks.trials import unit_noise
from fastlk import Lines, scenes


def axis(dimensions=2):
    return Figure().add_subplot(projection="3d" if dimensions > 2 else None)


def curves(ax):
    return {line.get_label().partition(",")[0]: line.get_xydata() for line in ax.lines}


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("length", [100, 1500, 30_000])
def test_the_outline_agrees_with_the_samples(rng, kind, length):
    tone = 50 * np.exp(2j * np.pi * 0.2 * np.arange(length))
    x = (tone.real if kind == "real" else tone) + 3 * unit_noise(rng, kind, length)
    tones = pickle.loads(pickle.dumps(fastlk.find_tones(x, 10, false_alarm=1e-6, noise="white")))
    outline, exact = curves(tones.plot(axis())), curves(tones.plot(axis(), x))
    for drawn in (outline, exact):
        np.testing.assert_allclose(
            drawn["spectrum"][drawn["spectrum"][:, 1].argmax()], [2, 50], rtol=0.06
        )
        np.testing.assert_allclose(drawn["tones"], [[2, 50]], rtol=0.05)
        assert drawn["residual"][:, 1].max() < drawn["threshold"][:, 1].min() < 50
    assert outline["residual"][:, 1].max() == pytest.approx(exact["residual"][:, 1].max(), rel=0.15)
    level = 3 * (1 + (kind == "real")) / np.sqrt(length)
    np.testing.assert_allclose(outline["floor"][:, 1], level, rtol=0.25)


def test_the_threshold_that_is_drawn_is_the_one_in_force():
    size = curves(fastlk.find_tones(np.zeros(999, complex), noise=1).plot(axis()))["threshold"][
        0, 1
    ]
    tone = size * np.exp(1j * np.arange(999))
    assert [len(fastlk.find_tones(share * tone, noise=1)) for share in (0.98, 1.02)] == [0, 1]


def test_a_coloured_floor_is_drawn(rng):
    x = lfilter([1], [1, -0.9], rng.standard_normal(8192))
    frequencies, floor = curves(fastlk.find_tones(x, false_alarm=1e-6).plot(axis()))["floor"].T
    expected = 2 / abs(1 - 0.9 * np.exp(2j * np.pi * frequencies)) / np.sqrt(8192)
    assert np.median(abs(np.log(floor / expected))) < 0.2


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("q", [1, 2, 3, 4])
def test_points_and_lines(rng, q, dimensions):
    lines = fastlk.plan_lines([(-1, 1)] * q, 1000)
    points = fastlk.find_points(scenes.random_points(4, np.eye(q), seed=rng).sample(lines), lines)
    ax = dataclasses.replace(points, ambiguous=np.arange(4) == 2).plot(axis(dimensions))
    dots, rings = (collection.get_offsets()[:, 0] for collection in ax.collections)
    np.testing.assert_allclose([*dots[::-1], *rings], points.positions[[0, 1, 2, 3, 2], 0])
    assert np.nanmax(lines.plot(axis(dimensions)).lines[0].get_xdata()) == pytest.approx(
        lines.coordinates[:, 0].max()
    )


def test_empty_results_and_batches_draw():
    batch = fastlk.find_tones_batch(np.cos(np.outer([0.5, 1, 2], np.arange(64))))
    assert batch.plot(axis()).collections[0].get_offsets().shape == (3, 2)
    empty = fastlk.find_points(np.zeros(30), Lines.star(np.eye(2), 8))
    for result in (
        batch[0],
        empty,
        fastlk.find_tones(np.zeros(20)),
        fastlk.find_tones_nd(np.zeros((5, 5))),
    ):
        ax = axis()
        assert result.plot(ax) is ax
        ax.figure.draw_without_rendering()


def test_bad_arguments():
    tones = fastlk.find_tones(np.zeros(20))
    with pytest.raises(TypeError, match="Matplotlib axis"):
        tones.plot(np.zeros(20))
    with pytest.raises(ValueError, match="must be the 20"):
        tones.plot(axis(), np.zeros(21))
