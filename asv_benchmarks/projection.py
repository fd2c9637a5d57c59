"""What more threads than this machine has would gain: a projection, from a run on one."""

import time
from unittest import mock

import numpy as np

from fastlk.kernels.compiler.pool import Pool


def projected_times(call, threads=16):
    """Return the seconds that a call on one thread takes, and those that it would on ``threads``.

    Each parallel loop counts as its slowest share. Memory bandwidth and waking threads are free.
    """
    saved = 0.0

    def run(_, serial, count, *arguments):
        nonlocal saved
        stamps = [time.perf_counter()]
        for item in range(count):
            serial(item, *arguments)
            stamps.append(time.perf_counter())
        shares = [own.sum() for own in np.array_split(np.diff(stamps), threads)]
        saved += sum(shares) - max(shares)

    with mock.patch.object(Pool, "run", run):
        start = time.perf_counter()
        call()
        seconds = time.perf_counter() - start
    return seconds, seconds - saved
