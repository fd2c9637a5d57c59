"""Evaluate a model at any coordinates."""

import numpy as np

from ..kernels.compiler.pool import Pool
from ..kernels.numerics.synthesis import STRETCH, synthesise_stretch
from ..kernels.records import Array

# Products of a sample and a component below which starting threads costs more than it saves.
_WORTH_THREADS = 1_000_000


def synthesise(
    coordinates: Array, cycles: Array, amplitudes: Array, workers: int | None = None
) -> Array:
    """Return ``exp(2j * pi * coordinates @ cycles.T) @ amplitudes`` without forming the matrix."""
    out = np.empty(len(coordinates), np.complex128)
    Pool(workers if len(out) * len(amplitudes) > _WORTH_THREADS else 1).run(
        synthesise_stretch,
        -(-len(out) // STRETCH),
        np.array(coordinates.T, np.float64, order="C"),
        np.array(cycles, np.float64, order="C"),
        np.array(amplitudes, np.complex128),
        out,
    )
    return out
