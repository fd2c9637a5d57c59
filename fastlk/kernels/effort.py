"""How long a search may go on: while its work brings progress, and until the user's deadline.

Work is counted, never timed, so that results can be reproduced. Its unit is about a nanosecond on
the machine of the benchmarks, whose table of hard inputs fixes the constants here.
"""

import math
from typing import Any

import numpy as np

from .compiler.interpreter import hear_signals, monotonic_ns
from .compiler.jit import dispatched, inline, kernel, leaf, shared
from .doubts import OUTGROWN, STALLED, TIMED_OUT
from .layout import images, sample_count
from .records import TALLY, Array, Form, Geometry, Groups, Job, Layout, Request

# Every search may do this much work for each sample, which is some 500 FFTs, and at least so much.
_ALLOWED_EACH, LEAST_ALLOWED = 1e4, 2e8
# Lines that were laid out for a crowd get this many times more, as a faint one shows little
# progress. So do channels with gaps of their own, which share no matrix.
_IF_COSTLY = 4.0
# A stage that begins past the limit may do this share of what any search may.
_AFTERWARDS = 0.25
# From this work on, a step hides the overhead of running as Python, which can use threads.
_WORTH_THREADS = 2e6
_SECONDS_DEAF = 0.03
# The work of a pass over one sample; of a spectrum with its floor and its peaks; and of one entry
# of the information matrix.
_PASS, SPECTRUM, _ENTRY = 3.0, 40.0, 50.0


@kernel
def new_tally(geometry: Geometry, layout: Layout, request: Request) -> Array:
    """Return the `Options.tally` of a search that has not begun."""
    tally = np.empty(1, TALLY)
    own, allowed = tally[0], max(_ALLOWED_EACH * sample_count(layout), LEAST_ALLOWED)
    is_costly = geometry.capacity < math.inf or layout.patterns > 1
    own.allowed = own.limit = allowed * (_IF_COSTLY if is_costly else 1.0)
    own.heaviest = _WORTH_THREADS if request.may_outgrow else math.inf
    own.cost = own.band_cost = math.inf
    own.spent, own.clear, own.halted, own.listened = 0.0, 0, 0, 1e-9 * monotonic_ns()
    own.is_answered = False
    return tally


@dispatched
@inline
def term_work(sampling: Any, atom: Any, layout: Layout, count: float) -> float:
    """Return the work that a sweep with so many components does for each sample."""
    return 2.0 * count


@leaf
def sweep_work(form: Form, layout: Layout, count: float) -> float:
    """Return the work of one sweep over a layout."""
    return sample_count(layout) * (_PASS + term_work(form.sampling, form.atom, layout, count))


@dispatched
@leaf
def moment_work(sampling: Any, form: Form, layout: Layout, pairs: float) -> float:
    """Return the work of the inner products in one channel, beyond that of a closed form."""
    return sweep_work(form, layout, pairs) / layout.channel_count


@dispatched
@inline
def solving_work(amplitudes: Any, form: Form, layout: Layout, count: int) -> float:
    """Return the work of one subtraction, beyond its sweep."""
    return 0.0


@shared
def step_work(form: Form, layout: Layout, groups: Groups, terms: int) -> float:
    """Return about the work of one step of the joint fit."""
    count, q = len(groups.members), layout.steps.shape[1]
    pairs = 0.5 * images(layout) * (groups.pairs[len(groups.pairs) - 1] + count)
    moments = _ENTRY * (2 + q) ** 2 * pairs + moment_work(form.sampling, form, layout, pairs)
    # Each term of a trend is swept for the step, and again for its valley.
    trend = 2.0 * max(terms - 1, 0) * sweep_work(form, layout, count) / layout.channel_count
    subtraction = solving_work(form.amplitudes, form, layout, count)
    return 2.0 * sweep_work(form, layout, count) + subtraction + layout.patterns * (moments + trend)


@shared
def spend(job: Job, work: float) -> int:
    """Count ``work``, look at the clock, now and then listen, and return the `stop_doubts`."""
    tally, now = job.options.tally[0], 1e-9 * monotonic_ns()
    tally.spent += work
    if now > job.options.deadline[0]:
        tally.halted = TIMED_OUT
    elif work > tally.heaviest:
        tally.halted = OUTGROWN
    if now > tally.listened + _SECONDS_DEAF:
        tally.listened = now
        hear_signals()
    return stop_doubts(job)


@inline
def is_halted(job: Job) -> bool:
    """Say whether the search must end at once, whatever its progress."""
    return bool(job.options.tally[0].halted)


@inline
def stop_doubts(job: Job) -> int:
    """Return the reason why the search must end, or 0."""
    tally = job.options.tally[0]
    return int(tally.halted if tally.halted else STALLED if tally.spent > tally.limit else 0)


@inline
def must_stop(job: Job) -> bool:
    """Say whether there is such a reason."""
    return stop_doubts(job) != 0


@leaf
def allow_more(job: Job) -> None:
    """Let the next stage do some work, however much has been done."""
    tally = job.options.tally[0]
    tally.limit = max(tally.limit, tally.spent + _AFTERWARDS * tally.allowed)


@leaf
def is_late(request: Request) -> bool:
    """Say whether the deadline has passed."""
    return bool(1e-9 * monotonic_ns() > request.deadline[0])
