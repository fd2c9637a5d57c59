"""Open a table as text, gzipped or not, in whatever encoding it has."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

import numpy as np

from ._formats import GZIP
from ._request import Request, check_size, option, quoted

_HEAD_BYTES, _BLOCK_BYTES = 2**16, 2**20
_MOST_BYTES = 2**32
_TOO_LARGE = "Split the table, or save it as NPY to read a part"
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


def _encoding_of(head: bytes) -> str:
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    for name, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > 0.4 * len(head) and 0 not in head[low::2]:
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


@contextmanager
def _open_bytes(path: str) -> Iterator[Any]:
    with open(path, "rb") as file:
        if not file.peek(len(GZIP)).startswith(GZIP):
            yield file
            return
        try:
            with gzip.open(file) as unpacked:
                yield unpacked
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            cause = quoted(str(error))
            raise ValueError(f"it is a damaged or truncated gzip file ({cause})") from error


def survey(path: str, width: int) -> bool:
    """Refuse a table that is too large, keeping none of it. Return whether its last line ends."""
    size, feeds, returns, ending = 0, 0, 0, b""
    with _open_bytes(path) as file:
        while block := file.read(_BLOCK_BYTES):
            size, ending = size + len(block), (ending + block[-4:])[-4:]
            codes = np.frombuffer(block, np.uint8)  # NumPy counts far faster than bytes.count
            feeds += int(np.count_nonzero(codes == ord("\n")))
            returns += int(np.count_nonzero(codes == ord("\r")))
            if max(size, os.path.getsize(path)) > _MOST_BYTES:
                raise ValueError(
                    f"it is larger than the limit of {_MOST_BYTES:,} bytes. {_TOO_LARGE}"
                )
            check_size(max(feeds, returns) * width, _TOO_LARGE)
    return ending.rstrip(b"\0").endswith((b"\n", b"\r"))


@contextmanager
def open_text(path: str, request: Request) -> Iterator[TextIO]:
    """Open with every line end as "\\n". A byte that fits no letter spoils only its own cell."""
    with _open_bytes(path) as file:
        head = file.read(_HEAD_BYTES)
    encoding = request.encoding or _encoding_of(head)
    if codecs.lookup(encoding).name == "utf-8":
        encoding = "utf-8-sig"
    text = head.decode(encoding, "replace")
    is_wide = encoding.startswith(("utf-16", "utf-32"))
    if len(_CONTROL.findall(text)) > 0.04 * len(text) or (is_wide and not re.search("[0-9]", text)):
        raise ValueError(
            f"it is neither a table in {encoding.removesuffix('-sig')} nor in a known format. "
            f"For bare samples give {option('dtype')}, and for other text {option('encoding')}"
        )
    if encoding == "cp1252" and not request.encoding:
        request.notes.append(
            "the text is not UTF-8 and was read as cp1252. If names or units look wrong, "
            f"give {option('encoding')}"
        )
    with _open_bytes(path) as file, io.TextIOWrapper(file, encoding, "replace") as lines:
        yield lines
