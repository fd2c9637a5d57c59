"""The plan file: `Lines` as versioned JSON. docs/lines.md describes the format."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

_FORMAT, _VERSION = "fastlk.lines", 1
_FIELDS = ("starts", "steps", "lengths", "region")

Lines = TypeVar("Lines")


def _checksum(lines: object) -> str:
    """Hash the numbers, not their text, so that reformatting the file does no harm."""
    digest = hashlib.sha256()
    for name in _FIELDS:
        if (array := getattr(lines, name)) is not None:
            digest.update((np.asarray(array) + 0.0).astype("<f8").tobytes())
    return digest.hexdigest()


def encode_plan(lines: object) -> bytes:
    """Return the file's content. Python prints a float with the digits that restore it."""
    content = {"format": _FORMAT, "version": _VERSION, "sha256": _checksum(lines)}
    for name in _FIELDS:
        content[name] = None if (array := getattr(lines, name)) is None else array.tolist()
    rows = [f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in content.items()]
    return ("{\n" + ",\n".join(rows) + "\n}\n").encode()


def read_plan(path: str | os.PathLike[str], kind: Callable[..., Lines]) -> Lines:
    """Load lines of any version up to this one."""
    name = os.fspath(path)
    try:
        content = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{name} is damaged or is not a plan file: it is not valid JSON ({error})"
        ) from error
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise ValueError(f'{name} is not a plan file: its "format" is not "{_FORMAT}"')
    version = content.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f'{name} is damaged: its "version" is {version!r}')
    if version > _VERSION:
        raise ValueError(
            f"{name} is a plan of version {version}, newer than the version {_VERSION} that this "
            "release reads: upgrade fastlk"
        )
    if missing := [field for field in _FIELDS if field not in content]:
        raise ValueError(f"{name} is damaged: it has no {', '.join(missing)}")
    try:
        starts, steps, lengths, region = (content[field] for field in _FIELDS)
        lines = kind(starts, steps, lengths, region=region)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is damaged: {error}") from error
    if content.get("sha256", expected := _checksum(lines)) != expected:
        raise ValueError(
            f"{name} is damaged: its numbers do not match its checksum. If you edited it on "
            'purpose, delete the "sha256" entry'
        )
    return lines
