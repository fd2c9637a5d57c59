"""Modes that are only the pieces of one line, which is not quite exponential.

The search keeps them, as their misfit would else hide weak lines and pull at the others. For the
report, they are fitted apart from the rest, and as few are kept as describe the line roughly.
"""

import numpy as np

from ..amplitudes.ghosts import COHERENT, amplitude_rows, inner
from ..atoms.envelopes import DAMPING, is_pure, likeness
from ..band import count_wanted
from ..compiler.jit import kernel, shared
from ..layout import images
from ..numerics.phasors import norm
from ..numerics.vectors import copy_to, equal_to, joined, rows_at
from ..records import STATISTICS, Array, Fit, Form, Job, Model, State
from ..search.pruning import LOOSE, ROUGH_SIZE, looseness, without
from ..sums import sweep_pieces
from .line_shape import driven_samples, is_one_line

# Pieces have this squared overlap: they are less than 0.8 of a width apart.
ALIKE = 0.6
# Nearly every real line departs from an exponential by this share of its energy. A mode that adds
# no more needs the second share: by then such a line would have shown a further piece.
_SLIGHT, _FINE = 1e-3, 0.03
# A piece is not needed below this share of its line's energy. A Gaussian line departs by 0.026.
_NEEDED = 0.05
# So many modes, each within about five widths of another, may be one line that drifts.
_SEVERAL, _NEIGHBOURS = 3, 0.04
# A line takes ever more pieces until the last is loose. Modes that are all known so well are real.
_EXACT = 1e-4
# Where one piece grows and the next decays, they overlap less: the bar's power is higher by this.
_OPPOSED = 0.5


@kernel
def _clumps(job: Job, fit: Fit, least: float) -> Array:
    """Name each mode's clump by a member: of those that overlap, and are alike across channels."""
    parameters, count = fit.model.parameters, len(fit.statistics)
    names, shapes = np.arange(count), amplitude_rows(fit.linear, count)
    for k in range(count):
        for other in range(k):
            is_opposed = parameters[k, DAMPING] * parameters[other, DAMPING] < 0.0
            bar = least ** (1.0 + _OPPOSED) if is_opposed else least
            if likeness(job.layout, parameters, k, other) > bar:
                both = inner(shapes[k], shapes[k]).real * inner(shapes[other], shapes[other]).real
                if norm(inner(shapes[k], shapes[other])) >= COHERENT * both:
                    old, new = names[k], names[other]
                    for member in range(k + 1):
                        names[member] = new if names[member] == old else names[member]
    return names


@shared
def find_pieces(job: Job, state: State) -> tuple[Array, Model]:
    """Return a mask of the pieces, and the modes from which their lines are to be fitted.

    Pieces are in a clump whose parts the samples do not fix, or add up to one smooth line.
    """
    fit, parameters = state.fit, state.fit.model.parameters
    energy = job.layout.size / images(job.layout)
    names, pieces = _clumps(job, fit, ALIKE), np.zeros(len(parameters), np.bool_)
    for k in range(len(names)):
        members = equal_to(names, names[k])
        bar, own = LOOSE if len(members) == 2 else ROUGH_SIZE, fit.statistics[k]
        is_slight = own.reduction < _SLIGHT * energy * own.cluster**2
        if is_slight and not is_pure(job.layout, parameters, k):
            bar = _FINE
        if len(members) > 1 and looseness(job, state, k) > bar:
            for member in members:
                pieces[member] = True
    kept, starts = pieces.copy(), joined(parameters, parameters[:0])
    spare = count_wanted(job, parameters) - job.options.wanted
    names = _clumps(job, fit, _NEIGHBOURS) if len(names) >= _SEVERAL else names[:0]
    for k in range(len(names)):
        members = equal_to(names, k)
        noise, loosest = fit.statistics[k].noise, 0.0
        for member in members:
            loosest = max(loosest, looseness(job, state, member))
        may_be_line = len(members) >= _SEVERAL and loosest > _EXACT
        if may_be_line and is_one_line(job.layout, fit, members, noise, starts[k]):
            may_merge = job.options.wanted < 0 or spare >= len(members) - 1
            if may_merge:
                spare -= len(members) - 1
            copy_to(starts[k] if may_merge else parameters[k], starts[k])
            for member in members:
                pieces[member], kept[member] = True, member == k or not may_merge
    return pieces, Model(rows_at(starts, equal_to(kept, True)), 0)


@shared
def driven_lead(job: Job, state: State) -> int:
    """Return how long the record is still driven, if most modes are one clump that shows this."""
    names = _clumps(job, state.fit, _NEIGHBOURS)
    if len(names) >= _SEVERAL:
        for k in range(len(names)):
            members = equal_to(names, k)
            if len(members) >= max(_SEVERAL, 0.5 * len(names)):
                return driven_samples(job.layout, state.fit, members)
    return 0


@shared
def with_pieces_alone(form: Form, job: Job, parameters: Array, linear: Array, pieces: Array) -> Job:
    """Return the job whose samples are its residual plus the ``pieces`` of its fit."""
    layout = job.layout
    chosen = equal_to(pieces, True)
    samples = joined(job.residual, job.residual[:0])
    negated, none = np.empty((len(linear), 2 * len(chosen))), np.empty((0, 1), np.complex128)
    for c in range(len(linear)):
        for i in range(negated.shape[1]):
            negated[c, i] = -linear[c, 2 * chosen[i // 2] + i % 2]
    sweep_pieces(
        form.sampling,
        form.atom,
        layout,
        layout.pieces,
        rows_at(parameters, chosen),
        negated,
        samples,
        samples,
        none,
    )
    for part in range(len(samples)):
        for i in range(len(layout.present)):
            samples[part, i] *= layout.present[i]
    return Job(layout, job.options, samples, *job[3:])


@shared
def without_needless(job: Job, fit: Fit, others: int) -> tuple[Model, bool]:
    """Drop pieces that their lines can do without, while the ``others`` and they make the count."""
    names, energy = _clumps(job, fit, ALIKE), job.layout.size / images(job.layout)
    needless = np.zeros(len(names), np.bool_)
    spare = others + count_wanted(job, fit.model.parameters) - job.options.wanted
    for k in range(len(names)):
        members, least = equal_to(names, k), 0
        for i in range(len(members)):
            least = (
                i
                if fit.statistics[members[i]].reduction < fit.statistics[members[least]].reduction
                else least
            )
        if len(members) > 1 and (spare > 0 or job.options.wanted < 0):
            statistic = fit.statistics[members[least]]
            needless[members[least]] = statistic.reduction < _NEEDED * energy * statistic.cluster**2
            spare -= needless[members[least]]
    return without(fit, needless)


@shared
def rejoined(fit: Fit, linear: Array, pieces: Array, lines: Fit, own: Array) -> tuple[Fit, Array]:
    """Return ``fit`` with the ``lines`` last, in place of the ``pieces``, and a mask of those.

    The new fit's amplitudes are those of all channels: from ``linear``, and the lines' ``own``.
    """
    kept, old = equal_to(pieces, False), len(pieces)
    parameters = joined(rows_at(fit.model.parameters, kept), lines.model.parameters)
    count, width = parameters.shape
    covariance, statistics = np.empty((count, width, width)), np.empty(count, STATISTICS)
    table = np.empty((len(linear), linear.shape[1] + 2 * (count - old)))
    mask = np.empty(count, np.bool_)
    for i in range(count):
        mask[i] = i >= len(kept)
        source, k = (lines, i - len(kept)) if mask[i] else (fit, kept[i])
        copy_to(source.covariance[k].reshape(-1), covariance[i].reshape(-1))
        statistics[i] = source.statistics[k]
        statistics[i].neighbour = -1
        for c in range(len(table)):
            copy_to((own if mask[i] else linear)[c, 2 * k : 2 * k + 2], table[c, 2 * i :])
    for c in range(len(table)):
        copy_to(linear[c, 2 * old :], table[c, 2 * count :])
    return Fit(Model(parameters, fit.model.terms), fit.cost, table, covariance, statistics), mask
