"""The paper's Algorithm 2: the engine's first three stages, once, with the user's threshold."""

import math

import numpy as np

from ..kernels.audit.crossing import exchangeable
from ..kernels.compiler.pool import Pool
from ..kernels.doubts import AMBIGUOUS
from ..kernels.jobs import make_job
from ..kernels.layout import strongest_first
from ..kernels.noise.floor import typical_power
from ..kernels.paper.runs import TIME_SPREAD, cluster_peaks, unfitted_solution
from ..kernels.records import POSITION, Solution
from ..kernels.register.crossing import assign
from ..kernels.register.peak_table import merge_close, read_peaks
from ..kernels.report.placing import place
from ..kernels.spectrum.mesh import take_spectrum
from .search import Problem

_WORTH_THREADS = 1 << 14


def pair_peaks(problem: Problem, gap: float) -> Solution:
    """Return the points that the peaks above the threshold, ``gap`` cycles apart, pair up to."""
    crossing, request = problem.registration, problem.request
    form, job = make_job(problem.form, problem.geometry, problem.loaded, request)
    layout, unit, q = job.layout, job.options.unit, len(crossing.inverse)
    pool = Pool(None if layout.size > _WORTH_THREADS else 1)
    spectrum = take_spectrum(form.sampling, job._replace(matched=job.samples), 0.0, True, pool)
    (totals, squares), lengths = spectrum.weights.T, np.diff(layout.bounds)[layout.leaders]

    table, counts = np.zeros((len(lengths), spectrum.mesh.size)), np.zeros_like(lengths)
    for f, length in enumerate(lengths):
        found = [
            cluster_peaks(spectrum.mesh[j], request.threshold / unit * totals[j], gap)[0]
            for j in np.flatnonzero(layout.family == f)
        ]
        distinct = merge_close(np.concatenate(found), length)[0]
        table[f, : len(distinct)], counts[f] = distinct, len(distinct)
    variance = max(sum(map(typical_power, spectrum.mesh)) / squares.sum(), job.options.rounding**2)
    listed, nothing = (table, counts, np.empty((0, 1), np.int64)), np.empty((0, POSITION + q))
    peaks = read_peaks(crossing, layout, spectrum, listed, nothing, variance)
    choices, parameters, positive = assign(peaks, 0.0)

    placed, noise = place(layout, problem.geometry.frame, parameters), math.sqrt(variance)
    levers = np.linalg.norm(crossing.inverse * TIME_SPREAD / lengths[:q], axis=1) * math.sqrt(q)
    error = noise * math.sqrt(squares.sum()) / totals.sum()
    ambiguous = exchangeable(peaks, choices, positive)[strongest_first(placed)]
    marks = np.where(ambiguous, AMBIGUOUS, 0)
    return unfitted_solution(placed, unit, noise, error, levers)._replace(
        marks=marks, doubts=problem.doubts | int(marks.max(initial=0))
    )
