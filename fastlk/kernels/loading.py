"""Turn the user's samples into a `Job`: scaled to about 1, split in parts, gaps blanked."""

import math
from typing import NamedTuple

import numpy as np

from .compiler.jit import inline, kernel, leaf, shared
from .compiler.remaking import replaced, reshaped
from .detect.peaks import ALIAS_LOBE
from .detect.sampling import Window, measure_window
from .laying_out import make_layout, with_channels, with_damping, with_times
from .layout import family_length
from .numerics.cholesky import factorise
from .numerics.mesh_fft import LANES, empty_mesh, make_plan, padded_transform
from .numerics.phasors import norm
from .numerics.quantum import quantum_of
from .numerics.vectors import copy_to, equal_to, joined
from .records import Array, Cell, Frame, Geometry, Job, Layout, Options, Plan, Request
from .spectrum.interpolation import TERMS, climb, expand, value_at
from .spectrum.mesh import mesh_size, weigh_line
from .spectrum.uneven import SPREAD

_EPSILON = 2.0**-52
# A peak this close to the top of the strongest one's gap sidelobes must wait for a later look.
_GAP_MARGIN = 1.3
# Real channels have this many bins fewer to peak in: an offset and a pinned tone take the ends.
_LOST_AT_THE_ENDS = 0.75
# A sidelobe of this height counts as an alias.
_NEARLY_ALIASED = 0.97


class Loaded(NamedTuple):
    """Samples scaled by a power of two. The other fields are as in `Layout` and `Options`."""

    values: Array  # as the user gave them, flat
    samples: Array
    present: Array
    unit: float
    mean: float
    peak: float
    quantum: float


@leaf
def largest(bits: Array) -> float:
    """Return the largest magnitude, or NaN if there is one. Integers vectorise; floats do not."""
    top = 0
    for i in range(len(bits)):
        top = max(top, bits[i] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(top).view(np.float64)


@inline
def _is_gap(values: Array, parts: int, i: int) -> bool:
    """Say whether a sample holds NaN, and no infinity."""
    real, imag = abs(values[parts * i]), abs(values[parts * i + parts - 1])
    return math.isnan(real + imag) and real != math.inf and imag != math.inf


@shared
def load_samples(values: Array, parts: int) -> Loaded:
    """Split flat float64 ``values``, ``parts`` to a sample, and scale them."""
    length = len(values) // parts
    top, present = largest(values.view(np.int64)), np.empty(0)
    if top != top:
        top, present = 0.0, np.empty(length)
        for i in range(length):
            real, imag = values[parts * i], values[parts * i + parts - 1]
            present[i] = 0.0 if _is_gap(values, parts, i) else 1.0
            top = max(top, abs(real), abs(imag)) if present[i] else top
    unit = math.ldexp(1.0, max(math.frexp(top)[1] - 1, -1000))
    quantum = quantum_of(values, parts, top) / unit
    shrink, samples = 1.0 / unit, np.empty((parts, length))
    if parts == 1:
        for i in range(length):
            samples[0, i] = values[i] * shrink
    else:
        for i in range(length):
            samples[0, i], samples[1, i] = values[2 * i] * shrink, values[2 * i + 1] * shrink
    count = length
    for i in range(len(present)):
        if not present[i]:
            samples[0, i], samples[parts - 1, i] = 0.0, 0.0
            count -= 1
    if parts == 2:
        peak, real_parts, imag_parts = np.int64(0), samples[0], samples[1]
        for i in range(length):
            squared = real_parts[i] * real_parts[i] + imag_parts[i] * imag_parts[i]
            peak = max(peak, np.float64(squared).view(np.int64))
        size = math.sqrt(np.int64(peak).view(np.float64))
        return Loaded(values, samples, present, unit, mean=0.0, peak=size, quantum=quantum)
    # A large mean would cost the fit its precision.
    line, mean = samples[0], 0.0
    for i in range(length):
        mean += line[i]
    mean /= max(count, 1)
    for i in range(length):
        line[i] -= mean
    for i in range(len(present)):
        line[i] *= present[i]
    return Loaded(
        values,
        samples,
        present,
        unit,
        mean=mean,
        peak=largest(line.view(np.int64)),
        quantum=quantum,
    )


@shared
def load_without(loaded: Loaded, outliers: Array) -> Loaded:
    """Load the values anew, with more gaps: a huge outlier has rounded the other samples away."""
    values, parts = np.empty(len(loaded.values)), len(loaded.samples)
    copy_to(loaded.values, values)
    for sample in outliers:
        values[parts * sample] = math.nan
    return load_samples(values, parts)


@shared
def set_aside(given: Loaded, kept: Loaded) -> Array:
    """Return the samples that are gaps in ``kept`` alone."""
    aside = np.empty(len(kept.present), np.bool_)
    for i in range(len(aside)):
        aside[i] = kept.present[i] < (given.present[i] if len(given.present) else 1.0)
    return equal_to(aside, True).copy()


@kernel
def gap_sidelobe(layout: Layout, plan: Plan, line: Array) -> float:
    """Return the highest sidelobe that the gaps of any line cast. ``line`` is scratch space."""
    highest, present = 0.0, layout.present
    if not len(present) or len(layout.times):
        return 0.0
    pattern, series = np.empty((1, len(present))), np.empty((2, TERMS))
    staged = np.empty(len(line) // 2, np.complex64)
    for j in range(len(layout.anchors)):
        first, last, count = layout.bounds[j], layout.bounds[j + 1], 0.0
        for i in range(first, last):
            count += present[i]
        for i in range(first, last):
            pattern[0, i] = present[i] - count / (last - first)
        weigh_line(pattern, first, last, present[:0], False, 1.0 / max(count, 1.0), staged)
        padded_transform(plan, staged, line)
        top = 0
        for m in range(len(line)):
            top = m if norm(line[m]) > norm(line[top]) else top
        expand(line, top, series)
        highest += math.sqrt(norm(value_at(series, climb(series, 0.0, 1.0)))) * count / layout.size
    return highest


@kernel
def _log_cells(layout: Layout, volume: float) -> float:
    """Return the log of the factor in Rice's formula for the peaks of noise in ``volume``."""
    if layout.damped:
        # Over all dampings the widths of the cells add up to this, whatever the gaps.
        return math.log((layout.bounds[1] - 1.0) / (1 + layout.real))
    q = len(layout.spread)
    factor = reshaped(joined(layout.spread, layout.spread[:0]), (q * q,))
    factorise(factor, q)
    # The peaks of real samples come in pairs, and a line's two ends of the band are peaks too.
    cells = 0.5 * volume if layout.real else volume
    for d in range(q):
        cells *= math.sqrt(4.0 * math.pi) / factor[d * (q + 1)] if factor[d * (q + 1)] else 0.0
    ends = -_LOST_AT_THE_ENDS if layout.channels else 1.0
    return math.log(max(cells + ends * (layout.real and q == 1), 1.0))


@shared
def make_job(geometry: Geometry, loaded: Loaded, request: Request) -> Job:
    """Allocate the work arrays, and complete the options from what the samples show."""
    if len(loaded.present) or len(geometry.layout.gains):
        return _job_on(_own_layout(geometry.layout, loaded.present), geometry, loaded, request)
    return _job_on(geometry.layout, geometry, loaded, request)


@kernel
def _levelled(samples: Array, scales: Array) -> Array:
    levelled = np.empty(samples.shape)
    for part in range(len(samples)):
        for i in range(len(scales)):
            levelled[part, i] = samples[part, i] * scales[i]
    return levelled


@kernel
def _own_layout(given: Layout, present: Array) -> Layout:
    """Return the layout with these gaps, and with gains that may be overwritten."""
    if len(given.times):
        return with_times(given, given.times, present, given.fill)
    lines = given.anchors, given.steps, given.bounds, given.family
    layout = make_layout(*lines, present, given.real) if len(present) else given
    return with_damping(with_channels(layout, given), given.damped)


@kernel
def _job_on(layout: Layout, geometry: Geometry, loaded: Loaded, request: Request) -> Job:
    plan, unit, peak, longest = geometry.plan, loaded.unit, loaded.peak, 0
    residual = np.empty(loaded.samples.shape)
    for f in range(len(layout.leaders)):
        longest = max(longest, family_length(layout, f))
    mesh = empty_mesh(len(layout.anchors), LANES * len(plan.places))
    power = np.empty((len(layout.leaders), mesh.shape[1]), np.float32)
    rounding = 2.0 * (request.precision + geometry.slip) * (abs(loaded.mean) + peak)
    # Even exact arithmetic on a rounded frequency is off by this many radians at a line's end.
    rounding += 2.0 * _EPSILON * longest * peak
    lobe = gap_sidelobe(layout, plan, mesh[0])
    options = Options(
        expected_false=request.expected_false,
        noise=request.noise / unit if request.noise >= 0.0 else request.noise,
        wanted=request.least,
        most=request.most,
        band=request.band,
        wary=geometry.wary,
        # A user who states the noise has said how far down to look.
        quantum=loaded.quantum * (request.noise <= 0.0),
        leash=geometry.leash,
        capacity=geometry.capacity,
        log_cells=_log_cells(layout, geometry.volume),
        unit=unit,
        mean=loaded.mean,
        peak=max(peak, 1e-150),
        rounding=max(rounding, 1e-100),
        gap_lobe=ALIAS_LOBE if lobe > _NEARLY_ALIASED else min(_GAP_MARGIN * lobe, _NEARLY_ALIASED),
    )
    return Job(
        layout,
        options,
        _levelled(loaded.samples, layout.times[1]) if len(layout.times) else loaded.samples,
        residual,
        np.empty(residual.shape) if len(layout.gains) else residual,
        mesh,
        power,
        plan,
    )


@kernel
def circular_frame(axes: Array, origin: Array) -> Frame:
    """Return the frame of frequencies on whole lines."""
    zero, none = np.zeros(len(origin)), axes[:0]
    return Frame(axes, zero, zero, origin, 0.0, True, Cell(none, none, none, zero, zero))


@kernel
def plain_geometry(layout: Layout, axes: Array, origin: Array, slip: float) -> Geometry:
    """Return the geometry of lines of one length that need no preparation."""
    return _geometry_on(layout, layout.bounds[1], circular_frame(axes, origin), slip)


@kernel
def _geometry_on(layout: Layout, steps: int, frame: Frame, slip: float) -> Geometry:
    return Geometry(
        layout=layout,
        plan=make_plan(mesh_size(steps)),
        frame=frame,
        volume=1.0,
        leash=math.inf,
        slip=slip,
        capacity=math.inf,
        wary=False,
    )


@kernel
def _one_line(length: int, real: bool, rate: float, origin: float) -> tuple[Layout, Array, Array]:
    """Return the layout of a signal, and the axes and the origin of its frame."""
    bounds, numbers = np.zeros(2, np.int64), np.zeros((4, 1))
    bounds[1], numbers[1, 0], numbers[2, 0], numbers[3, 0] = length, 1.0, rate, origin
    layout = make_layout(numbers[:1], numbers[1:2], bounds, bounds[:1], numbers[0, :0], real)
    return layout, numbers[2:3], numbers[3]


@kernel
def load_signal(values: Array, parts: int, rate: float) -> tuple[Geometry, Loaded]:
    """Return the geometry and the samples of one signal. Gaps at either end are cut off."""
    first, last = 0, len(values) // parts
    while last - first > 1 and _is_gap(values, parts, first):
        first += 1
    while last - first > 1 and _is_gap(values, parts, last - 1):
        last -= 1
    layout, axes, origin = _one_line(last - first, parts == 1, rate, float(-((first + last) // 2)))
    geometry = plain_geometry(layout, axes, origin, 0.0)
    return geometry, load_samples(values[parts * first : parts * last], parts)


@kernel
def uneven_geometry(
    times: Array, length: int, real: bool, rate: float, origin: float, volume: float, slip: float
) -> tuple[Window, Geometry]:
    """Return the window and the geometry of `Layout.times`, whose scales may have any factor."""
    line, axes, start = _one_line(length, real, rate, origin)
    layout = with_times(line, times, line.present, 1.0)
    # Times that crowd at both ends make narrower peaks than even ones.
    steps = max(length, int(math.sqrt(12.0 * layout.spread[0, 0]))) + SPREAD + 2
    geometry = _geometry_on(layout, steps, circular_frame(axes, start), slip)
    window = measure_window(layout.times, geometry.plan, length)
    return window, replaced(geometry, layout=replaced(layout, fill=window.fill), volume=volume)
