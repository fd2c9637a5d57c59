"""What a search's residual says about how the samples should have been weighed."""

from typing import Any, NamedTuple

from ..compiler.jit import conductor, dispatched
from ..compiler.pool import Pool
from ..records import Array, Form, Job, State, Whole


class Review(NamedTuple):
    """The end of one pass of the driver."""

    amplitudes: Any  # their record, with the weights that the residual shows
    state: State
    cost: float  # this and the next are those of the `Whole`
    linear: Array
    doubts: int
    is_finished: bool  # whether the state has been through `finish`
    must_repeat: bool  # whether the weights have changed so much that the search must run again
    is_warm: bool  # whether it may then keep what it has found


@dispatched
@conductor
def review(
    amplitudes: Any,
    registration: Any,
    form: Form,
    job: Job,
    state: State,
    whole: Whole,
    pool: Pool | None,
) -> Review:
    """Carry the fit of a `searched_job` over to the ``whole``, and weigh its lines anew."""
    return Review(amplitudes, state, whole.cost, whole.linear, 0, False, False, False)
