"""From ``timeout`` to the deadline that the engine watches."""

import math
import time
from typing import Any

import numpy as np

from ..kernels.compiler.postponing import postpone_while_compiling
from ..kernels.records import Array
from .checks import number

NEVER = np.array([math.inf])


def deadline_after(timeout: Any) -> Array | None:
    """Return `Request.deadline` for a call that begins now, or None if it has no ``timeout``."""
    if timeout is None or (isinstance(timeout, float) and timeout == math.inf):
        return None
    deadline = np.array([time.monotonic() + number("timeout", timeout, zero_allowed=True)])
    postpone_while_compiling(deadline)
    return deadline


def seconds_left(deadline: Array | None) -> float | None:
    """Return the ``timeout`` that ends at a deadline."""
    return None if deadline is None else max(float(deadline[0]) - time.monotonic(), 0.0)
