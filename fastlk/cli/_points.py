"""``fastlk points``: from samples, on a plan or at any coordinates, to points."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from .. import Lines, Points, find_points
from .._results.columns import axis_names
from ..files._request import printable
from ._arguments import add_outputs, add_region, add_search, region_of, search_options
from ._output import as_table, check_outputs, deliver, figure_of, gain_notes, gain_rows, rows_of
from ._reading import add_errors, add_reading, files_behind, read_samples, read_scattered
from ._terminal import counter, noted_warnings

SUMMARY = "find points in samples taken on a plan, or at any coordinates"
DESCRIPTION = "Find positions and amplitudes in complex samples, on a plan or with coordinates."
EXAMPLE = "fastlk points samples.csv --plan plan.json -o points.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("samples", metavar="SAMPLES")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--plan", metavar="FILE", help="from fastlk plan")
    text = "with no plan, their columns or variables, such as u,v (default: all other columns)"
    add("--coordinates", metavar="COLUMNS", help=text)
    add_region(parser, " (default: the plan's)")
    add_errors(add_reading(parser))
    text = "whether amplitudes are real and positive (default: test it)"
    add = add_search(parser).add_argument
    add("--positive", action=argparse.BooleanOptionalAction, help=text)
    add("--calibrate", action="store_true", help="find an unknown gain for each line")
    add_outputs(parser)


def run(options: argparse.Namespace) -> None:
    plan, region = [options.plan] if options.plan else [], region_of(options)
    check_outputs(options, [*plan, *files_behind(options.samples)])
    places: Any
    if plan:
        places = Lines.load(options.plan)
        samples, errors, notes = read_samples(options.samples, options, places)
    elif region is None:
        raise ValueError("give --plan, or --region for a file that holds its own coordinates")
    else:
        samples, places, errors, notes = read_scattered(options.samples, options)
    find = partial(find_points, samples, places, region, options.positive, errors=errors)
    report(options, options.samples, notes, find)


def report(
    options: argparse.Namespace,
    file: str,
    notes: list[str],
    find: Callable[..., Points],
    history: Any = None,
) -> None:
    """Run ``find`` with the search's options, and deliver its points. A radar has a ``history``."""
    with noted_warnings(printable(file)) as doubts, counter("Points so far") as progress:
        points = find(progress=progress, calibrate=options.calibrate, **search_options(options))
    columns, q = points.to_dict(), points.positions.shape[1]
    rows = rows_of(columns)
    units = dict.fromkeys(axis_names(q), "" if history is None else "m") | {
        "phase": "rad",
        "snr": "dB",
    }
    heading = [printable(f"{file}: {len(points)} points, noise {points.noise:.6g}")]
    heading += [f"note: {printable(note)}" for note in notes] + gain_notes(points.gains)
    deliver(
        options,
        {
            "points": rows,
            "file": file,
            "notes": notes,
            "noise": points.noise,
            "warnings": doubts,
            "outliers": points.outliers.tolist(),
            "gains": gain_rows(points.gains),
        },
        list(columns),
        rows,
        lambda: "\n".join([*heading, as_table(rows, units)]).rstrip(),
        lambda: figure_of(points, q if history is None else 2, samples=history),
    )
