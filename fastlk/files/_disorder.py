"""Tell stamps that are only uneven or unsorted from those that are not one signal's times."""

from collections.abc import Callable

import numpy as np

# In shuffled rows half of the steps go back. A clock that restarts does so seldom.
_MOST_RESTARTS = 0.2
# A clock is steady if this share of its steps is within half of the usual one.
_STEADY_SHARE = 0.8
# A jump back that lasts for fewer rows than this is a misplaced row.
_LASTING_ROWS = 3


def _restart(stamps: np.ndarray, origin: float) -> int | None:
    """Return the first row at which the clock starts again or is set back."""
    steps = np.diff(stamps)
    jumps, forward = np.flatnonzero(steps < 0) + 1, steps[steps > 0]
    if not 0 < jumps.size <= _MOST_RESTARTS * np.count_nonzero(steps):
        return None
    jumps = jumps[(jumps >= _LASTING_ROWS) & (jumps <= stamps.size - _LASTING_ROWS)]
    jumps = jumps[stamps[jumps + _LASTING_ROWS - 1] <= stamps[jumps - 1]]
    jumps = jumps[stamps[jumps] <= stamps[jumps - _LASTING_ROWS]]
    usual = float(np.median(forward))
    in_order = np.diff(np.sort(stamps))
    # Pieces of one record that were joined in the wrong order sort into a seamless one.
    if 0.5 * forward.min() <= in_order.min() and in_order.max() <= 1.5 * forward.max():
        return None
    if np.mean(np.abs(forward / usual - 1) <= 0.5) < _STEADY_SHARE:
        # Instruments that observe now and then are often listed one after another.
        jumps = jumps[np.abs(stamps[jumps] + origin) <= _LASTING_ROWS * usual]
    return int(jumps[0]) if jumps.size else None


def check_times(stamps: np.ndarray, origin: float, where: Callable[[int], str]) -> list[str]:
    """Return what is odd about stamps that can serve as times. NaN is a missing stamp.

    The stamps count from ``origin``. Remarks and a ValueError continue "the time stamps ...".
    """
    rows = np.flatnonzero(np.isfinite(stamps))
    known = stamps[rows]
    if known.size < 2 or not np.abs(known).max() < 1e100:
        raise ValueError("are too few or too large to give a rate")
    if not np.ptp(known):
        raise ValueError(f"stand still at {where(int(rows[1]))}")
    steps = np.diff(known)
    backs = np.count_nonzero(steps < 0)
    is_newest_first = backs > np.count_nonzero(steps > 0)
    row = _restart(known[::-1] if is_newest_first else known, origin)
    if row is not None:
        place = where(int(rows[known.size - row if is_newest_first else row]))
        raise ValueError(
            f"go {'forwards' if is_newest_first else 'backwards'} at {place}, as those of a clock "
            "that restarts or is set back do. Split the file there, or sort its rows"
        )
    _, firsts, counts = np.unique(known, return_index=True, return_counts=True)
    if np.mean(counts > 1) > 0.5:
        repeats = np.delete(rows, firsts)
        raise ValueError(
            f"repeat at {where(int(repeats[0]))} and in most rows, as those of interleaved "
            "channels or of too coarse a clock do. Give each channel a column"
        )
    oddities = {
        "are not in rising order": backs,
        f"repeat in {known.size - counts.size:,} of the rows": known.size > counts.size,
        f"are missing in {stamps.size - known.size:,} of the rows, which were left out": (
            known.size < stamps.size
        ),
    }
    return [remark for remark, holds in oddities.items() if holds]
