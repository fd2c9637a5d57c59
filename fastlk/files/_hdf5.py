"""HDF5 files, and MAT v7.3 files, which are HDF5 with the axes reversed."""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ._channels import Clock
from ._conventions import interpreted, is_bare_dimension, text_of
from ._labels import RATE_NAME, rate_from
from ._request import check_size, needs, parsing, quoted
from ._variables import DEEPEST, MOST_VARIABLES, Variable, split_fields

_MATLAB_NUMBERS = re.compile(r"double|single|logical|u?int\d+")


def open_hdf5(path: str) -> Any:
    h5py = needs("h5py", "hdf5", f"{path}: HDF5, netCDF-4 and MAT v7.3 files")
    with parsing("HDF5"):
        return h5py.File(path, "r")


def _clock_of(node: Any, inherited: Clock) -> Clock:
    for name in node.attrs:
        if match := RATE_NAME.fullmatch(str(name)):
            value = np.asarray(node.attrs[name])
            if value.size == 1 and value.dtype.kind in "iuf":
                unit = text_of(node, f"{name}_units") or text_of(node, f"{name}_unit")
                unit, is_rate = match["unit"] or unit, bool(match["rate"])
                if fs := rate_from(float(value.item()), unit, is_rate=is_rate):
                    return Clock(fs, f"attribute {quoted(name)}")
    return inherited


def _load(dataset: Any, is_matlab: bool, index: Any) -> np.ndarray:
    count = dataset.size
    if index is not ...:
        index = index[::-1] if is_matlab else index
        parts = zip(dataset.shape, index, strict=True)
        count = math.prod(len(range(n)[part]) for n, part in parts if isinstance(part, slice))
    # Records are loaded with all their fields, and a compressed chunk is unpacked whole.
    count = max(count, math.prod(dataset.chunks or ())) * -(-dataset.dtype.itemsize // 16)
    check_size(count, "Save it in smaller chunks or records")
    with parsing("HDF5"):
        values = np.asarray(dataset[index])
    return values.T if is_matlab else values


def _walk(node: Any, name: str, clock: Clock, ancestors: tuple[Any, ...]) -> Iterator[Any]:
    """Yield a `Variable` for each array under ``node``, and None for each node, to count it."""
    import h5py

    yield None
    if len(ancestors) > DEEPEST or node in ancestors or "MATLAB_sparse" in node.attrs:
        return
    clock, ancestors = _clock_of(node, clock), (*ancestors, node)
    if isinstance(node, h5py.Group):
        for key in node:
            # Links and external storage can lead to any other file on the machine.
            is_inside = isinstance(node.get(key, getlink=True), h5py.HardLink)
            if is_inside and key not in ("#refs#", "#subsystem#"):
                yield from _walk(node[key], f"{name}.{key}".removeprefix("."), clock, ancestors)
        return
    if not isinstance(node, h5py.Dataset) or node.shape is None or node.external or node.is_virtual:
        return
    matlab_class = text_of(node, "MATLAB_class")
    if h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        if "#refs#" in node.file and node.size <= MOST_VARIABLES:
            # A cell refers to its items, and so does each field of an array of structs.
            group, _, field = name.rpartition(".")
            for place, reference in enumerate(np.ravel(node[()])):
                item = f"{name}.{place}" if matlab_class else f"{group}.{place}.{field}"
                item = item if node.size > 1 else name
                yield from _walk(node.file[reference], item, clock, ancestors)
    elif "MATLAB_empty" not in node.attrs and _MATLAB_NUMBERS.fullmatch(matlab_class or "double"):
        shape = node.shape[::-1] if matlab_class else node.shape
        load = partial(_load, node, bool(matlab_class))
        unit = text_of(node, "units") or text_of(node, "unit")
        variable = Variable(name, shape, node.dtype, load, unit, clock)
        if node.dtype.kind in "iuf" and not matlab_class:
            variable = interpreted(node, variable)
        yield from () if is_bare_dimension(node) else split_fields(variable)


def hdf5_variables(file: Any) -> list[Variable]:
    with parsing("HDF5"):
        found = list(islice(_walk(file, "", Clock(), ()), 2 * MOST_VARIABLES))
    if len(found) == 2 * MOST_VARIABLES:
        raise ValueError(f"it holds more than the limit of {MOST_VARIABLES:,} arrays")
    return [variable for variable in found if variable is not None]
