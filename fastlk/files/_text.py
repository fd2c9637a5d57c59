"""Open a table as text, in whatever encoding it has."""

import codecs
import re
from typing import TextIO

from ._request import Request, option

_HEAD_BYTES = 2**16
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


def open_text(path: str, request: Request) -> TextIO:
    """Open with every line end as "\\n". A byte that fits no letter spoils only its own cell."""
    with open(path, "rb") as file:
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
    return open(path, encoding=encoding, errors="replace")
