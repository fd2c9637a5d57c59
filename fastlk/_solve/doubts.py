"""The warning for each doubt, for every entry point."""

import warnings
from typing import Any

import numpy as np

from .._doubts import (
    AliasingWarning,
    AmbiguityWarning,
    CrowdingWarning,
    GeometryWarning,
    MissingResultWarning,
    UnsteadyWarning,
)
from ..kernels.audit import doubts as bits
from ..kernels.layout import LEAST_SAMPLES
from ..kernels.records import Array, Solution

_LISTED = 8

# In the order in which they are given: a fault of the geometry explains those that follow it.
_WARNINGS: dict[int, tuple[type[Warning], str]] = {
    bits.WRONG_UNIT: (GeometryWarning, "frequencies reach only {highest:g}: they must be in Hz."),
    bits.BASEBAND: (
        GeometryWarning,
        "frequencies lie round zero, as at baseband, and then these looks show almost nothing "
        "across the range. Add the carrier, or give deconvolve carrier=.",
    ),
    bits.ECHOES: (
        GeometryWarning,
        "Clear echoes remain that no scatterer in the searched region, of {region} m, explains, "
        "and they may have cast false ones. Give a wider region, and check that the angles are in "
        "radians, the frequencies include the carrier, and the phase has the right sign.",
    ),
    bits.LINE_ALIASES: (
        AliasingWarning,
        "These lines cannot tell several positions in the region apart: each point is known only "
        "up to the shifts in Points.lattice. Use a smaller region or shorter steps.",
    ),
    bits.LOOK_ALIASES: (
        AliasingWarning,
        "These looks cannot tell several positions in the region apart, so a scatterer may be "
        "reported at an alias. Use a smaller region, or closer frequencies and looks.",
    ),
    bits.BUDGET_ALIASES: (AliasingWarning, "So small a budget leaves aliases: give a larger one."),
    bits.GAP_ALIASES: (
        AliasingWarning,
        "{subject} has gaps so regular that {noun} and their aliases look alike: each may be off "
        "by a multiple of the gaps' rate, or missed.",
    ),
    bits.DEAD: (
        MissingResultWarning,
        f"{{subject}} is dead, with infinity or fewer than {LEAST_SAMPLES} samples, and has no "
        "result.",
    ),
    bits.UNFINISHED: (
        CrowdingWarning,
        "{subject} has more {noun} than its samples can hold apart, or they are too faint or not "
        "steady: the search stopped before only noise was left, so some are missing and some may "
        "be false. Use more samples.",
    ),
    bits.UNSTEADY: (
        UnsteadyWarning,
        "{subject} is not a sum of steady {noun}: it drifts, chirps, decays or has a burst, or "
        "holds clutter or something extended. Some {noun} may only describe that, and the errors "
        "do not hold. If it changes in time, analyse shorter stretches.",
    ),
    bits.AMBIGUOUS: (
        AmbiguityWarning,
        "Another registration fits {ambiguous} of the {count} {noun} about as well{marks}. More "
        "lines or samples would settle them.",
    ),
    bits.TOO_FEW: (
        MissingResultWarning,
        "{subject} has fewer {noun} than count asks for, even weak ones.",
    ),
}


def _warn(doubts: int, **words: Any) -> None:
    for bit, (category, message) in _WARNINGS.items():
        if doubts & bit:
            warnings.warn(message.format(**words), category, stacklevel=4)


def warn_of(solution: Solution, subject: str, noun: str, **details: Any) -> None:
    """Warn the caller of an entry point of each doubt about its solution."""
    if doubts := solution.doubts:
        # Frequencies that are wrong leave echoes anywhere.
        doubts &= ~bits.ECHOES if doubts & (bits.WRONG_UNIT | bits.BASEBAND) else doubts
        details |= {"ambiguous": solution.ambiguous.sum(), "count": len(solution.ambiguous)}
        marks = "" if noun == "tones" else ": see Points.ambiguous"
        _warn(doubts, subject=subject, noun=noun, marks=marks, **details)


def warn_of_signals(doubts: Array) -> None:
    """Do the same for a batch, with the numbers of the signals that each doubt is about."""
    for bit in _WARNINGS:
        if len(which := np.flatnonzero(doubts & bit)):
            listed = ", ".join(map(str, which[:_LISTED]))
            listed += f" and {len(which) - _LISTED} more" * (len(which) > _LISTED)
            subject = "Signal" if len(which) == 1 else "Each of the signals"
            _warn(bit, subject=f"{subject} {listed}", noun="tones")
