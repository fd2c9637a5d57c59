"""Whether the residual's spectrum is too uneven for white noise."""

import math
from typing import Any

import numpy as np

from ..compiler.jit import dispatched, inline, kernel, leaf, shared
from ..compiler.simd import SINGLES, block_sums, store
from ..layout import effective_snapshots, family_length, family_share, images, project
from ..numerics.phasors import wrap
from ..records import Array, Form, Job, Layout, Model, Spectrum
from ..spectrum.mesh import BLOCK
from .local_floor import peak_cap

# The error of a logarithm that is read from a float's bits.
ROUGH_LOG = 0.05
# What the hole that a fitted component leaves takes from the sum of the bins' logs.
LOG_OF_A_HOLE = 3.0
# White noise is called coloured about once in exp(this) times at each scale.
_FLAT_EVIDENCE = 5.0
# A fit may take this many times the noise that its parameters hold on average from their block.
_DEEPEST_HOLE = 1.5
# The share of the bins that the filter leaves independent.
_FILTERED_BINS = 0.75


@inline
def _surprise(found: float, expected: float) -> float:
    """Return about minus the log of the chance that a sum of unit exponentials is this far off."""
    return found - expected - expected * math.log(found / expected + 1e-30)


@inline
def _expected(found: float, size: float, hole: float, needed: float) -> float:
    """Return the noise expected of a stretch, or 0 if what was ``found`` is plainly near that."""
    expected = size if found > size else size - _DEEPEST_HOLE * hole
    gap = found - expected
    is_far = (gap * gap >= needed * min(found, expected)) & ((gap > 0.0) == (found > size))
    return expected if is_far & (expected > 1.0) else 0.0


@leaf
def _stands_out(sums: Array, sizes: Array, holes: Array, real: bool) -> bool:
    """Say whether any stretch holds too much or too little for flat noise."""
    count = len(sums)
    evidence = _FLAT_EVIDENCE + math.log(count)
    # Noise so often rises towards zero frequency that less evidence will do there.
    for b in (0, 0 if real else count - 1):
        expected = _expected(sums[b], sizes[b], holes[b], _FLAT_EVIDENCE)
        if expected and _surprise(sums[b], expected) > _FLAT_EVIDENCE:
            return True
    for first in range(0, count, 32):
        found, size, hole, far = sums[first : first + 32], sizes[first:], holes[first:], 0.0
        for b in range(len(found)):
            far += _expected(found[b], size[b], hole[b], evidence)
        if far:
            for b in range(len(found)):
                expected = _expected(found[b], size[b], hole[b], evidence)
                if expected and _surprise(found[b], expected) > evidence:
                    return True
    return False


@shared
def _is_uneven(power: Array, holes: Array, cap: float, bins: float, real: bool) -> bool:
    """Test stretches of 1, 2, 4, ... blocks against the rest. Each block holds ``bins`` noises."""
    count = len(holes)
    blocks = np.empty(count + SINGLES, np.float32)
    for b in range(0, count, SINGLES):
        store(blocks, b, block_sums(power, b, cap))
    total, noises = 0.0, 0.0
    for b in range(count):
        total, noises = total + blocks[b], noises + max(bins - holes[b], 0.0)
    # Each scale writes the next to the other half.
    table, unit = np.empty((2, 3, count)), noises / (total + 1e-30)
    for b in range(count):
        table[0, 0, b], table[0, 1, b], table[0, 2, b] = blocks[b] * unit, bins, holes[b]
    side = 0
    while count > 1:
        if _stands_out(table[side, 0, :count], table[side, 1], table[side, 2], real):
            return True
        for row in range(3):
            fine, coarse = table[side, row], table[1 - side, row]
            for b in range(count // 2):
                coarse[b] = fine[2 * b] + fine[2 * b + 1]
            coarse[count // 2 - 1] += fine[count - 1] if count % 2 else 0.0
        count, side = count // 2, 1 - side
    return False


@inline
def hole_of(layout: Layout, parameters: Array, k: int, family: int, size: int) -> tuple[int, float]:
    """Return the block of a family's mesh that component k lies in, and where within it."""
    frequency = wrap(project(layout.steps, layout.leaders[family], parameters, k))
    place = (abs(frequency) if layout.real else frequency + 1.0) * size / BLOCK
    return min(int(place) % (size // BLOCK), size // BLOCK // images(layout) - 1), place % 1.0


@dispatched
@kernel
def count_holes(
    amplitudes: Any, layout: Layout, model: Model, family: int, size: int, taken: float
) -> Array:
    """Return how many noises the fit has taken from each block. A component has ``taken``."""
    holes = np.zeros(size // BLOCK // images(layout))
    holes[0] = 0.5 * model.terms
    for k in range(len(model.parameters)):
        holes[hole_of(layout, model.parameters, k, family, size)[0]] += taken
    return holes


@dispatched
@inline
def cap_margin(amplitudes: Any, job: Job, model: Model) -> float:
    """Return a factor on the height at which peaks are cut off."""
    return 1.0


@dispatched
@inline
def differs_from_samples(
    sampling: Any, power: Array, usual: float, holes: Array, bins: float
) -> bool:
    """Say whether a flat mesh has another level than the samples, against Parseval's theorem."""
    return False


@kernel
def is_coloured(
    form: Form, job: Job, spectrum: Spectrum, model: Model, family: int, usual: float
) -> bool:
    """Test one family's spectrum, whose geometric mean gives the level ``usual``."""
    layout, power = job.layout, spectrum.power[family]
    lines, length = layout.family_lines[family] * layout.weight, family_length(layout, family)
    taken = (effective_snapshots(layout) + 0.5 * layout.steps.shape[1]) * family_share(
        layout, family
    )
    holes = count_holes(form.amplitudes, layout, model, family, len(power), taken)
    bins = BLOCK * lines * length * layout.fill / len(power)
    if spectrum.filtered:
        bins *= _FILTERED_BINS
    cap = peak_cap(lines) * usual * cap_margin(form.amplitudes, job, model)
    return _is_uneven(power, holes, cap, bins, layout.real) or differs_from_samples(
        form.sampling, power[: len(holes) * BLOCK], usual, holes, bins
    )
