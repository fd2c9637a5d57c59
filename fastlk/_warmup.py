"""Compile every kernel ahead of its first use."""

import warnings
from collections.abc import Callable

import numpy as np

from . import paper, radar, scenes
from ._doubts import FastlkWarning
from ._solve.search import LONG_SIGNAL
from .arrays import find_tones_nd
from .batch import find_tones_batch
from .lines import Lines
from .planning import plan_lines
from .points import find_points
from .tones import find_tones


def _signals() -> None:
    x = np.exp(0.5j * np.arange(LONG_SIGNAL))
    find_tones(x[:64]).evaluate()
    for workers in (1, None):
        find_tones_batch(x.reshape(-1, 2048), workers=workers)


def _long_signals() -> None:
    # Enough tones for several groups, on a trend, take every turn of the engine's loop.
    times = np.arange(LONG_SIGNAL)
    scene = scenes.random_points(80, [[6.0]], seed=0)
    x = scenes.add_noise(scene.sample(times) + 20.0 * times / LONG_SIGNAL, 20.0, 0)
    for workers in (1, None):
        find_tones(x, count=81, workers=workers)


def _points() -> None:
    scene = scenes.random_points(70, np.eye(2), seed=0)
    plan, star = plan_lines([(-0.5, 0.5)] * 2, 20_000), Lines.star(np.eye(2), 5000)
    across = Lines(
        [*plan.starts, [0, -400]], [*plan.steps, [0, 4]], plan.lengths[0], region=plan.region
    )
    for lines in (plan, across, star, Lines.pairs(np.eye(2), 64)):
        samples = scenes.add_noise(scene.sample(lines), 20.0, 0)
        for workers in (1, None):
            find_points(samples, lines, count=71, separation=1e-6, workers=workers)


def _arrays_and_radar() -> None:
    frequencies, azimuth = np.linspace(9.7e9, 10.3e9, 150), np.linspace(-0.03, 0.03, 150)
    x = scenes.add_noise(np.exp(1j * np.add.outer(np.arange(150), np.arange(150))), 0.0, 0)
    for workers in (1, None):
        find_tones_nd(x.real, count=2, workers=workers)
        radar.find_scatterers(x, frequencies, azimuth, count=2, workers=workers)


def _paper() -> None:
    paper.kernel(4, 0.0)
    for rows in (1, 2):
        paper.sigma(np.ones((rows, 4095)))
    paper.univariate(np.ones(63), 0.5, 0.1)
    lines = Lines.star(np.eye(2), 64)
    paper.multivariate(np.ones(len(lines.coordinates)), lines, 0.5, 0.1)


STEPS: list[Callable[[], None]] = [_long_signals, _points, _arrays_and_radar, _paper, _signals]


def warm_up(progress: Callable[[int], None] | None) -> None:
    """Run `STEPS`, and report how many are done after each."""
    with warnings.catch_warnings(action="ignore", category=FastlkWarning):
        for done, step in enumerate(STEPS, 1):
            step()
            if progress is not None:
                progress(done)
