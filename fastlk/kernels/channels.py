"""The engine on channels that share their tones. Each pass levels them by the last residual."""

from typing import Any

from .audit.doubts import SPLIT
from .channel_loading import (
    centred,
    channel_frame,
    channel_job,
    first_balance,
    levelled,
    searched_job,
)
from .compiler.jit import conductor, shared
from .compiler.pool import Pool
from .detect.outliers import find_outliers, has_heavy_tails
from .detect.thresholds import can_show_structure
from .engine import MOST_PASSES, empty_model, estimate, finish, refit
from .geometries import audit
from .loading import Loaded, load_samples, load_without, set_aside
from .records import Array, Balance, Fit, Frame, Job, Model, Request, State
from .refine.balance import are_snapshots, is_settled, measure_balance
from .refine.ghosts import find_ghosts, without_splits
from .register.channels import Summed
from .report.channels import Shared, Whole, report_shared
from .report.solution import Noticed
from .spectrum.mesh import take_spectrum
from .subtract.channels import fit_channels


@conductor
def settle_channels(
    registration: Any, values: Array, parts: int, frame: Frame, request: Request, pool: Pool | None
) -> tuple[Job, State, Whole, Array, int]:
    """Return the job last searched, its state, the fit to all channels, outliers and doubts."""
    shape, damped = registration.shape, len(frame.axes) > len(registration.shape)
    given = load_samples(values, parts)
    kept, means = centred(given, shape)
    balance, passes = first_balance(shape, kept, request.noise >= 0.0), 0
    model, is_warm = Model(frame.axes, 0, 0), False
    while True:
        loaded = levelled(kept, means, balance.scales)
        whole = channel_job(shape, loaded, request, balance.tested, damped)
        job = searched_job(shape, whole, loaded, request)
        state, last, doubts = estimate(
            registration, job, model if is_warm else empty_model(job), pool
        )
        state, unsteady = finish(registration, job, state, pool)
        model, passes = state.fit.model, passes + 1
        cost, linear = fit_channels(whole, model.parameters, model.terms, pool)
        if passes > MOST_PASSES or not can_show_structure(job, state):
            break
        if request.noise < 0.0 and len(means) > 1:
            if state.floor.coloured and are_snapshots(whole.layout):
                take_spectrum(whole, cost, False, pool)
            shown = measure_balance(whole, state, balance, linear, means)
            if not is_settled(shown, balance):
                # What a more wary search has found stands.
                balance, is_warm = shown, shown.tested > balance.tested
                continue
            balance = Balance(balance.scales, balance.tested, shown.effective)
        outliers = (
            shape[:0] if request.keep_outliers else _outliers(whole, state, cost, kept, frame)
        )
        if not len(outliers):
            break
        (kept, means), is_warm = centred(load_without(kept, outliers), shape), False
    doubts = audit(registration, job, state, last, doubts | unsteady)[0]
    outliers = set_aside(given, kept) if passes > 1 else shape[:0]
    return job, state, Whole(whole, linear, balance, means), outliers, doubts


@conductor
def solve_channels(
    values: Array, parts: int, shape: Array, rates: Array, request: Request, pool: Pool | None
) -> Shared:
    """Return the tones of flat float64 ``values``: live channels, each an array of ``shape``."""
    frame = channel_frame(shape, rates)
    job, state, whole, outliers, doubts = settle_channels(
        Summed(shape), values, parts, frame, request, pool
    )
    while True:
        model, was_split = without_splits(job, state)
        if not was_split:
            break
        state, doubts = refit(job, model, state, pool), doubts | SPLIT
    if doubts & SPLIT:
        linear = fit_channels(whole.job, state.fit.model.parameters, model.terms, pool)[1]
        whole = Whole(whole.job, linear, whole.balance, whole.means)
    ghosts = find_ghosts(job, state)
    return report_shared(job, state, whole, frame, request, Noticed(doubts, ghosts, outliers, 0))


@shared
def _outliers(whole: Job, state: State, cost: float, kept: Loaded, frame: Frame) -> Array:
    """Return the worst outliers in the residual of all channels, whose squared norm is ``cost``."""
    fit = Fit(state.fit.model, cost, state.fit.linear, state.fit.covariance, state.fit.verdicts)
    seen = State(fit, state.spectrum, state.floor, state.expected_false, False)
    if not has_heavy_tails(whole, seen):
        return whole.layout.leaders[:0]
    return find_outliers(whole, seen, kept.values, frame)[0]


solve_channels_compiled = shared(solve_channels)
