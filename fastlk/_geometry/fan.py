"""Prepare the registration of a radar's fan of looks."""

import math

import numpy as np

from ..kernels.doubts import LOOK_ALIASES
from ..kernels.laying_out import make_layout
from ..kernels.records import Array, Layout
from ..kernels.register.coherent import FAINTEST, Coherent
from ..kernels.register.fan import Fan
from .arrangement import CYCLE
from .image import CELLS_IN_SLAB, MOST_CELLS, Box, cell_count, image_grid
from .keeping import kept
from .prepared import Prepared, make_frame, make_geometry
from .stages import make_stages

# A cell of the image costs as much as this many of a search across parallel lines.
_CELL_COST = 8.0
# A direction whose resolution cell is this many times the region is not seen at all.
_BLIND = 1e6
# Sidelobes are sought from this many cells out, in steps of this many, at so many places at most.
_MAIN_LOBE, _SCAN_STEP, _FINEST_SCAN = 1.2, 0.3, 4096
# The default box is this share of a period, so that its opposite faces are not aliases.
_SHORT_OF_ALIASES = 0.95
# Two positions that overlap this much are aliases of each other.
_ALIAS_LOBE = 0.8
# Peaks within this factor of the strongest one's sidelobes wait, unless they are this share of it.
_SIDELOBE_MARGIN, _LEAST_WAIT = 1.4, 0.7


@kept
def prepare_fan(
    directions: Array, wavenumbers: Array, region: Array | None, present: Array
) -> tuple[Prepared, Box]:
    """Put looks on the axes of their resolution cell, the finest last, without any that is blind.

    Args:
        directions: (J, q) towards the radar.
        wavenumbers: (N,) evenly spaced, out and back, in radians per unit of length.
        region: where to search, or None for the box that has no aliases.
        present: flat, true for a sample; empty if there are no gaps. They raise the sidelobes.
    """
    (looks, q), length = directions.shape, len(wavenumbers)
    if region is None:
        box = unambiguous_box(directions, wavenumbers)
    else:
        box = Box(region.mean(axis=1), np.eye(q), region[:, 1] - region[:, 0])
    steps = -(wavenumbers[-1] - wavenumbers[0]) / (length - 1) * directions
    anchors = -wavenumbers[length // 2] * directions
    middle, widest = anchors.mean(axis=0), box.widths.max()
    ends = np.concatenate([anchors - middle, steps * length / math.sqrt(12.0)])
    _, spreads, axes = np.linalg.svd(ends / math.sqrt(looks), full_matrices=False)
    seen = math.sqrt(12.0) * spreads * widest * _BLIND > 2.0 * math.pi
    seen[0] = True
    axes, spacing = axes[seen][::-1], 0.5 / (math.sqrt(12.0) * spreads[seen][::-1])
    lines = (anchors - middle) @ axes.T, steps @ axes.T, np.arange(looks + 1) * length
    layout, with_gaps = (
        make_layout(*lines, np.arange(looks), gaps, False) for gaps in (np.empty(0), 1.0 * present)
    )

    if (cells := cell_count(axes, box, spacing)) > MOST_CELLS:
        raise ValueError(
            f"region is too large for these looks: they resolve it into {cells:.2g} cells. "
            "Give a smaller region or a narrower fan, and check that the angles are radians"
        )
    sidelobe = _sidelobe(with_gaps, axes, box, directions)
    # A wide or sparse fan has high sidelobes far from their peak.
    faintest = min(max(FAINTEST, _SIDELOBE_MARGIN * sidelobe), _LEAST_WAIT)
    grid = image_grid(axes, box, spacing, CELLS_IN_SLAB)
    everywhere = np.tile([-math.inf, math.inf], (len(axes), 1))
    stages = make_stages(layout, [np.arange(looks)], np.zeros((1, len(axes))), everywhere)
    # Along an axis that the box does not resolve, a peak's top is wherever the noise puts it.
    stages.inverses[0, grid.shape == 3] = 0.0
    blind = np.eye(q) - axes.T @ axes
    frame = make_frame(
        CYCLE * axes.T,
        -axes @ middle,
        shift=blind @ box.centre,
        blind=np.where(blind.diagonal() > 1e-15, blind.diagonal(), 0.0) * widest**2,
        turn=float(blind @ box.centre @ middle) / (2.0 * math.pi),
    )
    volume = np.diff(grid.spans).sum() * spacing.prod()
    prepared = Prepared(
        make_geometry(
            layout, frame, volume, prior_width=widest / abs(CYCLE), may_have_clutter=True
        ),
        Coherent(Fan(grid, faintest), stages, sidelobe=sidelobe, faintest=faintest),
        cells=_CELL_COST * float(grid.shape.prod()),
        doubts=(LOOK_ALIASES if sidelobe > _ALIAS_LOBE else 0),
        lattice=np.empty((0, q)),
    )
    return prepared, box


def _sidelobe(layout: Layout, frame: Array, box: Box, directions: Array) -> float:
    """Return the highest overlap of two points in the box, along the looks or across them."""
    highest, length = 0.0, layout.bounds[1]
    counts = np.ones(len(directions))
    if len(layout.present):
        counts = layout.present.reshape(len(directions), -1).sum(axis=1)
    shares = (counts / counts.sum()).astype(np.float32)
    for axis in natural_axes(directions):
        shift = frame @ axis / CYCLE
        cell = 1.0 / math.sqrt(12.0 * shift @ layout.spread @ shift + 1e-300)
        reach = 1.0 / np.max(np.abs(box.axes @ axis) / box.widths)
        distances = np.arange(
            _MAIN_LOBE * cell, reach, max(_SCAN_STEP * cell, reach / _FINEST_SCAN)
        )
        turns = np.outer(distances, layout.steps @ shift)
        envelopes = np.sinc((length * (turns - np.rint(turns))).astype(np.float32))
        angles = (CYCLE * (np.outer(distances, layout.anchors @ shift) % 1.0)).astype(np.float32)
        sums = [(envelopes * part(angles) * shares).sum(axis=1) for part in (np.cos, np.sin)]
        highest = np.hypot(*sums).max(initial=highest)
    return float(highest)


def natural_axes(directions: Array) -> Array:
    """Return orthonormal rows: along the middle look, across it in azimuth, then in elevation."""
    unit = directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    mean = unit.mean(axis=0)
    mean = mean / np.linalg.norm(mean) if np.linalg.norm(mean) > 1e-3 else unit[0]
    azimuth = math.atan2(mean[1], mean[0])
    across = np.array([-math.sin(azimuth), math.cos(azimuth), 0.0])
    return np.array(
        [mean, across[:2]] if len(mean) == 2 else [mean, across, np.cross(mean, across)]
    )


def unambiguous_box(directions: Array, wavenumbers: Array) -> Box:
    """Return the box round the origin in which the looks have no aliases."""
    axes, top = natural_axes(directions), np.abs(wavenumbers).max()
    depth = (
        2.0
        * math.pi
        / abs(wavenumbers[1] - wavenumbers[0])
        / np.linalg.norm(directions, axis=1).max()
    )
    # Looks that lie on a grid repeat along each of its axes. Scattered ones share out their number.
    azimuths = np.arctan2(
        directions[:, :2] @ [-axes[1, 0], -axes[1, 1]],
        directions[:, :2] @ [axes[1, 1], -axes[1, 0]],
    )
    angles = [azimuths * np.linalg.norm(directions[:, :2], axis=1).max()]
    angles += [np.arcsin(np.clip(directions[:, 2], -1.0, 1.0))] if len(axes) == 3 else []
    spans = np.array([np.ptp(angle) for angle in angles])
    counts = np.array(
        [
            len(np.unique(np.rint(angle / max(span, 1e-12) * 1e5)))
            for angle, span in zip(angles, spans, strict=True)
        ]
    )
    counts = counts * min(len(directions) / counts.prod(), 1.0) ** (1.0 / len(counts))
    across = 2.0 * math.pi * np.maximum(counts - 1.0, 1.0) / (top * np.maximum(spans, 1e-12))
    # A wide fan turns its range axis across the box too. Any box is at most ten depths wide.
    across = np.minimum(across, depth / np.sin(np.clip(0.5 * spans, 0.1, 0.5 * math.pi)))
    depth = min(depth, across[0] / math.sin(min(max(0.5 * spans[0], 1e-12), 0.5 * math.pi)))
    return Box(np.zeros(len(axes)), axes, _SHORT_OF_ALIASES * np.array([depth, *across]))
