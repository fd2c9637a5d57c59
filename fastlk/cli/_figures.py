"""The figure of what the commands found in recordings."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..files._request import printable
from ._parts import Found, Part

# A figure has at most so many axes, each of this height in inches.
_MOST_AXES, _AXES_HEIGHT = 8, 3.0


def figure_of(found: list[Found], noun: str, to_draw: Callable[[Found], Found]) -> Any:
    from .._results.plotting import new_figure

    # Modes are drawn in time and periods folded, and then each as a spectrum.
    is_flat = all(np.ndim(getattr(own.result, "fs", 1.0)) == 0 for own in found)
    each = 2 if noun in ("mode", "period") and is_flat else 1
    shown = found[: _MOST_AXES // each]
    figure = new_figure(9.0, 2.0 + _AXES_HEIGHT * each * len(shown))
    if len(shown) < len(found):
        what = "files" if found[0].part.channel is None else "signals"
        figure.suptitle(f"The first {len(shown)} of {len(found)} {what}")
    for row, (part, result, _) in enumerate(map(to_draw, shown)):
        dimensions = np.size(getattr(result, "fs", 1.0))
        # Only a single array has a map of its spectrum to lie on.
        is_spatial = dimensions > 2 and (
            part.samples is None or part.channel is None or noun == "mode"
        )
        axes = [
            figure.add_subplot(each * len(shown), 1, place, projection="3d" if is_spatial else None)
            for place in range(each * row + 1, each * (row + 1) + 1)
        ]
        if result is not None:
            result.plot(axes if each > 1 else axes[0], part.samples)
            if noun == "track":
                axes[0].set(xlabel=_time_label(part), ylabel=f"frequency ({part.frequency_unit})")
            elif dimensions == 1:
                _label(axes if noun == "mode" else axes[-1:], part)
        axes[0].set_title(part.title, parse_math=False)
    return figure


def _time_label(part: Part) -> str:
    return (
        f"time ({part.time_unit + 's' if part.time_unit in ('sample', 'unit') else part.time_unit})"
    )


def _label(axes: list[Any], part: Part) -> None:
    *records, spectrum = axes
    spectrum.set_xlabel(f"frequency ({part.frequency_unit})")
    for record in records:
        record.set_xlabel(_time_label(part))
    if part.amplitude_unit and spectrum.get_ylabel() == "amplitude":
        spectrum.set_ylabel(f"amplitude ({printable(part.amplitude_unit)})", parse_math=False)
