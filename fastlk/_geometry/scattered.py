"""Prepare the registration of samples at any coordinates."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..kernels.amplitudes.joint import Joint
from ..kernels.atoms.steady import Steady
from ..kernels.compiler.pool import Pool
from ..kernels.doubts import LINE_ALIASES
from ..kernels.laying_out import make_layout
from ..kernels.layout import MOST_CHUNKS, room_for
from ..kernels.numerics.phasors import GOLDEN
from ..kernels.numerics.window import WIDTH
from ..kernels.records import POSITION, Array, Form
from ..kernels.register.coherent import FAINTEST
from ..kernels.register.fan import Fan
from ..kernels.register.scattered import Cloud, Imaged
from ..kernels.sampling.places import weighed_layout
from ..kernels.sampling.scattered import STAND_INS, Scattered
from ..kernels.sampling.uneven_sums import correlate_at
from ..kernels.spectrum.image import Image, image_peaks, make_image
from ..kernels.spectrum.mesh import BLOCK
from .arrangement import CYCLE
from .image import CELLS_IN_SLAB, MOST_CELLS, Box, cell_count, image_grid
from .keeping import kept
from .lattice import aliases_within, make_cell
from .prepared import Prepared, make_frame, make_geometry

# The image keeps the user's axes unless an eigenvalue of their correlations is above this.
_ASKEW = 1.5
# A slab is worth a thread from so many cells on.
_LEAST_IN_SLAB = 1 << 17
# A lobe that the image shows lower than this puts no significant point in doubt.
_HIGH_LOBE = 0.6
# So many of the highest are climbed, in so many steps. One this near 1 is an alias.
_CLIMBED, _STEPS, _EXACT = 16, 6, 1e-6


class Framing(NamedTuple):
    """The image's axes, in units in which the region is a unit cube."""

    axes: Array  # (q, q) orthonormal rows
    box: Box
    spacing: Array  # half a resolution cell along each

    @property
    def cells(self) -> float:
        """The size of the image."""
        return cell_count(self.axes, self.box, self.spacing)


def framing(spread: Array, region: Array) -> Framing:
    """Return the framing of a region by coordinates with this covariance."""
    widths, q = region[:, 1] - region[:, 0], len(region)
    spread = spread * np.outer(widths, widths)
    deviations = np.sqrt(spread.diagonal())
    shares = np.linalg.eigvalsh(spread / np.maximum(np.outer(deviations, deviations), 1e-300))
    if (rank := np.count_nonzero(shares > 1e-12)) < q:
        raise ValueError(
            f"coordinates span only {rank} of their {q} dimensions, so they cannot fix a position: "
            "leave out an axis along which they do not vary"
        )
    axes = np.linalg.eigh(spread)[1].T if shares[-1] > _ASKEW else np.eye(q)
    spacing = 0.5 / np.sqrt(12.0 * np.maximum(np.diag(axes @ spread @ axes.T), 1e-200))
    return Framing(axes, Box(region.mean(axis=1) / widths, np.eye(q), np.ones(q)), spacing)


def _grid_lattice(coordinates: Array) -> Array:
    """Return `Points.lattice` of coordinates that lie on a grid along every axis."""
    steps = []
    for column in coordinates.T:
        offsets = np.unique(column - column.min())
        gaps = np.diff(offsets)
        multiples = offsets / gaps[gaps > 1e-9 * offsets[-1]].min()
        if np.abs(multiples - np.rint(multiples)).max() > _EXACT:
            return np.empty((0, coordinates.shape[1]))
        steps.append(offsets[-1] / np.rint(multiples[-1]))
    return np.diag(2.0 * math.pi / np.array(steps))


def _stand_ins(places: Array, scales: Array, spread: Array) -> Array:
    """Return `Scattered.stand_ins`, drawn by each sample's share of the information."""
    whitened = np.linalg.solve(np.linalg.cholesky(spread), places)
    levers = 1.0 + np.mean(whitened**2, axis=0)
    shares, strata = np.cumsum(scales**2 * levers), np.arange(STAND_INS)
    drawn = np.searchsorted(
        shares, (strata + (0.5 + strata * GOLDEN) % 1.0) / STAND_INS * shares[-1]
    )
    weights = 1.0 / levers[drawn]
    return np.vstack(
        [places[:, drawn], np.sqrt(weights * (scales @ scales) / weights.sum())]
    ).copy()


def _climb(places: Array, scales: Array, spread: Array, shift: Array) -> tuple[Array, float]:
    """Return the shift near this one at which two points overlap most, and that overlap."""
    row, size = np.concatenate([np.zeros(POSITION), shift])[None], scales @ scales
    for _ in range(_STEPS):
        sums = correlate_at(places, 0, scales, row, scales, scales[:0], 1)[:, 0] / size
        slope = (sums[1:] * sums[0].conjugate()).imag / (2.0 * math.pi * abs(sums[0]) ** 2)
        row[0, POSITION:] += np.linalg.solve(spread, slope)
    return row[0, POSITION:], float(abs(sums[0]))


def _sidelobe(
    places: Array, scales: Array, own: Framing, grid: Image, periods: Array, pool: Pool
) -> float:
    """Return the highest overlap of two distant points in the region, but for those ``periods``.

    Any two lie as one of half the region's corners and another place in it do.
    """
    q, size, highest = len(places), scales @ scales, 0.0
    spread = (places * scales**2) @ places.T / size
    for signs in itertools.product([-0.5, 0.5], repeat=q - 1):
        corner = own.axes @ (own.box.centre + np.array([0.5, *signs])) / CYCLE
        unit = scales * np.exp(2j * math.pi * (corner @ places))
        power = make_image(
            Cloud(places, scales, np.array([unit.real, unit.imag]), 1.0 / size), grid, pool
        )
        peaks = image_peaks(grid, power.reshape(-1), _HIGH_LOBE**2)
        for peak in peaks[np.argsort(-peaks[:, 0])[:_CLIMBED], POSITION:]:
            shift, height = _climb(places, scales, spread, peak - corner)
            in_box = CYCLE * own.axes.T @ shift
            if len(periods):
                multiples = np.linalg.solve(periods.T, in_box)
                shift = own.axes @ ((multiples - np.rint(multiples)) @ periods) / CYCLE
            if np.abs(in_box).max() < 1.0 - _EXACT and np.abs(shift / own.spacing).max() > 1.0:
                highest = max(highest, height)
    return highest


@kept
def prepare_scattered(
    coordinates: Array, given: Array, region: Array, lattice: Array | None, workers: int | None
) -> Prepared:
    """Return what the engine needs of (S, q) coordinates, whose scales are 0 in a gap."""
    widths, q = region[:, 1] - region[:, 0], len(region)
    middle = np.average(coordinates, axis=0, weights=given**2)
    places, bounds = np.ascontiguousarray((coordinates - middle).T), np.array([0, BLOCK])
    anchor = places[:, np.argmax(given)][None].copy()
    line = make_layout(anchor, np.zeros((1, q)), bounds, bounds[:1], np.empty(0), False)
    layout = weighed_layout(line, places, given, np.empty(0))
    own = framing(layout.spread, region)
    if own.cells > MOST_CELLS:
        factor = (own.cells / MOST_CELLS) ** (1.0 / q)
        raise ValueError(
            f"region is too large for these coordinates: they resolve it into {own.cells:.2g} "
            f"cells. Make it {factor:.2g} times narrower on each axis, or find the points on the "
            "samples nearest the middle first and then search round them. Positions are in "
            "radians per unit of the coordinates"
        )
    # Each slab spreads all the samples again.
    in_slab = max(_LEAST_IN_SLAB, len(given) * WIDTH ** (q - 2), own.cells / MOST_CHUNKS)
    grid = image_grid(own.axes, own.box, own.spacing, int(min(in_slab, CELLS_IN_SLAB)))
    lattice = _grid_lattice(coordinates[given > 0.0]) if lattice is None else lattice
    to_position, scales = (own.axes * widths).T.copy(), layout.scales
    in_image = to_position.T @ places
    sidelobe = _sidelobe(in_image, scales, own, grid, lattice / widths, Pool(workers))
    cell = make_cell(lattice / CYCLE, np.ascontiguousarray(region[:, ::-1] / CYCLE))
    volume = np.diff(grid.spans).sum() * own.spacing.prod() * widths.prod()
    volume = min(volume, abs(np.linalg.det(lattice / CYCLE))) if len(lattice) else volume
    frame = make_frame(CYCLE * np.eye(q), -middle, cell)
    geometry = make_geometry(layout, frame, volume, capacity=room_for(len(given), q, False))
    cycles = np.abs(coordinates).max(axis=0) @ np.abs(region).max(axis=1) / abs(CYCLE)
    sampling = Scattered(
        places, _stand_ins(places, scales * math.sqrt(np.mean(given > 0.0)), layout.spread)
    )
    return Prepared(
        geometry._replace(slip=8.0 * math.ulp(1.0) * (1.0 + cycles), tapered=False),
        Imaged(Fan(grid, FAINTEST), in_image, to_position, sidelobe),
        cells=math.inf,
        doubts=LINE_ALIASES if sidelobe > 1.0 - _EXACT or aliases_within(lattice, region) else 0,
        lattice=lattice,
        form=Form(sampling, Steady(), Joint()),
    )
