"""The times and the rate that a container stores beside a signal."""

import numpy as np

from ._calendar import packed_stamps
from ._channels import Clock
from ._choosing import GLANCE, SHORTEST_SIGNAL, choose, holds_times, numbers_rows, vector
from ._dates import elapsed
from ._labels import (
    RATE_NAME,
    is_unit_or_signal,
    rate_from,
    split_unit,
    time_unit_of,
)
from ._request import (
    MOST_SAMPLES,
    Request,
    check_size,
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
)
from ._variables import Variable, may_be_times


def _nearest(candidates: list[Variable], signal: Variable) -> list[Variable]:
    """Keep those in the signal's own group, or else in the nearest that encloses it."""
    names = signal.name, signal.alias_of
    enclosing = [
        c for c in candidates if not c.group or any(n.startswith(f"{c.group}.") for n in names)
    ]
    depth = max((len(item.group) for item in enclosing), default=0)
    return [item for item in enclosing if len(item.group) == depth]


def stored_clock(signal: Variable, variables: list[Variable], request: Request) -> Clock:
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
    values = vector(variable, axis, channel, slice(0, variable.shape[axis]))
    where = "sample {}".format
    if values.dtype.kind in "cO":
        content = "text" if variable.is_text else "complex"
        raise ValueError(f"{source} is {content}, so it cannot hold the times")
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


def _row_numbers(columns: list[Variable], request: Request) -> Times | None:
    """Return what shows the dropped rows of a table that has no times."""
    if column := next(filter(numbers_rows, columns), None):
        times = _times_of(column, 0, 0, f"column {quoted(column.name)}", request)
        return times._replace(is_index=True)
    request.notes.extend(
        f"column {quoted(column.name)} holds no times of a known form, so any dropped rows go "
        "unseen"
        for column in columns
        if column.is_text and may_be_times(column.leaf)
    )
    return None


def stored_times(
    signal: Variable, axis: int, variables: list[Variable], request: Request
) -> tuple[Times | None, int | None]:
    """Return the signal's times, and which of its own channels holds them, if one does."""
    length = signal.shape[axis]
    if ignores_time(request):
        return None, None
    if request.time is not None:
        variable, channel = choose(request.time, variables, request)
        if channel is not None and variable is signal and 0 <= channel < signal.size // length:
            return _times_of(signal, axis, channel, f"channel {channel}", request), channel
        if variable.size != length or len(variable.long_axes) != 1:
            raise ValueError(f"{option('time', request.time)} is not a vector of {length:,} times")
        candidates = [variable]
    elif length > MOST_SAMPLES:
        if any(item.size == length and holds_times(item, variables) for item in variables):
            request.notes.append("its times are too many to load, so any dropped rows go unseen")
        return None, None
    else:
        others = [item for item in variables if item is not signal and item.size == length]
        candidates = _nearest([item for item in others if holds_times(item, variables)], signal)
        if scale := "".join(signal.scales[axis : axis + 1]):
            # Times that lie along another dimension only happen to be as many.
            foreign = {name for item in variables for name in item.scales} - {scale}
            candidates = [c for c in candidates if foreign.isdisjoint((c.name, *c.scales))]
        if signal.table is not None:
            # A table may also say when its rows were written.
            candidates.sort(
                key=lambda item: (
                    not are_distinct(vector(item, item.long_axes[0], 0, slice(0, GLANCE)))
                )
            )
        candidates.sort(key=lambda item: (item.name != scale, is_unit_or_signal(item.leaf)))
    if candidates:
        source = f"variable {quoted(candidates[0].name)}"
        return _times_of(candidates[0], candidates[0].long_axes[0], 0, source, request), None
    if signal.table is not None:
        return _row_numbers(
            [item for item in variables if item.table == signal.table], request
        ), None
    if signal.size == length:
        return None, None
    first = vector(signal, axis, 0, slice(0, GLANCE))
    rises = first.dtype.kind != "c" and np.all(first[1:] >= first[:-1]) and first[-1] > first[0]
    if (is_even := is_ramp(first, 0.0)) or (rises and are_epochs(first)):
        times = _times_of(signal, axis, 0, "channel 0", request)
        manner = "evenly" if is_even else "as Julian dates or Unix times do"
        request.notes.append(
            f"channel 0 rises {manner}, so it is no signal. {option('time', 'none')} keeps it"
        )
        return times._replace(is_index=is_even and not times.is_dates and counts_rows(first)), 0
    if rises and first.size >= SHORTEST_SIGNAL:
        request.notes.append(
            "channel 0 rises, but not evenly, so it was not taken as time. "
            f"If it holds the times, give {option('time', 0)}"
        )
    return None, None
