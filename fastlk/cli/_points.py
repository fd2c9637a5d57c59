"""``fastlk points``: from samples on a plan to points."""

import argparse
from collections.abc import Callable

from .. import Lines, Points, find_points
from .._results.columns import axis_names
from ._arguments import add_outputs, add_region, add_search, region_of, search_options
from ._output import Row, as_table, check_outputs, deliver, figure_of, printable, rows_of
from ._reading import add_reading, files_behind, read_samples
from ._terminal import counter, noted_warnings

SUMMARY = "find points in samples taken on a plan"
DESCRIPTION = "Find positions and amplitudes in complex samples, given in the plan's order."
EXAMPLE = "fastlk points samples.csv --plan plan.json -o points.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("samples", metavar="SAMPLES")
    parser.add_argument("--plan", required=True, metavar="FILE", help="from fastlk plan")
    add_region(parser, " (default: the plan's)")
    add_reading(parser)
    add_search(parser).add_argument(
        "--positive",
        action=argparse.BooleanOptionalAction,
        help="whether amplitudes are real and positive (default: test it)",
    )
    add_outputs(parser)


def run(options: argparse.Namespace) -> None:
    check_outputs(options, [options.plan, *files_behind(options.samples)])
    lines, region = Lines.load(options.plan), region_of(options)
    samples, notes = read_samples(options.samples, options, lines)
    report(
        options,
        {"file": options.samples, "notes": notes},
        "",
        lambda **more: find_points(samples, lines, region, options.positive, **more),
    )


def report(
    options: argparse.Namespace, source: Row, unit: str, find: Callable[..., Points]
) -> None:
    """Run ``find`` with the search's options, and deliver its points."""
    with noted_warnings(printable(source["file"])) as doubts, counter("Points so far") as progress:
        points = find(progress=progress, **search_options(options))
    columns, q = points.to_dict(), points.positions.shape[1]
    rows, units = (
        rows_of(columns),
        dict.fromkeys(axis_names(q), unit) | {"phase": "rad", "snr": "dB"},
    )
    heading = [printable(f"{source['file']}: {len(points)} points, noise {points.noise:.6g}")]
    heading += [f"note: {printable(note)}" for note in source["notes"]]
    deliver(
        options,
        {"points": rows} | source | {"noise": points.noise, "warnings": doubts},
        list(columns),
        rows,
        lambda: "\n".join([*heading, as_table(rows, units)]).rstrip(),
        lambda: figure_of(points, q, unit),
    )
