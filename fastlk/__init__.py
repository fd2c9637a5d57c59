"""Exponential analysis: how many complex exponentials are in noisy samples, where, how strong."""

from . import paper
from ._doubts import (
    AliasingWarning,
    AmbiguityWarning,
    CrowdingWarning,
    FastlkWarning,
    MissingResultWarning,
    UnsteadyWarning,
)
from .lines import Lines
from .planning import plan_lines
from .points import find_points
from .results import Points, Tones, TonesBatch
from .tones import find_tones, find_tones_batch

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
    "paper",
    "plan_lines",
]
