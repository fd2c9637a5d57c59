"""Replace files whole, or not at all."""

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path


def write_atomically(contents: Mapping[str, bytes]) -> None:
    """Write each content beside its path, and only then rename them all into place."""
    staged: dict[str, Path] = {}
    try:
        for path, content in contents.items():
            target = Path(os.path.realpath(path))
            temporary = target.with_name(f".fastlk-{secrets.token_hex(6)}.tmp")
            with temporary.open("xb") as file:
                staged[path] = temporary
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, temporary)
        for path, temporary in staged.items():
            os.replace(temporary, os.path.realpath(path))
    except OSError as error:
        raise type(error)(error.errno, error.strerror or str(error), path) from error
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
