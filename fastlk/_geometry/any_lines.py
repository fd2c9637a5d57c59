"""Prepare lines that a user or a plan laid out."""

from typing import Any

import numpy as np

from ..kernels.doubts import LINE_ALIASES
from ..kernels.records import Array
from ..kernels.register.coherent import Coherent
from ..kernels.register.crossing import Crossing
from .arrangement import CYCLE, Arrangement
from .crossing import describe_crossing
from .keeping import kept
from .lattice import aliases_within, make_cell
from .parallel import describe_parallel, parallel_lines
from .prepared import Prepared, make_frame, make_geometry
from .resolving import capacity

# The capacity of lines is a rough figure. Beyond this multiple of it, a result is in doubt, unless
# it has only a handful of points.
_OVER_CAPACITY, _HANDFUL = 1.5, 8


@kept
def prepare_lines(
    starts: Array, steps: Array, lengths: Array, region: Array | None, as_published: bool
) -> Prepared:
    """Choose the registration that suits the lines; ``as_published``, the one that pairs peaks."""
    arranged, q = Arrangement(starts, steps, lengths, region), steps.shape[1]
    layout, lattice, cells = arranged.layout(real=False), arranged.lattice, 0.0
    registration: Coherent | Crossing
    if as_published and not 2 <= q == arranged.directions:
        raise ValueError(
            f"lines must run in q >= 2 independent directions, but have {arranged.directions} in "
            f"{q}-D: use Lines.star or Lines.pairs, or find_points for other layouts"
        )
    if not as_published and (lines := parallel_lines(arranged)) is not None:
        registration, volume = describe_parallel(arranged, layout, lines)
        cells = registration.grid.slices * registration.grid.cells
    elif arranged.directions == q:
        registration, volume = describe_crossing(arranged, layout)
    else:
        raise ValueError(
            "lines must run in q independent directions, or those of the commonest direction must "
            "have offsets along every other axis: add lines of either kind"
        )
    cell = make_cell(lattice / CYCLE, arranged.cycle_bounds())
    frame = make_frame(CYCLE * np.eye(q), arranged.origin, cell)
    most = _OVER_CAPACITY * max(capacity(lengths, arranged.steps), _HANDFUL)
    return Prepared(
        make_geometry(layout, frame, volume, capacity=most),
        registration,
        cells=cells,
        doubts=(LINE_ALIASES if region is not None and aliases_within(lattice, region) else 0),
        lattice=lattice,
        turned=tuple(slice(*layout.bounds[j : j + 2]) for j in np.flatnonzero(arranged.reversed)),
    )


def with_sign(prepared: Prepared, positive: bool | None) -> Prepared:
    """Return the lines with what the user knows of the amplitudes' sign, if pairing can use it."""
    if positive is None or not isinstance(prepared.registration, Crossing):
        return prepared
    known: dict[str, Any] = dict.fromkeys(["may_be_positive", "must_be_positive"], bool(positive))
    return prepared._replace(registration=prepared.registration._replace(**known))
