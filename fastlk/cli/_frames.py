"""The flags of ``fastlk tones --nd`` that name axes. They count those of the file's array."""

import argparse
import dataclasses
from typing import Any

import numpy as np

from .._input.arrays import as_signals
from ..files import Recording


def split_frames(recording: Recording, axes: tuple[int, ...]) -> tuple[Recording, Any]:
    """Return the frames of an array, and the recording with a channel for each."""
    frames = as_signals(recording.samples, axes)[0]
    frames, (name,) = frames.reshape(-1, *frames.shape[-len(axes) :]), recording.names
    each: dict[str, Any] = {
        "names": tuple(f"{name} frame {i}" for i in range(len(frames))),
        "units": recording.units * len(frames),
        "resolution": recording.resolution * len(frames),
    }
    return dataclasses.replace(recording, **each), np.asarray(frames)


def _own_axis(flag: str, axis: float, options: argparse.Namespace, q: int) -> int:
    """Return the place of an axis among the q of one array or frame."""
    axes = options.frame_axes or (*range(q), *range(-q, 0))
    if axis not in axes:
        raise ValueError(f"{flag} must name one of the axes {axes[:q]}, not {axis:g}")
    return axes.index(axis) % q


def bands_of(options: argparse.Namespace, q: int) -> list[Any]:
    """Return the ``band`` of `find_tones_nd`."""
    bands: list[Any] = [None] * q
    for axis, low, high in options.axis_band or ():
        if bands[own := _own_axis("--axis-band", axis, options, q)]:
            raise ValueError(f"--axis-band is given twice for axis {axis:g}")
        bands[own] = low, high
    return bands


def gain_axis_of(options: argparse.Namespace, q: int) -> int | None:
    """Return the ``calibrate_axis`` of `find_tones_nd`."""
    axis = options.calibrate_axis
    return None if axis is None else _own_axis("--calibrate-axis", axis, options, q)
