"""Fit a model, and measure what it leaves: the step from one `State` to the next."""

from ..compiler.jit import conductor, shared, shared_conductor
from ..compiler.pool import Pool
from ..compiler.remaking import replaced
from ..effort import must_stop
from ..fit.descent import refine
from ..noise.floor import measure_floor
from ..noise.local_floor import noises_at, note_local_noise
from ..records import Array, Fit, Form, Job, Model, State
from ..spectrum.mesh import take_spectrum
from .clutter import clutter_slack, explains_most
from .progress import note_progress

# A fit in clutter is taken up again if its slack turns out smaller by this factor.
_FAR_LESS = 8.0


@shared_conductor
def fitted(
    form: Form, job: Job, model: Model, local_noise: Array, slack: float, pool: Pool | None
) -> Fit:
    """Do what `refine` does."""
    if pool is not None and job.layout.size < pool.least_shared:
        return fitted_alone(form, job, model, local_noise, slack)
    return refine(form.amplitudes, form, job, model, local_noise, slack, pool)


@shared
def fitted_alone(form: Form, job: Job, model: Model, local_noise: Array, slack: float) -> Fit:
    """Do the same in one call from Python, whose overhead would dwarf the steps of a small fit."""
    return fitted(form, job, model, local_noise, slack, None)


@shared_conductor
def fit_and_measure(
    form: Form,
    job: Job,
    model: Model,
    local_noise: Array,
    slack: float,
    expected_false: float,
    filtered: bool,
    pool: Pool | None,
) -> State:
    """Refine and subtract ``model``, then take the spectrum and the floor of what is left.

    Only the first spectrum is filtered. The localized kernel shows every well-separated peak at
    once, but costs a decibel, which the residual spectra that settle what is significant cannot
    spare.
    """
    while True:
        fit = fitted(form, job, model, local_noise, slack, pool)
        was_stopped, model = must_stop(job), fit.model
        spectrum = take_spectrum(form.sampling, job, fit.cost, filtered, pool)
        floor = measure_floor(form, job, spectrum, fit)
        note_local_noise(form.atom, job, spectrum, floor, fit)
        state = State(fit, spectrum, floor, expected_false, slack > 0.0)
        note_progress(form.atom, job, state)
        if pool is not None:
            pool.report(len(fit.statistics))
        # A fit that was stopped goes on if it turns out to have made progress.
        if must_stop(job) or not was_stopped:
            return state


@conductor
def with_steps(job: Job, most: int) -> Job:
    """Return the same job, with fits that end after so many steps."""
    return replaced(job, options=replaced(job.options, most_steps=most))


@shared_conductor
def refit(form: Form, job: Job, model: Model, state: State, pool: Pool | None) -> State:
    """Fit ``model`` against the floor of ``state``, and look at what it leaves."""
    local_noise = noises_at(form.atom, job.layout, state.spectrum, state.floor, model.parameters)
    may_be_rough = state.is_rough or len(model.parameters) > len(state.fit.statistics)
    slack = clutter_slack(job, state, local_noise) if may_be_rough else 0.0
    if slack:
        return _fit_in_clutter(form, job, model, local_noise, slack, state, pool)
    return fit_and_measure(form, job, model, local_noise, 0.0, state.expected_false, False, pool)


@shared_conductor
def _fit_in_clutter(
    form: Form,
    job: Job,
    model: Model,
    local_noise: Array,
    slack: float,
    before: State,
    pool: Pool | None,
) -> State:
    """Fit with slack, and go on if what looked like clutter was the components themselves."""
    while True:
        state = fit_and_measure(
            form, job, model, local_noise, slack, before.expected_false, False, pool
        )
        model, granted = state.fit.model, slack
        local_noise = noises_at(
            form.atom, job.layout, state.spectrum, state.floor, model.parameters
        )
        slack = 0.0 if explains_most(state, before) else clutter_slack(job, state, local_noise)
        if granted <= _FAR_LESS * slack or not granted or must_stop(job):
            return state
