"""Jobs for the stages, and the naive derivatives that they are checked against."""

import numpy as np

from fastlk._geometry.prepared import make_frame, make_geometry
from fastlk._input.options import make_request
from fastlk._input.samples import as_samples
from fastlk.kernels import jobs, laying_out, loading
from fastlk.kernels.amplitudes.joint import Joint
from fastlk.kernels.amplitudes.per_channel import PerChannel
from fastlk.kernels.amplitudes.whitening import Whitening
from fastlk.kernels.atoms.damped import Damped
from fastlk.kernels.atoms.steady import Steady
from fastlk.kernels.compiler.pool import Pool
from fastlk.kernels.geometries import channel_frame, channel_geometry, mode_frame
from fastlk.kernels.records import Form, Model
from fastlk.kernels.sampling.even import EvenLines
from fastlk.kernels.search.fitting import fit_and_measure

from ..signals import complex_noise

PLAIN = Form(EvenLines(), Steady(), Joint())


def make_job(values, lengths, anchors=((0.0,),), steps=((1.0,),), parallel=False):
    """Return a job on the given lines, and the coordinates of its samples."""
    anchors, steps = np.array(anchors, float), np.array(steps, float)
    loaded = loading.load_samples(values.view(float), values.itemsize // 8)
    bounds, family = np.cumsum([0, *lengths]), np.arange(len(lengths)) * (not parallel)
    lines = laying_out.make_layout(
        anchors, steps, bounds, family, np.empty(0), values.itemsize == 8
    )
    q = anchors.shape[1]
    geometry = make_geometry(lines, make_frame(np.eye(q), np.zeros(q)), volume=1.0)
    request = make_request(as_samples("x", values), 99, q, lines.real, None, 1e-3, 0, 0, "auto")
    x = [
        a + np.outer(np.arange(n) - n // 2, s)
        for a, s, n in zip(anchors, steps, lengths, strict=True)
    ]
    return jobs.make_job(PLAIN, geometry, loaded, request)[1], np.concatenate(x)


def random_job(rng, lengths, real, gaps):
    values = complex_noise(rng, sum(lengths))
    values = values.real.copy() if real else values
    values[rng.random(len(values)) < 0.3 * gaps] = np.nan
    if len(lengths) == 1:
        return make_job(values, lengths)
    # Many lines are parallel.
    (anchors, steps), parallel = rng.normal(size=(2, len(lengths), 2)), len(lengths) > 4
    return make_job(
        values, lengths, anchors, steps[:1].repeat(len(steps), 0) if parallel else steps, parallel
    )


def naive_jacobian(job, x, parameters):
    """Return the model's derivatives, one row for each real number in the samples."""
    unit = np.exp(2j * np.pi * x @ parameters[:, 2:].T)[:, :, None]
    amplitudes = (parameters[:, 0] + 1j * parameters[:, 1])[:, None]
    columns = np.concatenate([unit, 1j * unit, 2j * np.pi * amplitudes * unit * x[:, None]], axis=2)
    if len(job.layout.present):
        columns *= job.layout.present[:, None, None]
    return columns.real if job.layout.real else np.concatenate([columns.real, columns.imag])


def look(values):
    job, _ = make_job(values, [len(values)])
    state = state_of(job, np.empty((0, 3)))
    return job, state.spectrum, state.floor


def state_of(job, parameters):
    """Fit components, and measure what they leave."""
    return fit_and_measure(PLAIN, job, Model(parameters, 0), np.empty(0), 0.0, 1e-3, False, Pool(1))


def channel_job(x, atom):
    """Return the form and the job of the channels in ``x``, with their samples as they are."""
    shape, real = np.array(x.shape[1:]), np.isrealobj(x)
    frame = channel_frame(shape, np.ones(len(shape)))
    frame = mode_frame(shape, 0, np.ones(1)) if type(atom) is Damped else frame
    loaded = loading.load_samples(x.reshape(-1).view(float), x.itemsize // 8)
    request = make_request(as_samples("x", x), x.size, len(shape), real, None, 0.1, 0, 0, "auto")
    amplitudes = PerChannel(
        Whitening(np.ones(len(x)), len(x) + 0.0, len(x) + 0.0), np.zeros(len(x))
    )
    geometry = channel_geometry(shape, x.size, real, frame, 0.0)
    return jobs.make_job(Form(EvenLines(), atom, amplitudes), geometry, loaded, request)
