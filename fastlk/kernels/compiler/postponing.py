"""Keep the time that goes into loading or compiling kernels out of the users' timeouts."""

import threading
import time
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

from numba.core import event

from ..records import Array


class _Postponer(event.Listener):
    """A process's first call would else wait for its kernels, and then give up at once."""

    def __init__(self) -> None:
        self.deadlines: WeakValueDictionary[int, Array] = WeakValueDictionary()
        self._own = threading.local()

    def on_start(self, _: Any) -> None:
        vars(self._own).setdefault("starts", []).append(time.monotonic())

    def on_end(self, _: Any) -> None:
        starts = vars(self._own).get("starts")
        # The compiler's lock is taken again and again inside itself.
        if starts and (start := starts.pop()) and not starts:
            for held in self.deadlines.valuerefs():
                if (deadline := held()) is not None:
                    deadline += time.monotonic() - start


@cache
def _postponer() -> _Postponer:
    event.register("numba:compiler_lock", postponer := _Postponer())
    return postponer


def postpone_while_compiling(deadline: Array) -> None:
    """Move a deadline on by each such wait, for as long as it is in use."""
    _postponer().deadlines[id(deadline)] = deadline
