"""Geometric means of powers, from their float32 bits."""

import math

import numpy as np

from ..compiler.jit import inline


@inline
def unlog(mean_bits: float, lines: float) -> float:
    """Return the mean of noise powers whose float32 bits, a logarithm, have the given mean."""
    # The bits lie 3/2 - 1/ln 2 below the logarithm on average. The log of a mean of n noise powers
    # lies ln n - digamma(n) below that of its expectation; this is exact for n = 1 and for large n.
    logarithm = (mean_bits / 2.0**23 - 127.0 + 1.5 - 1.0 / math.log(2.0)) * math.log(2.0)
    return math.exp(logarithm + 0.5 / lines + (np.euler_gamma - 0.5) / (lines * lines))
