"""Stage 3 for lines that are searched coherently: what parallel lines and fans have in common."""

import math

import numpy as np

from ..compiler.pool import Pool
from ..detect.floor import face_noise
from ..detect.thresholds import least_amplitude, least_strength
from ..records import BOLD, FORCED, POSITION, USUAL, VERDICT, Array, Job, State
from .candidates import independent, settle_mirrors
from .coherence import CANDIDATES_AT_A_TIME, Stages, sharpen, zoom_steps

# A mesh twice as fine as the resolution keeps about this share of a peak's power on each axis.
KEPT_PER_AXIS = 0.87
# Below this share of the strongest candidate, one may be its distant sidelobe, and waits.
FAINTEST = 0.12
# A candidate is tried from this share of the threshold up; the joint fit has the last word.
_PROMISING = 0.85
# Another registration fits about as well if its chi-square is within this: odds of 50 to 1.
_AMBIGUOUS = 4.0
# At a height where noise leaves the first number of peaks, the second shows a crowd of points.
_PEAKS_OF_NOISE, _PEAKS_OF_A_CROWD = 10.0, 22
# Clutter is fitted as clumps. It shows once this many components, and this share, overlap another.
_CLUMPED, _CLUMPED_SHARE = 12, 0.3
# A scene that may be clutter has this many components fitted beyond those asked for, and then only
# those that could still be among the strongest. With no count, it grows by this factor a round.
_SPARE, _CONTENDER, _GROWTH = 24, 0.85, 2


class CoherentRegistration:
    """Finds points at the peaks of the coherent sum of the lines' spectra.

    Args:
        stages: the lines, in the order in which they join the sum.
        region: (q, 2) bounds on an alias that is worth trying.
        sidelobe: the highest overlap of two distant points.
        wary: whether the samples may hold clutter, which no number of points would explain.
    """

    def __init__(self, stages: Stages, region: Array, sidelobe: float, wary: bool) -> None:
        self._stages, self._region, self._sidelobe, self._wary = stages, region, sidelobe, wary
        self._faint_peaks, self._faintest = 0, FAINTEST

    def _search(self, job: Job, state: State, bar: float, pool: Pool) -> tuple[Array, Array]:
        """Return the grid's peaks that may reach the strength ``bar``, and the most each can."""
        raise NotImplementedError

    def propose(self, job: Job, state: State, tactic: int, most: int, pool: Pool) -> Array | None:
        """Return the model with the residual's significant peaks added."""
        floor, old, q = state.floor, state.fit.model.parameters, job.layout.steps.shape[1]
        most = most if tactic == FORCED else most - len(old)
        if tactic == USUAL:
            self._faint_peaks = 0
        if tactic == BOLD or most <= 0 or (floor.exhausted and tactic != FORCED):
            return None
        if self._wary and tactic == USUAL:
            if job.options.wanted < 0 and self.is_cluttered(state):
                return None
            most = min(most, max(job.options.wanted + _SPARE, _GROWTH * max(len(old), _SPARE)))
        bar = least_strength(job.options.log_cells, q, floor.freedom, state.expected_false)
        # Taking a point out lowers the estimate of the floor, most of all with few samples.
        bar *= _PROMISING / (1.0 + bar / floor.freedom) * (tactic != FORCED)
        faint = least_strength(job.options.log_cells, q, floor.freedom, _PEAKS_OF_NOISE)
        positions, strengths = self._search(job, state, min(bar, faint), pool)
        highest = np.argsort(-strengths, kind="stable")[: 4 * (most + _PEAKS_OF_A_CROWD)]
        # Faint peaks are only counted, which matters if they are many and none is plainly a point.
        if (
            np.any(strengths > 4.0 * bar)
            or np.sum(strengths * KEPT_PER_AXIS ** (0.5 * q) > faint) < _PEAKS_OF_A_CROWD
        ):
            highest = highest[strengths[highest] > bar]
        if not len(highest):
            return None
        candidates, deviations = self._sharpened(job, state, positions[highest], pool)
        rounding = least_amplitude(job.layout, job.options, old, state.fit.cost) * (bar > 0)
        if tactic == USUAL:
            lower = math.sqrt(faint) * deviations + rounding
            self._faint_peaks = len(self._independent(job, state, candidates, lower))
        least = math.sqrt(bar) * deviations + rounding
        least = np.maximum(least, self._faintest * np.hypot(*candidates[0, :POSITION]))
        new = self._independent(job, state, candidates, least)[:most]
        if job.layout.real:
            settle_mirrors(job.layout, old, new)
        if self._wary and tactic == USUAL and job.options.wanted > 0:
            new = _contenders(old, new, job.options.wanted)
        return np.concatenate([old, new]) if len(new) else None

    def _sharpened(
        self, job: Job, state: State, positions: Array, pool: Pool
    ) -> tuple[Array, Array]:
        """Return the nearest peaks as parameters, strongest first, and the noise in each size."""
        layout, spectrum = job.layout, state.spectrum
        candidates = np.zeros((len(positions), POSITION + positions.shape[1]))
        candidates[:, POSITION:] = positions
        verdicts = np.full(len(positions), -1, VERDICT)
        face_noise(layout, spectrum, state.floor, candidates, verdicts)
        noise = verdicts["noise"]
        chunks = -(-len(candidates) // CANDIDATES_AT_A_TIME)
        arguments = layout, spectrum.mesh, self._stages, noise / spectrum.scale**2
        pool.run(sharpen, chunks, *arguments, candidates, self._region)
        total, squares = spectrum.weights.sum(axis=0)
        total *= 0.5 if layout.real else 1.0
        candidates[:, :POSITION] *= spectrum.scale / total
        order = np.argsort(-np.hypot(candidates[:, 0], candidates[:, 1]), kind="stable")
        return candidates[order], np.sqrt(noise[order] * squares) / total

    def _independent(self, job: Job, state: State, candidates: Array, least: Array) -> Array:
        """Return the candidates that keep the size ``least`` once stronger ones are taken off."""
        layout, lines = job.layout, self._stages.lines[: self._stages.bounds[1]]
        tall = np.hypot(candidates[:, 0], candidates[:, 1]) > 0.5 * least
        # A real component's mirror image follows it, and casts sidelobes too.
        copies = 1 + layout.real
        rows = np.repeat(candidates[tall], copies, axis=0)
        rows[1::2, 1:] *= -1.0 if layout.real else 1.0
        width = (
            np.diff(layout.bounds)[lines].mean() * state.spectrum.weights[:, 0].sum() / layout.size
        )
        kept = independent(layout, lines, width, rows, np.repeat(least[tall], copies))
        return rows[::copies][kept[::copies]]

    def is_cluttered(self, state: State) -> bool:
        """Say whether so many components overlap that they describe a spread, and not points."""
        clumped = np.count_nonzero(state.fit.verdicts["rival"] >= 0)
        return bool(clumped >= max(_CLUMPED, _CLUMPED_SHARE * len(state.fit.verdicts["noise"])))

    def leaves_structure(self, job: Job, state: State) -> bool:
        """Say whether the residual has more faint peaks than noise would."""
        return self._faint_peaks > _PEAKS_OF_A_CROWD and not state.floor.exhausted

    def ambiguous(self, job: Job, state: State) -> Array:
        """Mark the components that a sidelobe, another fringe or plain noise fits about as well."""
        layout, stages, q = job.layout, self._stages, job.layout.steps.shape[1]
        parameters = state.fit.model.parameters
        per_sample = (parameters[:, 0] ** 2 + parameters[:, 1] ** 2) / state.fit.verdicts["noise"]
        doubtful = per_sample * layout.size * (1.0 - self._sidelobe) < _AMBIGUOUS
        if state.expected_false > job.options.expected_false:
            sure = least_strength(job.options.log_cells, q, state.floor.freedom, 0.02)
            doubtful |= state.fit.verdicts["gain"] / state.fit.verdicts["noise"] < sure
        steps = np.empty(q, np.int64)
        for stage in range(1, len(stages.sizes)):
            before, added = stages.sizes[stage - 1], stages.sizes[stage] - stages.sizes[stage - 1]
            fringes = np.array(
                [zoom_steps(stages, stage, max(s * before, 4.0), steps) for s in per_sample]
            )
            doubtful |= (fringes > 1) & (per_sample * added < np.log(fringes) + 2.0 * _AMBIGUOUS)
        return doubtful


def _contenders(old: Array, new: Array, wanted: int) -> Array:
    """Return those of ``new``, strongest first, that are worth fitting when ``wanted`` will do."""
    sizes = np.hypot(*np.concatenate([old, new])[:, :POSITION].T)
    if len(sizes) <= wanted + _SPARE:
        return new
    spare = np.arange(len(old), len(sizes)) < wanted + _SPARE
    return new[spare | (sizes[len(old) :] > _CONTENDER * np.sort(sizes)[-wanted])]
