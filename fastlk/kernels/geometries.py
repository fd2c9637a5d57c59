"""The registration and the audit of each geometry. A signal's registration is None."""

from functools import singledispatch

import numpy as np

from .audit.coherent import audit_coherent
from .audit.crossing import audit_crossing
from .audit.doubts import GAP_ALIASES
from .audit.modes import audit_modes
from .audit.summed import audit_summed
from .audit.uneven import audit_uneven
from .compiler.jit import conductor
from .compiler.pool import Pool
from .detect.peaks import ALIAS_LOBE
from .records import Array, Job, Proposal, State
from .register.channels import Summed, propose_summed
from .register.coherent import Coherent, propose_coherent
from .register.crossing import propose_crossing
from .register.line import propose_on_line
from .register.modes import Damped, propose_modes
from .register.peak_table import Crossing
from .register.uneven import Uneven, propose_uneven


@conductor
@singledispatch
def propose(
    registration: None, job: Job, state: State, tactic: int, most: int, pool: Pool | None
) -> Proposal:
    """Return a model of at most ``most`` components to try next; if forced, of so many more."""
    return propose_on_line(job, state, tactic, most)


propose.register(Crossing, propose_crossing)
propose.register(Coherent, propose_coherent)
propose.register(Summed, propose_summed)
propose.register(Damped, propose_modes)
propose.register(Uneven, propose_uneven)


@conductor
@singledispatch
def audit(
    registration: None, job: Job, state: State, last: Proposal, doubts: int
) -> tuple[int, Array]:
    """Return ``doubts`` with those about the final state added, and which components are ambiguous.

    ``last`` is what the last search for significant peaks proposed.
    """
    count = len(state.fit.verdicts)
    aliased = job.options.gap_lobe >= ALIAS_LOBE and count > 0
    return doubts | GAP_ALIASES * aliased, np.zeros(count, np.bool_)


audit.register(Crossing, audit_crossing)
audit.register(Coherent, audit_coherent)
audit.register(Summed, audit_summed)
audit.register(Damped, audit_modes)
audit.register(Uneven, audit_uneven)
