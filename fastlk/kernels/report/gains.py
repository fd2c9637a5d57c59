"""The gains as they are reported, and what centring them adds to the errors."""

import math

import numpy as np

from ..amplitudes.calibrated import Calibrated
from ..amplitudes.centring import Centring, centring
from ..compiler.jit import conductor, kernel, shared
from ..compiler.remaking import replaced
from ..doubts import FAINT_GAINS, LONE_GAINS, LOOSE_GAINS
from ..layout import size_of
from ..numerics.cholesky import solve
from ..numerics.phasors import norm
from ..records import POSITION, Array, Fit, Form, Frame, Job, State, Whole
from .joint import describe_joint
from .selecting import Described

# Gains with a larger standard error are mostly noise.
_FAINT = 0.35
# A channel is dead if its gain is below this, and within so many standard errors of zero.
_DEAD, _DEAD_ERRORS = 0.3, 3.5
# Gains that rest on one component, with this share of the energy, could be others at its place
# along the lines. That is worth a warning once they are this far from 1, in rms.
_LONE, _CONCEALING = 0.95, 0.3
# Random phases line up, for some shift, to a power of about the log of their number. Gains must
# exceed that by the first number, or else have the second share of the most that they could.
_BEYOND_CHANCE, _PLAINLY_ALIGNED = 3.7, 0.75


@kernel
def _widen(fit: Fit, found: Centring, live: float, sizes: float) -> None:
    """Add to each covariance the mean and the slope that the gains may really have.

    ``sizes`` is the variance of their sizes, beyond that which the noise gives.
    """
    parameters, q = fit.model.parameters, len(found.shift)
    phases, column = found.scatter - found.noise, np.empty(q)
    for k in range(len(parameters)):
        own, unit = fit.covariance[k], 2.0 / fit.statistics[k].noise
        x, y = parameters[k, 0], parameters[k, 1]
        own[0, 0] += unit * (sizes * x * x + phases * y * y) / live
        own[1, 1] += unit * (sizes * y * y + phases * x * x) / live
        own[0, 1] = own[1, 0] = own[0, 1] + unit * (sizes - phases) * x * y / live
        for d in range(q):
            column[:] = 0.0
            column[d] = unit * found.noise * found.energy / live * phases / found.scatter
            solve(found.stiffness, column)
            for e in range(q):
                own[POSITION + d, POSITION + e] += column[e]


@shared
def _report_gains(job: Job, state: State, fitted: Array) -> tuple[Array, float, float, int]:
    """Return the gains, their error, the factor that the amplitudes need for them, and the doubts.

    The live gains have a mean size of 1. The fit's covariances are widened.
    """
    fit, parameters, gains = state.fit, state.fit.model.parameters, fitted.copy()
    found = centring(job, fitted, parameters, np.zeros(job.layout.steps.shape[1]), fit.cost)
    error = math.sqrt(state.floor.level * len(gains) / found.energy)
    live, total, squares, apart, strongest = 0.0, 0.0, 0.0, 0.0, 0.0
    for c in range(len(gains)):
        size = math.sqrt(norm(gains[c]))
        # A channel with no samples has no weight.
        if not found.weights[c] or size < min(_DEAD, _DEAD_ERRORS * error + job.options.rounding):
            gains[c] = 0.0
        else:
            live, total, squares = live + 1.0, total + size, squares + size * size
    if not error < _FAINT or not live:
        return gains, error, 1.0, FAINT_GAINS
    mean = total / live
    for c in range(len(gains)):
        gains[c] *= 1.0 / mean
        apart += norm(gains[c] - 1.0) / live if gains[c] else 0.0
    for k in range(len(parameters)):
        strongest = max(strongest, size_of(parameters, k) ** 2 * job.layout.size)
    _widen(fit, found, live, max(squares / live / mean**2 - 1.0 - found.noise, 0.0))
    is_lone = strongest > _LONE * found.energy and apart - error**2 > _CONCEALING**2
    aligned = math.exp(found.noise - found.scatter)
    is_loose = aligned < min((math.log(live) + _BEYOND_CHANCE) / live, _PLAINLY_ALIGNED)
    doubts = LONE_GAINS if is_lone else 0
    if is_loose and not found.is_smooth:
        doubts |= LOOSE_GAINS
    return gains, error, mean, doubts


@conductor
def describe_calibrated(
    amplitudes: Calibrated, form: Form, job: Job, state: State, whole: Whole, frame: Frame
) -> Described:
    """Do what `describe` does, and add the gains."""
    gains, error, factor, doubts = _report_gains(job, state, amplitudes.gains)
    described = describe_joint(form.sampling, form.atom, job, state, frame, factor)
    solution = replaced(described.solution, gains=gains, gain_error=error, doubts=doubts)
    return replaced(described, solution=solution)
