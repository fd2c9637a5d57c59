"""Exponential analysis: how many complex exponentials are in noisy samples, where, how strong."""

import importlib as _importlib
import typing as _typing

from . import paper, radar, scenes
from ._doubts import (
    AliasingWarning,
    AmbiguityWarning,
    CalibrationWarning,
    CrowdingWarning,
    Doubt,
    FastlkWarning,
    GeometryWarning,
    MissingResultWarning,
    OutlierWarning,
    TimeoutWarning,
    UnsteadyWarning,
)
from .arrays import find_tones_nd
from .batch import find_tones_batch
from .lines import Lines
from .modes import find_modes
from .periods import Periods, find_periods
from .planning import plan_lines
from .points import find_points
from .results import Directions, Modes, Points, SharedTones, Tones, TonesBatch
from .shared import find_shared_tones
from .targets import Targets
from .tones import find_tones
from .tracks import Tracks, find_tracks

if _typing.TYPE_CHECKING:
    from . import files, scoring

__version__ = "0.1.0"

__all__ = [
    "AliasingWarning",
    "AmbiguityWarning",
    "CalibrationWarning",
    "CrowdingWarning",
    "Directions",
    "Doubt",
    "FastlkWarning",
    "GeometryWarning",
    "Lines",
    "MissingResultWarning",
    "Modes",
    "OutlierWarning",
    "Periods",
    "Points",
    "SharedTones",
    "Targets",
    "TimeoutWarning",
    "Tones",
    "TonesBatch",
    "Tracks",
    "UnsteadyWarning",
    "files",
    "find_modes",
    "find_periods",
    "find_points",
    "find_shared_tones",
    "find_tones",
    "find_tones_batch",
    "find_tones_nd",
    "find_tracks",
    "paper",
    "plan_lines",
    "radar",
    "scenes",
    "scoring",
    "warmup",
]


def warmup(*, native: bool = False) -> None:
    """Compile every kernel now, or load it from the cache, so that no later call has to.

    The first time takes about ten minutes, and fills the cache on disk for every later process. A
    wheel's kernels need no compiling. With ``native``, they are compiled all the same, for this
    very processor, and later processes use those.

    >>> warmup()
    """
    from ._warmup import warm_up

    warm_up(None, native)


def __getattr__(name: str) -> object:
    # These two would slow down every import of the package.
    if name in ("files", "scoring"):
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
