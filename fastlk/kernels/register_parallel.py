"""Stage 3 for many parallel lines, with or without further lines beyond or across them."""

import math
from typing import NamedTuple

import numpy as np

from .coherence import CANDIDATES_AT_A_TIME, Stages, sharpen, sharpen_all, zoom_steps
from .floor import noise_at
from .offset_search import (
    PEAKS_PER_SLICE,
    SLICES_AT_A_TIME,
    OffsetGrid,
    independent,
    search_all_slices,
    search_slices,
    summits,
)
from .pool import Pool
from .records import BOLD, FORCED, POSITION, USUAL, Array, Job, State
from .spectrum import BLOCK
from .thresholds import least_strength

# A candidate is tried from this share of the threshold up; the joint fit has the last word.
_PROMISING = 0.85
# Below this share of the strongest candidate, one may be its distant sidelobe, and waits.
_FAINTEST = 0.12
# A mesh twice as fine as the resolution keeps about this share of a peak's power on each axis.
_KEPT_PER_AXIS = 0.87
# Another registration fits about as well if its chi-square is within this: odds of 50 to 1.
_AMBIGUOUS = 4.0
# Minus the log of the chance that noise makes neighbouring lines look alike.
_EVIDENCE = 14.0
# At a height where noise leaves the first number of peaks, the second shows a crowd of points.
_PEAKS_OF_NOISE, _PEAKS_OF_A_CROWD = 10.0, 22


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


class ParallelRegistration:
    """Finds each point's place across the lines, at its frequency along them."""

    def __init__(self, parallel: Parallel) -> None:
        self._parallel = parallel
        self._faint_peaks = 0

    def propose(self, job: Job, state: State, tactic: int, most: int, pool: Pool) -> Array | None:
        """Return the model with the residual's significant peaks added."""
        layout, spectrum, floor = job.layout, state.spectrum, state.floor
        parallel, old, q = self._parallel, state.fit.model.parameters, layout.steps.shape[1]
        most = most if tactic == FORCED else most - len(old)
        if tactic == USUAL:
            self._faint_peaks = 0
        if tactic == BOLD or most <= 0 or (floor.exhausted and tactic != FORCED):
            return None
        faint = least_strength(job.options.log_cells, q, floor.freedom, _PEAKS_OF_NOISE)
        bar = least_strength(job.options.log_cells, q, floor.freedom, state.expected_false)
        # Taking a point out lowers the estimate of the floor, most of all with few samples.
        bar *= _PROMISING / (1.0 + bar / floor.freedom) * (tactic != FORCED)
        candidates = self._search(job, state, min(bar, faint), pool)
        if not len(candidates):
            return None

        noise, _ = noise_at(layout, spectrum, floor, candidates, np.full(len(candidates), -1))
        chunks = -(-len(candidates) // CANDIDATES_AT_A_TIME)
        arguments = layout, spectrum.mesh, parallel.stages, noise / spectrum.scale**2
        pool.run(sharpen, sharpen_all, chunks, *arguments, candidates, parallel.region)
        total, squares = spectrum.weights.sum(axis=0)
        candidates[:, :POSITION] *= spectrum.scale / total
        order = np.argsort(-np.hypot(candidates[:, 0], candidates[:, 1]), kind="stable")
        candidates, lines = candidates[order], parallel.offsets.lines
        deviations = np.sqrt(noise[order] * squares) / total
        least = math.sqrt(bar) * deviations + job.options.rounding * (bar > 0)
        least = np.maximum(least, _FAINTEST * np.hypot(*candidates[0, :POSITION]))
        width = np.diff(layout.bounds)[lines].mean() * total / layout.size
        if tactic == USUAL:
            lower = math.sqrt(faint) * deviations + job.options.rounding
            self._faint_peaks = independent(layout, lines, width, candidates.copy(), lower).sum()
        new = candidates[independent(layout, lines, width, candidates, least)][:most]
        return np.concatenate([old, new]) if len(new) else None

    def _search(self, job: Job, state: State, bar: float, pool: Pool) -> Array:
        """Return rows of parameters at the grid's peaks that may reach the strength ``bar``."""
        spectrum, floor, parallel = state.spectrum, state.floor, self._parallel
        offsets, q = parallel.offsets, job.layout.steps.shape[1]
        size, lines = spectrum.mesh.shape[1], offsets.lines
        points = (offsets.first_slice + np.arange(parallel.slices)) % size
        family = job.layout.family[lines[0]]
        noise = (
            floor.lows[family, points // BLOCK]
            if floor.coloured
            else floor.level / spectrum.scale**2
        )
        share = parallel.stages.sizes[0] / job.layout.size
        screens = np.full(
            len(points), bar * share * _KEPT_PER_AXIS**q * spectrum.weights[lines, 1].sum()
        )
        screens *= noise
        found = np.zeros((len(points), PEAKS_PER_SLICE, q))
        chunks = -(-len(points) // SLICES_AT_A_TIME)
        pool.run(search_slices, search_all_slices, chunks, offsets, spectrum.mesh, screens, found)

        slices, slots = np.nonzero(summits(found, offsets.shape))
        across = (found[slices, slots, 1:] / offsets.shape + 0.5) % 1.0 - 0.5
        along = (offsets.first_slice + slices) / size - job.layout.steps[lines[0]] @ parallel.centre
        positions = np.column_stack([along, across]) @ parallel.to_position.T
        positions -= np.rint(positions @ np.linalg.pinv(parallel.periods)) @ parallel.periods
        return np.column_stack([np.zeros((len(slices), POSITION)), positions + parallel.centre])

    def ambiguous(self, job: Job, state: State) -> Array:
        """Mark the components that a sidelobe, another fringe or plain noise fits about as well."""
        parallel, layout, q = self._parallel, job.layout, job.layout.steps.shape[1]
        parameters, stages = state.fit.model.parameters, parallel.stages
        per_sample = (parameters[:, 0] ** 2 + parameters[:, 1] ** 2) / state.noise
        doubtful = per_sample * layout.size * (1.0 - parallel.sidelobe) < _AMBIGUOUS
        if state.expected_false > job.options.expected_false:
            sure = least_strength(job.options.log_cells, q, state.floor.freedom, 0.02)
            doubtful |= state.fit.gain / state.noise < sure
        steps = np.empty(q, np.int64)
        for stage in range(1, len(stages.sizes)):
            before, added = stages.sizes[stage - 1], stages.sizes[stage] - stages.sizes[stage - 1]
            fringes = np.array(
                [zoom_steps(stages, stage, max(s * before, 4.0), steps) for s in per_sample]
            )
            doubtful |= (fringes > 1) & (per_sample * added < np.log(fringes) + 2.0 * _AMBIGUOUS)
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
        return doubtful | ((company > 1) & (company * (q + 1) > len(layout.anchors)))

    def leaves_structure(self, job: Job, state: State) -> bool:
        """Say whether the residual has too many faint peaks, or is alike on neighbouring lines."""
        if self._faint_peaks > _PEAKS_OF_A_CROWD:
            return True
        offsets, mesh = self._parallel.offsets, state.spectrum.mesh
        frequencies = np.arange(mesh.shape[1]) / mesh.shape[1]
        for pairs in self._parallel.neighbours:
            lags = np.diff(offsets.delays[pairs], axis=1)
            first, second = offsets.lines[pairs.T]
            products = mesh[first] * mesh[second].conj()
            if lags.any():
                products = products * np.exp(2j * math.pi * lags * frequencies)
            scatter = (
                np.sum(np.abs(products) ** 2)
                * mesh.shape[1]
                / np.diff(job.layout.bounds)[first].mean()
            )
            if abs(products.sum()) ** 2 > _EVIDENCE * scatter and not state.floor.exhausted:
                return True
        return False
