"""What `read` returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples from a file, with what the file says about them.

    Attributes:
        samples: (N,) for one channel and (channels, N) for several. NaN marks a gap. Binary files
            keep their own dtype, unless gaps or I/Q pairs need a floating one.
        fs: the sample rate in Hz, or None if it is unknown.
        names, units: one for each channel. An unknown unit is "".
        fs_source: where the rate came from, such as ``'column "Time (ms)"'``, or "".
        notes: each decision or repair that the user should hear about.
        resolution: for each channel, the rounding step that the dtype does not show: that of a
            table's printed digits, or 1 for integers that became floating. Otherwise 0.

    >>> Recording(np.zeros((2, 8)), 1e3, ("a", "b"), ("V", ""), "", (), (0.0, 0.0)).names
    ('a', 'b')
    """

    samples: np.ndarray
    fs: float | None
    names: tuple[str, ...]
    units: tuple[str, ...]
    fs_source: str
    notes: tuple[str, ...]
    resolution: tuple[float, ...]
