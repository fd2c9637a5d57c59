"""What any kind of mode does otherwise than a steady component, whatever its axes."""

from typing import Any

from ..compiler.jit import conductor, inline, leaf
from ..compiler.pool import Pool
from ..effort import must_stop
from ..fit.uncertainty import curvature_allowance, pinned_error, ranking_size
from ..form import (
    is_pinned,
    overlaps_by_nature,
)
from ..records import (
    Array,
    Fit,
    Form,
    Job,
    Model,
    State,
)
from ..search.fitting import refit
from ..search.growing import check_pruning
from ..search.pruning import amend_failing, drop_insignificant, false_alarm_factor
from .mode_pruning import allowance_beside, credit_missed, is_twin, recall_noise, spare_decays

# Squared overlap that links two modes: they are within about seven widths.
LINK_OF_MODES = 0.02
# A faint mode that noise makes look narrow gets errors that are too small. Its variance is raised
# by this over its likelihood ratio, which keeps 95 % of the misses within two errors down to the
# threshold.
_BENT = 8.0
# Modes that cancel rank by this many times their sum.
_CANCELLING = 2.0


@conductor
def _overlaps_by_nature(atom: Any) -> bool:
    return True


@leaf
def _false_alarm_factor(atom: Any, job: Job, fit: Fit, k: int) -> float:
    if fit.statistics[k].neighbour >= 0 or is_pinned(atom, job.layout, fit.model.parameters, k):
        return allowance_beside(job, len(fit.statistics))
    return 1.0


@leaf
def _amend_failing(atom: Any, job: Job, fit: Fit, failing: Array) -> None:
    for k in range(len(failing)):
        failing[k] |= is_twin(atom, job, fit, k)
    spare_decays(atom, job, fit.model.parameters, failing)


@conductor
def _check_pruning(
    atom: Any,
    form: Form,
    job: Job,
    fullest: Fit,
    fuller: State,
    model: Model,
    state: State,
    pool: Pool | None,
) -> tuple[State, bool]:
    changed = True
    while changed and not must_stop(job) and credit_missed(job, fuller.fit, model, state.fit.cost):
        model, changed = drop_insignificant(form, job, fuller, state.expected_false)
        state = refit(form, job, model, state, pool)
    recall_noise(job, fullest, state)
    return state, not changed


@inline
def _curvature_allowance(atom: Any, likelihood_ratio: float) -> float:
    return 1.0 + _BENT / max(likelihood_ratio, _BENT)


@inline
def _pinned_error(atom: Any, spread: float, looseness: float) -> float:
    return 0.0


@inline
def _ranking_size(atom: Any, size: float, cluster: float) -> float:
    return min(size, _CANCELLING * cluster + 1e-300)


def treat_as_mode(atom: type) -> None:
    """Register all of these for a class of atoms."""
    overlaps_by_nature.register(atom)(_overlaps_by_nature)
    false_alarm_factor.register(atom)(_false_alarm_factor)
    amend_failing.register(atom)(_amend_failing)
    check_pruning.register(atom)(_check_pruning)
    curvature_allowance.register(atom)(_curvature_allowance)
    pinned_error.register(atom)(_pinned_error)
    ranking_size.register(atom)(_ranking_size)
