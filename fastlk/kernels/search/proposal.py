"""What the search asks a registration, and how that answers."""

from typing import Any

from ..compiler.jit import conductor, dispatched, inline, kernel
from ..compiler.pool import Pool
from ..numerics.vectors import joined
from ..records import Array, Form, Job, Model, Proposal, State


@kernel
def unchanged(state: State) -> Proposal:
    """Return the proposal to leave the model as it is."""
    return Proposal(state.fit.model, False, False, 0)


@kernel
def extended(state: State, new: Array, positive: bool, faint_peaks: int) -> Proposal:
    """Return the proposal to add ``new`` components, of which there may be none."""
    model = state.fit.model
    if len(new):
        model = Model(joined(model.parameters, new), model.terms)
    return Proposal(model, len(new) > 0, positive, faint_peaks)


@inline
def most_components(job: Job) -> int:
    """Return how many components a search may reach."""
    return min(job.options.room, job.options.most)


@dispatched
@conductor
def propose(
    registration: Any,
    form: Form,
    job: Job,
    state: State,
    aim: int,
    most: int,
    pool: Pool | None,
) -> Proposal:
    """Return a model of at most ``most`` components to try next; if wanted, of so many more."""
    raise NotImplementedError


@dispatched
@conductor
def simplify(registration: Any, form: Form, job: Job, state: State) -> tuple[Model, bool]:
    """Return a model with a simpler stand-in for one component, and whether there is one."""
    return state.fit.model, False
