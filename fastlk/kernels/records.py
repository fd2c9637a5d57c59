"""The records that travel between the stages.

Throughout: J lines in F families, S samples, q dimensions, K components, M mesh points.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# What a weak prior adds to the information on each amplitude, and on each position.
Ridge = tuple[float, float]

# A row of parameters is the amplitude's real and imaginary part, then the position.
POSITION = 2

# Options.noise is a standard deviation, or one of these.
NOISE_AUTO = -1.0
NOISE_WHITE = -2.0

# What to propose next. Each is tried once the one before has stalled: significant peaks; a trend;
# peaks that may be hiding each other. Last come proposals that are not tested: the top of each
# narrow band that no steady tones explain, and the strongest peaks, to meet a count.
USUAL, TREND, BOLD, DRIFTING, FORCED = range(5)


class Layout(NamedTuple):
    """Where the samples lie. Lines of one family share their step and their length."""

    anchors: Array  # (J, q) coordinates of each line's time zero
    steps: Array  # (J, q)
    bounds: Array  # (J + 1,) where each line starts among the samples
    family: Array  # (J,)
    leaders: Array  # (F,) one line of each family
    family_lines: Array  # (F,) how many lines each family has
    pieces: Array  # (P, 3) line, first and last sample of stretches that fit in the cache
    present: Array  # (S,) 1 for a sample and 0 for a gap; empty when there are no gaps
    spread: Array  # (q, q) covariance of the coordinates, which sets the resolution
    size: int  # samples present
    real: bool


class Options(NamedTuple):
    """What the search needs to know. Amplitudes are in the units of the scaled samples."""

    expected_false: float  # components that noise alone adds, on average
    noise: float
    wanted: int  # components to deliver in the band, significant or not
    low: float  # the band, in cycles per sample
    high: float
    log_cells: float  # log of the number of independent places that noise could peak at
    peak: float  # largest sample, less the mean of a real signal
    rounding: float  # amplitude that floating-point rounding alone could produce
    quantum: float  # step between integer samples, else 0
    gap_lobe: float  # highest sidelobe that the pattern of gaps gives a component
    leash: float  # how far from its start a position that the samples hardly fix may stray


class Plan(NamedTuple):
    """The tables of the mesh's FFT, which has R = M / 8 rows."""

    places: Array  # (R,) the row that each input goes to
    roots: Array  # (R,) of unity
    turns: Array  # vectors that turn a sample by 0 to 7 mesh steps: fine ones, then coarse ones
    fine: int  # how many fine ones there are


class Job(NamedTuple):
    """The samples, and the work arrays that every round overwrites."""

    layout: Layout
    options: Options
    samples: Array  # (1, S) if real, else (2, S): real and imaginary parts
    residual: Array  # like samples
    mesh: Array  # (J, M) complex64
    power: Array  # (F, M) float32
    plan: Plan


class Model(NamedTuple):
    """What has been found so far."""

    parameters: Array  # (K, 2 + q)
    terms: int  # of the polynomial baseline


class Spectrum(NamedTuple):
    """The residual's spectrum, scaled to suit single precision."""

    mesh: Array  # (J, M) times `scale`, the weighted sum of each line at frequency m / M
    power: Array  # (F, M) times `scale` squared, in units of noise variance per sample
    scale: float
    weights: Array  # (J, 2) the sum of each line's weights, and of their squares
    filtered: bool


class Floor(NamedTuple):
    """The noise variance per sample. `floor.noise_at` reads it at a position."""

    level: float  # if the floor is flat
    freedom: float  # complex degrees of freedom behind `level`
    typical: float  # the same from a geometric mean, which peaks hardly raise
    coloured: bool
    exhausted: bool  # nothing but rounding error is left
    tops: Array  # (F, blocks) highest power in each block of the mesh; of its first half if real
    lows: Array  # like tops: the floor round each block, in the units of the power; empty if flat
    intact: Array  # (F, M) share of the noise that the fit has left; empty if flat


class Groups(NamedTuple):
    """Components that overlap enough to be solved for together."""

    members: Array  # (K,) components, group after group
    bounds: Array  # (G + 1,) into members
    pairs: Array  # (G + 1,) where each group's size x size table of pairs starts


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
    converged: bool
    baseline: Array  # (parts, terms) coefficients of the orthonormal polynomials
    covariance: Array  # (K, 2 + q, 2 + q) for unit noise variance in each real number
    verdicts: Array  # (K,) of VERDICT


class State(NamedTuple):
    """A fit together with the look at its residual."""

    fit: Fit
    spectrum: Spectrum
    floor: Floor
    expected_false: float  # in force: more than the options ask for only in a faint crowd
