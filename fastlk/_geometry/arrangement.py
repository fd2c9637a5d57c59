"""From the user's lines to the engine's."""

import math

import numpy as np

from ..kernels.laying_out import make_layout
from ..kernels.records import Array, Layout
from .lattice import independent_rows, period_lattice

# The engine's positions are in cycles, and have the opposite sign to the user's.
CYCLE = -2.0 * math.pi


def label_rows(rows: Array) -> Array:
    """Number the distinct rows in order of appearance. Rounding error makes no difference."""
    keys = np.rint(rows / np.maximum(np.abs(rows).max(axis=0), 1e-300) * 2.0**40) + 0.0
    labels: dict[bytes, int] = {}
    return np.array([labels.setdefault(key.tobytes(), len(labels)) for key in keys])


class Arrangement:
    """Lines as the engine sees them.

    Opposite steps are made equal by reversing lines, coordinates are measured from the middle of
    the samples, and the first families have independent steps. With ``whole_origin``, whole
    coordinates stay whole.

    Attributes:
        anchors, steps, bounds, family: as in `Layout`.
        reversed: (J,) which lines were turned round.
        origin: (q,) the user's origin in the engine's coordinates.
        scales: (q,) about how far the samples reach on each axis.
        directions: how many independent steps there are.
        lattice: the shifts that the samples cannot tell apart, in the user's units.
        region: the user's bounds, or None.
        whole: whether all coordinates are whole numbers.
    """

    def __init__(
        self,
        starts: Array,
        steps: Array,
        lengths: Array,
        region: Array | None,
        whole_origin: bool = False,
    ) -> None:
        q = steps.shape[1]
        leading = (np.abs(steps) > 1e-9 * np.abs(steps).max(axis=1, keepdims=True)).argmax(axis=1)
        signs = np.sign(steps[np.arange(len(steps)), leading])
        direction = label_rows(steps * signs[:, None])
        self.reversed = signs != signs[np.unique(direction, return_index=True)[1]][direction]
        self.steps = np.where(self.reversed[:, None], -steps, steps)
        middles = np.where(self.reversed, lengths - 1 - lengths // 2, lengths // 2)
        anchors = starts + middles[:, None] * steps
        self.origin = -np.average(anchors, axis=0, weights=lengths)
        self.origin = np.rint(self.origin) if whole_origin else self.origin
        self.anchors = anchors + self.origin
        self.bounds = np.concatenate([[0], np.cumsum(lengths)])
        self.region, self.whole = region, whole_origin

        family = label_rows(np.column_stack([direction, lengths]))
        leaders = np.unique(family, return_index=True)[1]
        by_size = np.argsort(-np.bincount(family, lengths), kind="stable")
        # Axes in different units must not make directions look alike.
        extents = np.abs(self.anchors).max(axis=0) + np.abs(self.steps * lengths[:, None]).max(
            axis=0
        )
        scales = np.where(extents > 1e-12 * np.abs(anchors).max(axis=0), extents, np.inf)
        self.scales = scales
        basis = by_size[independent_rows(self.steps[leaders[by_size]] / scales, q)]
        self.family = np.argsort(np.concatenate([basis, np.setdiff1d(by_size, basis)]))[family]
        self.directions = len(basis)

        offsets = anchors - anchors[0]
        offsets[np.abs(offsets / scales).max(axis=1) < 1e-12] = 0.0
        offsets = offsets[np.argsort(np.linalg.norm(offsets / scales, axis=1))]
        generators = (
            np.concatenate([self.steps[leaders[basis]], self.steps[leaders], offsets]) / scales
        )
        if (rank := len(independent_rows(generators, q))) < q:
            raise ValueError(
                f"lines span only {rank} of their {q} dimensions, so they cannot fix a position: "
                "add a line in another direction or at another offset"
            )
        self.lattice = 2.0 * math.pi * period_lattice(generators) / scales

    def layout(self, real: bool) -> Layout:
        """Return the layout, without gaps."""
        return make_layout(self.anchors, self.steps, self.bounds, self.family, np.empty(0), real)

    def spread_of(self, lines: Array) -> Array:
        """Return the covariance of the coordinates on some of the lines."""
        bounds = np.concatenate([[0], np.cumsum(np.diff(self.bounds)[lines])])
        given = self.anchors[lines], self.steps[lines], bounds, np.zeros(len(lines), np.int64)
        return make_layout(*given, np.empty(0), False).spread

    def cycle_bounds(self) -> Array | None:
        """Return the region in the engine's units."""
        return None if self.region is None else np.ascontiguousarray(self.region[:, ::-1] / CYCLE)
