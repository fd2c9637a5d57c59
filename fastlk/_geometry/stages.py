"""The order in which lines join a coherent sum."""

import math

import numpy as np

from ..kernels.records import Array, Layout
from ..kernels.register.coherence import Stages

# A search that moves less than this many bins along some lines need not read them again.
_STILL = 0.05
# Only an axis on which a stage's lines spread this much more than the earlier ones is searched.
_FINER = 2.0


def make_stages(layout: Layout, groups: list[Array], aliases: Array, region: Array) -> Stages:
    """Return the moments of the samples up to each stage, and the local search that each needs."""
    lines, bounds = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
    lengths, q = np.diff(layout.bounds).astype(float), layout.steps.shape[1]
    middles = layout.anchors + 0.5 * (lengths % 2 - 1)[:, None] * layout.steps
    means, spreads = np.empty((len(groups), q)), np.empty((len(groups), q, q))
    strides, errors = np.zeros((len(groups), q, q)), np.zeros((len(groups), q))
    sizes = np.cumsum(lengths[lines])[bounds[1:] - 1]
    across = np.ones(len(groups), bool)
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
            errors[stage] = (growth > _FINER) / (2.0 * math.pi * math.sqrt(2.0) * step)
            bins = layout.steps[groups[stage]] @ strides[stage].T * lengths[groups[stage], None]
            across[stage] = np.abs(bins[:, growth > _FINER]).sum() < _STILL * len(bins)
    return Stages(
        lines=lines,
        bounds=bounds,
        columns=np.array([layout.anchors[lines].T, layout.steps[lines].T], order="C"),
        means=means,
        spreads=spreads,
        inverses=np.linalg.inv(spreads),
        sizes=sizes,
        strides=strides,
        errors=errors,
        across=across,
        log_fringes=0.5
        * float(np.linalg.slogdet(spreads[-1])[1] - np.linalg.slogdet(spreads[0])[1]),
        aliases=aliases,
        region=region,
    )
