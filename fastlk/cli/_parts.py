"""The parts of recordings that the commands analyse, and what is found in each."""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..files import Recording
from ..files._request import printable
from ._output import (
    check_outputs,
)
from ._reading import files_behind, read_files
from ._terminal import counter, noted_warnings, tell
from ._units import TIME_UNITS


class Part(NamedTuple):
    """What one call analyses: a channel of a file, or with ``channel`` None all of them."""

    file: str
    recording: Recording
    channel: int | None
    samples: Any  # None if they are not to be drawn

    @property
    def title(self) -> str:
        if self.channel is None:
            return printable(self.file)
        return printable(f"{self.file}, {self.recording.names[self.channel]}")

    @property
    def beside(self) -> dict[str, Any]:
        """What the file says of each sample, as keywords."""
        return {name: getattr(self.recording, name) for name in ("times", "errors", "groups")}

    @property
    def time_unit(self) -> str:
        if self.recording.fs or self.recording.time_unit:
            return self.recording.time_unit or "s"
        return "sample" if self.recording.times is None else "unit"

    @property
    def frequency_unit(self) -> str:
        if self.time_unit in TIME_UNITS:
            return TIME_UNITS[self.time_unit][1]
        return "s" if self.time_unit == "Hz" else f"cycles/{self.time_unit}"

    @property
    def amplitude_unit(self) -> str:
        units = (
            set(self.recording.units)
            if self.channel is None
            else {self.recording.units[self.channel]}
        )
        return units.pop() if len(units) == 1 else ""


class Found(NamedTuple):
    """The result of a part, or None if it is dead; and the warnings about them."""

    part: Part
    result: Any
    warnings: list[str]


def channels_of(options: argparse.Namespace) -> list[Part]:
    """Check the flags of a command that takes each channel alone, and read its files."""
    if options.fs and len(options.fs) > 1:
        raise ValueError("--fs takes one rate, with a decimal point")
    check_outputs(options, [path for file in options.files for path in files_behind(file)])
    return [
        Part(file, recording, *own)
        for file, recording in read_files(options)
        for own in enumerate(np.atleast_2d(recording.samples))
    ]


def find_in_each(parts: list[Part], find: Callable[[Part], Any]) -> list[Found]:
    """Return what ``find`` gives for each part, with its warnings."""
    found = []
    with counter("Signals analysed", len(parts)) as progress:
        for part in parts:
            found.append(_find_in(part, find, len(parts) > 1))
            progress(len(found))
    return found


def _find_in(part: Part, find: Callable[[Part], Any], among_others: bool) -> Found:
    try:
        with noted_warnings(part.title) as doubts:
            result = find(part)
    except ValueError as error:
        if not among_others or np.isfinite(part.samples).all():
            raise ValueError(f"{part.title}: {error}") from error
        # One dead channel must not lose the others.
        dead = part._replace(channel=0, samples=part.samples[0]) if part.channel is None else part
        return Found(dead, None, tell([str(error)], part.title))
    return Found(part, result, doubts)
