"""Local maxima of a flat array of several axes."""

from ..compiler.jit import leaf
from ..records import Array


@leaf
def locate(power: Array, shape: Array, cell: int, out: Array) -> bool:
    """Say whether ``cell`` is a local maximum, and write its place between the cells to ``out``.

    ``power`` is flat, and may have a further last axis that ``shape`` leaves out.
    """
    stride = len(power)
    for axis in range(len(shape)):
        stride //= shape[axis]
        index = cell // stride % shape[axis]
        before = power[cell + ((index - 1) % shape[axis] - index) * stride]
        after = power[cell + ((index + 1) % shape[axis] - index) * stride]
        if before >= power[cell] or after > power[cell]:
            return False
        out[axis] = index + 0.5 * (after - before) / (2.0 * power[cell] - before - after)
    return True
