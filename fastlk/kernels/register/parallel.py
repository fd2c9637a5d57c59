"""Stage 3 for many parallel lines, with or without further lines beyond or across them."""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.pool import Pool
from ..records import POSITION, Array, Job, State
from ..spectrum.mesh import BLOCK
from .coherence import Stages
from .coherent import KEPT_PER_AXIS, CoherentRegistration
from .offset_search import (
    PEAKS_PER_SLICE,
    SLICES_AT_A_TIME,
    OffsetGrid,
    likeness,
    search_slices,
    summits,
)

# Minus the log of the chance that noise makes neighbouring lines look alike.
_EVIDENCE = 14.0
# The sidelobes of lines that fill a grid stay below this.
_FULL_GRID = 0.34


class Parallel(NamedTuple):
    """The search grid, and how a place on it becomes a position."""

    offsets: OffsetGrid
    stages: Stages
    slices: int
    to_position: Array  # (q, q) from (frequency, place on the grid / its shape) to a position
    centre: Array  # (q,) of the region
    periods: Array  # (r, q) shifts that lead to the same place on the grid
    region: Array  # (q, 2) bounds on an alias that is worth trying
    sidelobe: float  # highest overlap of two distant points in one slice
    neighbours: list[Array]  # for each axis, (pairs, 2) places in offsets.lines one cell apart


class ParallelRegistration(CoherentRegistration):
    """Finds each point's place across the lines, at its frequency along them."""

    def __init__(self, parallel: Parallel, wary: bool = False) -> None:
        super().__init__(parallel.stages, parallel.region, parallel.sidelobe, wary)
        self._parallel = parallel

    def _search(self, job: Job, state: State, bar: float, pool: Pool) -> tuple[Array, Array]:
        spectrum, floor, parallel = state.spectrum, state.floor, self._parallel
        offsets, q = parallel.offsets, job.layout.steps.shape[1]
        size, lines = spectrum.mesh.shape[1], offsets.lines
        points = (offsets.first_slice + np.arange(parallel.slices)) % size
        mirrored = job.layout.real & (points > size // 2)
        family = job.layout.family[lines[0]]
        noise = (
            floor.lows[family].take(np.where(mirrored, size - points, points) // BLOCK, mode="clip")
            if floor.coloured
            else floor.level / spectrum.scale**2
        )
        share = parallel.stages.sizes[0] / job.layout.size
        units = np.full(len(points), share * KEPT_PER_AXIS**q * spectrum.weights[lines, 1].sum())
        units *= noise
        screens = bar * units
        # A real signal needs half of the slices, and one more at each end to tell their peaks.
        screens[mirrored & (points > size // 2 + 1) & (points < size - 1)] = math.inf
        found = np.zeros((len(points), PEAKS_PER_SLICE, q))
        chunks = -(-len(points) // SLICES_AT_A_TIME)
        pool.run(search_slices, chunks, offsets, spectrum.mesh, screens, found)

        slices, slots = np.nonzero(summits(found, offsets.shape))
        across = (found[slices, slots, 1:] / offsets.shape + 0.5) % 1.0 - 0.5
        along = (offsets.first_slice + slices) / size - job.layout.steps[lines[0]] @ parallel.centre
        positions = np.column_stack([along, across]) @ parallel.to_position.T
        positions -= np.rint(positions @ np.linalg.pinv(parallel.periods)) @ parallel.periods
        return positions + parallel.centre, found[slices, slots, 0] / units[slices]

    def ambiguous(self, job: Job, state: State) -> Array:
        """Also mark the components that share a peak with more than the lines can tell apart."""
        parallel, layout, q = self._parallel, job.layout, job.layout.steps.shape[1]
        parameters, doubtful = state.fit.model.parameters, super().ambiguous(job, state)
        # The lines give two numbers each at one frequency, and each point there takes q + 1.
        line = parallel.offsets.lines[0]
        frequencies = parameters[:, POSITION:] @ layout.steps[line] % 1.0
        ring, half = (
            np.sort(np.add.outer([-1, 0, 1], frequencies), axis=None),
            0.5 / np.diff(layout.bounds)[line],
        )
        company = np.searchsorted(ring, frequencies + half) - np.searchsorted(
            ring, frequencies - half
        )
        # Scattered lines need a margin against their sidelobes, which a full grid does not.
        numbers = len(layout.anchors) * (2 if parallel.sidelobe < _FULL_GRID else 1)
        return doubtful | ((company > 1) & (company * (q + 1) > numbers))

    def leaves_structure(self, job: Job, state: State) -> bool:
        """Say whether the residual has too many faint peaks, or is alike on neighbouring lines."""
        if super().leaves_structure(job, state):
            return True
        offsets, mesh = self._parallel.offsets, state.spectrum.mesh
        for pairs in [] if state.floor.exhausted else self._parallel.neighbours:
            length = np.diff(job.layout.bounds)[offsets.lines[pairs[:, 0]]].mean()
            noises = mesh.shape[1] / length * (1 + job.layout.real)
            if likeness(offsets, mesh, pairs) > _EVIDENCE * noises:
                return True
        return False
