"""The audit of crossing lines, on models that are given to it."""

import numpy as np
import pytest

from fastlk import Lines
from fastlk._geometry.any_lines import prepare_lines
from fastlk._input.options import make_request
from fastlk._input.samples import as_samples
from fastlk.kernels import jobs
from fastlk.kernels.audit.crossing import audit_crossing
from fastlk.kernels.doubts import AMBIGUOUS
from fastlk.kernels.records import Model, Proposal

from .jobs import PLAIN, state_of


def ambiguous(cycles, amplitudes, second_gain=1.0):
    """Audit exact points on two lines through the origin."""
    lines = Lines([[-100, 0], [0, -100]], np.eye(2), 201)
    values = np.exp(2j * np.pi * lines.coordinates @ np.transpose(cycles)) @ np.array(amplitudes)
    values[201:] *= second_gain
    request = make_request(as_samples("x", values), 402, 2, False, None, 1e-3, 0, 0, 0.05)
    prepared = prepare_lines(lines.starts, lines.steps, lines.lengths, None, False)
    problem = prepared.pose(values, request)
    job = jobs.make_job(PLAIN, problem.geometry, problem.loaded, request)[1]
    scaled = np.array(amplitudes, complex) / job.options.unit
    model = Model(np.column_stack([scaled.real, scaled.imag, cycles]), 0)
    state = state_of(job, model.parameters)
    last = Proposal(model, is_new=False, positive=False, faint_peaks=0)
    marks = audit_crossing(problem.registration, PLAIN, job, state, last, 0).marks
    return (marks == AMBIGUOUS).tolist()


@pytest.mark.parametrize(
    ("cycles", "amplitudes", "gain", "expected"),
    [
        pytest.param([(0.1, 0.2), (0.3, 0.4)], [1, 3j], 1.0, [0, 0], id="sure"),
        pytest.param([(0.1, 0.2), (0.3, 0.4)], [1, 3j], 1.5, [1, 1], id="lines disagree"),
        pytest.param([(0.1, 0.2), (0.1, 0.4)], [1, 3j], 1.0, [0, 0], id="one shared peak"),
        pytest.param([(0.1, 0.2), (0.1, 0.4)], [1, -1], 1.0, [1, 1], id="a cancelled peak"),
        pytest.param(
            [(0.1, 0.2), (0.1, 0.4), (0.3, 0.2), (-0.2, -0.3)],
            [1, 3j, -2 - 1j, 5],
            1.0,
            [1, 1, 1, 0],
            id="no peak to itself",
        ),
    ],
)
def test_ambiguous_points(cycles, amplitudes, gain, expected):
    assert ambiguous(cycles, amplitudes, gain) == expected
