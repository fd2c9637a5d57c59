"""The damped exponential, or mode: all that it does otherwise than a steady one."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import inline, kernel, leaf, shared
from ..compiler.remaking import replaced
from ..effort import term_work
from ..fit.groups import LARGEST, overlapping_pairs
from ..fit.uncertainty import envelope_levels
from ..form import (
    cells_moved,
    frequency_count,
    height_of,
    is_pinned,
    sharpness,
    squared_overlap,
    write_column,
)
from ..jobs import count_log_cells, with_metric
from ..layout import images, length_in_cells, size_of
from ..noise.floor import Survey, lasting_noise, summarise
from ..noise.local_floor import noise_at, noise_heard, note_local_noise
from ..numerics.phasors import phasor, wrap
from ..numerics.vectors import ascending, joined
from ..records import (
    NOISE_AUTO,
    POSITION,
    Array,
    Fit,
    Floor,
    Frame,
    Groups,
    Job,
    Layout,
    Model,
    Spectrum,
)
from ..sampling.even import EvenLines
from ..sums import PairMoments, pair_moments, sweep_pieces
from .any_mode import LINK_OF_MODES, treat_as_mode
from .damped_moments import damped_moments
from .damped_sums import sweep_modes
from .envelopes import DAMPING, envelope, is_pure, kinship, likeness, mode_sharpness, rate_of
from .lasting import lasting_power
from .loudness import note_loud_noise
from .tails import with_tails


class Damped(NamedTuple):
    """A position is a frequency and a damping, as in `envelopes`.

    The derivative by the frequency turns the phase about the envelope's centre. That differs from
    the true one by a multiple of the column, so the amplitudes must be projected out.
    """


treat_as_mode(Damped)


@write_column.register(Damped)
@leaf
def _write_column(atom: Damped, layout: Layout, position: Array, places: Array, out: Array) -> None:
    length = layout.bounds[1]
    shape = envelope(2.0 * math.pi * position[1], length)
    for i in range(places.shape[1]):
        sample = places[0, i] + length // 2
        size = shape.height * math.exp(-min(shape.rate * (sample - shape.top), 100.0))
        out[0, i] = size * phasor(position[0] * places[0, i])
        out[1, i] = (sample - shape.centre) * out[0, i]
        out[2, i] = 1j * out[1, i]


sweep_pieces.register(EvenLines, Damped)(sweep_modes)


@pair_moments.register(EvenLines, Damped)
@kernel
def _pair_moments(
    sampling: EvenLines, atom: Damped, layout: Layout, parameters: Array, groups: Groups
) -> PairMoments:
    sums = damped_moments(layout, parameters, groups)
    return PairMoments(sums, np.arange(len(sums)))


@term_work.register(EvenLines, Damped)
@inline
def _term_work(sampling: EvenLines, atom: Damped, layout: Layout, count: float) -> float:
    return float(count * (0.4 + 100.0 / layout.bounds[1]))


@frequency_count.register(Damped)
@inline
def _frequency_count(atom: Damped, layout: Layout) -> int:
    return 1


@squared_overlap.register(Damped)
@inline
def _squared_overlap(atom: Damped, layout: Layout, parameters: Array, k: int, other: int) -> float:
    return likeness(layout, parameters, k, other)


@is_pinned.register(Damped)
@inline
def _is_pinned(atom: Damped, layout: Layout, parameters: Array, k: int) -> bool:
    return is_pure(layout, parameters, k)


@height_of.register(Damped)
@leaf
def _height_of(atom: Damped, layout: Layout, parameters: Array, k: int) -> float:
    return size_of(parameters, k) * envelope(rate_of(parameters, k), layout.bounds[1]).height


@with_metric.register(Damped)
@kernel
def _with_metric(atom: Damped, layout: Layout) -> Layout:
    # A damping is as sharp as a frequency.
    spread = joined(layout.spread, layout.spread[:0])
    spread[1, 1] = spread[0, 0]
    return replaced(layout, spread=spread)


@sharpness.register(Damped)
@leaf
def _sharpness(atom: Damped, layout: Layout, parameters: Array, k: int) -> float:
    return mode_sharpness(layout.bounds[1], parameters[k, DAMPING])


@cells_moved.register(Damped)
@leaf
def _cells_moved(atom: Damped, layout: Layout, parameters: Array, k: int, move: Array) -> float:
    # Cells are narrowest where the way comes nearest to a steady tone.
    before, after = parameters[k, DAMPING], parameters[k, DAMPING] + move[1]
    nearest = min(max(0.0, min(before, after)), max(before, after))
    return length_in_cells(layout.spread, move) * math.sqrt(
        mode_sharpness(layout.bounds[1], nearest)
    )


@overlapping_pairs.register(Damped)
@kernel
def _overlapping_pairs(
    atom: Damped, sampling: Any, layout: Layout, parameters: Array
) -> tuple[Array, Array]:
    # A wide mode reaches far, but its group fills up with those that are nearest.
    count, length, found = len(parameters), layout.bounds[1], 0
    shapes = [envelope(rate_of(parameters, k), length) for k in range(count)]
    frequencies, reach = np.empty(count), min(count // 2, 2 * LARGEST)
    for k in range(count):
        frequency = wrap(parameters[k, POSITION])
        frequencies[k] = abs(frequency) if layout.real else frequency
    ends, weakness = np.empty((count * reach + 1, 2), np.int64), np.empty(count * reach + 1)
    order = ascending(frequencies)
    for i in range(count):
        for ahead in range(1, reach + 1):
            k, other = order[i], order[(i + ahead) % count]
            peak, fall = kinship(shapes[k], shapes[other], length)
            overlap = peak / (1.0 + fall * wrap(frequencies[k] - frequencies[other]) ** 2)
            ends[found, 0], ends[found, 1], weakness[found] = k, other, -overlap
            found += overlap > LINK_OF_MODES
    return ends[:found], weakness[:found]


@count_log_cells.register(Damped)
@leaf
def _count_log_cells(atom: Damped, layout: Layout, volume: float, ends: float) -> float:
    # Over all dampings the widths of the cells add up to this, whatever the gaps.
    return math.log((layout.bounds[1] - 1.0) / images(layout))


@lasting_noise.register(Damped)
@kernel
def _lasting_noise(
    atom: Damped, sampling: Any, job: Job, spectrum: Spectrum, model: Model, survey: Survey
) -> Survey:
    power = lasting_power(sampling, job, spectrum, model)
    summarise(power[0], survey.logs[1], survey.logs[0], survey.tops.shape[1])
    return replaced(survey, power=power)


@noise_heard.register(Damped)
@leaf
def _mode_noise(
    atom: Damped, layout: Layout, spectrum: Spectrum, floor: Floor, parameters: Array, k: int
) -> tuple[float, float]:
    """Return the noise near mode k and in its tails, and its freedom."""
    noise, freedom = noise_at(layout, spectrum, floor, parameters, k, False)
    if floor.coloured:
        noise = with_tails(layout, spectrum, floor, parameters, k, noise)
    return noise, freedom


@note_local_noise.register(Damped)
@shared
def _note_local_noise(atom: Damped, job: Job, spectrum: Spectrum, floor: Floor, fit: Fit) -> None:
    # What lies beside a mode is the rest of its multiplet, so the floor is read widely.
    for k, own in enumerate(fit.statistics):
        own.noise, own.freedom = _mode_noise(
            atom, job.layout, spectrum, floor, fit.model.parameters, k
        )
    if job.options.noise == NOISE_AUTO:
        note_loud_noise(job, floor, fit)


@envelope_levels.register(Damped)
@leaf
def _envelope_levels(
    atom: Damped, layout: Layout, frame: Frame, fit: Fit, k: int, held: float
) -> tuple[float, float]:
    length, covariance, size = layout.bounds[1], fit.covariance[k], fit.model.parameters[k, 0]
    shape = envelope(rate_of(fit.model.parameters, k), length)
    lever = 2.0 * math.pi * (shape.centre - length // 2 - frame.origin[0])
    inverse = 1.0 / (size + 1e-50)
    variance = max(covariance[0, 0] - held, 0.0) * inverse * inverse
    variance += lever * (
        2.0 * covariance[0, DAMPING] * inverse + lever * covariance[DAMPING, DAMPING]
    )
    return shape.height, max(variance, 0.0)
