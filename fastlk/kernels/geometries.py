"""The registration that each geometry has. A single signal's needs nothing prepared: it is None."""

from functools import singledispatch

from ..compiler.jit import conductor
from ..compiler.pool import Pool
from ..records import Job, Proposal, State
from .coherent import Coherent, propose_coherent
from .crossing import propose_crossing
from .line import propose_on_line
from .pairing import Crossing


@conductor
@singledispatch
def propose(
    registration: None, job: Job, state: State, tactic: int, most: int, pool: Pool | None
) -> Proposal:
    """Return a model of at most ``most`` components to try next; if forced, of so many more."""
    return propose_on_line(job, state, tactic, most)


propose.register(Crossing, propose_crossing)
propose.register(Coherent, propose_coherent)
