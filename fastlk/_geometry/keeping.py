"""A small cache of prepared geometries. Users call with the same lines thousands of times."""

from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

MOST_KEPT, MOST_BYTES = 32, 1 << 26

# Latest use last. Each step on it is atomic, so threads need no lock, which a fork could strand.
_kept: OrderedDict[tuple[Any, ...], tuple[Any, int]] = OrderedDict()


def _bytes_in(value: Any) -> int:
    if isinstance(value, tuple):
        return sum(map(_bytes_in, value))
    return len(value) if isinstance(value, bytes) else getattr(value, "nbytes", 0)


def kept(prepare: Function) -> Function:
    """Keep what ``prepare`` returns, by the values of its arguments. Nobody may change it."""

    @wraps(prepare)
    def remembering(*arguments: Any) -> Any:
        key = prepare, *((a.shape, a.tobytes()) if type(a) is np.ndarray else a for a in arguments)
        with suppress(KeyError):
            _kept.move_to_end(key)
            return _kept[key][0]
        value, total = prepare(*arguments), 0
        _kept[key] = value, _bytes_in((key, value))
        for age, (other, (_, size)) in enumerate(reversed(_kept.copy().items())):
            total += size
            # The latest stays whatever its size: its samples were larger still.
            if age >= MOST_KEPT or (age and total > MOST_BYTES):
                _kept.pop(other, None)
        return value

    return cast(Function, remembering)
