"""Where the samples of points were taken: on `Lines`, or at any coordinates."""

from typing import Any

import numpy as np

from ._geometry.any_lines import prepare_lines
from ._geometry.prepared import Prepared
from ._geometry.scattered import prepare_scattered
from ._geometry.unsuited import as_scattered
from ._input.checks import as_region, real_array
from ._input.containers import unwrap
from ._input.errors import as_errors, scales_of
from ._input.samples import Samples, as_samples, samples_on_lines
from .kernels.records import Array
from .lines import Lines


def as_places(samples: Any, lines: Any, coordinates: Any) -> tuple[Samples, Lines | Array, int]:
    """Return the samples, their lines or (S, q) coordinates, and q."""
    if (lines is None) == (coordinates is None):
        raise TypeError("lines or coordinates must say where the samples were taken: give one")
    if isinstance(given := coordinates if lines is None else lines, Lines):
        return samples_on_lines(samples, given.lengths), given, given.steps.shape[1]
    try:
        places = real_array("coordinates", unwrap(given))
    except TypeError as error:
        raise TypeError(
            "lines must be a fastlk.Lines, or an (S, q) array of real coordinates, "
            f"not {type(given).__name__}"
        ) from error
    checked = as_samples("samples", samples)
    shape = checked.values.shape
    is_listed = places.ndim == 2 and shape in ((len(places),), (len(places), 1))
    if len(shape) == 1 and places.shape == shape:
        places = places[:, None]
    elif not (is_listed or (len(shape) == 2 and places.shape[:-1] == shape)) or not places.size:
        raise ValueError(
            f"coordinates must have a row for each sample: samples of shape {shape} need "
            f"({', '.join(map(str, shape))}, q), not {places.shape}"
        )
    return checked, places.reshape(-1, places.shape[-1]), places.shape[-1]


def prepare_places(
    values: Array, places: Lines | Array, region: Any, errors: Any, has_gains: bool, workers: Any
) -> Prepared:
    """Return the geometry that suits the samples."""
    lattice = None
    if isinstance(places, Lines):
        region = places.region if region is None else as_region(region, places.steps.shape[1])
        lines = places.starts, places.steps, places.lengths, region
        search = None if has_gains else as_scattered(*lines, errors is not None)
        if search is None and errors is None:
            return prepare_lines(*lines, False)
        places, (region, lattice) = places.coordinates, search or (region, None)
    if has_gains:
        raise ValueError("calibrate finds a gain for each line: give Lines, and no errors")
    if region is None:
        raise ValueError(
            "region is needed: scattered samples have no natural cell to search. Give (q, 2) "
            "bounds on the positions"
        )
    is_present = ~np.isnan(values)
    scales = scales_of(as_errors(errors, is_present), is_present).ravel()
    return prepare_scattered(places, scales, as_region(region, places.shape[1]), lattice, workers)
