"""The one audit of steadiness, for every geometry. It judges the components that are reported."""

from typing import Any

from ..compiler.jit import dispatched, kernel, shared
from ..doubts import PULSES, SPREAD, UNFINISHED, UNKNOWN, UNSTEADY
from ..form import is_clumped
from ..noise.thresholds import can_show_structure
from ..records import Array, Finding, Frame, Job, State
from ..sampling.scattered import Scattered
from .bursts import unclaimed_burst
from .clumps import spread_axes
from .components import NEEDED, stirred, unsteady_component
from .residual import loud_place, shows_change

# The strongest components show a fault of the instrument best.
_MOST_JUDGED = 4


@dispatched
@shared
def audit_steadiness(
    sampling: Any, job: Job, state: State, frame: Frame, chosen: Array, doubts: int, pulses: int
) -> tuple[int, Finding]:
    """Return the ``doubts`` with that about steadiness, and its likely cause.

    ``pulses`` is the period of a train that the residual holds, or 0.
    """
    is_signal, finding = len(job.layout.anchors) == 1, Finding(UNKNOWN, 0, 0, 0, False)
    judged, evidence = stirred(job, state, chosen, _MOST_JUDGED, doubts & UNFINISHED != 0), 0.0
    # A profile in time would mostly show where the samples are.
    in_time = frame.periodic > 0 and not is_clumped(sampling, job.layout)
    if len(judged):
        evidence, finding = unsteady_component(job, state, judged, frame.origin, in_time)
    # No few components fit something that is spread out to the last digit.
    if frame.periodic > 0 and not (is_signal or state.floor.exhausted):
        for k in judged:
            # A shape on one axis does not explain a clump on two.
            if spread_axes(job, state, k) > (evidence > NEEDED):
                return doubts | UNSTEADY, Finding(SPREAD, 0, 0, 0, False)
    if evidence > NEEDED:
        return doubts | UNSTEADY, finding
    if pulses:
        return doubts | UNSTEADY, Finding(PULSES, 0, 0, pulses, True)
    if is_signal and not is_clumped(sampling, job.layout) and state.floor.coloured:
        burst = unclaimed_burst(job, state, frame.origin)
        if burst.cause != UNKNOWN:
            return doubts | UNSTEADY, burst
    if is_signal and shows_change(sampling, job, state, chosen):
        doubts |= UNSTEADY
    if doubts & UNSTEADY and finding.cause != UNKNOWN:
        return doubts, finding
    loud = loud_place(sampling, job, state, frame)
    return (doubts if loud.cause == UNKNOWN else doubts | UNSTEADY), loud


@audit_steadiness.register(Scattered)
@kernel
def _with_no_order(
    sampling: Any, job: Job, state: State, frame: Frame, chosen: Array, doubts: int, pulses: int
) -> tuple[int, Finding]:
    if can_show_structure(job, state):
        for k in chosen[:_MOST_JUDGED]:
            if k < len(state.fit.statistics) and spread_axes(job, state, k):
                doubts |= UNSTEADY
    return doubts, Finding(SPREAD if doubts & UNSTEADY else UNKNOWN, 0, 0, 0, False)
