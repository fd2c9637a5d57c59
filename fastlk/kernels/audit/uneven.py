"""The audit of uneven times: which tones have an alias that fits about as well."""

import numpy as np

from ..compiler.jit import kernel
from ..detect.band import in_band
from ..detect.local_floor import may_be_lobes
from ..detect.thresholds import AS_WELL, threshold_of
from ..layout import strongest_first
from ..numerics.vectors import ascending
from ..records import POSITION, Array, Job, Proposal, State
from ..refine.pruning import strength
from ..register.aliases import find_aliases
from ..register.uneven import Uneven

MOST_NAMED = 4


@kernel
def audit_uneven(
    registration: Uneven, job: Job, state: State, last: Proposal, doubts: int
) -> tuple[int, Array]:
    """Write each tone's best few rivals: those in the band, and any outside that fit far better.

    The tones that count as ambiguous are those that do not clear their own local floor.
    """
    tones, doubted, count = state.fit.model.parameters, registration.doubted, 0
    for k in strongest_first(tones):
        if not in_band(job, tones[k, POSITION]):
            continue
        aliases = find_aliases(registration.window, job, state, k, state.fit.verdicts[k].noise)
        shortfalls, most = np.empty(len(aliases)), min(count + MOST_NAMED, len(doubted))
        for i, alias in enumerate(aliases):
            shortfalls[i] = (-AS_WELL if in_band(job, alias[POSITION]) else AS_WELL) - alias[-1]
        for i in ascending(shortfalls):
            if shortfalls[i] < 0.0 and count < most:
                doubted[count, 0], doubted[count, 1] = tones[k, POSITION], aliases[i, POSITION]
                count += 1
    is_faint = np.empty(len(tones), np.bool_)
    for k, own in enumerate(state.fit.verdicts):
        bar = threshold_of(job, own.freedom, state.expected_false, 1.0)
        is_faint[k] = strength(job, state, k) < bar and job.options.wanted < 0
        is_faint[k] &= may_be_lobes(job.layout, state.floor, own.noise)
    return doubts, is_faint
