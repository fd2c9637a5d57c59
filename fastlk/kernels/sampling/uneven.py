"""One line that is sampled at uneven times, each sample with an error of its own."""

import math
from typing import NamedTuple

import numpy as np

from ..atoms.steady import Steady, fill_lower_triangles, pair_shifts
from ..compiler.jit import conductor, inline, kernel, leaf, shared
from ..compiler.pool import Pool
from ..compiler.remaking import replaced
from ..effort import term_work
from ..fit.groups import couples_all
from ..form import is_clumped, line_of, window_at
from ..jobs import gap_sidelobe, place_samples
from ..laying_out import PIECE
from ..noise.colour import ROUGH_LOG, differs_from_samples
from ..noise.floor import local_scales
from ..numerics.vectors import dot, joined
from ..records import POSITION, Array, Groups, Job, Layout, Loaded, Plan, Spectrum
from ..spectrum.mesh import fill_mesh
from ..spectrum.uneven import uneven_spectrum
from ..sums import PairMoments, pair_moments, sweep_pieces
from .uneven_gridded import gridded_products
from .uneven_sums import add_uneven_moments, sweep_uneven

_CLUMPED = 0.7
# Uneven times leave far tones nearly independent if they are so many, and not clumped.
_MANY_TIMES = 10_000
# The mesh's level differs from the samples' beyond this many deviations of a mean.
_LEVELS_APART = 3.5


class UnevenTimes(NamedTuple):
    """The samples lie between the steps of the `Layout`'s one line."""

    # (2, S) each sample's time, ascending, and its scale, which whitens the noise. The squares of
    # those add up to the number of samples present, and a gap's is 0.
    times: Array


@shared
def with_times(line: Layout, given: Array, present: Array) -> tuple[UnevenTimes, Layout]:
    """Return the sampling and the layout of a ``line`` at ``given`` times and scales, bar gaps."""
    times, count = joined(given, given[:0]), given.shape[1]
    places, scales, size = times[0], times[1], dot(present, present) if len(present) else count
    for i in range(len(present)):
        scales[i] *= present[i]
    factor, mean, spread = math.sqrt(size / dot(scales, scales)), 0.0, np.empty((1, 1))
    for i in range(count):
        scales[i] *= factor
        mean += scales[i] * scales[i] * places[i]
    squares, mean = 0.0, mean / size
    for i in range(count):
        squares += (scales[i] * (places[i] - mean)) ** 2
    spread[0, 0], pieces = squares / size, np.zeros(((count + PIECE - 1) // PIECE, 3), np.int64)
    for piece in range(len(pieces)):
        pieces[piece, 1], pieces[piece, 2] = piece * PIECE, min((piece + 1) * PIECE, count)
    return UnevenTimes(times), replaced(
        line, pieces=pieces, present=present, spread=spread, size=int(size), scales=scales
    )


@place_samples.register(UnevenTimes)
@kernel
def _place_samples(
    sampling: UnevenTimes, layout: Layout, loaded: Loaded
) -> tuple[UnevenTimes, Layout, Array]:
    if len(loaded.present):
        sampling, layout = with_times(layout, sampling.times, loaded.present)
    whitened = np.empty(loaded.samples.shape)
    for part in range(len(whitened)):
        for i in range(len(layout.scales)):
            whitened[part, i] = loaded.samples[part, i] * layout.scales[i]
    return sampling, layout, whitened


@gap_sidelobe.register(UnevenTimes)
@conductor
def _gap_sidelobe(sampling: UnevenTimes, layout: Layout, plan: Plan) -> float:
    # The registration has the whole window.
    return 0.0


@line_of.register(UnevenTimes)
@inline
def _line_of(sampling: UnevenTimes, layout: Layout, sample: int) -> tuple[int, float]:
    return 0, sampling.times[0, sample]


@is_clumped.register(UnevenTimes)
@inline
def _is_clumped(sampling: UnevenTimes, layout: Layout) -> bool:
    return layout.fill < _CLUMPED


@couples_all.register(UnevenTimes)
@inline
def _couples_all(sampling: UnevenTimes, layout: Layout) -> bool:
    return layout.size < _MANY_TIMES or _is_clumped(sampling, layout)


@term_work.register(UnevenTimes, Steady)
@inline
def _term_work(sampling: UnevenTimes, atom: Steady, layout: Layout, count: float) -> float:
    return 2.0 * min(count, 3.0 * gridded_products(1.0, 2.0 * layout.bounds[1] / layout.size))


@sweep_pieces.register(UnevenTimes, Steady)
@kernel
def _sweep_pieces(
    sampling: UnevenTimes,
    atom: Steady,
    layout: Layout,
    pieces: Array,
    parameters: Array,
    linear: Array,
    source: Array,
    target: Array,
    out: Array,
) -> None:
    sweep_uneven(sampling.times, pieces, parameters, source, target, out)


@pair_moments.register(UnevenTimes, Steady)
@kernel
def _pair_moments(
    sampling: UnevenTimes, atom: Steady, layout: Layout, parameters: Array, groups: Groups
) -> PairMoments:
    shifts, rows = pair_shifts(layout, parameters, groups)
    sums = np.zeros((len(shifts), 2, 2), np.complex128)
    add_uneven_moments(sampling.times, shifts, sums)
    fill_lower_triangles(sums)
    return PairMoments(sums, rows)


@window_at.register(UnevenTimes)
@kernel
def _window_at(sampling: UnevenTimes, layout: Layout, frequency: float) -> complex:
    shift, sums = np.zeros((1, POSITION + 1)), np.zeros((1, 2, 2), np.complex128)
    shift[0, POSITION] = frequency
    add_uneven_moments(sampling.times, shift, sums)
    return complex(sums[0, 0, 0])


@fill_mesh.register(UnevenTimes)
@conductor
def _fill_mesh(sampling: UnevenTimes, job: Job, spectrum: Spectrum, pool: Pool | None) -> None:
    shrink, line = 1.0 / spectrum.scale, spectrum.mesh[0]
    uneven_spectrum(sampling.times, job.plan, job.matched, shrink, line, pool)
    spectrum.weights[0, 0] = spectrum.weights[0, 1] = job.layout.size


@local_scales.register(UnevenTimes)
@inline
def _local_scales(
    sampling: UnevenTimes, layout: Layout, spectrum: Spectrum, level: float, freedom: float
) -> tuple[float, float, float]:
    # All bins come from the same few samples, and the fit has taken a little from each. All but
    # the fill of a tone's power is spread over its lobes.
    return level, freedom, 2.0 - layout.fill


@differs_from_samples.register(UnevenTimes)
@leaf
def _differs_from_samples(
    sampling: UnevenTimes, power: Array, usual: float, holes: Array, bins: float
) -> bool:
    """Say whether a flat mesh is above the samples' mean power, which is 1, or below it.

    The mesh of uneven times need not show all their frequencies, nor weigh the samples alike.
    """
    mean, noises, taken = 0.0, bins * len(holes), 0.0
    for m in range(len(power)):
        mean += power[m]
    for hole in holes:
        taken += hole
    factor = math.exp(ROUGH_LOG + _LEVELS_APART / math.sqrt(noises))
    return usual > factor or mean * factor * noises < len(power) * (noises - taken)
