"""Joint amplitudes, times an unknown complex gain in each channel: self-calibration."""

from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import conductor, inline, kernel
from ..compiler.pool import Pool
from ..compiler.remaking import replaced
from ..fit.descent import absorbed_by_nuisance, descend, refine
from ..fit.residual import subtract, subtract_jointly
from ..jobs import weigh_lines
from ..noise.floor import nuisance_numbers
from ..records import Array, Fit, Form, Job, Layout, Loaded, Model
from .absorbed import absorbed_by_gains
from .centring import centred
from .gains import fit_gains

_MOST_CENTRINGS = 8


class Calibrated(NamedTuple):
    """Line j belongs to channel ``j // stride % C``."""

    gains: Array  # (C,) a problem's stay 1. A job has a copy, which each subtraction overwrites
    stride: int


@weigh_lines.register(Calibrated)
@kernel
def _weigh_lines(
    amplitudes: Calibrated, layout: Layout, loaded: Loaded
) -> tuple[Calibrated, Layout, Loaded]:
    gains, stride = amplitudes.gains.copy(), amplitudes.stride
    weighed = replaced(layout, line_weights=np.ones(len(gains)), stride=stride)
    return Calibrated(gains, stride), weighed, loaded


@subtract.register(Calibrated)
@conductor
def _subtract(
    amplitudes: Calibrated, form: Form, job: Job, parameters: Array, basis: Array, pool: Pool | None
) -> tuple[float, Array]:
    baseline = subtract_jointly(form, job, parameters, basis, pool)[1]
    return fit_gains(job, amplitudes.gains), baseline


absorbed_by_nuisance.register(Calibrated)(absorbed_by_gains)


@nuisance_numbers.register(Calibrated)
@inline
def _nuisance_numbers(amplitudes: Calibrated, atom: Any, layout: Layout, parameters: Array) -> int:
    return 2 * len(amplitudes.gains) if len(parameters) else 0


@refine.register(Calibrated)
@conductor
def _refine(
    amplitudes: Calibrated,
    form: Form,
    job: Job,
    model: Model,
    local_noise: Array,
    slack: float,
    pool: Pool | None,
) -> Fit:
    """The steps hold the gains' centre still, so it is moved between two descents."""
    if not len(model.parameters):
        return descend(form, job, model, local_noise, slack, pool)
    cost = _subtract(amplitudes, form, job, model.parameters, job.layout.steps[:0], pool)[0]
    parameters, turns = centred(form, job, model.parameters, cost, pool)[0], 0
    while True:
        fit = descend(form, job, Model(parameters, 0), local_noise, slack, pool)
        turns = turns + 1
        parameters, is_far = centred(form, job, fit.model.parameters, fit.cost, pool)
        if not is_far or turns == _MOST_CENTRINGS:
            return fit
