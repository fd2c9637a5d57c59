"""Tell a file's format from its first bytes, and check that its name agrees."""

import errno
import os
import stat
from pathlib import Path

from ._request import option

CONTAINERS = ("NPY", "NPZ", "MAT", "HDF5")

RAW_SUFFIXES = {
    **{f".{name}": name for name in ("cf32", "cf64", "cs8", "cs16", "cs32", "cu8", "cu16")},
    **{f".{name}": name for name in ("ci8", "ci16", "ci32")},
    **{".cfile": "cf32", ".fc32": "cf32", ".fc64": "cf64", ".sc8": "cs8", ".sc16": "cs16"},
    **{".f32": "rf32", ".f64": "rf64", ".s16": "ri16", ".s32": "ri32"},
}
_SUFFIXES = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), "text"),
    **dict.fromkeys((".wav", ".wave", ".rf64"), "WAV"),
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), "HDF5"),
    **dict.fromkeys((".sigmf", ".sigmf-meta", ".sigmf-data"), "SigMF"),
    **dict.fromkeys(RAW_SUFFIXES, "raw"),
    **{".npy": "NPY", ".npz": "NPZ", ".mat": "MAT"},
}
_HDF5 = b"\x89HDF\r\n\x1a\n"
_FOREIGN = {
    b"\x1f\x8b\x08": "a gzip archive. Unpack it first",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV",
    b"fLaC": "FLAC audio. Convert it to WAV",
    b"OggS": "Ogg audio. Convert it to WAV",
    b"ID3\x03": "MP3 audio. Convert it to WAV",
    b"ID3\x04": "MP3 audio. Convert it to WAV",
    b"%PDF-": "a PDF document, not a recording",
    b"\x89PNG": "a picture, not a recording",
    b"PAR1\x15": "a Parquet table. Save it as CSV",
    b"version https://git-lfs": "a Git LFS pointer. Fetch its content with git lfs pull",
}


def _marked_format(head: bytes) -> str | None:
    if head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE":
        return "WAV"
    if head.startswith(b"\x93NUMPY"):
        return "NPY"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        if b"[Content_Types].xml" in head or b"opendocument" in head or b"docProps/" in head:
            raise ValueError("it is a spreadsheet or another Office document. Save it as CSV")
        return "NPZ"
    # HDF5 lets a block of the user's come first, and MAT v7.3 keeps its header there.
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "HDF5"
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") and head.startswith(b"MATLAB"):
        return "MAT"
    for mark, description in _FOREIGN.items():
        if head.startswith(mark):
            raise ValueError(f"it is {description}")
    return None


def format_of(path: str, *, raw: bool = False) -> str:
    """Return "text", "WAV", "SigMF", "raw" or one of `CONTAINERS`. ``raw`` says dtype is given."""
    # Opening a pipe could wait for ever, and every reader goes over the start twice.
    if not stat.S_ISREG(os.stat(path).st_mode):
        raise OSError(errno.EISDIR if os.path.isdir(path) else errno.EINVAL, "Not a file", path)
    with open(path, "rb") as file:
        head = file.read(4096)
    if not head:
        raise ValueError("it is empty")
    suffix = Path(path).suffix.lower()
    named, marked = _SUFFIXES.get(suffix), _marked_format(head)
    if marked:
        if named in (None, marked) or (named, marked) == ("MAT", "HDF5"):
            return marked
        content = "a ZIP or NPZ archive" if marked == "NPZ" else f"in the {marked} format"
        raise ValueError(f"its name ends in {suffix}, but it is {content}. Rename it")
    if raw:
        return "raw"
    # MAT v4 has no mark, but starts with a small integer.
    if named == "MAT" and (0 in head[:4] or head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")):
        return "MAT"
    if named == "WAV" or named in CONTAINERS:
        raise ValueError(
            f"its name ends in {suffix}, but it has no whole {named} header: it is truncated or "
            f"mislabelled. Name a table .csv, and for bare samples give {option('dtype')}"
        )
    return named or "text"
