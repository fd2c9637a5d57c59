"""The paper's Theorem 4.1 with its constants. docs/theorem.md derives them."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ._input.checks import number

# The paper's C1, from which on the filter's weights add up to at least this times n.
LEAST_DEGREE, _WEIGHT = 100, 1.49
# The noise is bounded at 16 n points, in 16 directions of the complex plane: C3, then C2.
_TESTS = 256.0
_NOISE_FACTOR = math.sqrt(2.0 / _WEIGHT) / math.cos(math.pi / 16) / (1.0 - (math.pi / 16) ** 2 / 2)
POWERS = range(2, 17)
# A variation summed over a grid falls short of the true one by far less than this factor.
_GRID, _MARGIN = 20_000, 1.01


class Guarantee(NamedTuple):
    """What `guarantee` promises.

    Attributes:
        n: the degree from which the theorem holds. It takes 2n - 1 samples.
        error: the bound on each frequency at that n, in radians. It falls as 1 / n.

    >>> Guarantee(n=1000, error=0.05).n
    1000
    """

    n: int
    error: float


@cache
def _variations() -> list[float]:
    """Return the integral of ``abs(H^(S))`` for S = 1, 2, ..."""
    # On the outer half of its slope H is small, so nothing cancels. The rest follows by symmetry.
    u = np.linspace(0.5, 0.998, _GRID)
    orders = np.arange(POWERS.stop)[:, None]
    slopes = (orders + 1) * ((1.0 - u) ** -(orders + 2.0) + (-1.0 / u) ** orders / u**2)
    # Taylor coefficients of h = 1 / (1 + exp(g)), from h' = -g' (h - h^2).
    series, logistic = np.zeros((2, POWERS.stop, _GRID))
    series[0] = 1.0 / (1.0 + np.exp(1.0 / (1.0 - u) - 1.0 / u))
    for k in range(POWERS.stop - 1):
        logistic[k] = series[k] - np.sum(series[: k + 1] * series[k::-1], axis=0)
        series[k + 1] = -np.sum(slopes[: k + 1] * logistic[k::-1], axis=0) / (k + 1)
    changes = np.abs(np.diff(series)).sum(axis=1)
    return [4.0 * _MARGIN * 2.0**k * math.factorial(k) * float(c) for k, c in enumerate(changes)]


def localization(power: int) -> float:
    """Return the L of ``abs(Phi_n(x)) <= L / max(1, (n abs(x))^S)`` for S = ``power``."""
    from scipy.special import zeta

    aliases = 2.0 * (1.0 - 2.0**-power) * float(zeta(power))
    return aliases * _variations()[power - 1] / _WEIGHT


def reach(ratio: float) -> float:
    """Return the theorem's C at the best S, where ``ratio`` is M over the least amplitude."""
    return min((16.0 * ratio * localization(power)) ** (1.0 / power) for power in POWERS)


def noise_bound(n: float, noise: float, failure: float) -> float:
    """Return what the filtered noise exceeds somewhere with a chance of at most ``failure``."""
    return _NOISE_FACTOR * noise * math.sqrt((math.log(_TESTS * n) - math.log(failure)) / n)


def guarantee(
    total: float, least: float, separation: float, noise: float, failure: float
) -> Guarantee:
    """Return the n from which Theorem 4.1 holds for this filter, and its bound on each frequency.

    From that n on, ``univariate(moments, least / 2, separation)`` returns exactly the signal's
    frequencies, each within ``error``, with a chance of at least ``1 - failure``.

    Args:
        total: the paper's M, the sum of the amplitudes' sizes.
        least: its m, the smallest size.
        separation: its eta, the least distance between two frequencies, in radians.
        noise: the standard deviation of independent Gaussian or uniform noise, real or complex.
            For any other bounded noise with mean zero, give its largest magnitude.
        failure: its delta, between 0 and 1.

    >>> guarantee(total=4.5, least=1.0, separation=0.1, noise=0.2, failure=0.01).n < 2000
    True
    """
    whole, smallest = number("total", total), number("least", least)
    gap = number("separation", separation)
    deviation, chance = number("noise", noise, zero_allowed=True), number("failure", failure)
    if smallest > whole:
        raise ValueError(f"least is {least}, but it is part of total, which is only {total}")
    if gap > 2.0 * math.pi:
        raise ValueError(f"separation is in radians and cannot exceed 2 pi, not {separation}")
    if chance >= 1.0:
        raise ValueError(f"failure is a probability and must be below 1, not {failure}")
    width = reach(whole / smallest)
    n = max(4.0 * width / gap, LEAST_DEGREE)
    # The bound falls as the root of a logarithm over n, so this climbs to the least n from below.
    while (
        n < 1e18
        and (excess := 16.0 * noise_bound(n := math.ceil(n), deviation, chance) / smallest) > 1.0
    ):
        n = max(n * min(excess, 1e9) ** 2, n + 1)
    if not n < 1e18:
        raise ValueError("noise is too large, or least or separation too small: n would pass 1e18")
    return Guarantee(int(n), 2.0 * width / n)
