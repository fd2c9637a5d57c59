"""Interleaved binary samples: files without a header, and the data of WAV and SigMF files."""

import os
import re
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._channels import Channel, Clock, assemble
from ._formats import RAW_SUFFIXES
from ._recording import Recording
from ._request import Request, check_channels, check_size, find, option

# No measurement has many values outside this range, but integers taken for floats do.
_LEAST_FLOAT, _GREATEST_FLOAT = 1e-30, 1e30


class Coding(NamedTuple):
    stored: np.dtype  # of one sample of one channel
    decode: Callable[[np.ndarray], np.ndarray] = np.asarray
    resolution: float = 0.0


def _complex_of(pairs: np.ndarray) -> np.ndarray:
    parts = pairs.astype(np.result_type(pairs.dtype, np.float32), order="C")
    if pairs.dtype.kind == "u":
        parts -= np.iinfo(pairs.dtype).max / 2
    return parts.view(np.result_type(parts, np.complex64))[:, 0]


def coding_of(name: Any, *, iq: bool = False) -> Coding | None:
    """Return the coding with a SigMF name such as "ci16_le", or a NumPy one. None if unknown."""
    if match := re.fullmatch(r"([cr])([fisu])(8|16|32|64)(_le|_be)?", str(name).lower()):
        order = ">" if match[4] == "_be" else "<"
        name = f"{order}{match[2].replace('s', 'i')}{int(match[3]) // 8}"
        iq = iq or match[1] == "c"
    elif str(name) in ("i8", "u8"):  # bytes to NumPy, but bits to radio software
        return None
    try:
        kind = np.dtype(name)
    except (TypeError, ValueError, SyntaxError):
        return None
    if kind.kind not in "iufc":
        return None
    if iq and kind.kind != "c":
        return Coding(np.dtype((kind, 2)), _complex_of, float(kind.kind != "f"))
    return Coding(kind)


def chosen_channels(
    count: int, load: Callable[[int, slice], np.ndarray], resolution: float, request: Request
) -> list[Channel]:
    """Return those of ``count`` unnamed channels that the request asks for."""
    spellings = [[f"channel {place}"] for place in range(count)]
    if count == 2:
        spellings = [["channel 0", "left"], ["channel 1", "right"]]
    places = [find(key, spellings, "channel") for key in request.columns or ()] or range(count)
    return [Channel(spellings[p][0], partial(load, p), "", resolution) for p in places]


def interleaved(
    path: str, offset: int, size: int, coding: Coding, count: int, request: Request
) -> tuple[list[Channel], int]:
    """Return the chosen of the ``count`` channels in ``size`` bytes, and their length."""
    check_channels(count)
    frame = coding.stored.itemsize * count
    if size % frame:
        raise ValueError(
            f"its {size:,} bytes of data are not a whole number of {frame}-byte samples: "
            "it is truncated, or of another sample type"
        )

    @lru_cache(maxsize=1)
    def frames(first: int, last: int) -> np.ndarray:
        total = (last - first) * count
        check_size(total, f"Read a part with {option('stop')}")
        values = np.fromfile(path, coding.stored, total, offset=offset + first * frame)
        return values.reshape(last - first, count, *coding.stored.shape)

    def load(place: int, rows: slice) -> np.ndarray:
        return coding.decode(frames(rows.start, rows.stop)[:, place])

    return chosen_channels(count, load, coding.resolution, request), size // frame


def read_raw(path: str, request: Request) -> Recording:
    suffix = Path(path).suffix.lower()
    name = RAW_SUFFIXES[suffix] if request.dtype is None else request.dtype
    if (coding := coding_of(name, iq=bool(request.iq))) is None:
        raise ValueError(
            f"{option('dtype')} must be a sample type such as cf32, cs16, cu8, ri16_be, int16 or "
            f"float32, not {name!r}"
        )
    with open(path, "rb") as file:
        head = file.read(4096)
    if request.dtype is None and b"\n" in head and re.fullmatch(rb"[ -z\t\r\n]{32,}", head):
        raise ValueError(
            f"its name ends in {suffix}, but it holds text. Name a table .csv, or insist with "
            f"{option('dtype', name)}"
        )
    if (part := coding.stored.base).kind in "fc":
        values = np.abs(np.frombuffer(head, part, len(head) // part.itemsize), dtype=float)
        wild = (values > _GREATEST_FLOAT) | ((values > 0) & (values < _LEAST_FLOAT))
        if np.count_nonzero(wild) > 0.05 * values.size:
            doubt = f"read as {name}, its values are absurdly large or small"
            if request.dtype is None:
                raise ValueError(f"{doubt}. Give their true type with {option('dtype')}")
            request.notes.append(f"{doubt}: check {option('dtype')}")
    channels, length = interleaved(path, 0, os.path.getsize(path), coding, 1, request)
    return assemble(channels, length, Clock(), request)
