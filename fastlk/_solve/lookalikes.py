"""What an instrument does to one component, and the model then fits exactly as several."""

import math

import numpy as np

from ..kernels.doubts import ONE_LINE, TAPERED, UNRESOLVED, WIDE_SOURCE
from ..kernels.records import Array, Solution

# A taper takes three points or more, and leaves the outer eighths this share of the middle's power.
_CLUMP, _EDGE, _FADED = 3, 8, 0.4
# Sources may be one if they are within this many beams and this factor in power, with amplitudes
# that are less alike than this, and that would have at most this relative bandwidth.
_BEAMS, _EQUAL, _INCOHERENT, _WIDEST = 0.5, 4.0, 0.5, 0.08
# Modes may be one within this share of the wider one's half width, and so many radians.
_SAME, _IN_PHASE = 0.1, 0.2


def taper_doubt(history: Array, solution: Solution) -> int:
    """Doubt a (looks, N) history that is faint at both ends of an axis."""
    if solution.fitted < _CLUMP:
        return 0
    for lines in history, history.T:
        edge = len(lines) // _EDGE
        parts = (
            lines[:edge],
            lines[len(lines) - edge :],
            lines[len(lines) // 2 - edge // 2 :][:edge],
        )
        first, last, middle = (np.vdot(part, part).real for part in parts)
        if max(first, last) < _FADED * middle and not math.isnan(last):
            return TAPERED
    return 0


def bandwidth_doubt(solution: Solution, beams: list[float]) -> tuple[int, dict[str, object]]:
    """Doubt two sources that are as the ends of one's band would be. ``beams`` are in sines."""
    sines, powers = solution.positions.tolist(), solution.powers.tolist()
    for k, own in enumerate(sines):
        for other in range(k):
            # Two points stand for an even band at its rms distance from the middle.
            gap, size = math.dist(own, sines[other]), math.hypot(*own)
            if math.sqrt(3.0) * gap >= _WIDEST * size or gap > _BEAMS * min(beams):
                continue
            pair = solution.amplitudes[[k, other]]
            products = abs(pair @ pair.conj().T)
            is_alike = products[0, 1] ** 2 > _INCOHERENT**2 * products[0, 0] * products[1, 1]
            if powers[other] < _EQUAL * powers[k] and not is_alike:
                words = {"wide": f"Sources {other} and {k}", "bandwidth": math.sqrt(3) * gap / size}
                return WIDE_SOURCE, words
    return 0, {}


def one_line_doubt(solution: Solution) -> int:
    """Doubt oscillating modes that add up to one whose decay slows, as under quadratic drag."""
    count, coordinates = solution.positions.shape
    if count < 2 or coordinates > 2 or solution.doubts & UNRESOLVED:
        return 0
    frequencies, dampings = solution.positions.T
    order = np.argsort(frequencies)
    widths = np.maximum(dampings[order[1:]], dampings[order[:-1]])
    for i in np.flatnonzero(np.diff(frequencies[order]) < _SAME * widths):
        first, second = solution.amplitudes[order[i : i + 2]]
        if (
            abs(frequencies[order[i]]) > widths[i]
            and abs(np.angle(np.vdot(first, second))) < _IN_PHASE
        ):
            return ONE_LINE
    return 0
