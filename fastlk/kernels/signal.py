"""From one signal's samples to a table of its tones."""

import math

import numpy as np

from .audit.steadiness import is_unsteady
from .compiler.jit import compiled, kernel, leaf, shared_conductor
from .compiler.pool import Pool
from .detect.floor import local_noise
from .detect.peaks import ALIAS_LOBE
from .detect.thresholds import least_strength
from .engine import UNSTEADY, estimate
from .layout import amplitude, make_layout
from .loading import load_samples, make_job
from .numerics.ordering import ascending
from .numerics.phasors import norm, phasor, wrap
from .records import POSITION, Array, Job, Options, State
from .refine.baseline import MOST_TERMS, polynomial_basis
from .report.sketch import draw_sketch

LEAST_SAMPLES = 8
# Further doubts, after the engine's: gaps so regular that tones alias; nothing to work on.
ALIASED, DEAD = 4, 8

# A request is a vector of these, in the user's units.
RATE, EXPECTED_FALSE, NOISE, COUNT, THRESHOLD, SEPARATION, LOW, HIGH, PRECISION, QUANTUM = range(10)
# The rows of a table of tones.
FREQUENCY, REAL, IMAG, FREQUENCY_ERROR, AMPLITUDE_ERROR, PHASE_ERROR, SNR, ROWS = range(8)
# A summary of the rest. The trend's real and imaginary coefficients follow, in ascending powers
# of (sample - CENTRE) / HALF, and then the sketch if there is room for it.
DOUBTS, OFFSET, DEVIATION, TERMS, CENTRE, HALF, TREND = range(7)
SUMMARY = TREND + 2 * MOST_TERMS


@kernel
def _load_signal(values: Array, parts: int, request: Array, summary: Array) -> tuple[Job, float]:
    """Return the job and its unit. Gaps at either end are cut off."""
    first, last = 0, len(values) // parts
    while last - first > 1 and math.isnan(
        values[parts * first] + values[parts * first + parts - 1]
    ):
        first += 1
    while last - first > 1 and math.isnan(values[parts * last - parts] + values[parts * last - 1]):
        last -= 1
    samples, present, unit, mean, peak = load_samples(values[parts * first : parts * last], parts)
    bounds = np.zeros(2, np.int64)
    bounds[1] = last - first
    layout = make_layout(np.zeros((1, 1)), np.ones((1, 1)), bounds, bounds[:1], present, parts == 1)
    cells = 0.5 * parts * math.sqrt(4.0 * math.pi * layout.spread[0, 0])
    cells += 2 - parts  # The two ends of a real signal's band are peaks too.
    asked = Options(
        request[EXPECTED_FALSE],
        request[NOISE],
        int(request[COUNT]),
        request[LOW] / request[RATE],
        request[HIGH] / request[RATE],
        math.log(max(cells, 1.0)),
        0.0,
        request[PRECISION],
        request[QUANTUM],
        0.0,
        math.inf,
    )
    summary[OFFSET] = mean * unit
    summary[CENTRE], summary[HALF] = (first + last) // 2, 0.5 * (last - first)
    return make_job(layout, samples, asked, unit, mean, peak), unit


@leaf
def _describe_tone(job: Job, state: State, k: int, centre: float, row: Array) -> None:
    """Fill ``row`` for tone k, in cycles per sample and the job's unit."""
    parameters, covariance = state.fit.model.parameters, state.fit.covariance[k]
    frequency, value = wrap(parameters[k, POSITION]), amplitude(parameters, k)
    variance, power = state.fit.verdicts[k].noise / len(job.samples), norm(value) + 1e-300
    size, spread = 0.0, 0.0
    for p in range(3):
        for r in range(3):
            size += (
                (value.real, value.imag, 0.0)[p]
                * covariance[p, r]
                * (value.real, value.imag, 0.0)[r]
            )
            lever = (-value.imag / power, value.real / power, -2.0 * math.pi * centre)
            spread += lever[p] * covariance[p, r] * lever[r]
    row[FREQUENCY_ERROR] = math.sqrt(variance * covariance[POSITION, POSITION])
    row[AMPLITUDE_ERROR] = math.sqrt(variance * max(size, 0.0) / power)
    row[PHASE_ERROR] = math.sqrt(variance * max(spread, 0.0))
    value *= phasor(-frequency * centre)
    if job.layout.real and abs(frequency) == 0.5:
        # Here the fit changes with the square of a shift in frequency, and the phase is 0 or pi.
        row[FREQUENCY_ERROR] = (variance / (power * job.layout.size)) ** 0.25 / job.layout.bounds[1]
        row[PHASE_ERROR], power = 0.0, 2.0 * power
    if job.layout.real and frequency < 0.0:
        frequency, value = -frequency, value.conjugate()
    elif not job.layout.real and frequency == 0.5:
        frequency = -0.5
    row[FREQUENCY], row[REAL], row[IMAG] = frequency, value.real, value.imag
    row[SNR] = 10.0 * (
        math.log10(0.5 * len(job.samples) * power) - math.log10(state.fit.verdicts[k].noise)
    )


@kernel
def _describe_baseline(job: Job, state: State, unit: float, summary: Array, row: Array) -> bool:
    """Write the offset and the trend to ``summary``.

    A complex signal has no offset. Return whether its constant is a tone, written to ``row``.
    """
    layout, baseline, terms = job.layout, state.fit.baseline, state.fit.model.terms
    summary[TERMS] = terms
    if layout.real:
        summary[OFFSET] += baseline[0, 0] / math.sqrt(layout.size) * unit
    if terms < 2:
        return False
    constant = complex(baseline[0, 0], baseline[len(baseline) - 1, 0])
    noise, freedom = local_noise(layout, state.spectrum, state.floor, 0, 0.0, False)
    bar = noise * least_strength(job.options.log_cells, 1, freedom, state.expected_false)
    is_tone = not layout.real and norm(constant) > bar + layout.size * job.options.rounding**2
    _, powers = polynomial_basis(layout, terms)
    for part in range(len(baseline)):
        for term in range(1 if layout.real or is_tone else 0, terms):
            for p in range(terms):
                summary[TREND + 2 * p + part] += baseline[part, term] * powers[term, p] * unit
    if is_tone:
        constant *= 1.0 / math.sqrt(layout.size)
        row[FREQUENCY], row[REAL], row[IMAG] = 0.0, constant.real, constant.imag
        row[AMPLITUDE_ERROR] = math.sqrt(0.5 * noise / layout.size)
        row[PHASE_ERROR] = row[AMPLITUDE_ERROR] / math.sqrt(norm(constant))
        row[FREQUENCY_ERROR] = 1.0 / layout.bounds[1]
        row[SNR] = 10.0 * (math.log10(norm(constant)) - math.log10(noise))
    return is_tone


@kernel
def _tabulate(job: Job, state: State, unit: float, request: Array, summary: Array) -> Array:
    """Return the tones that were asked for, strongest first, in the user's units."""
    count, rate = len(state.fit.verdicts), request[RATE]
    rows = np.empty((count + 1, ROWS))
    for k in range(count):
        _describe_tone(job, state, k, summary[CENTRE], rows[k])
    count += _describe_baseline(job, state, unit, summary, rows[count])
    summary[DEVIATION] = math.sqrt(state.floor.level) * unit if state.fit.cost > 0.0 else 0.0

    weakness = np.empty(count)
    for k in range(count):
        weakness[k] = -math.hypot(rows[k, REAL], rows[k, IMAG])
    chosen, found = ascending(weakness), 0
    for k in chosen:
        frequency = rows[k, FREQUENCY]
        wanted = job.options.low <= frequency <= job.options.high
        wanted &= -weakness[k] * unit >= request[THRESHOLD] and not 0 <= request[COUNT] <= found
        for other in chosen[: found if request[SEPARATION] > 0.0 else 0]:
            wanted &= abs(wrap(frequency - rows[other, FREQUENCY])) * rate >= request[SEPARATION]
        if wanted:
            chosen[found] = k
            found += 1
    table, units = np.empty((ROWS, found)), (rate, unit, unit, rate, unit, 1.0, 1.0)
    for row in range(ROWS):
        for i in range(found):
            table[row, i] = rows[chosen[i], row] * units[row]
    return table


@shared_conductor
def analyse(values: Array, parts: int, request: Array, summary: Array, pool: Pool | None) -> Array:
    """Return the table of tones in flat float64 ``values``, and fill a zeroed ``summary``."""
    job, unit = _load_signal(values, parts, request, summary)
    if job.layout.size < LEAST_SAMPLES or not math.isfinite(job.options.peak):
        summary[DOUBTS] = DEAD
        return np.empty((ROWS, 0))
    state, doubts = estimate(job, None, pool)
    if is_unsteady(job, state):
        doubts |= UNSTEADY
    if job.options.gap_lobe >= ALIAS_LOBE and len(state.fit.verdicts):
        doubts |= ALIASED
    summary[DOUBTS] = doubts
    if len(summary) > SUMMARY:
        draw_sketch(job, state, unit, summary[SUMMARY:])
    return _tabulate(job, state, unit, request, summary)


analyse_compiled = compiled(analyse)
