"""Other Python processes that help to compile."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import config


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
