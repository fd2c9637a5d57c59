"""The order in which lines join a coherent sum."""

import math

import numpy as np

from ..kernels.records import Array, Layout
from ..kernels.register.coherence import Stages


def make_stages(layout: Layout, groups: list[Array], aliases: Array, region: Array) -> Stages:
    """Return the moments of the samples up to each stage, and the local search that each needs."""
    lines, bounds = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
    lengths, q = np.diff(layout.bounds).astype(float), layout.steps.shape[1]
    middles = layout.anchors + 0.5 * (lengths % 2 - 1)[:, None] * layout.steps
    means, spreads = np.empty((len(groups), q)), np.empty((len(groups), q, q))
    strides, errors = np.zeros((len(groups), q, q)), np.zeros((len(groups), q))
    sizes = np.cumsum(lengths[lines])[bounds[1:] - 1]
    for stage, last in enumerate(bounds[1:]):
        own = lines[:last]
        shares = lengths[own] / sizes[stage]
        means[stage] = shares @ middles[own]
        centred, steps = middles[own] - means[stage], layout.steps[own]
        spreads[stage] = (centred.T * shares) @ centred
        spreads[stage] += (steps.T * shares * (lengths[own] ** 2 - 1.0) / 12.0) @ steps
        if stage:
            added = 1.0 - sizes[stage - 1] / sizes[stage]
            whiten = np.linalg.inv(np.linalg.cholesky(spreads[stage - 1]))
            alone = (spreads[stage] - (1.0 - added) * spreads[stage - 1]) / added
            growth, axes = np.linalg.eigh(whiten @ alone @ whiten.T)
            step = 0.5 / np.sqrt(12.0 * np.maximum(growth, 1.0))
            strides[stage] = step[:, None] * (axes.T @ whiten)
            errors[stage] = 1.0 / (2.0 * math.pi * math.sqrt(2.0) * step)
    return Stages(
        lines=lines,
        bounds=bounds,
        means=means,
        spreads=spreads,
        inverses=np.linalg.inv(spreads),
        sizes=sizes,
        strides=strides,
        errors=errors,
        aliases=aliases,
        region=region,
    )
