"""The records that travel between the stages.

Throughout: J lines in F families and C channels, S samples, q dimensions, K components, and M mesh
points.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# A row of parameters is the amplitude's real and imaginary part, then the position. With an
# amplitude in each channel, the row holds their rms, and they are linear terms like the baseline's.
POSITION = 2

# The option `noise` is a standard deviation, or one of these.
NOISE_AUTO = -1.0
NOISE_WHITE = -2.0

# What to propose next. Each is tried once the one before has stalled: significant peaks; what their
# search left out, which is a period, a trend or the quiet slices; peaks that may be hiding each
# other. Last come proposals that are not tested: the top of each narrow band that no steady tones
# explain, and the strongest peaks, to meet a count.
USUAL, FURTHER, BOLD, DRIFTING, FORCED = range(5)


class Layout(NamedTuple):
    """Where the samples lie. Lines of one family share their step and their length."""

    anchors: Array  # (J, q) coordinates of each line's time zero
    steps: Array  # (J, q)
    bounds: Array  # (J + 1,) where each line starts among the samples; with `times`, in steps
    family: Array  # (J,)
    leaders: Array  # (F,) one line of each family
    family_lines: Array  # (F,) how many lines each family has
    pieces: Array  # (P, 3) line, first and last sample of stretches that fit in the cache
    present: Array  # (S,) 1 for a sample and 0 for a gap; empty when there are no gaps
    spread: Array  # (q, q) covariance of the coordinates, which sets the resolution
    size: int  # samples present
    real: bool
    # Of one line that is sampled unevenly, (2, S): each sample's time, ascending, and its scale,
    # which levels the noise. Their squares add up to `size`, and a gap's is 0. Else empty.
    times: Array
    fill: float  # share of the FFT bins whose noise is independent: that of the samples present
    shape: Array  # (q,) of the array, if the lines are all of one, in C order; else empty
    gains: Array  # (C,) complex, if they are fitted; else empty. Each subtraction overwrites them
    stride: int  # line j belongs to channel j // stride % C
    channels: int  # C, if a component has an amplitude in each; else 0. They have the same lines
    patterns: int  # of gaps among those channels: 1 or C
    weight: float  # independent channels that each stands for: more if compressed, less if alike
    damped: bool  # whether a position ends with a damping, as in `damping`; only with channels


class Plan(NamedTuple):
    """The tables of an FFT over R rows of vectors. A mesh has R = M / 8."""

    places: Array  # (R,) the row that each input goes to
    roots: Array  # (R,) of unity
    turns: Array  # vectors that turn a sample by 0 to 7 mesh steps: fine ones, then coarse ones
    fine: int  # how many fine ones there are


class Cell(NamedTuple):
    """Which of a position's aliases to report. With no periods, it has none."""

    periods: Array  # (r, q)
    duals: Array  # (r, q) give a shift in multiples of the periods
    shifts: Array  # (A, q) small sums of periods, zero first, that may lead nearer the centre
    centre: Array  # (q,) of the region
    widths: Array  # (q,) in which that distance is measured


class Frame(NamedTuple):
    """How a component becomes the user's, in Q dimensions: at ``axes @ position + shift``."""

    axes: Array  # (Q, q)
    shift: Array  # (Q,)
    blind: Array  # (Q,) variance that the directions left out of the axes add
    origin: Array  # (q,) where the user's phases are zero
    turn: float  # cycles that the shift adds to each phase
    circular: bool  # whether positions are frequencies, which wrap round at half a cycle
    cell: Cell


class Geometry(NamedTuple):
    """All that the engine needs of the lines, apart from their registration. It has no gaps."""

    layout: Layout
    plan: Plan
    frame: Frame
    volume: float  # that is searched
    leash: float  # how far from its start a position that the samples hardly fix may stray
    slip: float  # radians by which rounding in the coordinates may turn a phase
    capacity: float  # components beyond which a result is in doubt
    wary: bool  # whether the samples may hold clutter, which no number of points would explain


class Request(NamedTuple):
    """What the user asked for, in the user's units."""

    expected_false: float  # components that noise alone adds, on average
    noise: float
    wanted: int  # components to deliver in the band at most; -1 lets the data decide
    least: int  # and at least, significant or not
    most: int  # to fit, if the samples have room
    threshold: float
    separation: float
    band: Array  # (q, 2) in cycles per sample, and upwards round the circle; empty for everything
    precision: float  # relative rounding error of the samples' type
    keep_outliers: bool
    sketched: bool  # whether to keep an outline of the residual, for a plot


class Options(NamedTuple):
    """What the search needs of the `Request` and the `Geometry`, in the scaled samples' unit."""

    expected_false: float
    noise: float
    wanted: int
    most: int
    band: Array
    wary: bool
    leash: float
    capacity: float
    log_cells: float  # log of the number of independent places that noise could peak at
    unit: float  # in the user's units
    mean: float  # that was taken off real samples
    peak: float  # largest sample left
    rounding: float  # amplitude that floating-point rounding alone could produce
    quantum: float  # step of the levels that the samples were rounded to, or 0
    gap_lobe: float  # highest sidelobe that the pattern of gaps gives a component


class Job(NamedTuple):
    """The samples, and the work arrays that every round overwrites."""

    layout: Layout
    options: Options
    samples: Array  # (1, S) if real, else (2, S): real and imaginary parts
    residual: Array  # like samples
    matched: Array  # the residual times the conjugate gains; without gains, the same array
    mesh: Array  # (J, M) complex64
    power: Array  # (F, M) float32
    plan: Plan


class Model(NamedTuple):
    """What has been found so far."""

    parameters: Array  # (K, 2 + q)
    terms: int  # of the polynomial baseline
    period: int  # samples after which the residual repeats, so that it is not all floor; else 0


class Spectrum(NamedTuple):
    """The residual's spectrum, scaled to suit single precision."""

    mesh: Array  # (J, M) times `scale`, the weighted sum of each line at frequency m / M
    power: Array  # (F, M) times `scale` squared, in units of noise variance per sample
    scale: float
    weights: Array  # (J, 2) the sum of each line's weights, and of their squares
    filtered: bool


class Floor(NamedTuple):
    """The noise variance per sample. `noise_at` reads it at a position."""

    level: float  # if the floor is flat
    freedom: float  # complex degrees of freedom behind `level`
    typical: float  # the same from a geometric mean, which peaks hardly raise
    coloured: bool
    exhausted: bool  # nothing but rounding error is left
    tops: Array  # (F, blocks) highest power in each block of the mesh; of its first half if real
    lows: Array  # like tops: the floor round each block, in the units of the power; empty if flat
    intact: Array  # (F, M) share of the noise that the fit has left; empty if flat
    power: Array  # like the spectrum's: that of the noise, which a local floor is read from
    reach: float  # bins on either side that a local floor is averaged over, at most
    gains: Array  # (q, n) factor at n frequencies on each axis of an array; empty if all are 1
    gains_freedom: float


class Groups(NamedTuple):
    """Components that overlap enough to be solved for together."""

    members: Array  # (K,) components, group after group
    bounds: Array  # (G + 1,) into members
    pairs: Array  # (G + 1,) where each group's size x size table of pairs starts


class Slope(NamedTuple):
    """Where a step of the joint fit starts from."""

    parameters: Array  # (K, 2 + q)
    start: Array  # those with which the fit began
    gradient: Array  # like those: the direction in which the cost falls
    groups: Groups
    basis: Array  # (terms, S) of the baseline
    linear: Array  # as in `Fit`
    absorbed: Array  # (n, K, 2 + q) inner products of the derivatives with the gains' own
    noises: Array  # (K,) the variance that each component faces
    priors: Array  # (K,) what a prior adds to the information on each amplitude
    leash: float  # and to that on each position, for unit noise
    relaxation: float  # the share of the step to take


class Step(NamedTuple):
    """One step of the joint fit. Moves and radii are in resolution cells."""

    change: Array  # (K, 2 + q) the Gauss-Newton step
    trial: Array  # (K, 2 + q) the parameters to try
    promises: Array  # (G,) the fall in cost that each group expects
    moves: Array  # (G,) its longest move
    radii: Array  # (K,) how far each component may move
    blocks: Array  # each group's information matrix, flat
    overlaps: Array  # each group's table of normalised inner products, flat


# What a fit says of each component. As one array, it is passed and counted once.
VERDICT = np.dtype(
    [
        ("gain", "f8"),  # how much the cost would rise without the component
        ("rival", "i8"),  # the component that overlaps it most, or -1
        ("overlap", "c16"),  # their normalised inner product
        ("cluster", "f8"),  # rms amplitude of its sum with those that overlap it
        ("noise", "f8"),  # the variance per sample that it faces, from the look after the fit
        ("freedom", "f8"),  # complex degrees of freedom behind that
    ],
    align=True,
)


class Fit(NamedTuple):
    """A refined model, and what its information matrix says of each component."""

    model: Model
    cost: float  # squared norm of the residual
    # (parts, terms) coefficients of the orthonormal polynomials. With channels, (C, 2 K + parts *
    # terms): the parts of each one's amplitudes, then those coefficients.
    linear: Array
    covariance: Array  # (K, 2 + q, 2 + q) for unit noise variance in each real number
    verdicts: Array  # (K,) of VERDICT


class State(NamedTuple):
    """A fit together with the look at its residual."""

    fit: Fit
    spectrum: Spectrum
    floor: Floor
    expected_false: float  # in force: more than the options ask for only in a faint crowd
    is_rough: bool  # whether the fit stopped early, as the samples hold clutter


class Proposal(NamedTuple):
    """The model that a registration would try next, and what it noticed on the way."""

    model: Model
    is_new: bool
    positive: bool  # the amplitudes look real and positive
    faint_peaks: int  # below the threshold; on crossing lines, all, if too many to pair


class Balance(NamedTuple):
    """How channels that have amplitudes of their own count, as their noise has shown."""

    scales: Array  # (C,) factors that make their noise level
    tested: float  # independent channels that they are taken for in the search
    effective: float  # and in the errors


class Finding(NamedTuple):
    """The likely cause of unsteadiness, and where it is."""

    cause: int  # one of `audit.doubts`
    axis: int  # of the engine; -1 for the list of lines
    first: int  # the user's index on that axis
    last: int  # the one after its end
    along: bool  # whether the lines run along the axis, so that the indices are rough


class Solution(NamedTuple):
    """The components that were asked for, strongest first, in the user's units."""

    positions: Array  # (K, Q)
    position_errors: Array
    amplitudes: Array
    amplitude_errors: Array
    phase_errors: Array
    snr: Array
    ambiguous: Array
    noise: float
    offset: float
    trend: Array  # complex, in ascending powers of the sample number
    sketch: Array
    gains: Array  # (C,) if they were fitted
    gain_error: float  # that noise gives one of them
    misfit: float  # the residual's norm
    outliers: Array  # the samples that were set aside, ascending
    finding: Finding
    doubts: int  # bits of `audit.doubts`
