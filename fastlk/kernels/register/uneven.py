"""A line of uneven times, where a peak may be another's lobe, or a tone's alias."""

from typing import Any, NamedTuple

import numpy as np

from ..band import in_band
from ..compiler.jit import conductor, inline, leaf, shared
from ..compiler.pool import Pool
from ..layout import amplitude, strongest_first
from ..noise.thresholds import detection_threshold
from ..numerics.phasors import norm
from ..numerics.vectors import copy_to, highest, joined, rows_at
from ..records import (
    DRIFTING,
    OVERLOOKED,
    POSITION,
    SIGNIFICANT,
    WANTED,
    Form,
    Job,
    Model,
    Proposal,
    State,
)
from ..search.peaks import MESH_LOSS
from ..search.proposal import propose, unchanged
from .aliases import MARGIN_OF_THE_BAND, find_aliases
from .line import propose_tones
from .time_window import Window, cast

# A peak is clear if it has this many times the power that the higher ones cast there. Only so many
# are tried in one round.
_CLEAR, _MOST_PEAKS = 4.0, 2048
# An alias must save this many noise variances, or no refit would be accepted. Of equals, the lowest
# frequency is taken.
_BETTER, _TIE = 2.0, 0.1


class Windowed(NamedTuple):
    """The registration of uneven times, whose spectral window says what each tone casts."""

    window: Window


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
    return Model(kept[:count], model.terms)


@inline
def _preference(job: Job, frequency: float, favour: float) -> float:
    return (favour if in_band(job, frequency) else 0.0) - _TIE * abs(frequency)


@shared
def _at_best_aliases(
    sampling: Any, window: Window, job: Job, state: State, least: float, favour: float
) -> Proposal:
    """Move each tone to an alias that saves the ``least``, with a ``favour`` for the band."""
    model, is_new = state.fit.model, False
    tones = joined(model.parameters, model.parameters[:0])
    if len(window.aliases):
        for k in range(len(tones)):
            best = least + _preference(job, tones[k, POSITION], favour)
            # The misfit of a wrong alias raises the floor round it.
            noise = min(state.fit.statistics[k].noise, state.floor.level)
            for alias in find_aliases(sampling, window, job, state, k, noise):
                merit = alias[-1] + _preference(job, alias[POSITION], favour)
                if merit > best:
                    best, is_new = merit, True
                    copy_to(alias[:-1], tones[k])
    return Proposal(Model(tones, model.terms), is_new, False, 0)


@leaf
def _has_high_peak(job: Job, state: State) -> bool:
    """Say whether a coloured floor has a peak that might clear its mean level."""
    floor, top = state.floor, highest(state.floor.tops[0].view(np.int32))
    bar = (
        detection_threshold(job.options.log_cells, 1, floor.freedom, state.expected_false)
        * floor.typical
    )
    return bool(floor.coloured and top * state.spectrum.scale**2 > (1.0 - MESH_LOSS) * bar)


@propose.register(Windowed)
@conductor
def _propose(
    registration: Windowed,
    form: Form,
    job: Job,
    state: State,
    aim: int,
    most: int,
    pool: Pool | None,
) -> Proposal:
    """Propose better aliases, before more tones patch up a wrong one; else what a line would.

    In the end, an alias in the band is preferred to one outside.
    """
    window, known = registration.window, len(state.fit.statistics)
    if aim <= OVERLOOKED or aim == DRIFTING:
        least, favour = MARGIN_OF_THE_BAND if aim == SIGNIFICANT else _BETTER, 0.0
        if aim == DRIFTING:
            least, favour = 0.0, MARGIN_OF_THE_BAND
        moved = _at_best_aliases(form.sampling, window, job, state, least, favour)
        if moved.is_new:
            return moved
    if aim == OVERLOOKED:
        return unchanged(state)
    proposal = propose_tones(job, state, aim, most)
    if aim == SIGNIFICANT and not proposal.is_new and known < most and _has_high_peak(job, state):
        # A tone's own lobes raise the floor round it, until it has been subtracted.
        proposal = propose_tones(job, state, WANTED, 1)
    model = _clear_of_lobes(window, job.layout.real, proposal.model, known)
    return Proposal(model, proposal.is_new, False, 0)
