"""`plan_lines` and the plan file."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest

from fastlk import CrowdingWarning, Lines, find_points, plan_lines, scenes
from fastlk.scoring import score

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("q", [1, 2, 3, 5])
@pytest.mark.parametrize("budget", [500, 2501, 20_000])
def test_a_plan_keeps_its_budget_and_has_no_aliases_in_its_region(rng, q, budget):
    low, widths = rng.uniform(-5, 5, q), rng.uniform(0.5, 8, q)
    region = np.column_stack([low, low + widths])
    lines = plan_lines(region, budget)
    assert 0.85 * budget < len(lines.coordinates) <= budget
    assert lines == plan_lines(region, budget)
    corners = np.unique(low + widths * rng.integers(0, 2, (4, q)), axis=0)
    samples = scenes.Scene(corners, np.arange(1.0, len(corners) + 1)).sample(lines)
    found = find_points(samples, lines).positions
    np.testing.assert_allclose(found[::-1], corners, atol=1e-8)


@pytest.mark.parametrize("q", [1, 2, 3, 4])
@pytest.mark.parametrize("aperture", [40, 300])
def test_no_sample_lies_beyond_the_aperture(q, aperture):
    lines = plan_lines([(-1, 1)] * q, 10_000, aperture=aperture)
    assert np.linalg.norm(lines.coordinates, axis=1).max() == pytest.approx(lines.aperture)
    assert 0.5 * aperture < lines.aperture <= aperture


@pytest.mark.parametrize("aperture", [100, 220, 230, 600])
def test_outriggers_stay_within_the_aperture(aperture):
    lines = plan_lines(scenes.AIRCRAFT_REGION, 65536, 1000, aperture)
    assert lines.aperture <= aperture
    assert (lines.resolution[-1] < 0.05) == (aperture > 227)


def test_the_summary_gives_aperture_resolution_and_capacity():
    lines = plan_lines(scenes.AIRCRAFT_REGION, 65536, 1000)
    for figure in (f"{lines.aperture:.4g}", f"{lines.resolution[0]:.3g}", str(lines.capacity)):
        assert figure in repr(lines)


def test_a_small_budget_is_told_what_would_do():
    with pytest.warns(CrowdingWarning) as caught:
        plan_lines([(-1, 1)] * 3, 2000, count=333)
    budget = int(re.search(r"budget of (\d+)", str(caught[0].message))[1])
    lines, scene = (
        plan_lines([(-1, 1)] * 3, budget, 333),
        scenes.random_points(333, np.eye(3), seed=0),
    )
    points = find_points(scenes.add_noise(scene.sample(lines), 20, 0), lines)
    assert score(scene.positions, points.positions, 0.01).found >= 330


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([(1, -1)], 100), "low < high"),
        (([1, 2, 3], 100), "region must have shape"),
        (([(-1, 1)] * 3, 10), "budget must be at least"),
        (([(-1, 1)] * 3, 1e4), "budget must be an integer"),
        (([(-1, 1)] * 3, 1000, 0), "count must be at least"),
        (([(-1, 1)] * 3, 1000, None, 1.0), "aperture 1 is too small"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        plan_lines(*arguments)


def test_saved_lines_come_back_exactly(rng, tmp_path):
    wild = rng.standard_normal((2, 5, 3)) * 10.0 ** rng.integers(-30, 30, (2, 5, 3))
    for lines in (Lines(*wild, rng.integers(2, 50, 5)), plan_lines([(-1, 2)] * 2, 999)):
        lines.save(tmp_path / "plan.json")
        loaded = Lines.load(tmp_path / "plan.json")
        assert loaded == lines
        assert loaded.coordinates.tobytes() == lines.coordinates.tobytes()
    assert os.listdir(tmp_path) == ["plan.json"]


def test_a_plan_of_version_1_opens_whole():
    lines = Lines.load(STORED / "plan-v1.json")
    np.testing.assert_array_equal(lines.coordinates, np.load(STORED / "plan-v1-coordinates.npy"))
    assert lines.region.tolist() == [[-1, 2], [0, 1], [-0.25, 0.25]]


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "plan.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"plan\.json"):
        Lines.star(np.eye(2), 8).save(tmp_path / "plan.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "not valid JSON"),
        (lambda text: "", "not valid JSON"),
        (lambda text: "[1, 2]", "not a plan file"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer.*upgrade"),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "damaged"),
        (lambda text: text.replace('"steps"', '"stops"'), "has no steps"),
        (lambda text: text.replace("[-1.0, 2.0]", "[-1.0, 3.0]"), "checksum"),
        (lambda text: json.dumps(json.loads(text) | {"lengths": [3]}), "damaged: lengths"),
    ],
)
def test_damaged_and_newer_files(tmp_path, damage, message):
    (tmp_path / "plan.json").write_text(damage((STORED / "plan-v1.json").read_text()))
    with pytest.raises(ValueError, match=message):
        Lines.load(tmp_path / "plan.json")
