"""From a file's channels to a `Recording`: cut the part, open the gaps, and join I/Q pairs."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ._labels import are_parts
from ._recording import Recording
from ._request import Request, check_size, counted, listed, option, quoted

# A long record that is this many times its rows comes from a wrong stamp, not from dropped rows.
_SPARSEST, _SHORT_RECORD = 20, 1_000_000
_PART = f"Read a part with {option('start')} and {option('stop')}"


class Channel(NamedTuple):
    name: str
    load: Callable[[slice], np.ndarray]  # of a range of rows
    unit: str = ""
    resolution: float = 0.0


class Clock(NamedTuple):
    fs: float | None = None
    source: str = ""
    places: np.ndarray | None = None  # each row's sample number, or -1; None if they run evenly

    def overridden(self, request: Request) -> "Clock":
        if request.fs is None:
            return self
        return self._replace(fs=float(request.fs), source="the fs option")


def part_of(length: int, fs: float | None, request: Request) -> slice:
    """Return the sample numbers that ``start`` and ``stop`` ask for."""

    def sample_at(name: str, default: int) -> int:
        if (moment := getattr(request, name)) is None:
            return default
        if fs is None and moment != int(moment):
            raise ValueError(
                f"its rate is unknown, so {option(name, moment)} must be a whole sample number. "
                f"For seconds, give {option('fs')}"
            )
        # The slack keeps 0.07 s at 100 Hz on sample 7.
        return math.ceil(min(float(moment) * (fs or 1.0), length + 1) - 1e-6)

    if not length:
        raise ValueError("it holds no samples")
    first, last = sample_at("start", 0), sample_at("stop", length)
    extent = counted(length, "sample") + (f" ({length / fs:g} s)" if fs else "")
    if first >= min(last, length):
        raise ValueError(
            f"no sample lies between {option('start')} and {option('stop')}: it holds {extent}"
        )
    return slice(first, min(last, length))


def native(values: np.ndarray) -> np.ndarray:
    kind = np.dtype(np.uint8) if values.dtype.kind == "b" else values.dtype.newbyteorder("=")
    return values if values.dtype == kind else values.astype(kind)


def _pairs(names: Sequence[str], request: Request) -> Iterator[tuple[int, int | None]]:
    """Yield the index of each channel of the result, and that of its Q if it has one."""
    if request.iq and len(names) % 2:
        raise ValueError(
            f"{option('iq', True)} needs channels in pairs, but it has "
            f"{listed([quoted(name) for name in names])}. Choose them with {option('column')}"
        )
    places = iter(range(len(names)))
    for place in places:
        may_pair = place + 1 < len(names) and (request.iq or request.iq is None)
        if may_pair and are_parts(names[place + 1], names[place]):
            yield next(places), place
        elif may_pair and (request.iq or are_parts(names[place], names[place + 1])):
            yield place, next(places)
        else:
            yield place, None


def _joined(
    channels: Sequence[Channel], rows: Sequence[np.ndarray], request: Request
) -> tuple[list[Channel], list[np.ndarray]]:
    joined_channels, joined_rows = [], []
    for i, q in _pairs([channel.name for channel in channels], request):
        channel, row = channels[i], rows[i]
        if q is not None:
            other, imaginary = channels[q], rows[q]
            if request.iq is None:
                request.notes.append(
                    f"{quoted(channel.name)} and {quoted(other.name)} were read as one complex "
                    f"signal. {option('iq', False)} keeps them apart"
                )
            step = max(channel.resolution, other.resolution, float(row.dtype.kind in "iu"))
            channel = channel._replace(name=f"{channel.name} + j {other.name}", resolution=step)
            row = row.astype(np.result_type(row, imaginary, np.complex64))
            row.imag = imaginary
        joined_channels.append(channel)
        joined_rows.append(row)
    return joined_channels, joined_rows


def assemble(channels: Sequence[Channel], rows: int, clock: Clock, request: Request) -> Recording:
    """Load the part that the request asks for. Each channel has ``rows`` values."""
    clock = clock.overridden(request)
    places = clock.places
    part = part_of(rows if places is None else int(places.max()) + 1, clock.fs, request)
    length = part.stop - part.start
    if places is None:
        check_size(length * len(channels), _PART)
        loaded = [native(channel.load(part)) for channel in channels]
    else:
        kept = np.flatnonzero((places >= part.start) & (places < part.stop))
        kept = kept[np.argsort(places[kept], kind="stable")]
        if not kept.size or length > max(_SHORT_RECORD, _SPARSEST * kept.size):
            raise ValueError(
                f"its time stamps jump so far that {counted(kept.size, 'row')} would spread over "
                f"{length:,} samples. Mend the stamps, or r{_PART[1:]}"
            )
        check_size(length * len(channels), _PART)
        span = slice(int(kept.min()), int(kept.max()) + 1)
        loaded = [native(channel.load(span))[kept - span.start] for channel in channels]
    if not any(row.dtype.kind == "c" for row in loaded):
        channels, loaded = _joined(channels, loaded, request)
    if len({row.dtype.kind == "c" for row in loaded}) > 1:
        request.notes.append("real and complex channels were read together, all as complex")

    kind = np.result_type(*{row.dtype for row in loaded})
    if dropped := length - len(loaded[0]):
        assert places is not None
        request.notes.append(f"{counted(dropped, 'dropped row')} became gaps")
        samples = np.full((len(loaded), length), np.nan, np.result_type(kind, np.float32))
        samples[:, places[kept] - part.start] = loaded
    else:
        samples = np.array(loaded, kind)
    steps = [
        1.0 if row.dtype.kind in "iu" and samples.dtype.kind in "fc" else channel.resolution
        for channel, row in zip(channels, loaded, strict=True)
    ]
    missing = [
        f"{count:,} in {quoted(channel.name)}"
        for channel, row in zip(channels, loaded, strict=True)
        if row.dtype.kind in "fc" and (count := np.count_nonzero(np.isnan(row)))
    ]
    if missing:
        request.notes.append(f"missing values are gaps: {listed(missing, 6)}")
    return Recording(
        samples[0] if len(samples) == 1 else samples,
        clock.fs,
        tuple(channel.name for channel in channels),
        tuple(channel.unit for channel in channels),
        clock.source,
        tuple(request.notes),
        tuple(steps),
    )
