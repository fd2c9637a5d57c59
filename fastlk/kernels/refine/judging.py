"""Whether a trial model is better than the one before."""

import math

from ..compiler.jit import kernel, leaf
from ..detect.clutter import clutter_slack, is_uneven
from ..detect.local_floor import noises_at
from ..detect.thresholds import ROUNDING_GAIN
from ..layout import count_pinned, looks
from ..records import BOLD, POSITION, Job, Model, State

# Components proposed together must leave white noise, or at most this share of the energy.
_BOLD_REMAINDER = 0.03
# A trial pays Akaike's price in noise variances for each term, and for a new component's amplitude
# and frequency. Whether that one is significant has been settled by then.
_AKAIKE = 2.0
# A trend, or a swing in place of a pure decay, has had no such test, so in many channels it must
# gain this many deviations of noise more. In place of slow tones, a trend may fall short by the
# second number.
_TERM_DEVIATIONS, _TREND_PREFERRED = 4.0, 2.0
# A refit of the same model gains less than one variance, and this for each component, by merely
# finishing its last step. Such a gain must not keep the loop going.
_LEAST_GAIN, _SLACK = 1.0, 0.01
# The same for each false component that is allowed.
_CHURN = 3.0


@leaf
def _quietest(state: State) -> float:
    """Return the least noise variance that a component faces, where that is not the mean."""
    least = math.inf
    for k in range(len(state.fit.verdicts) if is_uneven(state.floor) else 0):
        least = min(least, state.fit.verdicts[k].noise)
    return least


@leaf
def _price_of_amplitudes(job: Job, trial: Model, before: Model) -> float:
    """Return the variances that noise lets the further channels' new amplitudes and terms gain."""
    terms, added = trial.terms - before.terms, len(trial.parameters) - len(before.parameters)
    freed = count_pinned(job.layout, before.parameters) - count_pinned(job.layout, trial.parameters)
    noises, channels = terms + added * (1 + job.layout.real) + freed, looks(job.layout)
    deviations = (terms > 0) * (_TERM_DEVIATIONS if added == 0 else -_TREND_PREFERRED)
    if added == 0 and terms == 0:
        deviations = _TERM_DEVIATIONS * min(max(freed, -1), 1)
    return noises * (channels - 1.0) + deviations * math.sqrt(channels * max(noises, 1))


@kernel
def improves(job: Job, trial: State, state: State, tactic: int) -> bool:
    """Say whether ``trial`` fits better than ``state`` by more than its new parameters explain."""
    if trial.fit.model.period != state.fit.model.period:
        return True  # That changes the floor, and not the fit.
    added = len(trial.fit.verdicts) - len(state.fit.verdicts)
    unexplained = trial.floor.coloured and trial.fit.cost > _BOLD_REMAINDER * state.fit.cost
    if tactic == BOLD and added > 1 and unexplained and len(job.layout.leaders) == 1:
        return False  # Those were the highest bins of coloured noise.
    noise = min(_quietest(trial), trial.floor.typical, trial.floor.level)
    if job.layout.damped and not (added or trial.floor.coloured):
        noise = trial.floor.level  # In short channels, holes lower the typical one far below it.
    # Both costs have their rounding error.
    noise = max(noise, 2.0 * ROUNDING_GAIN * job.layout.size * job.options.rounding**2)
    parameters = (POSITION + 1) * added + trial.fit.model.terms - state.fit.model.terms
    price = _AKAIKE * parameters + _LEAST_GAIN + _SLACK * len(trial.fit.verdicts)
    # In a faint crowd, each look finds a few more peaks of noise just over the threshold.
    price += _CHURN * min(trial.expected_false, state.expected_false)
    if job.layout.channels:
        price += _price_of_amplitudes(job, trial.fit.model, state.fit.model)
    price *= noise / job.layout.weight
    if added <= 0 and state.is_rough:
        # A fit in clutter stops early, so the same model would always gain a little more.
        faced = noises_at(job.layout, trial.spectrum, trial.floor, trial.fit.model.parameters)
        price += clutter_slack(job, trial, faced)
    return state.fit.cost - trial.fit.cost > price
