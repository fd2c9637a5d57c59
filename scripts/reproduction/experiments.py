"""One case of the paper's tables: its scene, the methods, and what is measured of each."""

import csv
import itertools
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fastlk
from asv_benchmarks.crowds import papers_basis
from fastlk import Lines, paper, scenes
from fastlk.scoring import cramer_rao, score

from . import subspace

PUBLISHED = list(
    csv.DictReader(Path(__file__).with_name("published.csv").read_text().splitlines()[1:])
)
DEFAULT, PLANNED, AS_PUBLISHED = "default", "default, planned lines", "`fastlk.paper`"
# The paper gives no radius for these two scenes. Each is half the least distance that matters.
_RADII = {"three": [0.0025], "twelve": [0.003]}
_REGIONS = {"cube": [(-0.5, 0.5)] * 3, "aircraft": scenes.AIRCRAFT_REGION}


class Case(NamedTuple):
    """``size`` is n for the first two scenes, and the number of samples in 3-D."""

    scene: str
    size: int
    snr: int

    @property
    def published(self):
        return [row for row in PUBLISHED if self == _case_of(row)]

    @property
    def radii(self):
        stated = {float(row["radius"] or 0) for row in self.published}
        return _RADII.get(self.scene) or sorted(
            stated | {0.1} if self.scene == "aircraft" else stated
        )


def _case_of(row):
    return Case(row["scene"], int(row["size"]), int(row["snr"]))


CASES = list(dict.fromkeys(map(_case_of, PUBLISHED)))


def make_scene(name, rng):
    """Return a scene with positive amplitudes, which the paper's registration assumes."""
    if name in _RADII:
        return scenes.three_tones() if name == "three" else scenes.twelve_points()
    scene = scenes.twenty_nine_points(rng) if name == "cube" else scenes.aircraft(1000, rng)
    return scenes.Scene(scene.positions, abs(scene.amplitudes))


def papers_lines(case):
    """Return the paper's lines. In 3-D each step is scaled to leave no aliases in the region."""
    if case.scene == "three":
        return Lines([[1 - case.size]], [[1]], 2 * case.size - 1)
    if case.scene == "twelve":
        return Lines.star(scenes.BASIS_2D, case.size)
    return Lines.star(papers_basis(_REGIONS[case.scene]), (case.size + 3) // 6)


def papers_settings(scene, lines, noise):
    """Return tau and eta by the paper's rules, which need the truth and the noise itself."""
    loudest = abs(paper.sigma(noise.reshape(len(lines), -1))[1]).max()
    along = np.sort(scene.positions @ lines.steps.T % (2 * np.pi), axis=0)
    gaps = np.diff(along, axis=0, append=along[:1] + 2 * np.pi)
    return max(abs(scene.amplitudes).min() / 2, 1.01 * loudest), max(gaps.min(), 1e-9)


def methods(case, scene, rng):
    """Return, for one noisy trial, each method's lines and a call that returns its positions."""
    lines, count = papers_lines(case), len(scene)
    clean = scene.sample(lines)
    x = scenes.add_noise(clean, case.snr, rng)
    settings = papers_settings(scene, lines, x - clean)
    if case.scene == "three":
        calls = {
            AS_PUBLISHED: lambda: paper.univariate(x, *settings).positions,
            DEFAULT: lambda: -2 * np.pi * fastlk.find_tones(x).frequencies,
            "ESPRIT": lambda: subspace.esprit(x, count),
            "MUSIC": lambda: subspace.music(x, count),
        }
    else:
        calls = {
            AS_PUBLISHED: lambda: paper.multivariate(x, lines, *settings).positions,
            DEFAULT: lambda: fastlk.find_points(x, lines).positions,
        }
    if case.scene == "twelve":
        calls["ESPRIT"] = lambda: subspace.on_star(subspace.esprit, x, lines.steps, count)
        calls["MUSIC"] = lambda: subspace.on_star(subspace.music, x, lines.steps, count)
    found = {name: (lines, call) for name, call in calls.items()}
    if case.scene in _REGIONS:
        with warnings.catch_warnings(action="ignore", category=fastlk.CrowdingWarning):
            plan = fastlk.plan_lines(_REGIONS[case.scene], case.size, count)
        y = scenes.add_noise(scene.sample(plan), case.snr, rng)
        found[PLANNED] = plan, lambda: fastlk.find_points(y, plan).positions
    return found


def lattice_of(case):
    """Return the shifts that make no difference to a match."""
    return 2 * np.pi * np.linalg.inv(papers_lines(case).steps).T if case.scene in _RADII else None


def trial(case, number):
    """Return a record for each method and radius. Trial 0 also measures memory and the bound."""
    rng = np.random.default_rng([number, case.size, case.snr + 100])
    scene, records = make_scene(case.scene, rng), []
    for name, (lines, call) in methods(case, scene, rng).items():
        common = {"method": name, "trial": number}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", fastlk.FastlkWarning)
            if number == 0:
                tracemalloc.start()
            start, positions = time.perf_counter(), call()
            common |= {"seconds": time.perf_counter() - start, "warned": bool(caught)}
        if number == 0:
            common["megabytes"] = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
        if number == 0 and case.scene != "aircraft":
            noise = scenes.noise_deviation(scene.sample(lines), case.snr)
            bounds = cramer_rao(lines, scene.positions, scene.amplitudes, noise)
            common["bound"] = np.sqrt(np.sum(bounds**2) / len(scene))
        for radius in case.radii:
            result = score(scene.positions, positions, radius, lattice_of(case))
            own = {"radius": radius, "found": result.found, "false": result.false}
            if case.scene == "aircraft":
                unrelated = scenes.aircraft(len(positions), rng).positions
                own["chance"] = score(scene.positions, unrelated, radius).found
            records.append(common | own | {"rmse": result.rmse})
    return records


def summarise(records):
    """Return one row for each radius and method, from the records of a case's trials."""
    rows, order = [], list(dict.fromkeys(record["method"] for record in records))

    def key(record):
        return record["radius"], order.index(record["method"])

    for _, group in itertools.groupby(sorted(records, key=key), key):
        own = list(group)
        errors = np.array([record["rmse"] for record in own if record["found"]])
        means = {
            name: np.mean([r[name] for r in own])
            for name in ("found", "false", "chance", "warned")
            if name in own[0]
        }
        # Tracing memory slows the first trial.
        means["seconds"] = np.median([record["seconds"] for record in own[1:] or own])
        means["rmse"] = np.sqrt(np.mean(errors**2)) if len(errors) else None
        rows.append(own[0] | means | {"spread": errors.std(ddof=1) if len(errors) > 1 else None})
    return rows
