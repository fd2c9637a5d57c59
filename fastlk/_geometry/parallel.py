"""Prepare the registration of many parallel lines."""

import itertools
import math

import numpy as np

from ..kernels.numerics.fft import fast_size
from ..kernels.numerics.mesh_fft import LANES, make_plan
from ..kernels.numerics.window import WIDTH, window, window_gain
from ..kernels.records import Array, Layout
from ..kernels.register.coherent import FAINTEST, Coherent
from ..kernels.register.offset_search import OffsetGrid
from ..kernels.register.parallel import Parallel
from ..kernels.spectrum.mesh import mesh_size
from .arrangement import Arrangement, label_rows
from .lattice import completed_basis, duals_of, independent_rows, period_lattice, reduced
from .stages import make_stages

# Cells of the grid that one round searches, over all slices, and in any one slice.
_MOST_CELLS, _MOST_CELLS_IN_SLICE = 1 << 31, 1 << 22
# A round takes a peak from a slice for so many lines: more would be each other's sidelobes.
_LINES_PER_PEAK, _LEAST_PEAKS, _MOST_PEAKS = 10, 6, 24
# A line is worth searching everywhere if it adds this many times more samples than cells, in logs.
_CELLS_PER_SAMPLE = 5.0
# Offsets off any lattice are spread on the grid by a Kaiser-Bessel window, good to about 1 %.
_PADDING, _SHAPE = 1.6, 8.2
# Up to this many lines for each row of the grid are cheaper to add up than to transform.
_SPARSE = 4
# Points just outside the region are found too: they would otherwise cast false ones inside it.
_MARGIN = 1.05
_MOST_ALIASES = 729
# Each stage of lines beyond the searched ones reaches this many times further than its nearest.
_STAGE_GROWTH = 4.0
# A sidelobe from this height on is read on a grid so many times finer, of at most so many cells.
_HIGH_LOBE, _FINER, _MOST_FINE = 0.7, 8, 1 << 20


def parallel_lines(arranged: Arrangement) -> Array | None:
    """Return the lines of the commonest direction, if a search across them can fix a position."""
    q, lengths = arranged.steps.shape[1], np.diff(arranged.bounds)
    direction = label_rows(arranged.steps)
    lines = np.flatnonzero(direction == np.bincount(direction, lengths).argmax())
    enough = arranged.directions < q or len(lines) >= 4 * q
    return lines if q > 1 and enough and _spans(arranged, lines) else None


def _spans(arranged: Arrangement, lines: Array) -> bool:
    q = arranged.steps.shape[1]
    return len(independent_rows(_generators(arranged, lines), q)) == q


def _generators(arranged: Arrangement, lines: Array) -> Array:
    """Return the step and the offsets of parallel lines, short ones first, in balanced units."""
    offsets = (arranged.anchors[lines] - arranged.anchors[lines[0]]) / arranged.scales
    sizes = np.linalg.norm(offsets, axis=1)
    order = np.argsort(sizes)
    return np.concatenate(
        [arranged.steps[lines[:1]] / arranged.scales, offsets[order[sizes[order] > 1e-12]]]
    )


def describe_parallel(
    arranged: Arrangement, layout: Layout, lines: Array
) -> tuple[Coherent, float]:
    """Return the search across ``lines``, and the volume that it covers, in cycles."""
    step, bounds, q = layout.steps[lines[0]], arranged.cycle_bounds(), layout.steps.shape[1]
    periods = period_lattice(_generators(arranged, lines)) / arranged.scales
    # A few offsets in many dimensions can hide their lattice behind large denominators.
    periods = np.eye(q) if arranged.whole and not len(periods) else periods
    centre = np.zeros(q) if bounds is None else bounds.mean(axis=1)
    widths = np.full(q, math.inf) if bounds is None else _MARGIN * (bounds[:, 1] - bounds[:, 0])
    on_lattice = len(periods) > 0 and abs(np.linalg.det(periods)) <= 2.0**q * math.prod(widths)
    if on_lattice:
        axes, turns = _lattice_axes(layout.anchors[lines], step, periods)
        volume = abs(np.linalg.det(periods))
        periods = reduced(periods / (widths if bounds is not None else 1.0))
        periods = periods * (widths if bounds is not None else 1.0)
    elif bounds is None:
        raise ValueError(
            "region is needed: the offsets of these parallel lines lie on no lattice, so there is "
            "no natural cell to search. Give bounds on the positions"
        )
    else:
        pivot = np.argmax(np.abs(step) * widths)
        axes = np.concatenate(
            [step[None], np.delete(np.diag(1.0 / (_PADDING * widths)), pivot, axis=0)]
        )
        turns, volume, periods = float(np.abs(step) @ widths), math.prod(widths), np.empty((0, q))

    # Each anchor as a delay along the lines and an offset in cells of the grid.
    to_position = np.linalg.inv(axes)
    places = (layout.anchors[lines] - layout.anchors[lines[0]]) @ to_position
    if (
        not on_lattice
        and turns > 1.0
        and np.allclose(places[:, 0], np.rint(places[:, 0]), atol=1e-6)
    ):
        turns, periods = 1.0, to_position.T[:1]
    size = mesh_size(int(np.diff(layout.bounds).max()))
    slices = math.ceil(turns * size)
    core, groups = _core_and_beyond(arranged, lines, places[:, 1:], slices)
    offsets, neighbours = _offset_grid(lines[core], places[core], axes[1:] @ centre, on_lattice)

    others = np.setdiff1d(np.arange(len(layout.anchors)), lines)
    groups = [lines[core], *(lines[group] for group in groups)]
    groups += [others[layout.family[others] == f] for f in np.unique(layout.family[others])]
    region = centre[:, None] + np.outer(widths, [-0.5, 0.5])
    aliases = _aliases(arranged, periods, widths) if len(others) else np.zeros((1, q))
    stages = make_stages(layout, groups, aliases, region)
    share = float(stages.sizes[0] / stages.sizes[-1])
    grid = Parallel(
        offsets=offsets,
        first_slice=round(step @ centre * size - 0.5 * slices),
        slices=slices,
        cells=int(offsets.shape.prod()),
        peaks=min(max(len(core) // _LINES_PER_PEAK, _LEAST_PEAKS), _MOST_PEAKS),
        share=share,
        to_position=np.ascontiguousarray(to_position),
        centre=centre,
        periods=np.ascontiguousarray(periods),
        duals=duals_of(periods),
        neighbours=neighbours,
    )
    sidelobe = _sidelobe(offsets, places[core, 1:]) * share
    registration = Coherent(grid, stages, sidelobe=sidelobe, faintest=FAINTEST)
    return registration, volume if len(aliases) == 1 else max(volume, math.prod(widths))


def _lattice_axes(anchors: Array, step: Array, periods: Array) -> tuple[Array, float]:
    """Return the step and q - 1 vectors, widest last, in which the offsets are small integers.

    With them comes how often the frequency along the lines wraps in one cell of the lattice.
    """
    primal = np.linalg.inv(periods).T
    multiples = np.rint(step @ periods.T).astype(int)
    axes = completed_basis(multiples.tolist()) @ primal
    offsets = np.rint((anchors - anchors[0]) @ np.linalg.inv(axes))[:, 1:]
    offsets -= offsets.mean(axis=0)
    columns = reduced(offsets.T)
    columns = columns[np.argsort(np.ptp(columns, axis=1), kind="stable")]
    compact = np.rint(np.linalg.lstsq(columns.T, offsets, rcond=None)[0])
    return np.concatenate([step[None], compact @ axes[1:]]), math.gcd(*multiples)


def _core_and_beyond(
    arranged: Arrangement, lines: Array, offsets: Array, slices: int
) -> tuple[Array, list[Array]]:
    """Split ``lines`` into those that are searched everywhere, and stages of ones further out."""
    distances = np.abs(offsets - np.median(offsets, axis=0))
    radii = np.max(distances / np.maximum(np.quantile(distances, 0.75, axis=0), 0.5), axis=1)
    order = np.argsort(radii, kind="stable")
    extents = np.maximum.accumulate(offsets[order]) - np.minimum.accumulate(offsets[order]) + 1.0
    cells = np.prod(2.0 * extents, axis=1)
    merit = np.log(np.arange(1, len(order) + 1)) - np.log(cells) / _CELLS_PER_SAMPLE
    merit[(cells > _MOST_CELLS_IN_SLICE) | (cells * slices > _MOST_CELLS)] = -math.inf
    count = int(merit.argmax()) + 1
    if not _spans(arranged, lines[order[:count]]) and np.isfinite(merit[-1]):
        count = len(order)
    if count < min(len(order), 4 * (offsets.shape[1] + 1)) and np.isfinite(merit[-1]):
        count = len(order)
    if not _spans(arranged, lines[order[:count]]):
        raise ValueError(
            "region is too large for these lines: their offsets resolve it into more cells than "
            "can be searched. Use a smaller region, or add lines at small offsets"
        )
    beyond, groups = order[count:], []
    while len(beyond):
        near = radii[beyond] <= _STAGE_GROWTH * radii[beyond[0]]
        groups.append(beyond[near])
        beyond = beyond[~near]
    return np.sort(order[:count]), groups


def _offset_grid(
    lines: Array, places: Array, centre: Array, on_lattice: bool
) -> tuple[OffsetGrid, Array]:
    """Put the lines on a grid whose cell 0 is the region's centre, and list their neighbours."""
    order = np.argsort(places[:, -1], kind="stable")
    lines, places = lines[order], places[order]
    offsets = places[:, 1:] - places[:, 1:].min(axis=0)
    offsets = np.rint(offsets) if on_lattice else offsets + 0.5 * WIDTH
    reach = np.floor(offsets.max(axis=0)).astype(np.int64) + (1 if on_lattice else WIDTH // 2 + 1)
    is_sparse = on_lattice and len(reach) > 1 and len(lines) <= _SPARSE * reach[-1]
    shape = np.array([2 * n if is_sparse else fast_size(2 * int(n)) for n in reach])
    shape[-1] = 4 * fast_size(math.ceil(shape[-1] / 4))
    cells = np.zeros((len(lines), 1), np.int64)
    taps, gains = np.exp(-2j * math.pi * places[:, 1:] @ centre)[:, None], np.ones((1, 1))
    for along, size, stored in zip(offsets.T, shape, [*shape[:-1], reach[-1]], strict=True):
        near, weights = along[:, None], np.ones((len(lines), 1))
        if not on_lattice:
            near = np.floor(near) + np.arange(1 - WIDTH // 2, 1 + WIDTH // 2)
            weights, frequencies = (
                window(near - along[:, None], _SHAPE),
                np.abs(np.fft.fftfreq(size)),
            )
            centre_gain = window_gain(frequencies, _SHAPE)
            gains = np.outer(gains, (frequencies <= 0.5 / _PADDING + 1.0 / size) / centre_gain)
        cells = (cells[:, :, None] * stored + near[:, None].astype(np.int64)).reshape(
            len(lines), -1
        )
        taps = (taps[:, :, None] * weights[:, None]).reshape(len(lines), -1)
    columns = np.empty((0, 0), np.complex64)
    if is_sparse:
        indices = np.indices(shape[:-1].tolist()).reshape(len(shape) - 1, -1).T
        turns = indices @ (offsets[:, :-1] / shape[:-1]).T
        columns = (taps.T * np.exp(-2j * math.pi * turns)).astype(np.complex64, order="C")
    plan, rows = make_plan(LANES * int(shape[-1])), np.arange(reach[-1])
    used, inputs = np.unique(cells[:, 0] % len(rows) if is_sparse else rows, return_inverse=True)
    slots = np.full(shape[-1], LANES * len(rows))
    slots[plan.places[used]] = LANES * np.arange(len(used))
    grid = OffsetGrid(
        lines=lines,
        delays=np.ascontiguousarray(places[:, 0]),
        cells=cells,
        taps=taps.astype(np.complex64),
        shape=shape,
        rows=int(reach[-1]),
        factors=np.empty(0, np.float32) if on_lattice else gains.astype(np.float32).ravel(),
        columns=columns,
        plan=plan,
        inputs=LANES * inputs,
        slots=slots,
    )
    padded = _on_whole_grid(grid)[:, 0]
    neighbours = [np.empty((0, 3), np.int64)]
    if on_lattice:
        for axis, stride in enumerate(np.cumprod([1, *shape[:0:-1]])):
            _, first, second = np.intersect1d(padded + stride, padded, return_indices=True)
            neighbours.append(np.column_stack([np.full(len(first), axis), first, second]))
    return grid, np.concatenate(neighbours)


def _on_whole_grid(grid: OffsetGrid) -> Array:
    """Return the lines' cells as flat places on a grid whose last axis is not cut."""
    return grid.cells // grid.rows * grid.shape[-1] + grid.cells % grid.rows


def _sidelobe(grid: OffsetGrid, offsets: Array) -> float:
    """Return the highest overlap between a point and another beyond its main lobe."""
    pattern = np.zeros(math.prod(grid.shape), np.float32)
    np.add.at(pattern, _on_whole_grid(grid), np.abs(grid.taps))
    pattern = pattern.reshape(grid.shape)
    power = np.abs(np.fft.fftn(pattern)) ** 2
    power *= grid.factors.reshape(grid.shape) ** 2 if len(grid.factors) else 1.0
    height = _highest_lobe(power) / len(offsets)
    if height < _HIGH_LOBE or len(grid.factors) or pattern.size * _FINER**pattern.ndim > _MOST_FINE:
        return height
    # What counts is how far such a lobe falls short of 1, and the grid may miss its top by more.
    for axis, size in enumerate(pattern.shape):
        turns = np.exp(2j * np.pi * np.nonzero(pattern)[axis] / size).sum()
        pattern = np.roll(pattern, round(size * (0.5 - np.angle(turns) / (2.0 * np.pi))), axis)
    fine = np.fft.fftn(pattern, [_FINER * size for size in pattern.shape], range(pattern.ndim))
    return max(height, _highest_lobe(np.abs(fine) ** 2) / len(offsets))


def _highest_lobe(power: Array) -> float:
    """Return the root of the highest local maximum but that at zero."""
    peaks = np.all(
        [power >= np.roll(power, s, axis) for axis in range(power.ndim) for s in (-1, 1)], axis=0
    )
    return math.sqrt(np.max(power.ravel()[1:], where=peaks.ravel()[1:], initial=0.0))


def _aliases(arranged: Arrangement, periods: Array, widths: Array) -> Array:
    """Return the shifts within the region that only the other lines can tell apart."""
    q = len(widths)
    if not len(periods) or arranged.region is None:
        return np.zeros((1, q))
    reach = np.floor(np.abs(np.linalg.pinv(periods)).T @ widths * 0.5 + 0.5).astype(int)
    if math.prod(2.0 * reach + 1.0) > _MOST_ALIASES:
        raise ValueError(
            f"region is too large for these lines: it spans over {_MOST_ALIASES} periods of the "
            "parallel ones. Use a smaller region or closer offsets"
        )
    multiples = sorted(itertools.product(*(range(-r, r + 1) for r in reach)), key=np.count_nonzero)
    shifts = np.array(multiples) @ periods
    # A candidate starts in the periods' own cell, whose corners can lie outside the region.
    return shifts[np.all(2.0 * np.abs(shifts) < widths + np.abs(periods).sum(axis=0), axis=1)]
