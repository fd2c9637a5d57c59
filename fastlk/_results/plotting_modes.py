"""The picture of `Modes`: the record with its fit, and the spectrum."""

import math
from typing import Any

import numpy as np

from ..kernels.records import Array
from .plotting import checked_axis, mean_power, scatter, screen_figure

# A longer record is drawn by the lowest and the highest value in each stretch.
_DRAWN = 2048
# The spectrum is shown down to this share of its top, where there is no noise to set the scale.
_DEPTH = 1e-6


def plot_modes(modes: Any, ax: Any, samples: Array | None) -> Any:
    """See `Modes.plot`."""
    if modes.frequencies.ndim > 1:
        names = [f"frequency {d}" for d in range(len(modes.fs))]
        return scatter(ax, modes.frequencies, modes.to_dict()["amplitude"], modes.unresolved, names)
    model, times = modes.evaluate(), _sample_numbers(modes)
    if samples is not None and (
        samples.shape != model.shape or (samples.dtype.kind != "c") != modes.is_real
    ):
        raise ValueError(f"samples must be the {model.shape} array in which these modes were found")
    slack = 1e-9 * modes.span[1]
    is_unfitted = (times < modes.span[0] - slack) | (times > modes.span[1] + slack)
    np.moveaxis(model, modes.axis, 0)[is_unfitted] = np.nan
    axes = screen_figure().subplots(2) if ax is None else np.ravel(ax)
    if len(axes) not in (1, 2):
        raise ValueError(f"ax must be one Matplotlib axis or two, not {len(axes)}")
    if len(axes) == 2:
        _draw_record(modes, checked_axis(axes[0]), model, samples)
    return _draw_spectrum(modes, checked_axis(axes[-1]), model, samples)


def _sample_numbers(modes: Any) -> Array:
    return np.arange(modes.length) if modes.times is None else np.asarray(modes._elapsed())


def _outline(times: Array, values: Array) -> tuple[Array, Array]:
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    stride = math.ceil(len(values) / _DRAWN)
    starts = np.arange(0, len(values), stride)
    if stride == 1:
        return times, values
    extremes = [extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax)]
    return times[np.minimum(starts + stride // 2, len(times) - 1)].repeat(2), np.column_stack(
        extremes
    ).ravel()


def _draw_record(modes: Any, ax: Any, model: Array, samples: Array | None) -> None:
    def rows(values: Array) -> Array:
        return np.moveaxis(values, modes.axis, -1).reshape(-1, modes.length).real

    swings = np.fmax.reduce(rows(model), axis=1) - np.fmin.reduce(rows(model), axis=1)
    channel = np.nan_to_num(swings).argmax()
    curves = {"fit": ("C1", rows(model)[channel])}
    if samples is not None:
        record = rows(samples)[channel]
        curves = {
            "record": ("C0", record),
            "residual": ("0.65", record - curves["fit"][1]),
            **curves,
        }
    for label, (colour, values) in curves.items():
        times, heights = _outline(_sample_numbers(modes), values)
        ax.plot(times / modes.fs, heights, color=colour, linewidth=0.7, label=label)
    name = "value" if modes.is_real else "real part"
    ax.set(xlabel="time", ylabel=f"{name}, channel {channel}" if np.ndim(modes.offset) else name)
    ax.margins(x=0.0)
    ax.legend(loc="upper right", fontsize="small", ncols=3)


def _draw_spectrum(modes: Any, ax: Any, model: Array, samples: Array | None) -> Any:
    ringing = model - np.expand_dims(modes.offset, modes.axis)
    curves = {"fit": ("C1", ringing)}
    if samples is not None:
        left = samples - model
        curves = {"residual": ("0.65", left), "spectrum": ("C0", ringing + left), **curves}
    unit, heights = max(np.nanmax(np.abs(ringing)), modes.noise) or 1.0, {}
    for label, (colour, values) in curves.items():
        frequencies, power = mean_power(modes, values / unit)
        heights[label] = np.sqrt(2.0 * power if modes.is_real else power) * unit
        ax.plot(frequencies, heights[label], color=colour, linewidth=0.7, label=label)
    levels = np.interp(modes.frequencies, frequencies, heights["fit"])
    for marked, colour, label in ((False, "k", "modes, with widths"), (True, "C3", "unresolved")):
        if (chosen := modes.unresolved == marked).any():
            half = np.abs(modes.dampings[chosen]) / (2.0 * math.pi)
            style = {"fmt": "o", "color": colour, "markersize": 3, "linewidth": 0.8}
            ax.errorbar(modes.frequencies[chosen], levels[chosen], xerr=half, label=label, **style)
    if (top := max(curve.max() for curve in heights.values())) > 0.0:
        bottom = max(0.2 * min(np.median(curve) for curve in heights.values()), _DEPTH * top)
        # The top fifth is for the legend.
        ax.set(yscale="log", ylim=(bottom, bottom * max(top / bottom, 10.0) ** 1.25))
    ax.set(xlim=modes.band or (0.0 if modes.is_real else -0.5 * modes.fs, 0.5 * modes.fs))
    ax.set(xlabel="frequency", ylabel="amplitude")
    ax.legend(loc="upper right", fontsize="small", ncols=5)
    return ax
