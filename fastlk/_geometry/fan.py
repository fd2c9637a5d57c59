"""Prepare the registration of a radar's fan of looks."""

import math
from typing import NamedTuple

import numpy as np

from .._solve.search import Problem
from ..kernels.layout import make_layout
from ..kernels.records import Array, Layout, State
from ..kernels.register.backprojection import Grid
from ..kernels.register.fan import FanRegistration
from .arrangement import CYCLE
from .parallel import make_stages

# Cells of the image, and those times the looks, beyond which one search would take minutes.
_MOST_CELLS, _MOST_WORK = 1 << 28, 1 << 36
# A direction whose resolution cell is this many times the region is not seen at all.
_BLIND = 1e6
# Cells of the grid that are searched outside the region, so that a peak on its edge is whole.
_MARGIN = 1.5
_FINEST_SCAN = 4096


class Box(NamedTuple):
    """A region in the user's units."""

    centre: Array  # (q,)
    axes: Array  # (q, q) orthonormal rows
    widths: Array  # (q,) along those


class Fan:
    """Looks as the engine sees them: on the axes of their resolution cell, the finest last.

    Args:
        directions: (J, q) towards the radar.
        wavenumbers: (N,) evenly spaced, out and back, in radians per unit of length.
        box: where to search.
        present: as in `Layout`.

    Attributes:
        frame: (r, q) the engine's axes, which leave out any direction that the looks cannot see.
        problem: for the engine.
        aliased: whether the box holds two positions that look much alike.
    """

    def __init__(self, directions: Array, wavenumbers: Array, box: Box, present: Array) -> None:
        looks, length = len(directions), len(wavenumbers)
        steps = -(wavenumbers[-1] - wavenumbers[0]) / (length - 1) * directions
        anchors = -wavenumbers[length // 2] * directions
        self._box, self._middle = box, anchors.mean(axis=0)
        ends = np.concatenate([anchors - self._middle, steps * length / math.sqrt(12.0)])
        _, spreads, axes = np.linalg.svd(ends / math.sqrt(looks), full_matrices=False)
        seen = math.sqrt(12.0) * spreads * box.widths.max() * _BLIND > 2.0 * math.pi
        seen[0] = True
        self.frame = axes[seen][::-1]
        layout = make_layout(
            (anchors - self._middle) @ self.frame.T,
            steps @ self.frame.T,
            np.arange(looks + 1) * length,
            np.arange(looks),
            present,
            False,
        )
        spacing = 0.5 / (math.sqrt(12.0) * spreads[seen][::-1])
        grid = self._grid(layout, spacing)
        stages = make_stages(layout, [np.arange(looks)], np.zeros((1, len(spacing))))
        # Along an axis that the box does not resolve, a peak's top is wherever the noise puts it.
        stages.inverses[0, grid.shape == 3] = 0.0
        sidelobe = self._sidelobe(layout, directions)
        self.aliased = sidelobe > 0.8
        volume = np.diff(grid.spans).sum() * spacing.prod()
        origin, leash = -self.frame @ self._middle, box.widths.max() / abs(CYCLE)
        self.problem = Problem(
            layout, FanRegistration(grid, stages, sidelobe), volume, origin, True, leash
        )

    def _grid(self, layout: Layout, spacing: Array) -> Grid:
        """Return the grid of half cells that covers the box, and has an empty border."""
        box = self._box
        turned = box.axes @ self.frame.T
        extents = np.abs(turned).T @ box.widths / abs(CYCLE)
        # Along a direction that the box does not resolve, the search keeps to its middle.
        reach = np.where(extents < spacing, 0, np.ceil(0.5 * extents / spacing + _MARGIN))
        cells = math.prod(2.0 * reach + 3.0)
        if cells > _MOST_CELLS or cells * len(layout.anchors) > _MOST_WORK:
            raise ValueError(
                f"region is too large for these looks: they resolve it into {cells:.2g} cells. "
                "Give a smaller region or a narrower fan, and check that the angles are radians"
            )
        shape = 2 * reach.astype(np.int64) + 3
        # Each row, as a line in the box's own axes, is cut to the part between its faces.
        rows = (
            np.indices(shape[:-1].tolist()).reshape(len(shape) - 1, math.prod(shape[:-1])).T
            - reach[:-1]
            - 1
        )
        strides = turned * spacing * CYCLE
        blind = np.abs(box.axes @ box.axes.T - turned @ turned.T) @ box.widths
        halves = 0.5 * (box.widths + blind) + np.abs(strides) @ np.where(reach, _MARGIN, 0.5)
        along = np.where(np.abs(strides[:, -1]) < 1e-200, 1e-200, strides[:, -1])
        faces = (np.array([-1, 1])[:, None, None] * halves - rows @ strides[:, :-1].T) / along
        low = np.clip(np.ceil(faces.min(axis=0).max(axis=1)), -reach[-1], reach[-1] + 1)
        high = np.clip(np.floor(faces.max(axis=0).min(axis=1)) + 1, low, reach[-1] + 1)
        high = np.where(np.any(np.abs(rows) > reach[:-1], axis=1), low, high)
        spans = (np.column_stack([low, high]) + reach[-1] + 1).astype(np.int64)
        angles = np.outer(layout.anchors[:, -1] * spacing[-1] % 1.0, np.arange(shape[-1])) % 1.0
        angles = (CYCLE * angles).astype(np.float32)
        first = self.frame @ box.centre / CYCLE - (reach + 1) * spacing
        return Grid(
            first, spacing, shape, spans, np.stack([np.cos(angles), np.sin(angles)], axis=1)
        )

    def _sidelobe(self, layout: Layout, directions: Array) -> float:
        """Return the highest overlap of two points in the box, along the looks or across them."""
        highest, length, box = 0.0, layout.bounds[1], self._box
        counts = np.ones(len(directions))
        if len(layout.present):
            counts = layout.present.reshape(len(directions), -1).sum(axis=1)
        shares = (counts / counts.sum()).astype(np.float32)
        for axis in natural_axes(directions):
            shift = self.frame @ axis / CYCLE
            cell = 1.0 / math.sqrt(12.0 * shift @ layout.spread @ shift + 1e-300)
            reach = 1.0 / np.max(np.abs(box.axes @ axis) / box.widths)
            distances = np.arange(1.2 * cell, reach, max(0.3 * cell, reach / _FINEST_SCAN))
            turns = np.outer(distances, layout.steps @ shift)
            envelopes = np.sinc((length * (turns - np.rint(turns))).astype(np.float32))
            angles = (CYCLE * (np.outer(distances, layout.anchors @ shift) % 1.0)).astype(
                np.float32
            )
            sums = [(envelopes * part(angles) * shares).sum(axis=1) for part in (np.cos, np.sin)]
            highest = np.hypot(*sums).max(initial=highest)
        return float(highest)

    def points(self, parameters: Array, covariances: Array) -> tuple[Array, Array, Array]:
        """Return the positions, the amplitudes and the positions' errors in the user's units."""
        blind = np.eye(len(self._middle)) - self.frame.T @ self.frame
        positions = CYCLE * parameters[:, 2:] @ self.frame + blind @ self._box.centre
        amplitudes = (parameters[:, 0] + 1j * parameters[:, 1]) * np.exp(
            1j * positions @ self._middle
        )
        variances = np.einsum("rd,krs,sd->kd", self.frame, covariances, self.frame) * CYCLE**2
        variances += (
            np.where(blind.diagonal() > 1e-15, blind.diagonal(), 0.0) * self._box.widths.max() ** 2
        )
        return positions, amplitudes, np.sqrt(variances)


def leaves_echoes(state: State) -> bool:
    """Say whether the looks still show clear echoes, each by itself, after the fit."""
    power = state.spectrum.power.astype(float)
    noises = np.quantile(power, 0.75, axis=1) / math.log(4.0)
    if state.floor.exhausted or not noises.any():
        return False
    heights = power.max(axis=1)[noises > 0] / noises[noises > 0]
    # Noise alone peaks at about the logarithm of the mesh's size.
    return bool(
        np.median(heights) > 1.5 * math.log(power.shape[1]) + 2.0 + 12.0 / math.sqrt(len(heights))
    )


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
    # A wide fan turns its range axis across the box too.
    across = np.minimum(across, depth / np.sin(np.clip(0.5 * spans, 0.1, 0.5 * math.pi)))
    depth = min(depth, across[0] / math.sin(min(max(0.5 * spans[0], 1e-12), 0.5 * math.pi)))
    return Box(np.zeros(len(axes)), axes, 0.95 * np.array([depth, *across]))
