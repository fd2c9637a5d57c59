"""A line of uneven times. Its step is the unit that makes the mesh end just past the search."""

import math

import numpy as np

from ..kernels.amplitudes.joint import Joint
from ..kernels.atoms.steady import Steady
from ..kernels.compiler.pool import Pool
from ..kernels.geometries import uneven_geometry, uneven_geometry_compiled
from ..kernels.records import Array, Form, Geometry
from ..kernels.register.uneven import Windowed
from ..kernels.spectrum.interpolation import REACH

# Each step takes about 70 bytes.
MOST_STEPS = 1 << 25
# The mesh cannot be read between its last points, so it ends this many bins past the search.
_MARGIN = 0.5 * REACH + 1.0
# Noise is counted over at least this share of the mesh, or it would bring tones outside the band.
_LEAST_VOLUME = 0.05
_WORTH_THREADS = 1 << 16


def prepare_times(
    times: Array,
    errors: Array | None,
    rounding: float,
    band: tuple[float, float],
    reach: float,
    real: bool,
    workers: int | None = 1,
) -> tuple[Windowed, Form, Geometry]:
    """Return what the engine needs of ascending ``times``, searched up to ``reach``."""
    span = float(times[-1] - times[0])
    rate = 2.0 * (reach + _MARGIN / span)
    length = math.ceil(span * rate)
    table, origin = np.ones((2, len(times))), -times[0] * rate - length // 2
    table[0] = (times - times[0]) * rate - length // 2
    if errors is not None:
        table[1] = np.maximum(errors.min() / errors, 1e-100)
    images = 2 if real else 1
    volume = max((band[1] - band[0]) * images / rate, _LEAST_VOLUME)
    slip = math.pi * reach * rounding
    arguments = table, length, real, rate, origin, volume, slip
    if max(length, len(times)) < _WORTH_THREADS:
        sampling, window, geometry = uneven_geometry_compiled(*arguments, None)
    else:
        sampling, window, geometry = uneven_geometry(*arguments, Pool(workers))
    return Windowed(window), Form(sampling, Steady(), Joint()), geometry
