"""Run the engine on several lines, and read its answer: shared by points, arrays and radar."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._doubts import (
    AliasingWarning,
    AmbiguityWarning,
    CrowdingWarning,
    MissingResultWarning,
    UnsteadyWarning,
)
from .._geometry.gaps import gaps_add_aliases
from .._input.checks import Samples, Search
from ..kernels.compiler.pool import Pool
from ..kernels.detect.thresholds import least_amplitude
from ..kernels.engine import UNFINISHED, UNSTEADY, estimate
from ..kernels.layout import room
from ..kernels.loading import make_job
from ..kernels.records import POSITION, Array, Layout, Options, State
from ..kernels.register.coherent import CoherentRegistration
from ..kernels.register.crossing import CrossingRegistration
from ..kernels.report.selection import spaced_out
from ..kernels.signal import ALIASED

# Fewer samples than this are not worth threads.
_WORTH_THREADS = 1 << 14


class Problem(NamedTuple):
    """A geometry, ready for the engine. Lengths are in the engine's cycles."""

    layout: Layout
    registration: CoherentRegistration | CrossingRegistration
    volume: float  # that is searched
    origin: Array  # (q,) the user's origin in the engine's coordinates
    wary: bool = False  # whether the samples may hold clutter
    leash: float = math.inf  # as in `Options`


class Solution(NamedTuple):
    """The final state, and what else the engine knows of each component."""

    state: State
    size: int  # samples present
    unit: float
    origin: Array
    ambiguous: Array
    doubts: int

    @property
    def sizes(self) -> Array:
        """The size of each amplitude, in the engine's unit."""
        return np.maximum(np.hypot(*self.state.fit.model.parameters[:, :POSITION].T), 1e-150)

    @property
    def deviation(self) -> float:
        """The noise's standard deviation per sample."""
        return math.sqrt(self.state.floor.level) * self.unit if self.state.fit.cost else 0.0

    def errors(self) -> tuple[Array, Array, Array, Array]:
        """Return the positions' covariance in cycles, the errors of size and phase, and the SNR."""
        fit, sizes, parts = self.state.fit, self.sizes, len(self.state.fit.baseline)
        covariance = fit.covariance * (self.state.fit.verdicts["noise"] / parts)[:, None, None]
        width = POSITION + len(self.origin)
        covariance = covariance.reshape(-1, width, width)
        levers = np.zeros((2, len(sizes), width))
        radial, turning = levers
        radial[:, :POSITION] = fit.model.parameters[:, :POSITION] / sizes[:, None]
        turning[:, 0], turning[:, 1] = -radial[:, 1] / sizes, radial[:, 0] / sizes
        turning[:, POSITION:] = 2.0 * math.pi * self.origin
        variances = np.einsum("lkp,kpr,lkr->lk", levers, covariance, levers)
        size, phase = np.sqrt(np.maximum(variances, 0.0))
        snr = 20.0 * np.log10(sizes) - 10.0 * np.log10(
            self.state.fit.verdicts["noise"] * 2.0 / parts
        )
        return covariance[:, POSITION:, POSITION:], size * self.unit, phase, snr

    def reported(self, positions: Array, search: Search) -> Array:
        """Return the components that were asked for, strongest first."""
        sizes = self.sizes
        order = np.argsort(-sizes, kind="stable")
        order = order[sizes[order] * self.unit >= search.threshold]
        if search.separation:
            order = order[spaced_out(positions[order], search.separation)]
        return order[: search.wanted] if search.wanted >= 0 else order

    def cancelling(self) -> Array:
        """Mark the components that outgrow their clump by an amount that the data do not fix."""
        fit, sizes = self.state.fit, self.sizes
        return (
            (fit.verdicts["rival"] >= 0)
            & (sizes > fit.verdicts["cluster"])
            & (self.errors()[1] > sizes * self.unit)
        )

    def warnings(self, order: Array, search: Search, noun: str) -> list[Warning]:
        """Return a warning for each reason to doubt the reported components."""
        found: list[Warning] = []
        if self.doubts & ALIASED:
            found.append(
                AliasingWarning(
                    f"The gaps are so regular that {noun} and their aliases look alike: each may "
                    "be reported at an alias, or missed."
                )
            )
        if self.doubts & UNFINISHED:
            found.append(
                CrowdingWarning(
                    f"The {noun} are too crowded or too faint for these samples: the search "
                    "stopped before only noise was left, so some are missing and some may be "
                    "false. Use more samples."
                )
            )
        if self.doubts & UNSTEADY or self.cancelling()[order].any():
            found.append(
                UnsteadyWarning(
                    f"The samples are not a sum of steady {noun} that they can hold apart: they "
                    f"hold clutter, or something extended or moving. Some {noun} only describe "
                    "that, and the errors do not hold."
                )
            )
        if doubtful := self.ambiguous[order].sum():
            found.append(
                AmbiguityWarning(
                    f"Another registration fits {doubtful} of the {len(order)} {noun} about as "
                    f"well{': see Points.ambiguous' * (noun != 'tones')}. "
                    f"More {'lines' if noun == 'points' else 'samples'} would settle them."
                )
            )
        if len(order) < search.wanted:
            found.append(
                MissingResultWarning(f"Only {len(order)} {noun} were found, even weak ones.")
            )
        return found


def solve(
    problem: Problem,
    loaded: tuple[Array, Array, float, float, float],
    kind: Samples,
    search: Search,
    workers: int | None,
    progress: Callable[[int], None] | None = None,
) -> Solution:
    """Run the engine on what `load_samples` made of samples of the given ``kind``."""
    (values, _, unit, mean, peak), (layout, registration, volume) = loaded, problem[:3]
    if search.wanted > room(layout):
        raise ValueError(
            f"count is {search.wanted}, but {layout.size} samples can hold at most {room(layout)}"
        )
    # The factor in Rice's formula for the peaks of noise. A real signal's come in pairs.
    log_cells = 0.5 * np.linalg.slogdet(4.0 * math.pi * layout.spread)[1]
    log_cells += math.log(volume * 0.5 * len(values))
    # Rounding in the coordinates turns each phase by a little.
    reach = np.abs(problem.origin).sum() * volume ** (1 / len(problem.origin))
    asked = Options(
        search.expected_false,
        search.noise,
        search.wanted,
        -math.inf,
        math.inf,
        max(log_cells, 0.0),
        0.0,
        kind.precision + 2.0**-49 * (reach + np.diff(layout.bounds).max()),
        kind.quantum * (search.noise <= 0.0),
        0.0,
        problem.leash,
    )
    job = make_job(layout, values, asked, unit, mean, peak)
    pool = Pool(workers if layout.size > _WORTH_THREADS else 1, progress)
    state, doubts = estimate(job, registration, pool)
    if problem.wary and isinstance(registration, CoherentRegistration):
        doubts |= UNSTEADY * registration.is_cluttered(state)
    crowded = state.expected_false > asked.expected_false
    is_rounding = (
        least_amplitude(layout, job.options, state.fit.model.parameters, state.fit.cost)
        > job.options.rounding
    )
    if not (is_rounding or (problem.wary and search.wanted > 0)):
        crowded = crowded or registration.leaves_structure(job, state)
    doubts |= ALIASED * gaps_add_aliases(layout)
    ambiguous = registration.ambiguous(job, state)
    return Solution(
        state, layout.size, unit, problem.origin, ambiguous, doubts | UNFINISHED * crowded
    )
