"""Modes that decay or grow, in one signal or shared by many channels."""

from numpy.typing import ArrayLike

from ._input.channels import as_channels
from ._input.deadlines import deadline_after
from ._input.options import as_workers
from ._results.building import as_modes
from ._solve.doubts import warn_of
from ._solve.lookalikes import one_line_doubt
from .results import Modes

__all__ = ["find_modes"]


def find_modes(
    x: ArrayLike,
    fs: float = 1.0,
    axis: int = -1,
    *,
    count: int | None = None,
    false_alarm: float = 1e-3,
    threshold: float | None = None,
    separation: float | None = None,
    noise: str | float = "auto",
    band: tuple[float, float] | None = None,
    keep_outliers: bool = False,
    workers: int | None = None,
    timeout: float | None = None,
) -> Modes:
    """Find the modes of ``x[t] = sum(a * exp((2j * pi * f - d) * t / fs))``, and how many they are.

    Args:
        x: real or complex, from the moment at which the modes ring freely. NaN or a masked entry is
            a missing sample. Real input gives each mode once, on an offset.
        fs: the sample rate.
        axis: that t runs over. Every other axis counts channels, which share f and d.
        count: report this many: those with the most energy. Pieces of a line are merged only as
            far as so many are left.
        threshold: the least amplitude to report, where the mode is highest, as an rms over the
            channels.
        separation: of modes closer in frequency than this, report only the one with more energy.
        noise: as in `find_shared_tones`. With "auto", it may also change along the record.

    The other options are those of `find_tones`.

    >>> import numpy as np
    >>> t = np.arange(200) / 100
    >>> modes = find_modes(3 * np.exp(-2 * t) * np.cos(2 * np.pi * 10 * t), fs=100)
    >>> modes.frequencies.round(6), modes.dampings.round(6), abs(modes.amplitudes).round(6)
    (array([10.]), array([2.]), array([3.]))
    """
    deadline = deadline_after(timeout)
    if isinstance(axis, tuple | list):
        raise TypeError(f"axis must be one integer, as modes decay along one axis, not {axis!r}")
    channels = as_channels(x, fs, axis)
    options = count, false_alarm, threshold, separation, noise, keep_outliers, deadline
    solution, first, last, onset, _ = channels.solve_modes(options, band, as_workers(workers))
    if not channels.others:
        solution = solution._replace(outliers=solution.outliers.ravel())
    said = warn_of(
        solution, "x", "modes", one_line_doubt(solution), ends=(first, last), onset=onset
    )
    return as_modes(Modes, solution, channels, (first, last), said)
