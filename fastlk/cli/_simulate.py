"""``fastlk simulate``: samples of a scene on a plan."""

import argparse
import io

import numpy as np

from .. import Lines, scenes
from .._results.columns import axis_names
from ..files._atomic import write_atomically
from ._arguments import whole
from ._output import as_csv, check_targets
from ._terminal import counter

SUMMARY = "sample a test scene on a plan"
DESCRIPTION = "Write the samples that a test scene would give on a plan."
EXAMPLE = "fastlk simulate --plan plan.json --scene aircraft --snr 10 -o samples.csv"
_RANDOM_POINTS = 29


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--plan", required=True, metavar="FILE", help="from fastlk plan")
    text = "default: random points in the plan's region"
    add("--scene", choices=["random", "aircraft"], default="random", help=text)
    add("--count", type=whole, help=f"points (default: {_RANDOM_POINTS}, or 1000 on the aircraft)")
    add("--snr", type=float, metavar="DB", help="default: no noise")
    add("--seed", type=whole, help="default: a new one each time")
    add("--output", "-o", required=True, metavar="FILE", help="the samples, as .csv or .npy")
    add("--truth", metavar="FILE", help="also write the scene, as .csv")


def _scene(options: argparse.Namespace, lines: Lines, rng: np.random.Generator) -> scenes.Scene:
    region = lines.region
    if region is None:
        raise ValueError(
            f"{options.plan} has no region to put a scene in: make it with fastlk plan"
        )
    if options.scene == "random":
        count = _RANDOM_POINTS if options.count is None else options.count
        scene = scenes.random_points(count, np.diag(np.ptp(region, axis=1)), seed=rng)
        return scenes.Scene(scene.positions + region.mean(axis=1), scene.amplitudes)
    scene = scenes.aircraft(1000 if options.count is None else options.count, rng)
    low, high = region.T
    if len(region) != 3 or np.any((scene.positions < low) | (scene.positions > high)):
        bounds = " ".join(f"{bound:g}" for bound in np.ravel(scenes.AIRCRAFT_REGION))
        raise ValueError(f"the aircraft does not fit {options.plan}: plan with --region {bounds}")
    return scene


def run(options: argparse.Namespace) -> None:
    targets = ("--output", options.output, (".csv", ".npy")), ("--truth", options.truth, (".csv",))
    check_targets([options.plan], *targets)
    lines, rng = Lines.load(options.plan), np.random.default_rng(options.seed)
    scene = _scene(options, lines, rng)
    with counter("Simulating", 1):
        samples = scene.sample(lines)
    samples = samples if options.snr is None else scenes.add_noise(samples, options.snr, rng)
    if options.output.lower().endswith(".npy"):
        np.save(buffer := io.BytesIO(), samples)
        files = {options.output: buffer.getvalue()}
    else:
        parts = samples.view(float).reshape(-1, 2)
        files = {options.output: as_csv(["real", "imag"], parts.tolist())}
    if options.truth:
        header = [*axis_names(scene.positions.shape[1]), "amplitude", "phase"]
        columns = scene.positions, np.abs(scene.amplitudes), np.angle(scene.amplitudes)
        files[options.truth] = as_csv(header, np.column_stack(columns).tolist())
    write_atomically(files)
    print(f"Wrote {', '.join(files)}: {len(samples)} samples of {len(scene)} points")
