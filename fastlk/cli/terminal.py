"""What the commands say on standard error while they work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from numba.core import event


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            print("Compiling kernels: up to a minute, the first time only...", file=sys.stderr)
        self.said = True

    def on_end(self, _: Any) -> None:
        pass


def compile_notice() -> AbstractContextManager[Any]:
    """Return a context that says once when the wait is for the compiler."""
    return event.install_listener("numba:compile", _CompileNotice())


@contextmanager
def counter(label: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yield a function that shows a count on a terminal, once the work has taken a moment."""
    from tqdm import tqdm

    layout = None if total else "{desc}: {n} [{elapsed}]"
    with tqdm(
        desc=label, total=total, bar_format=layout, disable=None, leave=False, delay=0.2, miniters=0
    ) as bar:
        yield lambda count: bar.update(count - bar.n)
