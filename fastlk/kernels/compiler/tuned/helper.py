"""A second process that generates machine code while this one lowers the next kernel.

It is only ever a help: what it has not done when the code is needed, or cannot do, is done here.
"""

import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent import futures
from contextlib import suppress
from typing import Any

from ..processes import start_helper
from ..target import build
from .codegen import Unit, machine_code

# What the helper writes before this, such as a site's banner, is no answer.
_READY = b"fastlk is ready\n"


def serve() -> None:
    """Answer each unit with its machine code, until the asker has gone or wants another target."""
    answers = sys.stdout.buffer
    sys.stdout.flush()
    sys.stdout = sys.stderr
    answers.write(_READY)
    answers.flush()
    while (request := pickle.load(sys.stdin.buffer))[0] == build(False):
        pickle.dump(machine_code(request[1]), answers)
        answers.flush()


class Helper:
    """The process, and a thread that hands it one unit at a time."""

    def __init__(self) -> None:
        self._process: Any = None
        # No thread can be had once the main one has ended.
        with suppress(RuntimeError):
            self._thread = futures.ThreadPoolExecutor(1, initializer=self._meet)
            pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
            self._process = start_helper(f"from {__name__} import serve; serve()", **pipes)

    def _meet(self) -> None:
        # In a program that has restored this signal, writing to a dead helper would end it.
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
        any(line.endswith(_READY) for line in self._process.stdout)

    def _ask(self, unit: Unit, keep: Callable[[bytes], bytes]) -> bytes:
        try:
            self._process.stdin.write(pickle.dumps((build(False), unit)))
            self._process.stdin.flush()
            return keep(pickle.load(self._process.stdout))
        except Exception:
            self._process.kill()
            self._process.stdin.close()
            raise

    def submit(self, unit: Unit, keep: Callable[[bytes], bytes]) -> Callable[[], bytes]:
        """Return a function that waits for ``keep(machine_code(unit))``."""
        asked = None
        with suppress(RuntimeError):
            asked = self._process and self._thread.submit(self._ask, unit, keep)

        def wait() -> bytes:
            if asked is None or asked.cancel() or asked.exception():
                return keep(machine_code(unit))
            return bytes(asked.result())

        return wait

    def close(self) -> None:
        """End the process, whatever it is doing."""
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process.kill()
                self._thread.shutdown(cancel_futures=True)
