"""The engine on channels that share damped modes."""

from .audit.clipping import is_clipped
from .audit.doubts import NOT_MODES
from .audit.ends import copied_samples, level_samples
from .channel_loading import mode_frame
from .channels import settle_channels
from .compiler.jit import conductor, shared
from .compiler.pool import Pool
from .detect.band import count_wanted
from .engine import refit
from .numerics.vectors import equal_to, rows_at
from .records import Array, Job, Model, Request, State
from .refine.pieces import driven_lead, find_pieces, rejoined, with_pieces_alone, without_needless
from .register.modes import Damped
from .report.channels import Shared, Whole, report_shared
from .report.solution import Noticed
from .subtract.channels import fit_channels


@conductor
def solve_modes(
    values: Array,
    parts: int,
    shape: Array,
    skipped: int,
    rate: float,
    request: Request,
    pool: Pool | None,
) -> tuple[Shared, int, int, int]:
    """Return the modes of flat float64 ``values``: live channels, after some ``skipped`` gaps.

    Their amplitudes have the phase at the user's first sample, and the size at their highest. With
    them comes how many samples at the start, and at the end, may not ring freely, and how
    many modes there are, reported or not.
    """
    frame = mode_frame(shape[0], skipped, rate)
    job, state, whole, outliers, doubts = settle_channels(
        Damped(shape), values, parts, frame, request, pool
    )
    lead, tail = copied_samples(job, state, 1.0), copied_samples(job, state, -1.0)
    lead = max(lead, level_samples(job, state)) or driven_lead(job, state)
    pieces, lines = find_pieces(job, state)
    doubts |= NOT_MODES * (len(pieces) > 1 and is_clipped(values, parts))
    if len(lines.parameters):
        state, whole, pieces = _merge(job, state, whole, pieces, lines, pool)
    noticed = Noticed(doubts, pieces, outliers, 0)
    return report_shared(job, state, whole, frame, request, noticed), lead, tail, len(pieces)


@conductor
def _merge(
    job: Job, state: State, whole: Whole, pieces: Array, model: Model, pool: Pool | None
) -> tuple[State, Whole, Array]:
    """Put the fewest modes that describe them in place of the ``pieces``, and mark those."""
    parameters = state.fit.model.parameters
    alone = with_pieces_alone(job, parameters, state.fit.linear, pieces)
    everywhere = with_pieces_alone(whole.job, parameters, whole.linear, pieces)
    others = count_wanted(job, rows_at(parameters, equal_to(pieces, False)))
    lines, changed = state, True
    while changed:
        lines = refit(alone, model, lines, pool)
        model, changed = without_needless(job, lines.fit, others)
    own = fit_channels(everywhere, model.parameters, 0, pool)[1]
    fit, merged = rejoined(state.fit, whole.linear, pieces, lines.fit, own)
    state = State(fit, state.spectrum, state.floor, state.expected_false, False)
    return state, Whole(whole.job, fit.linear, whole.balance, whole.means), merged


solve_modes_compiled = shared(solve_modes)
