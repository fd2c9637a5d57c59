"""What every registration answers."""

from ..compiler.jit import kernel
from ..numerics.vectors import joined
from ..records import Array, Model, Proposal, State


@kernel
def unchanged(state: State) -> Proposal:
    """Return the proposal to leave the model as it is."""
    return Proposal(state.fit.model, False, False, 0)


@kernel
def extended(state: State, new: Array, positive: bool, faint_peaks: int) -> Proposal:
    """Return the proposal to add ``new`` components, of which there may be none."""
    model = state.fit.model
    if len(new):
        model = Model(joined(model.parameters, new), model.terms, model.period)
    return Proposal(model, len(new) > 0, positive, faint_peaks)
