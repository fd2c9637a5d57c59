"""The one audit of steadiness, for every geometry. It judges the components that are reported."""

from ..compiler.jit import kernel
from ..layout import is_clumped
from ..records import Array, Finding, Frame, Job, State
from .bursts import unclaimed_burst
from .clumps import spread_axes
from .components import NEEDED, stirred, unsteady_component
from .doubts import PULSES, SPREAD, UNFINISHED, UNKNOWN, UNSTEADY
from .residual import loud_place, shows_change

# The strongest components show a fault of the instrument best.
_MOST_JUDGED = 4


@kernel
def audit_steadiness(
    job: Job, state: State, frame: Frame, chosen: Array, doubts: int, pulses: int
) -> tuple[int, Finding]:
    """Return the ``doubts`` with that about steadiness, and its likely cause.

    ``pulses`` is the period of a train that the residual holds, or 0.
    """
    is_signal, finding = len(job.layout.anchors) == 1, Finding(UNKNOWN, 0, 0, 0, False)
    judged, evidence = stirred(job, state, chosen, _MOST_JUDGED, doubts & UNFINISHED != 0), 0.0
    # A profile in time would mostly show where the samples are.
    in_time = frame.circular and not is_clumped(job.layout)
    if len(judged):
        evidence, finding = unsteady_component(job, state, judged, frame.origin, in_time)
    for k in judged[: len(judged) * (frame.circular and not is_signal)]:
        # A shape on one axis does not explain a clump on two.
        if spread_axes(job, state, k) > (evidence > NEEDED):
            return doubts | UNSTEADY, Finding(SPREAD, 0, 0, 0, False)
    if evidence > NEEDED:
        return doubts | UNSTEADY, finding
    if pulses:
        return doubts | UNSTEADY, Finding(PULSES, 0, 0, pulses, True)
    if (
        is_signal
        and not is_clumped(job.layout)
        and state.floor.coloured
        and not state.fit.model.period
    ):
        burst = unclaimed_burst(job, state, frame.origin)
        if burst.cause != UNKNOWN:
            return doubts | UNSTEADY, burst
    doubts |= UNSTEADY * (is_signal and shows_change(job, state, chosen))
    if doubts & UNSTEADY and finding.cause != UNKNOWN:
        return doubts, finding
    loud = loud_place(job, state, frame)
    return doubts | UNSTEADY * (loud.cause != UNKNOWN), loud
