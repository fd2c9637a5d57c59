"""Print the results and the code of a host's own Numba kernels, perhaps after fastlk compiled."""

import re
import sys
from typing import NamedTuple

import numba
import numpy as np


class Pair(NamedTuple):
    first: np.ndarray
    second: np.ndarray


@numba.njit
def swapped(pair):
    return Pair(pair.second.reshape(2, -1).ravel(), pair.first + 1.0)


@numba.njit
def listed(pair):
    return [swapped(pair), pair]


def use_fastlk():
    import fastlk
    from fastlk.kernels.compiler.jit import kernel
    from fastlk.kernels.compiler.tuned import caching

    # Compiling, and not only loading, must leave nothing behind.
    caching.keep = lambda *_: None
    kernel(swapped.py_func)(Pair(np.ones(2), np.ones(2)))
    fastlk.find_tones(np.cos(np.arange(99)))


def instructions(function):
    """Return the operations of a kernel's code, without the names that Numba numbers."""
    (code,) = function.inspect_llvm().values()
    return re.findall(r"^  (?:\S+ = )?([a-z]+) ", code, re.MULTILINE)


if __name__ == "__main__":
    if sys.argv[1:]:
        use_fastlk()
    print(listed(Pair(np.arange(4.0), np.ones(4))), instructions(swapped), instructions(listed))
