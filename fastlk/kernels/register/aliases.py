"""The other frequencies at which uneven times let a tone fit."""

import math

import numpy as np

from ..compiler.jit import kernel, leaf, shared
from ..detect.peaks import MESH_LOSS
from ..detect.sampling import Window, cast
from ..numerics.cholesky import factorise, solve_lower
from ..numerics.phasors import norm
from ..numerics.vectors import dot
from ..records import POSITION, Array, Job, Layout, State
from ..subtract.baseline import polynomial_basis
from ..subtract.columns import column_products
from ..subtract.sweep import project_out, sweep_pieces
from .band_ends import residual_without

# An alias outside the band must fit better by this many noise variances, as a new tone would.
MARGIN_OF_THE_BAND = 12.0
# The error in a lobe's height, and the rounding error in a gain.
_ROUGH, _ROUNDING = 1e-3, 1e-11
# An alias within so many bins of the tone is the tone.
_SAME = 0.25


@kernel
def _gain(layout: Layout, values: Array, basis: Array, tone: Array) -> float:
    """Return what one tone near this frequency takes off ``values``; write its rough amplitude."""
    sums = np.zeros((2, 1), np.complex128)
    sweep_pieces(layout, layout.pieces, tone, tone[:0], values, values[:0], sums)
    shares = sums.reshape(-1).view(np.float64)
    for part in range(POSITION):
        tone[0, part] = shares[part] * (1 + layout.real) / layout.size
    # The columns' slopes stand in for the search of the very best frequency.
    factor = column_products(layout, tone, basis, 2).reshape(-1)
    factorise(factor, len(shares))
    solve_lower(factor, shares, 0)
    return dot(shares, shares)


@leaf
def _may_rival(window: Window, job: Job, state: State, k: int, alias: float, lobe: float) -> bool:
    """Say whether tone k's lobe and the residual could add up to nearly its own gain there."""
    power, tone = state.spectrum.power[0], state.fit.model.parameters[k]
    noise, m = state.fit.verdicts[k].noise, round(alias * len(power))
    left = max(power[m - 1], power[m % len(power)], power[(m + 1) % len(power)])
    own = norm(complex(tone[0], tone[1])) * job.layout.size / (noise * (1 + job.layout.real) ** 2)
    if job.layout.real:
        mirrored = min(cast(window, alias + tone[POSITION]), cast(window, alias - tone[POSITION]))
        lobe += math.sqrt(mirrored)
    reach = math.sqrt(left / noise) * state.spectrum.scale / (1.0 - MESH_LOSS)
    return bool((reach + (lobe + _ROUGH) * math.sqrt(own)) ** 2 > own - MARGIN_OF_THE_BAND)


@shared
def find_aliases(window: Window, job: Job, state: State, k: int, noise: float) -> Array:
    """Return the aliases that may rival tone k, each with its gain over k's in ``noise`` variances.

    A row is one of parameters, and then that gain.
    """
    layout, model = job.layout, state.fit.model
    own, count = model.parameters[k, POSITION], 1
    tones = np.zeros((1 + 2 * len(window.aliases), POSITION + 1))
    tones[0, POSITION] = own = abs(own) if layout.real else own
    for lobe in window.aliases:
        for sign in -1.0, 1.0:
            alias = abs(own + sign * lobe[0]) if layout.real else own + sign * lobe[0]
            is_tried = abs(alias) < 0.5 and _may_rival(window, job, state, k, alias, lobe[1])
            for other in range(count):
                is_tried &= abs(alias - tones[other, POSITION]) * layout.bounds[1] > _SAME
            if is_tried:
                tones[count, POSITION], count = alias, count + 1
    aliases = np.empty((count - 1, POSITION + 2))
    if count == 1:
        return aliases
    values, basis = (
        residual_without(job, model.parameters, k),
        polynomial_basis(layout, model.terms)[0],
    )
    for part in range(len(values)):
        project_out(values[part], layout.present, basis, np.zeros(len(basis)))
    fitted = _gain(layout, values, basis, tones[:1])
    noise = max(noise * (1 + layout.real), _ROUNDING * fitted)
    for i, row in enumerate(aliases):
        row[-1] = (_gain(layout, values, basis, tones[i + 1 : i + 2]) - fitted) / noise
        for p in range(POSITION + 1):
            row[p] = tones[i + 1, p]
    return aliases
