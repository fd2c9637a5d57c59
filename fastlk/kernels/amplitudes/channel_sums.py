"""Sums between components and a range of the channels."""

from typing import Any

import numpy as np

from ..atoms.steady import Steady
from ..compiler.jit import dispatched, kernel
from ..records import Array, Layout
from ..sampling.even import EvenLines
from ..sums import sweep_pieces
from .tiny_sums import are_tiny, correlate_tiny, subtract_tiny, tiny_tables


@kernel
def channel_pieces(layout: Layout, first: int, last: int) -> Array:
    """Return the layout's pieces from channel ``first`` up to ``last``."""
    each = len(layout.pieces) // layout.channel_count
    return layout.pieces[first * each : last * each]


@kernel
def _correlate_by_sweep(
    sampling: Any,
    atom: Any,
    layout: Layout,
    first: int,
    parameters: Array,
    values: Array,
    sums: Array,
) -> None:
    pieces = channel_pieces(layout, first, first + len(sums))
    rows = sums.reshape((-1, len(parameters)))
    sweep_pieces(
        sampling, atom, layout, pieces, parameters, parameters[:0], values, values[:0], rows
    )


@dispatched
@kernel
def correlate_channels(
    sampling: Any,
    atom: Any,
    layout: Layout,
    first: int,
    last: int,
    parameters: Array,
    values: Array,
    orders: int,
) -> Array:
    """Return the sums of `sweep_pieces` for each channel, (channels, at least ``orders``, K)."""
    sums = np.zeros((last - first, parameters.shape[1] - 1, len(parameters)), np.complex128)
    _correlate_by_sweep(sampling, atom, layout, first, parameters, values, sums)
    return sums


@correlate_channels.register(EvenLines, Steady)
@kernel
def _correlate_tones(
    sampling: EvenLines,
    atom: Steady,
    layout: Layout,
    first: int,
    last: int,
    parameters: Array,
    values: Array,
    orders: int,
) -> Array:
    if are_tiny(layout):
        sums = np.empty((last - first, orders, len(parameters)), np.complex128)
        correlate_tiny(tiny_tables(layout, parameters, orders), values, first, sums)
    else:
        sums = np.zeros((last - first, parameters.shape[1] - 1, len(parameters)), np.complex128)
        _correlate_by_sweep(sampling, atom, layout, first, parameters, values, sums)
    return sums


@kernel
def _subtract_by_sweep(
    sampling: Any,
    atom: Any,
    layout: Layout,
    first: int,
    last: int,
    parameters: Array,
    linear: Array,
    values: Array,
) -> None:
    """Take the components, with the amplitudes in ``linear``, from some channels of ``values``."""
    pieces, no_sums = channel_pieces(layout, first, last), np.empty((0, 1), np.complex128)
    sweep_pieces(sampling, atom, layout, pieces, parameters, linear, values, values, no_sums)


subtract_channels = dispatched(_subtract_by_sweep)


@subtract_channels.register(EvenLines, Steady)
@kernel
def _subtract_tones(
    sampling: EvenLines,
    atom: Steady,
    layout: Layout,
    first: int,
    last: int,
    parameters: Array,
    linear: Array,
    values: Array,
) -> None:
    if are_tiny(layout):
        subtract_tiny(tiny_tables(layout, parameters, 1), linear, first, last, values)
    else:
        _subtract_by_sweep(sampling, atom, layout, first, last, parameters, linear, values)
