"""Files of machine code. Each is named by all that went into it, and is run only if it is whole."""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from numba.core import config
from numba.misc.appdirs import AppDirs

from ..target import KERNELS, NATIVE, SHIPPED, SOURCE, build, runs_portable_code

_SEAL = hashlib.sha256().digest_size


@cache
def _folders() -> list[Path]:
    """Return where compiled kernels are kept. All are read; the first that allows it, written."""
    own = f"fastlk-{hashlib.sha256(os.fsencode(KERNELS)).hexdigest()[:16]}"
    if chosen := config.CACHE_DIR:  # type: ignore[attr-defined]
        return [Path(chosen, own)]
    return [KERNELS / "__pycache__", Path(AppDirs("numba", False).user_cache_dir, own)]


def _file_name(kernel: str, signature: str, portable: bool) -> str:
    key = hashlib.sha256(f"{build(portable)} {signature}".encode()).hexdigest()
    return f"{kernel}-{SOURCE[:8]}-{key[:24]}.nbc"


def _seal(name: str, code: bytes) -> bytes:
    # The name is sealed too, so a sound file in another's place does not pass.
    return hashlib.sha256(name.encode() + code).digest()


def fetch(kernel: str, signature: str) -> bytes | None:
    """Return what was kept of a kernel: compiled for this processor, or else the wheel's."""
    paths = [folder / _file_name(kernel, signature, False) for folder in _folders()]
    if runs_portable_code() and not os.environ.get(NATIVE):
        paths.append(SHIPPED / _file_name(kernel, signature, True))
    for path in paths:
        with suppress(OSError):
            content = path.read_bytes()
            if content[:_SEAL] == _seal(path.name, content[_SEAL:]):
                return content[_SEAL:]
    return None


def keep(kernel: str, signature: str, code: bytes) -> None:
    """Write a kernel's file in one step, if there is anywhere to. Other sources' files go."""
    name = _file_name(kernel, signature, False)
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                Path(scratch, name).write_bytes(_seal(name, code) + code)
                Path(scratch, name).replace(folder / name)
            for other in folder.glob(f"{kernel}-*.nbc"):
                if not other.name.startswith(f"{kernel}-{SOURCE[:8]}-"):
                    other.unlink(missing_ok=True)
            return
