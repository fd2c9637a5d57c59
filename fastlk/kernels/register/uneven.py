"""Stage 3 for a line of uneven times, where a peak may be another's lobe, or a tone's alias."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import conductor, leaf, shared
from ..compiler.pool import Pool
from ..detect.band import in_band
from ..detect.peaks import MESH_LOSS
from ..detect.sampling import Window, cast
from ..detect.thresholds import threshold_of
from ..layout import amplitude, strongest_first
from ..numerics.phasors import norm
from ..numerics.vectors import copy_to, highest, joined, rows_at
from ..records import DRIFTING, FORCED, FURTHER, POSITION, USUAL, Array, Job, Model, Proposal, State
from .aliases import MARGIN_OF_THE_BAND, find_aliases
from .line import propose_on_line

# A peak is clear if it has this many times the power that the higher ones cast there. Only so many
# are tried in one look.
_CLEAR, _MOST_PEAKS = 4.0, 2048
# An alias must gain this many noise variances, or no refit would be accepted. Of equals, the lowest
# frequency is taken.
_BETTER, _TIE = 2.0, 0.1


class Uneven(NamedTuple):
    """The registration of uneven times."""

    window: Window
    doubted: Array  # (n, 2) the audit writes tones and their aliases here, and leaves NaN after


@shared
def _clear_of_lobes(window: Window, real: bool, model: Model, known: int) -> Model:
    """Drop the new tones that higher ones could have cast."""
    new, count = model.parameters[known : known + _MOST_PEAKS], known
    # An alias may be the higher on the mesh, and the lower between its points.
    new = rows_at(new, strongest_first(new))
    kept = joined(model.parameters[:known], new)
    for k in range(len(new)):
        lobes, own = 0.0, new[k, POSITION]
        for other in range(k):
            share = cast(window, own - new[other, POSITION])
            share += cast(window, own + new[other, POSITION]) if real else 0.0
            lobes += share * norm(amplitude(new, other))
        copy_to(new[k], kept[count])
        count += norm(amplitude(new, k)) > _CLEAR * lobes
    return Model(kept[:count], model.terms, model.period)


@shared
def _at_best_aliases(
    window: Window, job: Job, state: State, least: float, favour: float
) -> Proposal:
    """Move each tone to an alias that gains the ``least``, with a ``favour`` for the band."""
    model, is_new = state.fit.model, False
    tones = joined(model.parameters, model.parameters[:0])
    for k in range(len(tones) if len(window.aliases) else 0):
        best = least + favour * in_band(job, tones[k, POSITION]) - _TIE * abs(tones[k, POSITION])
        # The misfit of a wrong alias raises the floor round it.
        noise = min(state.fit.verdicts[k].noise, state.floor.level)
        for alias in find_aliases(window, job, state, k, noise):
            merit = alias[-1] + favour * in_band(job, alias[POSITION]) - _TIE * abs(alias[POSITION])
            if merit > best:
                best, is_new = merit, True
                copy_to(alias[:-1], tones[k])
    return Proposal(Model(tones, model.terms, model.period), is_new, False, 0)


@leaf
def _has_high_peak(job: Job, state: State) -> bool:
    """Say whether a coloured floor has a peak that might clear its mean level."""
    floor, top = state.floor, highest(state.floor.tops[0].view(np.int32))
    bar = threshold_of(job, floor.freedom, state.expected_false, 1.0) * floor.typical
    return bool(floor.coloured and top * state.spectrum.scale**2 > (1.0 - MESH_LOSS) * bar)


@conductor
def propose_uneven(
    registration: Uneven, job: Job, state: State, tactic: int, most: int, pool: Pool | None
) -> Proposal:
    """Propose better aliases, before more tones patch up a wrong one; else what a line would.

    In the end, an alias in the band is preferred to one outside.
    """
    window, known = registration.window, len(state.fit.verdicts)
    if tactic <= FURTHER or tactic == DRIFTING:
        least = MARGIN_OF_THE_BAND if tactic == USUAL else _BETTER * (tactic == FURTHER)
        moved = _at_best_aliases(
            window, job, state, least, MARGIN_OF_THE_BAND * (tactic == DRIFTING)
        )
        if moved.is_new:
            return moved
    proposal = propose_on_line(job, state, tactic, most)
    if tactic == USUAL and not proposal.is_new and known < most and _has_high_peak(job, state):
        # A tone's own lobes raise the floor round it, until it has been subtracted.
        proposal = propose_on_line(job, state, FORCED, 1)
    model = _clear_of_lobes(window, job.layout.real, proposal.model, known)
    return Proposal(model, proposal.is_new, False, 0)
