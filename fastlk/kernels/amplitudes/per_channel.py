"""An amplitude in each channel, projected out of the fit (variable projection)."""

from typing import Any, NamedTuple

from ..compiler.jit import conductor, inline, kernel, leaf
from ..compiler.pool import Pool
from ..compiler.remaking import replaced
from ..effort import is_halted, solving_work, sweep_work
from ..fit.descent import amend_statistics, amplitude_prior, first_channel
from ..fit.residual import downhill, match_amplitudes, subtract
from ..fit.stepping import write_information
from ..fit.valleys import follow_valley, is_curved
from ..form import is_pinned, some_channels
from ..jobs import cells_at_the_ends, room_of, searched_job, take_in, weigh_lines
from ..layout import channel_length, effective_snapshots, room_in_channels
from ..noise.colour import cap_margin, count_holes
from ..noise.floor import nuisance_numbers
from ..noise.outliers import hidden_by_whitening
from ..noise.thresholds import can_show_structure, mean_threshold, threshold_of
from ..records import (
    Array,
    Form,
    Job,
    Layout,
    Linearisation,
    Loaded,
    Model,
    Request,
    State,
    Step,
    Whole,
)
from ..search.finishing import finish
from ..search.reviewing import Review, review
from ..spectrum.mesh import take_spectrum
from .channel_floor import channel_cap_margin, holes_with_skirts
from .channel_information import channel_information, credit_cancelling
from .channel_samples import compressed, first_whitening, have_same_gaps, less_means, whitened
from .normal_equations import solving_works
from .projection import downhill_in_channels, fit_channels
from .whitening import Whitening, are_snapshots, is_settled, measure_whitening

# Real channels have this many bins fewer to peak in: an offset and a pinned tone take the ends.
_LOST_AT_THE_ENDS = 0.75
# A channel with a spike has been scaled down, and its other samples lower the median by up to this.
_SCALED_DOWN = 4.0


class PerChannel(NamedTuple):
    """A row of parameters holds the rms of the amplitudes, which lie in `Fit.linear`."""

    whitening: Whitening  # with no scales until the samples have been seen
    means: Array  # (C,) that were taken off real channels


@conductor
def unweighed_channels(values: Array) -> PerChannel:
    """Return the record that a problem on flat ``values`` starts with."""
    return PerChannel(Whitening(values[:0], 1.0, 1.0), values[:0])


@take_in.register(PerChannel)
@conductor
def _take_in(
    amplitudes: PerChannel, layout: Layout, loaded: Loaded, request: Request
) -> tuple[PerChannel, Loaded]:
    length, whitening = channel_length(layout), amplitudes.whitening
    kept, means = less_means(loaded, length)
    if not len(whitening.scales):
        whitening = first_whitening(length, kept, request.noise >= 0.0)
    return PerChannel(whitening, means), kept


@weigh_lines.register(PerChannel)
@kernel
def _weigh_lines(
    amplitudes: PerChannel, layout: Layout, loaded: Loaded
) -> tuple[PerChannel, Layout, Loaded]:
    channels, whitening = layout.channel_count, amplitudes.whitening
    is_alike = have_same_gaps(loaded.present, channel_length(layout))
    patterns = layout.patterns if is_alike else channels
    weighed = replaced(layout, patterns=patterns, weight=whitening.tested / channels)
    return amplitudes, weighed, whitened(loaded, amplitudes.means, whitening.scales)


@searched_job.register(PerChannel)
@conductor
def _searched_job(amplitudes: PerChannel, sampling: Any, whole: Job) -> Job:
    return compressed(sampling, whole)


@conductor
def fit_whole(form: Form, whole: Whole, model: Model, pool: Pool | None) -> Whole:
    """Fit the amplitudes of all channels, of which the search may have seen a compressed copy."""
    cost, linear = fit_channels(form, whole.job, model.parameters, model.terms, pool)
    return Whole(whole.job, whole.values, cost, linear)


@review.register(PerChannel)
@conductor
def _review(
    amplitudes: PerChannel,
    registration: Any,
    form: Form,
    job: Job,
    state: State,
    whole: Whole,
    pool: Pool | None,
) -> Review:
    # Components that have collapsed would hide how the channels differ.
    state, doubts = finish(registration, form, job, state, pool)
    whole = fit_whole(form, whole, state.fit.model, pool)
    before, means = amplitudes.whitening, amplitudes.means
    is_known = job.options.noise >= 0.0 or len(means) == 1
    if is_known or is_halted(job) or not can_show_structure(job, state):
        return Review(amplitudes, state, whole.cost, whole.linear, doubts, True, False, False)
    if state.floor.coloured and are_snapshots(whole.job.layout):
        take_spectrum(form.sampling, whole.job, whole.cost, False, pool)
    shown = measure_whitening(form.sampling, whole.job, state, before, whole.linear, means, pool)
    must_repeat = not is_settled(shown, before)
    if not must_repeat:
        shown = Whitening(before.scales, before.tested, shown.effective)
    # What a more cautious search has found stands.
    is_warm = shown.tested > before.tested
    weighed = PerChannel(shown, means)
    return Review(weighed, state, whole.cost, whole.linear, doubts, True, must_repeat, is_warm)


@hidden_by_whitening.register(PerChannel)
@conductor
def _hidden_by_whitening(amplitudes: PerChannel) -> float:
    return _SCALED_DOWN


@room_of.register(PerChannel)
@conductor
def _room_of(amplitudes: PerChannel, layout: Layout) -> int:
    size = round(layout.size / layout.channel_count)
    return room_in_channels(size, layout.steps.shape[1], layout.real, effective_snapshots(layout))


@cells_at_the_ends.register(PerChannel)
@conductor
def _cells_at_the_ends(amplitudes: PerChannel) -> float:
    return -_LOST_AT_THE_ENDS


@first_channel.register(PerChannel)
@conductor
def _first_channel(amplitudes: PerChannel, sampling: Any, layout: Layout) -> Layout:
    return some_channels(sampling, layout, 0, 1)


@subtract.register(PerChannel)
@conductor
def _subtract(
    amplitudes: PerChannel, form: Form, job: Job, parameters: Array, basis: Array, pool: Pool | None
) -> tuple[float, Array]:
    return fit_channels(form, job, parameters, len(basis), pool)


@solving_work.register(PerChannel)
@leaf
def _solving_work(amplitudes: PerChannel, form: Form, layout: Layout, count: int) -> float:
    direct, iterated = solving_works(form, layout, count)
    return sweep_work(form, layout, count) + min(direct, iterated)


@match_amplitudes.register(PerChannel)
@conductor
def _match_amplitudes(
    amplitudes: PerChannel, form: Form, job: Job, new: Array, pool: Pool | None
) -> None:
    """Do nothing: each subtraction solves for them."""


downhill.register(PerChannel)(downhill_in_channels)
write_information.register(PerChannel)(channel_information)
amend_statistics.register(PerChannel)(credit_cancelling)
count_holes.register(PerChannel)(holes_with_skirts)
cap_margin.register(PerChannel)(channel_cap_margin)


@amplitude_prior.register(PerChannel)
@inline
def _amplitude_prior(amplitudes: PerChannel, noise: float, peak: float) -> float:
    return 0.0


@is_curved.register(PerChannel)
@inline
def _is_curved(
    amplitudes: PerChannel,
    layout: Layout,
    parameters: Array,
    members: Array,
    overlaps: Array,
    terms: int,
) -> bool:
    # Amplitudes that are always at their best never leave a valley.
    return False


@follow_valley.register(PerChannel)
@inline
def _follow_valley(
    amplitudes: PerChannel,
    form: Form,
    layout: Layout,
    linearised: Linearisation,
    g: int,
    step: Step,
) -> bool:
    return True


@threshold_of.register(PerChannel)
@leaf
def _threshold_of(
    amplitudes: PerChannel, job: Job, freedom: float, expected_false: float, channels: float
) -> float:
    return mean_threshold(job, freedom, expected_false, channels)


@leaf
def _count_pinned(atom: Any, layout: Layout, parameters: Array) -> int:
    """Return how many components have one real amplitude in each channel, and not a complex one."""
    count = 0
    for k in range(len(parameters)):
        count += is_pinned(atom, layout, parameters, k)
    return count


@nuisance_numbers.register(PerChannel)
@leaf
def _nuisance_numbers(amplitudes: PerChannel, atom: Any, layout: Layout, parameters: Array) -> int:
    return -layout.channel_count * _count_pinned(atom, layout, parameters)
