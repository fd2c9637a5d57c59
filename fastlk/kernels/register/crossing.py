"""Stage 3 for crossing lines: the order in which the kernels of `pairing` claim the peaks."""

import math

import numpy as np

from ..compiler.pool import Pool
from ..detect.peaks import clear_of_sidelobes, mesh_peaks
from ..detect.thresholds import least_strength
from ..layout import family_length
from ..records import FORCED, POSITION, USUAL, Array, Job, Layout, Spectrum, State
from ..spectrum.interpolation import polish_peaks
from .pairing import (
    Crossing,
    Peaks,
    claim,
    exchange_peaks,
    extend_choices,
    judge_choices,
    peak_values,
    sharing_pairs,
)

# Choices judged at a time. Below this the search is exhaustive; above it the sweep narrows it.
_CHOICES = 8000
# Share of a peak's value that may be the sidelobes of others.
_SIDELOBE_SHARE = 0.06
# The same for a peak that two points make together, each a little off its middle.
_MERGED_SHARE = 0.15
# A peak whose chi-square is this many times the limit for a misfit is beyond doubt.
_CLEAR = 4.0
# Components within this many bins on a line make one peak there.
_SAME_PEAK = 0.4
# Amplitudes count as positive if most points still match, at little cost in chi-square each.
_POSITIVE_SHARE, _POSITIVE_COST = 0.75, 1.5
# Another registration fits about as well if its chi-square is within this: odds of 50 to 1.
_AMBIGUOUS = 4.0


def _chi_square_limit(freedom: float) -> float:
    """Return a sum of so many unit exponentials that is exceeded about once in a thousand."""
    return freedom + 3.0 * math.sqrt(freedom) + 4.0


def _bins_apart(first: Array, second: Array, length: int) -> Array:
    return np.abs((first - second + 0.5) % 1.0 - 0.5) * length


def merge_close(frequencies: Array, length: int) -> tuple[Array, Array]:
    """Return the distinct peaks among ``frequencies``, and which of them each one is."""
    order = np.argsort(frequencies % 1.0)
    ranked = frequencies[order]
    starts = _bins_apart(ranked, np.roll(ranked, 1), length) > _SAME_PEAK
    starts[:1] |= not starts.any()
    homes = np.empty(len(order), np.int64)
    homes[order] = (np.cumsum(starts) - 1) % max(starts.sum(), 1)
    first = ranked[starts]
    shifts = (frequencies - first[homes] + 0.5) % 1.0 - 0.5
    return first + np.bincount(homes, shifts) / np.bincount(homes), homes


class CrossingRegistration:
    """Pairs the peaks of lines in q or more directions, one to one where it can."""

    def __init__(self, layout: Layout, crossing: Crossing, positive: bool | None) -> None:
        self._layout, self._crossing, self._positive = layout, crossing, positive
        self._found_positive = bool(positive)
        self._q = layout.steps.shape[1]
        self._lengths = np.diff(layout.bounds)
        self._limit = _chi_square_limit(len(self._lengths) - 1)
        # An error in frequency turns the phase of a line that is anchored far from the others.
        levers = (layout.anchors @ crossing.inverse) / self._lengths[layout.leaders[: self._q]]
        self._inflation = 1.0 + 6.0 * np.sum(levers**2, axis=1)

    def propose(self, job: Job, state: State, tactic: int, most: int, pool: Pool) -> Array | None:
        """Register all peaks afresh; or, with another tactic, only those of the residual."""
        old = state.fit.model.parameters
        frequencies, homes = self._frequencies(job, state, tactic)
        noise = max(min(state.floor.level, state.floor.typical), job.options.rounding**2)
        restored = old if tactic == USUAL else old[:0]
        peaks = self.tabulate(state.spectrum, frequencies, noise, restored, homes)
        bar = least_strength(
            job.options.log_cells, self._q, state.floor.freedom, state.expected_false
        )
        least = math.sqrt(0.8 * bar * noise / self._layout.size)
        choices, new = self.assign(
            peaks, 0.0 if tactic == FORCED else max(least, job.options.rounding)
        )
        strongest = np.argsort(-np.hypot(new[:, 0], new[:, 1]))
        if tactic != USUAL:
            known = {tuple(home) for home in homes[:, : self._q]}
            fresh = [c for c in strongest if tuple(choices[c]) not in known]
            fresh = fresh[: most if tactic == FORCED else most - len(old)]
            return np.concatenate([old, new[fresh]]) if fresh else None
        fitted = {tuple(home): k for k, home in enumerate(homes[:, : self._q])}
        same = np.array([fitted.get(tuple(choice), -1) for choice in choices], np.int64)
        if len(same) == len(old) and np.all(same >= 0):
            return None
        new[same >= 0] = old[same[same >= 0]]
        return new[strongest[:most]]

    def ambiguous(self, job: Job, state: State) -> Array:
        """Mark the components that another registration fits about as well."""
        layout, parameters = self._layout, state.fit.model.parameters
        count = len(parameters)
        if count < 2:
            return np.zeros(count, bool)
        frequencies = layout.steps[layout.leaders] @ parameters[:, POSITION:].T
        homes = np.repeat(np.arange(count)[:, None], len(frequencies), axis=1)
        noise = max(float(np.mean(state.fit.verdicts["noise"])), job.options.rounding**2)
        peaks = self.tabulate(state.spectrum, list(frequencies), noise, parameters, homes)
        choices = np.ascontiguousarray(homes[:, : self._q])
        # With no peak to itself, a point is pinned down by nothing, nor are those it shares with.
        shared = [merge_close(frequencies[f], family_length(layout, f))[1] for f in range(self._q)]
        loose = np.all([np.bincount(home)[home] > 1 for home in shared], axis=0)
        loose &= len(self._lengths) == self._q
        entangled = np.any([np.isin(home, home[loose]) for home in shared], axis=0)
        disputed = judge_choices(layout, self._crossing, peaks, choices, -1)[1] > 1.5 * self._limit
        for f, home in enumerate(shared):
            # Points that cancel each other on a line could do so anywhere along it.
            own = layout.family == f
            sums = np.zeros((count, own.sum()), complex)
            np.add.at(sums, home, peaks.values[own].T)
            clarity = np.sum(np.abs(sums[home]) ** 2 / peaks.variances[own], axis=1)
            entangled |= (np.bincount(home)[home] > 1) & (clarity < _CLEAR * self._limit)
        return self.exchangeable(peaks._replace(tolerance=0.0), choices) | entangled | disputed

    def leaves_structure(self, job: Job, state: State) -> bool:
        """Say whether the residual has clear peaks on some line that no point accounts for."""
        layout, floor = self._layout, state.floor
        tops = floor.tops.max(axis=1).astype(float) * state.spectrum.scale**2
        bins = self._lengths[layout.leaders]
        clear = 1.0 + _CLEAR * (np.log(bins) + 2.0) / layout.family_lines**0.8
        return bool(np.any(tops > clear * floor.typical)) and not floor.exhausted

    def exchangeable(self, peaks: Peaks, choices: Array) -> Array:
        """Mark the choices that could exchange a peak with another and fit about as well."""
        surcharge = self._limit * self._found_positive
        return (
            exchange_peaks(self._layout, self._crossing, peaks, choices, surcharge, False)
            < _AMBIGUOUS
        )

    def tabulate(
        self,
        spectrum: Spectrum,
        frequencies: list[Array],
        noise: float,
        restored: Array,
        homes: Array,
    ) -> Peaks:
        """Read each family's ``frequencies`` off its lines, with ``restored`` components added."""
        counts = np.array([len(row) for row in frequencies])
        table = np.zeros((len(counts), counts.max()))
        table[np.arange(table.shape[1]) < counts[:, None]] = np.concatenate(frequencies)
        values = peak_values(self._layout, spectrum, table, restored, homes)
        totals, squares = np.maximum(spectrum.weights.T, 1e-9)
        return Peaks(
            table, counts, values, noise * self._inflation * squares / totals**2, _SIDELOBE_SHARE
        )

    def assign(self, peaks: Peaks, least: float) -> tuple[Array, Array]:
        """Return choices, of amplitude above ``least``, that explain the peaks, and their fits."""
        present = np.arange(peaks.frequencies.shape[1]) < peaks.counts[: self._q, None]
        live = present.copy()
        choices, cost = self._match(peaks, live, least, positive=bool(self._positive))
        if self._positive is None:
            spare = present.copy()
            positive, positive_cost = self._match(peaks, spare, least, positive=True)
            allowed = cost + _POSITIVE_COST * len(positive) + 3.0 * math.sqrt(len(positive))
            enough = len(positive) >= _POSITIVE_SHARE * len(choices)
            self._found_positive = enough and positive_cost <= allowed
            if self._found_positive:
                choices, live = positive, spare
        if self._found_positive:
            choices = np.concatenate([choices, self._match(peaks, live, least, positive=False)[0]])
        surcharge = self._limit * self._found_positive
        exchange_peaks(self._layout, self._crossing, peaks, choices, surcharge, True)
        alone = judge_choices(self._layout, self._crossing, peaks, choices, -1)[0]
        if self._q == 1:
            return choices, alone
        shared, parameters = self._share(peaks, present, live, least)
        return np.concatenate([choices, shared]), np.concatenate([alone, parameters])

    def _frequencies(self, job: Job, state: State, tactic: int) -> tuple[list[Array], Array]:
        """Return each family's peaks, the model's first, and the peaks of each component."""
        layout, old = self._layout, state.fit.model.parameters
        frequencies, homes = [], np.empty((len(old), len(layout.leaders)), np.int64)
        for f, j in enumerate(layout.leaders):
            length, lines = self._lengths[j], layout.family_lines[f]
            known, homes[:, f] = merge_close(old[:, POSITION:] @ layout.steps[j], length)
            # A few peaks of noise do no harm: a point needs all lines to agree.
            bar = 0.0 if tactic == FORCED else 1.0 + (math.log(length) + 1.0) / lines**0.8
            found = mesh_peaks(state.spectrum, state.floor, f, 1.5 * bar, False)
            found = found[clear_of_sidelobes(job, state.spectrum, f, found)]
            found = found[np.argsort(-state.spectrum.power[f, found])]
            new = polish_peaks(state.spectrum.mesh, np.flatnonzero(layout.family == f), found)
            if len(known):
                ring = np.sort(known % 1.0)
                after = np.searchsorted(ring, new % 1.0)
                neighbours = ring[np.stack([after - 1, after % len(ring)])]
                new = new[_bins_apart(neighbours, new, length).min(axis=0) > _SAME_PEAK]
            frequencies.append(np.concatenate([known, new]))
        return frequencies, homes

    def _match(
        self, peaks: Peaks, live: Array, least: float, positive: bool
    ) -> tuple[Array, float]:
        """Claim live peaks one to one, best fit first; return the choices and their chi-square."""
        matched, cost = [np.empty((0, self._q), np.int64)], 0.0
        while live.any(axis=1).all():
            choices = np.zeros((live[0].sum(), self._q), np.int64)
            choices[:, 0] = np.flatnonzero(live[0])
            width = max(4, int((_CHOICES / len(choices)) ** (1 / max(self._q - 1, 1))))
            width = min(width, int(live.sum(axis=1).max()))
            for f in range(1, self._q):
                choices = extend_choices(self._crossing, peaks, choices, f, live[f], width)
            fits, misfits, surcharges = judge_choices(
                self._layout, self._crossing, peaks, choices, -1
            )
            misfits += surcharges * positive
            good = np.flatnonzero(
                (misfits < self._limit) & (np.hypot(fits[:, 0], fits[:, 1]) > least)
            )
            taken = claim(choices, good[np.argsort(misfits[good])], np.full(len(choices), -1), live)
            matched.append(choices[taken])
            cost += misfits[taken].sum()
            if not len(taken) or width >= live.sum(axis=1).max() + len(taken):
                break
        return np.concatenate(matched), cost

    def _share(
        self, peaks: Peaks, present: Array, live: Array, least: float
    ) -> tuple[Array, Array]:
        """Place the peaks left over, as points that share one peak with another point."""
        layout, crossing, q = self._layout, self._crossing, self._q
        strengths = np.abs(peaks.values[layout.leaders[:q]])
        tables = []
        for free in range(q):
            most = max(2, int((_CHOICES / max(peaks.counts[free], 1)) ** (1 / (q - 1))))
            axes = [np.flatnonzero(present[f] if f == free else live[f]) for f in range(q)]
            axes = [
                axis if f == free else axis[np.argsort(-strengths[f, axis])[:most]]
                for f, axis in enumerate(axes)
            ]
            choices = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, q)
            choices = choices[np.argsort(choices[:, free], kind="stable")]
            fits, misfits, surcharges = judge_choices(layout, crossing, peaks, choices, free)
            misfits += np.minimum(surcharges, self._limit) * self._found_positive
            # With a share of the lines left out, an amplitude must be that much clearer.
            rest = 1.0 - self._lengths[layout.family == free].sum() / self._lengths.sum()
            good = np.hypot(fits[:, 0], fits[:, 1]) * math.sqrt(rest) > least
            good &= misfits < 3.0 * self._limit
            choices, fits, misfits = choices[good], fits[good], misfits[good]
            # The shared peak should be clear, and is the likelier the nearer its value is.
            own = np.flatnonzero(layout.family == free)
            clarity = np.sum(np.abs(peaks.values[own]) ** 2 / peaks.variances[own, None], axis=0)
            clarity = np.minimum(clarity[choices[:, free]], _CLEAR * self._limit)
            disagreement = judge_choices(layout, crossing, peaks, choices, -1)[1]
            ranks = misfits + np.log1p(disagreement) - 4.0 * np.log1p(clarity)
            loose = peaks._replace(tolerance=_MERGED_SHARE)
            partners, sums = sharing_pairs(layout, loose, choices, fits, free)
            sums += misfits + misfits[partners]
            paired = np.flatnonzero(sums < self._limit)
            for members in (paired, partners[paired]):
                np.minimum.at(
                    ranks, members, sums[paired] - self._limit - 4.0 * np.log1p(clarity[paired])
                )
            tables.append((choices, fits, ranks, np.full(len(choices), free)))
        choices, fits, ranks, frees = (
            np.concatenate(column) for column in zip(*tables, strict=True)
        )
        taken = claim(choices, np.argsort(ranks), frees, live)
        return choices[taken], fits[taken]
