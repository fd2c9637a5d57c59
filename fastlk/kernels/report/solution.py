"""The one way from the engine's final state to a `Solution`, for every geometry."""

import math
from typing import NamedTuple

import numpy as np

from ..audit.doubts import AMBIGUOUS, DEAD, OUTLIERS, TOO_FEW, UNKNOWN, UNSTEADY
from ..audit.unsteady import audit_steadiness
from ..compiler.jit import kernel, shared
from ..compiler.remaking import replaced
from ..detect.clutter import passed_over
from ..detect.local_floor import local_noise
from ..detect.thresholds import least_strength
from ..layout import amplitude, project, size_of
from ..numerics.vectors import joined
from ..records import POSITION, Array, Finding, Frame, Job, Layout, Request, Solution, State
from ..refine.pruning import has_collapsed
from ..subtract.baseline import polynomial_basis
from .errors import write_constant_errors, write_errors
from .gains import report_gains
from .placing import choose_image, place, select
from .sketch import draw_sketch


class Noticed(NamedTuple):
    """What the search and the geometry's audit have seen."""

    doubts: int
    ambiguous: Array  # (K,)
    outliers: Array
    pulses: int  # period of a train that is left in the residual, or 0


@kernel
def blank_solution(
    count: int, axes: int, noise: float, offset: float, trend: Array, sketch: Array, doubts: int
) -> Solution:
    """Return a solution whose components are yet to be written."""
    places, columns = np.empty((2, count, axes)), np.empty((3, count))
    return Solution(
        positions=places[0],
        position_errors=places[1],
        amplitudes=np.empty(count, np.complex128),
        amplitude_errors=columns[0],
        phase_errors=columns[1],
        snr=columns[2],
        ambiguous=np.zeros(count, np.bool_),
        noise=noise,
        offset=offset,
        trend=trend,
        sketch=sketch,
        gains=trend[:0],
        gain_error=0.0,
        misfit=0.0,
        outliers=columns[0, :0].view(np.int64),
        finding=Finding(UNKNOWN, 0, 0, 0, False),
        doubts=doubts,
    )


@kernel
def no_solution(frame: Frame) -> Solution:
    """Return the solution of samples that hold infinity, or are too few."""
    trend = np.empty(0, np.complex128)
    return blank_solution(0, len(frame.axes), math.nan, math.nan, trend, np.empty(0), DEAD)


@kernel
def trend_of(layout: Layout, baseline: Array, unit: float, centre: float, first_term: int) -> Array:
    """Return a baseline from ``first_term`` on, in ascending powers of the sample number."""
    terms, parts = baseline.shape[1] if baseline.shape[1] > 1 else 0, len(baseline)
    powers, trend = polynomial_basis(layout, terms)[1], np.zeros(terms, np.complex128)
    half = 0.5 * layout.bounds[1]
    # Horner's rule in (sample - centre) / half.
    for p in range(terms - 1, -1, -1):
        for r in range(terms - 1, -1, -1):
            trend[r] = ((trend[r - 1] if r else 0j) - centre * trend[r]) * (1.0 / half)
        for term in range(first_term, terms):
            weight = complex(baseline[0, term], baseline[parts - 1, term] * (parts - 1))
            trend[0] += weight * (powers[term, p] * unit)
    return trend


@kernel
def _constant_tone(job: Job, state: State) -> tuple[Array, float]:
    """Return a complex trend's constant as a tone, if it is significant, and the noise there."""
    layout, fit = job.layout, state.fit
    if layout.real or fit.model.terms < 2:
        return fit.model.parameters[:0], 0.0
    noise, freedom = local_noise(layout, state.spectrum, state.floor, 0, 0.0, False)
    bar = noise * least_strength(job.options.log_cells, 1, freedom, state.expected_false)
    tone = np.zeros((1, POSITION + 1))
    for part in range(POSITION):
        tone[0, part] = fit.linear[part, 0] / math.sqrt(layout.size)
    is_tone = size_of(tone, 0) ** 2 > bar / layout.size + job.options.rounding**2
    return tone[: int(is_tone)], noise


@shared
def report(job: Job, state: State, frame: Frame, request: Request, noticed: Noticed) -> Solution:
    """Return what was asked for, with the doubts so far and those about its own components."""
    layout, fit, unit = job.layout, state.fit, job.options.unit
    gains, gain_error, doubts = layout.gains, 0.0, noticed.doubts
    if len(gains):
        gains, gain_error, factor, own = report_gains(job, state)
        unit, doubts = unit * factor, doubts | own
    constant, constant_noise = _constant_tone(job, state)
    placed, fitted = place(layout, frame, joined(fit.model.parameters, constant)), len(fit.verdicts)
    for k in range(fitted if layout.real else 0):
        choose_image(placed[k], fit.covariance[k], fit.verdicts[k].noise)
    chosen = select(frame, request, placed, unit, passed_over(job, state))
    offset = job.options.mean + fit.linear[0, 0] / math.sqrt(layout.size) if layout.real else 0.0
    out = blank_solution(
        len(chosen),
        len(frame.axes),
        math.sqrt(state.floor.level) * job.options.unit if fit.cost > 0.0 else 0.0,
        offset * unit,
        trend_of(
            layout,
            fit.linear,
            job.options.unit,
            -frame.origin[0],
            int(layout.real or len(constant) > 0),
        ),
        draw_sketch(job, state) if request.sketched else np.empty(0),
        0,
    )
    lever, ambiguous = np.empty(placed.shape[1]), noticed.ambiguous
    doubts |= TOO_FEW * (len(chosen) < request.wanted)
    for i, k in enumerate(chosen):
        size = size_of(placed, k)
        if k == fitted:
            write_constant_errors(layout, frame, size, constant_noise, out, i)
        else:
            write_errors(layout, frame, fit, k, lever, out, i)
            out.ambiguous[i] = ambiguous[k]
            doubts |= AMBIGUOUS * ambiguous[k] | UNSTEADY * has_collapsed(job, state, k)
        out.amplitudes[i] = amplitude(placed, k) * unit
        out.amplitude_errors[i] *= unit
        for axis in range(len(frame.axes)):
            out.positions[i, axis] = frame.shift[axis] + project(frame.axes, axis, placed, k)
    doubts, finding = audit_steadiness(job, state, frame, chosen, doubts, noticed.pulses)
    doubts |= OUTLIERS * (len(noticed.outliers) > 0)
    out = replaced(out, gains=gains, gain_error=gain_error, outliers=noticed.outliers)
    return replaced(
        out, misfit=math.sqrt(fit.cost) * job.options.unit, finding=finding, doubts=doubts
    )
