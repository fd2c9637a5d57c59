"""Choose the signal among a container's arrays, with its time axis and its rate."""

import re
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ._calendar import packed_stamps
from ._channels import PART, Channel, Clock, assemble, native
from ._containers import open_variables
from ._dates import elapsed
from ._labels import (
    RATE_NAME,
    are_parts,
    extremes,
    is_julian,
    is_time_name,
    is_unit_or_signal,
    rate_from,
    seconds_in,
    split_unit,
    time_unit_of,
)
from ._recording import Recording
from ._request import (
    MOST_SAMPLES,
    Key,
    Request,
    check_channels,
    check_size,
    counted,
    find,
    listed,
    option,
    quoted,
)
from ._timing import (
    Times,
    are_distinct,
    are_epochs,
    counts_rows,
    ignores_time,
    is_ramp,
    settle_clock,
)
from ._variables import Variable

# Beside a longer array, one shorter than this is a setting and not a signal.
_SHORTEST_SIGNAL = 16
_GLANCE = 4096


def _choices(variables: list[Variable]) -> str:
    largest_first = sorted(variables, key=lambda variable: -variable.size)
    return listed([f"{quoted(item.name)} {item.shape}" for item in largest_first])


def _is_time(variable: Variable, variables: list[Variable]) -> bool:
    if len(variable.long_axes) != 1 or variable.dtype.kind == "c":
        return False
    name = split_unit(variable.leaf)[0]
    if variable.is_dates or variable.is_time or not is_time_name(name):
        return variable.is_dates or variable.is_time
    if "min" in variable.leaf.casefold() and variable.name in extremes(v.name for v in variables):
        return False
    if is_julian(name) or (len(name) > 2 and not is_unit_or_signal(name)):
        return True
    # T is as often a temperature.
    values = _vector(variable, variable.long_axes[0], 0, slice(0, _GLANCE))
    if not np.any(values[1:] < values[:-1]):
        return True
    has_signal = any(variable.size in item.shape for item in variables if item is not variable)
    has_other_unit = variable.unit and not seconds_in(variable.unit)
    return name == "t" and has_signal and not has_other_unit and are_distinct(values)


def _named(key: str, variables: list[Variable]) -> Variable | None:
    wanted = key.strip().replace("/", ".").removeprefix(".")
    for found in (
        [item for item in variables if item.name == wanted],
        [item for item in variables if item.name.casefold() == wanted.casefold()],
        [item for item in variables if item.name.casefold().endswith(f".{wanted.casefold()}")],
    ):
        if len(found) > 1:
            raise ValueError(f"{quoted(key)} fits {_choices(found)}. Give the exact name")
        if found:
            return found[0]
    return None


def _plausible(variables: list[Variable], request: Request) -> list[Variable]:
    """Return the only array that could be the signal, or its I and Q."""
    taken = [
        _named(key, variables) for key in (request.time, request.errors) if isinstance(key, str)
    ]
    arrays = [item for item in variables if not any(item is other for other in taken)]
    arrays = [item for item in arrays if not _is_time(item, variables)]
    scales = {name for item in variables for name in item.scales}
    companions = {name for item in variables for name in item.companions}
    arrays = [item for item in arrays if item.name not in scales and item.leaf not in companions]
    arrays = [item for item in arrays if item.size >= _SHORTEST_SIGNAL] or [
        item for item in arrays if item.size > 1
    ]
    names = [item.name for item in arrays]
    if len(arrays) == 1 or (len(arrays) == 2 and (are_parts(*names) or are_parts(*names[::-1]))):
        return arrays
    raise ValueError(
        f"{'several arrays could be' if arrays else 'no array looks like'} the signal. "
        f"Choose with {option('column')} among {_choices(arrays or variables)}"
    )


def _choose(key: Key, variables: list[Variable], request: Request) -> tuple[Variable, int | None]:
    """Return the array that a key means, and the channel if it means only one."""
    if isinstance(key, str) and (variable := _named(key, variables)):
        return variable, None
    if re.fullmatch(r"-?\d{1,9}", str(key)):
        return _plausible(variables, request)[0], int(key)
    match = re.fullmatch(r"(.+)\[(\d{1,9})\]", str(key))
    if match and (variable := _named(match[1], variables)):
        return variable, int(match[2])
    raise ValueError(f"it has no numeric array {quoted(str(key))}, only {_choices(variables)}")


def _time_axis(variable: Variable, variables: list[Variable], request: Request) -> int:
    axes, described = variable.long_axes, f"{quoted(variable.name)} has shape {variable.shape}"
    if not axes:
        raise ValueError(f"{quoted(variable.name)} is a single number, not a signal")
    if len(axes) > 2:
        raise ValueError(
            f"{described}. To take it as one {len(axes)}-D signal, give {option('nd', True)}"
        )
    if len(axes) == 1:
        return axes[0]
    settle = f"{option('axis')}, or {option('nd', True)} for one 2-D signal"
    if request.axis is not None:
        if request.axis not in [*axes, *(axis - len(variable.shape) for axis in axes)]:
            raise ValueError(f"{described}, so {option('axis')} must be {axes[0]} or {axes[1]}")
        return request.axis % len(variable.shape)
    for item in variables:
        if item.name in variable.scales and _is_time(item, variables):
            return variable.scales.index(item.name)
    if variable.shape[axes[0]] == variable.shape[axes[1]]:
        raise ValueError(f"{described}, so either axis could be time. Give {settle}")
    axis = max(axes, key=variable.shape.__getitem__)
    note = (
        f"{described} and was read as {counted(variable.size // variable.shape[axis], 'channel')} "
        f"with time on axis {axis}. If that is wrong, give {settle}"
    )
    if note not in request.notes:
        request.notes.append(note)
    return axis


def _vector(variable: Variable, axis: int, channel: int, rows: slice) -> np.ndarray:
    index = [channel if length > 1 else 0 for length in variable.shape]
    return np.asarray(variable.load((*index[:axis], rows, *index[axis + 1 :])))


def _together(variable: Variable, axis: int) -> Callable[[int, slice], np.ndarray]:
    """Load all channels at once, since each alone may mean unpacking the whole array."""

    @lru_cache(maxsize=1)
    def block(first: int, last: int) -> np.ndarray:
        index = [slice(None)] * len(variable.shape)
        index[axis] = slice(first, last)
        return np.moveaxis(variable.load(tuple(index)), axis, -1).reshape(-1, last - first)

    return lambda channel, rows: block(rows.start, rows.stop)[channel]


def _nearest(candidates: list[Variable], signal: Variable) -> list[Variable]:
    """Keep those in the signal's own group, or else in the nearest that encloses it."""
    enclosing = [c for c in candidates if not c.group or signal.name.startswith(f"{c.group}.")]
    depth = max((len(item.group) for item in enclosing), default=0)
    return [item for item in enclosing if len(item.group) == depth]


def _stated_clock(signal: Variable, variables: list[Variable], request: Request) -> Clock:
    if signal.clock.fs or request.fs:
        return signal.clock
    scalars = [item for item in variables if item.size == 1 and item.dtype.kind in "iuf"]
    clocks = []
    for item in _nearest([item for item in scalars if RATE_NAME.fullmatch(item.leaf)], signal):
        match = RATE_NAME.fullmatch(item.leaf)
        assert match is not None
        value, unit = float(np.asarray(item.load(...)).item()), match["unit"] or item.unit
        if fs := rate_from(value, unit, is_rate=bool(match["rate"])):
            clocks.append(Clock(fs, f"variable {quoted(item.name)}"))
    rates = np.array([clock.fs for clock in clocks])
    if clocks and np.ptp(rates) > 1e-6 * rates[0]:
        claims = listed([f"{clock.source} gives {clock.fs:g} Hz" for clock in clocks])
        raise ValueError(f"its rates disagree: {claims}. Give {option('fs')}")
    return clocks[0] if clocks else Clock()


def _times_of(variable: Variable, axis: int, channel: int, source: str, request: Request) -> Times:
    check_size(variable.shape[axis], f"Leave out the times with {option('time', 'none')}")
    values = _vector(variable, axis, channel, slice(0, variable.shape[axis]))
    where = "sample {}".format
    if values.dtype.kind == "c":
        raise ValueError(f"{source} is complex, so it cannot hold the times")
    if variable.is_dates:
        if values.dtype.kind == "M" and np.datetime_data(values.dtype)[0] in "YM":
            values = values.astype("M8[D]")
        try:
            seconds = (values - values[np.argmin(np.isnat(values))]) / np.timedelta64(1, "s")
        except (TypeError, OverflowError):
            raise ValueError(f"{source} is in {values.dtype}, which has no fixed length") from None
        return Times(source, seconds, "s", 0.0, where, is_dates=True)
    name, unit = split_unit(variable.leaf)
    unit, origin, step = time_unit_of(name, variable.unit or unit), 0, 1.0
    if values.dtype.kind == "f":
        step = float(np.spacing(np.max(np.abs(values), initial=0, where=np.isfinite(values))))
    else:
        # Nanosecond counters have more digits than a double. The difference always fits uint64.
        origin = int(values.min())
        values = values.astype(np.uint64) - np.uint64(origin % 2**64)
    offsets = values.astype(float)
    dates = None if unit or request.time_unit else packed_stamps(offsets, origin, name)
    if dates is None:
        return Times(source, offsets, unit, step, where, origin=origin)
    request.notes.append(
        f"the numbers in {source} were read as dates. If they count time, give "
        f"{option('time_unit')}"
    )
    seconds, step = elapsed(dates, source, request)
    return Times(source, seconds, "s", step, where, is_dates=True)


def _find_times(
    signal: Variable, axis: int, variables: list[Variable], request: Request
) -> tuple[Times | None, int | None]:
    """Return the signal's times, and which of its own channels holds them, if one does."""
    length = signal.shape[axis]
    if ignores_time(request):
        return None, None
    if request.time is not None:
        variable, channel = _choose(request.time, variables, request)
        if channel is not None and variable is signal and 0 <= channel < signal.size // length:
            return _times_of(signal, axis, channel, f"channel {channel}", request), channel
        if variable.size != length or len(variable.long_axes) != 1:
            raise ValueError(f"{option('time', request.time)} is not a vector of {length:,} times")
        candidates = [variable]
    elif length > MOST_SAMPLES:
        if any(item.size == length and _is_time(item, variables) for item in variables):
            request.notes.append("its times are too many to load, so any dropped rows go unseen")
        return None, None
    else:
        others = [item for item in variables if item is not signal and item.size == length]
        candidates = _nearest([item for item in others if _is_time(item, variables)], signal)
        if scale := "".join(signal.scales[axis : axis + 1]):
            # Times that lie along another dimension only happen to be as many.
            foreign = {name for item in variables for name in item.scales} - {scale}
            candidates = [c for c in candidates if foreign.isdisjoint((c.name, *c.scales))]
        candidates.sort(key=lambda item: (item.name != scale, is_unit_or_signal(item.leaf)))
    if candidates:
        source = f"variable {quoted(candidates[0].name)}"
        return _times_of(candidates[0], candidates[0].long_axes[0], 0, source, request), None
    if signal.size == length:
        return None, None
    first = _vector(signal, axis, 0, slice(0, _GLANCE))
    rises = first.dtype.kind != "c" and np.all(first[1:] >= first[:-1]) and first[-1] > first[0]
    if (is_even := is_ramp(first, 0.0)) or (rises and are_epochs(first)):
        times = _times_of(signal, axis, 0, "channel 0", request)
        manner = "evenly" if is_even else "as Julian dates or Unix times do"
        request.notes.append(
            f"channel 0 rises {manner}, so it is no signal. {option('time', 'none')} keeps it"
        )
        return times._replace(is_index=is_even and not times.is_dates and counts_rows(first)), 0
    if rises and first.size >= _SHORTEST_SIGNAL:
        request.notes.append(
            "channel 0 rises, but not evenly, so it was not taken as time. "
            f"If it holds the times, give {option('time', 0)}"
        )
    return None, None


def _find_errors(
    signal: Variable, axis: int, variables: list[Variable], request: Request
) -> tuple[Channel | None, int | None]:
    """Return the signal's errors, and which of its own channels holds them, if one does."""
    if request.errors is None:
        return None, None
    length = signal.shape[axis]
    variable, channel = _choose(request.errors, variables, request)
    if channel is not None and variable is signal and 0 <= channel < signal.size // length:
        return Channel(
            f"{signal.name}[{channel}]", partial(_vector, signal, axis, channel)
        ), channel
    is_vector = variable.size == length and len(variable.long_axes) == 1
    if not is_vector or channel or variable is signal or variable.is_dates:
        raise ValueError(
            f"{option('errors', request.errors)} is not a vector of {length:,} errors beside "
            "the signal"
        )
    return Channel(variable.name, partial(_vector, variable, variable.long_axes[0], 0)), None


def _whole(
    chosen: list[tuple[Variable, int | None]], variables: list[Variable], request: Request
) -> Recording:
    variable, channel = chosen[0]
    has_options = request.iq or request.start or request.stop or request.errors is not None
    if len(chosen) > 1 or channel is not None or has_options:
        raise ValueError(
            f"{option('nd', True)} takes one whole array: name it with {option('column')}, and "
            f"leave out {option('start')}, {option('stop')}, {option('errors')} and "
            f"{option('iq', True)}"
        )
    check_size(variable.size, "Save a smaller array")
    clock = _stated_clock(variable, variables, request).overridden(request)
    samples = native(np.asarray(variable.load(...)))
    step = variable.resolution if samples.dtype.kind == "f" else 0.0
    names, units, notes = (variable.name,), (variable.unit,), tuple(request.notes)
    return Recording(samples, clock.fs, names, units, clock.source, notes, (step,))


def read_array(path: str, kind: str, request: Request) -> Recording:
    with open_variables(path, kind) as variables:
        if not variables:
            raise ValueError("it holds no numeric array with any samples")
        chosen = [_choose(key, variables, request) for key in request.columns or ()]
        chosen = chosen or [(variable, None) for variable in _plausible(variables, request)]
        if dates := [variable for variable, _ in chosen if variable.is_dates]:
            raise ValueError(f"{quoted(dates[0].name)} holds dates, not a signal")
        if request.nd:
            return _whole(chosen, variables, request)

        signals = [variable for variable, _ in chosen]
        axes = [_time_axis(variable, variables, request) for variable in signals]
        clocks = [_stated_clock(variable, variables, request) for variable in signals]
        length, *others = (item.shape[axis] for item, axis in zip(signals, axes, strict=True))
        if any(other != length for other in others):
            raise ValueError(f"{_choices(signals)} differ in length. Read them one at a time")
        if request.fs is None and len({clock.fs for clock in clocks}) > 1:
            raise ValueError(f"{_choices(signals)} differ in rate. Read them one at a time")
        if request.stop is None and not request.start:
            # Refuse before the times are loaded. Two channels may yet hold those and the errors.
            counts = (item.size // length if channel is None else 1 for item, channel in chosen)
            check_size(length * max(1, sum(counts) - 2), PART)
        times, time_channel = _find_times(signals[0], axes[0], variables, request)
        errors, error_channel = _find_errors(signals[0], axes[0], variables, request)
        taken = (time_channel, error_channel)

        channels = []
        for (variable, channel), axis in zip(chosen, axes, strict=True):
            check_channels(count := variable.size // length)
            names = [variable.name + f"[{place}]" * (count > 1) for place in range(count)]
            places = [p for p in range(count) if variable is not signals[0] or p not in taken]
            if channel is not None:
                places = [find(channel, [[name] for name in names], "channel")]
            load = (
                partial(_vector, variable, axis) if len(places) == 1 else _together(variable, axis)
            )
            channels += [
                Channel(names[place], partial(load, place), variable.unit, variable.resolution)
                for place in places
            ]
        if not channels:
            raise ValueError(f"it holds only times. Leave out {option('time')}")
        clock = settle_clock(times, clocks[0], request)
        return assemble(channels, length, clock, request, errors)
