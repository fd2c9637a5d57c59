"""Crossing lines taken one direction at a time, as a crowd needs them."""

import math

import numpy as np

from .._solve.crowds import Direction
from ..kernels.layout import LEAST_SAMPLES
from ..kernels.records import Problem
from ..kernels.register.line import OneLine
from .any_lines import prepare_lines
from .crossing import passing_places


def pose_directions(problem: Problem) -> list[Direction]:
    """Return each direction's lines as a problem of their own, without those that are dead.

    A tone there has its frequency, one size, and a coordinate for the phase of each further line.
    """
    layout, directions = problem.geometry.layout, []
    places = np.rint(
        passing_places(layout, problem.registration.inverse, problem.geometry.frame.origin)
    )
    values, numbers = problem.loaded.values.view(np.complex128), np.arange(layout.size)
    for f in range(places.shape[1]):
        lines = np.flatnonzero(layout.family == f)
        samples = np.array([numbers[layout.bounds[j] : layout.bounds[j + 1]] for j in lines])
        alive = np.count_nonzero(~np.isnan(values[samples]), axis=1) >= LEAST_SAMPLES
        lines, samples = lines[alive], samples[alive]
        if not len(lines):
            continue
        count, length = samples.shape
        offsets = np.eye(count)[:, 1:] - 1.0 / count
        starts = np.column_stack([places[lines, f] - length // 2, offsets])
        steps = np.tile(np.eye(count)[0], (count, 1))
        prepared = prepare_lines(starts, steps, np.full(count, length), None, False)
        # A lone line is a signal. So many cells keep the loop in Python, which compiles less.
        own = prepared.pose(values[samples], problem.request)._replace(
            registration=prepared.registration if count > 1 else OneLine(), cells=math.inf
        )
        away = places[lines] * (np.arange(places.shape[1]) != f)
        across = np.where(away.any(axis=1), away.argmax(axis=1), f)
        directions.append(Direction(f, own, offsets, across, samples.ravel()))
    return directions
