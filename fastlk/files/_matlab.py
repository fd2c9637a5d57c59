"""MAT files up to v7, through SciPy."""

import math
import os
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ._request import MOST_SAMPLES, parsing
from ._variables import DEEPEST, Variable, split_fields

_MOST_BYTES = 8 * MOST_SAMPLES
_TOO_LARGE = (
    f"it is larger than the limit of {_MOST_BYTES:,} bytes for a MAT file that is loaded whole. "
    "Save it with -v7.3 to read a part"
)
# The types of data elements, and the classes of arrays, as the format numbers them.
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    place = 0
    while place < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, place)
        if kind >> 16:  # a small element keeps its data in its tag
            yield kind & 0xFFFF, content[place + 4 : place + 4 + (kind >> 16)]
            place += 8
            continue
        if place + 8 + size > len(content):
            raise ValueError("an element is cut short")
        yield kind, content[place + 8 : place + 8 + size]
        place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(content: memoryview, order: str, depth: int = 0) -> None:
    """Check that an array has the elements that its header promises.

    SciPy's compiled reader trusts them, and a wrong one can crash the interpreter.
    """
    if not content:
        return
    elements = list(_elements(content, order))
    plain = [data for kind, data in elements if kind in _PLAIN_TYPES]
    children = [data for kind, data in elements[len(plain) :] if kind == _MATRIX]
    if depth > DEEPEST or len(plain) + len(children) < len(elements) or len(plain[0]) != 8:
        raise ValueError("an array has elements of unknown types")
    flags = struct.unpack_from(f"{order}I", plain[0])[0]
    kind, parts = flags & 0xFF, 1 + bool(flags & _COMPLEX_FLAG)
    shape = [] if kind == _OPAQUE else np.frombuffer(plain[1], f"{order}i4").tolist()
    count = math.prod(shape)
    if kind in (_STRUCT, _OBJECT):
        fields = len(plain[-1]) // struct.unpack(f"{order}i", plain[-2])[0]
        expected = (5 + (kind == _OBJECT), count * fields)
    else:
        special = {_CELL: (3, count), _CHAR: (4, 0), _SPARSE: (5 + parts, 0)}
        expected = (special | {_FUNCTION: (3, 1), _OPAQUE: (4, 1)}).get(kind, (3 + parts, 0))
    is_shaped = kind == _OPAQUE or (len(shape) >= 2 and min(shape) >= 0)
    is_backed = kind == _SPARSE or count <= max(len(content), 2**16)
    if (len(plain), len(children)) != expected or not is_shaped or not is_backed:
        raise ValueError("an array does not match its header")
    for child in children:
        _check_matrix(child, order, depth + 1)


def _fits(path: str) -> bool:
    """Check the structure of a file, and return whether it unpacks to within the limit."""
    with open(path, "rb") as file:
        header = file.read(128)
        if 0 in header[:4]:  # v4, which SciPy reads in Python
            return True
        content = memoryview(file.read())
    order, total = "<" if header.endswith(b"IM") else ">", 0
    for kind, data in _elements(content, order):
        size = len(data)
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(data, 8)
            kind, size = struct.unpack(f"{order}II", tag)
            if total + size <= _MOST_BYTES:
                data = memoryview(zlib.decompressobj().decompress(data, 8 + size))[8:]
        if (total := total + size) > _MOST_BYTES:
            return False
        if kind != _MATRIX:
            raise ValueError("a variable is not an array")
        _check_matrix(data, order)
    return True


def _flatten(name: str, value: Any) -> Iterator[Variable]:
    # Subclasses are MATLAB's objects and function handles.
    if type(value) is not np.ndarray:
        return
    if not value.dtype.hasobject:
        yield from split_fields(Variable(name, value.shape, value.dtype, value.__getitem__))
        return
    for place, item in enumerate(value.ravel("F")):
        prefix = f"{name}.{place}" if value.size > 1 else name
        if value.dtype.names:
            for field in value.dtype.names:
                yield from _flatten(f"{prefix}.{field}", item[field])
        else:
            yield from _flatten(prefix, item)


def matlab_variables(path: str) -> list[Variable]:
    from scipy.io import loadmat

    with parsing("MAT"), warnings.catch_warnings():
        # SciPy only warns of a variable that it could not read.
        warnings.simplefilter("error", UserWarning)
        fits = os.path.getsize(path) <= _MOST_BYTES and _fits(path)
        content = loadmat(path, appendmat=False) if fits else {}
    if not fits:
        raise ValueError(_TOO_LARGE)
    names = [name for name in content if not name.startswith("__")]
    return [variable for name in names for variable in _flatten(name, content[name])]
