"""The audit that each registration has."""

from functools import singledispatch

from ..compiler.jit import conductor
from ..records import Array, Job, Proposal, State
from ..register.coherent import Coherent
from ..register.pairing import Crossing
from .coherent import audit_coherent
from .crossing import audit_crossing
from .steadiness import audit_signal


@conductor
@singledispatch
def audit(
    registration: None, job: Job, state: State, last: Proposal, doubts: int
) -> tuple[int, Array]:
    """Return ``doubts`` with those about the final state added, and which components are ambiguous.

    ``last`` is the last usual proposal.
    """
    own, ambiguous = audit_signal(job, state)
    return doubts | own, ambiguous


audit.register(Crossing, audit_crossing)
audit.register(Coherent, audit_coherent)
