"""A single line's two ends of the band, where a tone has a simpler stand-in.

Near zero that is a polynomial trend. For a real signal near half the sample rate it is the tone
that alternates in sign, whose frequency and phase are not free.
"""

import math

import numpy as np

from ..compiler.jit import inline, kernel, leaf
from ..detect.local_floor import local_noise
from ..detect.thresholds import ROUNDING_GAIN
from ..layout import room
from ..numerics.phasors import norm, wrap
from ..numerics.vectors import add_scaled, dot, joined
from ..records import POSITION, Array, Job, Model, State
from ..subtract.baseline import MOST_TERMS, polynomial_basis
from ..subtract.sweep import sweep_pieces

# Noise variances that a parameter must gain to be preferred, and that a trend's last term must.
_PARAMETER_PRICE = 3.0
_TERM_PRICE = 10.0
_TIE = 0.1
# The lowest bins point to a trend when they stand this far above those so many bins further up.
_TREND_EXCESS, _ABOVE_TREND = 5.0, 12.0


@inline
def slow_bins(terms: int) -> float:
    """Return the bin below which what a baseline of ``terms`` leaves of a trend has its peak."""
    return 1.0 + 0.5 * terms


@inline
def _most_terms(job: Job, count: int) -> int:
    return min(MOST_TERMS, 1 + 3 * (room(job.layout) - count) // 2)


@leaf
def _noise_above_trend(job: Job, state: State) -> float:
    bins = min(slow_bins(state.fit.model.terms) + _ABOVE_TREND, 0.25 * job.layout.bounds[1])
    return local_noise(
        job.layout, state.spectrum, state.floor, 0, bins / job.layout.bounds[1], True
    )[0]


@kernel
def residual_without(job: Job, parameters: Array, k: int) -> Array:
    """Return the residual with component k put back."""
    layout, restored, negated = (
        job.layout,
        np.empty(job.residual.shape),
        np.empty((1, POSITION + 1)),
    )
    for p in range(POSITION + 1):
        negated[0, p] = parameters[k, p] * (1.0 if p == POSITION else -1.0)
    no_sums = np.empty((0, 1), np.complex128)
    sweep_pieces(layout, layout.pieces, negated, negated[:0], job.residual, restored, no_sums)
    for part in range(len(restored)):
        for i in range(len(layout.present)):
            restored[part, i] *= layout.present[i]
    return restored


@kernel
def _project_out(values: Array, vector: Array) -> float:
    """Remove a unit ``vector`` from each part of ``values``; return the squared norm left."""
    cost = 0.0
    for part in range(len(values)):
        add_scaled(values[part], -dot(values[part], vector), vector)
        cost += dot(values[part], values[part])
    return cost


@kernel
def simplify_ends(job: Job, state: State) -> tuple[Model, bool]:
    """Make one simplification that fits about as well, and say whether there was one."""
    layout, fit = job.layout, state.fit
    (parameters, terms, period), length = fit.model, layout.bounds[1]
    parts, rounding = len(job.samples), layout.size * job.options.rounding**2
    for k in range(len(parameters)):
        bins = abs(wrap(parameters[k, POSITION])) * length
        price = _PARAMETER_PRICE * state.fit.verdicts[k].noise / parts + ROUNDING_GAIN * rounding
        # In a complex signal, a steady tone near zero is as good as any other.
        slow = terms > 0 and bins < slow_bins(terms)
        alternating = layout.real and 0.0 < 0.5 * length - bins < 0.5 and fit.verdicts[k].rival < 0
        alternating &= not len(layout.times)
        if not (slow or alternating):
            continue
        restored = residual_without(job, parameters, k)
        most = max(terms, min(terms + 4 - parts, _most_terms(job, len(parameters) - 1)))
        basis, _ = polynomial_basis(layout, most if slow else terms)
        # Terms may cost a little less than the three parameters of the tone that they replace.
        best, best_terms = fit.cost + (POSITION + 1 - _TIE) * price, -1
        for term in range(len(basis)):
            cost = _project_out(restored, basis[term]) + price * parts * (term + 1 - terms)
            if slow and term >= terms and cost < best:
                best, best_terms = cost, term + 1
        if best_terms > 0:
            return Model(joined(parameters[:k], parameters[k + 1 :]), best_terms, period), True
        if alternating:
            signs = np.empty((1, length))
            for i in range(length):
                signs[0, i] = 1 - 2 * ((i - length // 2) & 1)
                signs[0, i] *= layout.present[i] if len(layout.present) else 1.0
            size = 0.0
            for term in range(len(basis)):
                size = math.sqrt(_project_out(signs, basis[term]))
            add_scaled(signs[0], 1.0 / size - 1.0, signs[0])
            height = dot(restored[0], signs[0]) / size
            if _project_out(restored, signs[0]) < fit.cost + (POSITION + 1) * price + rounding:
                pinned = joined(parameters, parameters[:0])
                pinned[k, 0], pinned[k, 1], pinned[k, POSITION] = height, 0.0, 0.5
                return Model(pinned, terms, period), True

    if terms > 1:
        noise = _noise_above_trend(job, state)
        last = norm(
            complex(fit.linear[0, terms - 1], fit.linear[parts - 1, terms - 1] * (parts - 1))
        )
        if last < _TERM_PRICE * noise + rounding:
            return Model(parameters, terms - 1 if terms > 2 or layout.real else 0, period), True
    return fit.model, False


@kernel
def trend_terms(job: Job, state: State) -> int:
    """Return how many terms the baseline should try: more, if the lowest bins stand out."""
    layout, spectrum, model = job.layout, state.spectrum, state.fit.model
    length, power = layout.bounds[1], spectrum.power[0]
    more = min(max(model.terms, 1) + 2, _most_terms(job, len(model.parameters)))
    if state.floor.exhausted or more < max(model.terms + 1, 2):
        return model.terms
    for k in range(len(model.parameters) if model.terms == 0 else 0):
        # A complex trend first shows as tones that crowd together at zero.
        if (
            state.fit.verdicts[k].rival >= 0
            and abs(wrap(model.parameters[k, POSITION])) * length < 1.0
        ):
            return more
    reach, top = int(slow_bins(model.terms + 1) * len(power) / length), np.float32(0.0)
    for m in range(-reach, reach + 1):
        top = max(top, power[m % len(power)])
    noise = _noise_above_trend(job, state)
    stands_out = state.floor.coloured and top * spectrum.scale**2 > _TREND_EXCESS * noise
    return more if stands_out else model.terms
