"""A second process that generates machine code while this one lowers the next kernel.

It is only ever a help: what it has not done when the code is needed, or cannot do, is done here.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import config

from .codegen import Unit, machine_code
from .target import build


def start_python(code: str, settings: dict[str, str], **streams: Any) -> subprocess.Popen[bytes]:
    """Run ``code`` in another interpreter that finds the same packages."""
    # In a program that embeds Python, the executable is that program.
    if hasattr(sys, "frozen") or not Path(sys.executable or "").name.lower().startswith("python"):
        raise OSError(f"{sys.executable!r} is not a Python interpreter")
    environment = os.environ | settings | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    return subprocess.Popen([sys.executable, "-P", "-c", code], env=environment, **streams)


def start_helper(code: str, **streams: Any) -> subprocess.Popen[bytes] | None:
    """Do the same in silence, if that is possible and there is a core to spare."""
    with suppress(OSError):
        if config.NUMBA_NUM_THREADS > 1:  # type: ignore[attr-defined]
            quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            return start_python(code, {}, **quiet | streams)
    return None


def serve() -> None:
    """Answer each unit with its machine code, until the asker has gone or wants another target."""
    while (request := pickle.load(sys.stdin.buffer))[0] == build(False):
        pickle.dump(machine_code(request[1]), sys.stdout.buffer)
        sys.stdout.buffer.flush()


class Helper:
    """The process, and a thread that hands it one unit at a time."""

    def __init__(self) -> None:
        pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
        self._process: Any = start_helper(f"from {__name__} import serve; serve()", **pipes)
        self._thread = ThreadPoolExecutor(1)

    def _ask(self, unit: Unit, keep: Callable[[bytes], bytes]) -> bytes:
        self._process.stdin.write(pickle.dumps((build(False), unit)))
        self._process.stdin.flush()
        return keep(pickle.load(self._process.stdout))

    def submit(self, unit: Unit, keep: Callable[[bytes], bytes]) -> Callable[[], bytes]:
        """Return a function that waits for ``keep(machine_code(unit))``."""
        if self._process is None:
            return lambda: keep(machine_code(unit))
        asked = self._thread.submit(self._ask, unit, keep)
        return lambda: (
            keep(machine_code(unit)) if asked.cancel() or asked.exception() else asked.result()
        )

    def close(self) -> None:
        """End the process, whatever it is doing."""
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process.kill()
                self._thread.shutdown(cancel_futures=True)
