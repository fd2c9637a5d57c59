"""Exponential analysis: how many complex exponentials are in noisy samples, where, how strong."""

from . import paper, radar
from ._doubts import (
    AliasingWarning,
    AmbiguityWarning,
    CrowdingWarning,
    FastlkWarning,
    MissingResultWarning,
    UnsteadyWarning,
)
from .arrays import find_tones_nd
from .batch import find_tones_batch
from .lines import Lines
from .planning import plan_lines
from .points import find_points
from .results import Points, Tones, TonesBatch
from .tones import find_tones

__version__ = "0.1.0"

__all__ = [
    "AliasingWarning",
    "AmbiguityWarning",
    "CrowdingWarning",
    "FastlkWarning",
    "Lines",
    "MissingResultWarning",
    "Points",
    "Tones",
    "TonesBatch",
    "UnsteadyWarning",
    "find_points",
    "find_tones",
    "find_tones_batch",
    "find_tones_nd",
    "paper",
    "plan_lines",
    "radar",
    "warmup",
]


def warmup() -> None:
    """Compile every kernel now, or load it from the cache, so that no later call has to.

    The first time takes a few minutes, and fills the cache on disk for every later process.

    >>> warmup()
    """
    from ._warmup import warm_up

    warm_up(None)
