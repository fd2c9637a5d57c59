"""The part of a coloured residual that lasts through the record, as noise does.

What the fit still lacks of a multiplet raises the spectrum round it, and would pass for its floor.
But it dies away with the modes.
"""

import math
from typing import Any

import numpy as np

from ..compiler.jit import kernel
from ..compiler.simd import SINGLES, block_bit_sums, store
from ..records import Array, Job, Model, Spectrum
from ..spectrum.ladder import damped_power
from ..spectrum.mesh import BLOCK
from .envelopes import rate_of

# Nepers over the record of the window that looks at its quiet end.
_NEPERS = 4.0
# Over five blocks, chance seldom makes that end of steady noise this many times quieter.
_BY_CHANCE = 3.0
# The bits of a float32 for each neper.
_BITS = 2.0**23 / math.log(2.0)


@kernel
def lasting_power(sampling: Any, job: Job, spectrum: Spectrum, model: Model) -> Array:
    """Return the residual's power, lowered in the bands that are far quieter at one end."""
    length, power = job.layout.bounds[1], spectrum.power.copy()
    blocks, grows = power.shape[1] // BLOCK, False
    for k in range(len(model.parameters)):
        grows |= rate_of(model.parameters, k) * length < -0.5 * _NEPERS
    logs, falls = np.empty(blocks + SINGLES, np.float32), np.zeros(blocks)
    for sign in range(-1, 1 + grows, 2):
        quiet, mean = damped_power(sampling, job, spectrum.scale, sign * _NEPERS / length), 0.0
        for b in range(0, blocks, SINGLES):
            store(
                logs, b, block_bit_sums(power[0], b, math.inf) - block_bit_sums(quiet, b, math.inf)
            )
        for b in range(blocks):
            mean += logs[b] / blocks
        for b in range(blocks):
            fall = 0.0
            for near in range(b - 2, b + 3):
                fall += logs[near % blocks]
            # What is quieter in all bands is noise that fades.
            falls[b] = max(falls[b], (0.2 * fall - max(mean, 0.0)) / (BLOCK * _BITS))
    for b in range(blocks):
        if falls[b] > math.log(_BY_CHANCE):
            factor = np.float32(_BY_CHANCE * math.exp(-min(falls[b], 30.0)))
            for m in range(b * BLOCK, (b + 1) * BLOCK):
                power[0, m] *= factor
    return power
