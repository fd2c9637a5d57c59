"""``fastlk radar``: from a phase history to scatterers."""

import argparse
import math
from functools import partial

import numpy as np

from .._input.looks import LIGHT
from ..files._containers import load_variables
from ..kernels.records import Array
from ..radar import find_scatterers
from ._arguments import add_outputs, add_region, add_search, region_of
from ._output import check_outputs
from ._points import report

SUMMARY = "find scatterers in a phase history"
DESCRIPTION = "Find scatterers in a phase history in a MAT, NPZ or HDF5 file."
EXAMPLE = "fastlk radar pass1.mat --region -60 60 -60 60 --count 30"

# The names that each variable goes by. The last is that of the Gotcha data sets.
_NAMES = {
    "history": ("history", "phase_history", "spectra", "fp"),
    "frequencies": ("frequencies", "frequency", "freqs", "f", "freq"),
    "azimuth": ("azimuth", "azimuths", "azim", "az", "th"),
    "elevation": ("elevation", "elevations", "elev", "el", "phi"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    add_region(parser, ", in metres (default: all that has no aliases)")
    add = parser.add_argument_group("reading").add_argument
    for role, names in _NAMES.items():
        add(f"--{role}", metavar="NAME", help=f"its variable (default: {', '.join(names)})")
    add("--angles", choices=["radians", "degrees"], help="default: radians, unless they cannot be")
    add("--frequency-axis", type=int, choices=[0, 1], help="of a square history")
    add("--speed", type=float, default=LIGHT, help="of the waves, in m/s (default: of light)")
    text = "find an unknown gain for each look: autofocus"
    add_search(parser).add_argument("--calibrate", action="store_true", help=text)
    add_outputs(parser)


def _choose(variables: dict[str, Array], role: str, options: argparse.Namespace) -> str | None:
    given = getattr(options, role)
    wanted = [given.lower()] if given else _NAMES[role]
    found = [name for name in variables if name == given] or [
        name for name in variables if {name.lower(), _last_part(name)} & set(wanted)
    ]
    if len(found) == 1 or (role == "elevation" and not found and not given):
        return next(iter(found), None)
    problem = "several variables" if found else "no variable"
    raise ValueError(
        f"{options.file} has {problem} for the {role}: choose one of "
        f"{', '.join(found or variables) or 'none'} with --{role}"
    )


def _last_part(name: str) -> str:
    return name.replace("/", ".").rpartition(".")[2].lower()


def run(options: argparse.Namespace) -> None:
    check_outputs(options, [options.file])
    variables, region = load_variables(options.file), region_of(options)
    if len(variables) < 3:
        raise ValueError(
            f"{options.file} holds too few arrays: it needs the phase history, the frequencies and "
            "the azimuths, as a MAT, NPZ or HDF5 file"
        )
    names = {role: _choose(variables, role, options) for role in _NAMES}
    history, frequencies, azimuth, elevation = (
        variables[name] if name else np.zeros(1) for name in names.values()
    )
    sources = [
        f"{role} from {name}" if name else f"no {role} was found, so it is 0 (see --{role})"
        for role, name in names.items()
    ]
    notes = [", ".join(sources)]
    is_gotcha = all(_last_part(names[role] or "") == _NAMES[role][-1] for role in _NAMES)

    history, axis = np.atleast_2d(history), options.frequency_axis
    if axis is None and history.shape[0] == history.shape[1] and not is_gotcha:
        notes.append(
            "the history is square, and its rows are taken as looks (see --frequency-axis)"
        )
    elif axis is None:
        axis = int(history.shape[0] != frequencies.size)
    too_wide = np.ptp(azimuth) > 2.1 * math.pi or np.abs(azimuth).max() > 4.0 * math.pi
    cannot_be_radians = too_wide or np.abs(elevation).max() > 0.5 * math.pi + 1e-6
    unit = options.angles or ("degrees" if is_gotcha or cannot_be_radians else "radians")
    notes.append(
        f"angles are read as {unit}" + (" (see --angles)" if options.angles is None else "")
    )
    scale = math.pi / 180.0 if unit == "degrees" else 1.0
    angles = azimuth.astype(float) * scale, elevation.astype(float) * scale
    looks = history.T if axis == 0 else history
    find = partial(find_scatterers, looks, frequencies, *angles, region, speed=options.speed)
    report(options, options.file, notes, find, looks)
