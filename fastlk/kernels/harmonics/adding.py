"""Add one family to a trial, along whichever path leads to one that earns its place."""

import math
from collections.abc import Iterator

import numpy as np

from ..noise.baseline import RED_BINS
from ..noise.floor import measure_floor
from ..noise.thresholds import AS_WELL
from ..records import POSITION, Job, State
from ..search.pruning import drop_collapsed
from ..search.score import least_gain, with_residual
from ..spectrum.mesh import take_spectrum
from .prices import PLAIN, PROMISING, SKIRT, band_favour
from .revising import revised, walks_of
from .rivals import close_rivals
from .seeds import Family, candidates
from .trials import Trial, Trials

# One sample may hide a family if it has this share of the residual's energy, and twice what noise
# gives its largest. It is then cut back to so many deviations of the others.
_HIDING, _CLIPPED = 0.1, 2.0


def ranked(trials: Trials, job: Job, state: State, in_band: bool) -> list[tuple[float, Family]]:
    """Return the `candidates` in a job's residual, best first, with a favour for the band."""
    comb, form, _, pool = trials
    if len(state.fit.statistics) >= job.options.room:
        return []
    found = candidates(comb, form.sampling, job, state, in_band, pool)
    return sorted(found, key=lambda own: -own[0] - band_favour(comb, own[1].fundamental))


def _as_white(state: State) -> State:
    return state._replace(floor=state.floor._replace(coloured=False))


def _without_spike(trials: Trials, state: State) -> Iterator[tuple[Job, State]]:
    """Yield the residual that the job holds with its spikes cut back, if one may hide a family."""
    _, form, job, pool = trials
    powers, size, cost = np.square(job.residual).sum(axis=0), job.layout.size, state.fit.cost
    if (top := powers.max()) > cost * max(_HIDING, 2.0 * math.log(size) / size):
        most = _CLIPPED**2 * (cost - top) / size
        own = with_residual(job, job.residual * np.sqrt(most / np.maximum(powers, most + 1e-300)))
        fit = state.fit._replace(cost=float(np.minimum(powers, most).sum()))
        spectrum = take_spectrum(form.sampling, own, fit.cost, False, pool)
        floor = measure_floor(form, own, spectrum, fit)
        yield own, _as_white(state._replace(fit=fit, spectrum=spectrum, floor=floor))


def _paths(trials: Trials, last: Trial) -> Iterator[tuple[Job, State]]:
    """Yield the ways to look at a trial's residual, which the job holds at first.

    A family can colour the floor itself, by its harmonics or their lobes, so white comes first.
    """
    yield trials.job, _as_white(last.state)
    if last.state.floor.coloured:
        yield trials.job, trials.restored(last).state
    yield from _without_spike(trials, trials.restored(last).state)


def _is_in_a_skirt(trials: Trials, trial: Trial) -> bool:
    """Say whether the last family's strongest harmonic lies beside one of another family."""
    last, rows = trial.families[-1], trial.tied.model.parameters
    others = rows[trial.tied.ties.owners < len(trial.families) - 1, POSITION]
    return bool(np.any(np.abs(others - last.strongest) < SKIRT * trials.cell))


def _has_gained(trials: Trials, trial: Trial, best: Trial) -> bool:
    """Say whether a trial that the job holds takes the place of the best.

    The score's models of noise follow a coloured floor only roughly, and can imitate strong tones.
    So a new family must clear the floor round it, and is taken if it towers over that.
    """
    if len(trial.families) <= len(best.families):
        return trial.score < best.score - least_gain(best.state)
    if drop_collapsed(trials.form.atom, trials.job, trial.state)[1]:
        return False
    if not (trial.state.floor.coloured or best.state.floor.coloured):
        return trial.score < best.score
    (own, walk, _), entry = walks_of(trials, trial, False)[-1], trials.entry_price(trial)
    may_be_red = abs(own.fundamental) * trials.job.layout.bounds[1] < RED_BINS
    if walk.gain > PLAIN * entry and not may_be_red:
        return trial.state.fit.cost < best.state.fit.cost
    if trial.state.floor.coloured and _is_in_a_skirt(trials, trial):
        return False
    # A spike, or a line that wanders, can raise that floor to the family's own height.
    return trial.score < best.score - (0.0 if walk.gain > entry else AS_WELL)


def with_one_more(trials: Trials, last: Trial, best: Trial) -> tuple[Trial, list[Family], bool]:
    """Return the ``last`` trial with one more family, its `close_rivals`, and if it beats the best.

    With no promising candidate there are no rivals, not even the family itself.
    """
    least, kept = trials.entry_price(last) - PROMISING, (last, list[Family]())
    for job, state in _paths(trials, last):
        if found := [own for own in ranked(trials, job, state, False) if own[0] > least]:
            trial = trials.tried([*last.families, found[0][1]], last.terms)
            trial, rivals = revised(trials, trial, False), close_rivals(found)
            if _has_gained(trials, trial, best):
                return trial, rivals, True
            if not kept[1] or trial.score < kept[0].score:
                kept = trial, rivals
    return *kept, False
