"""The comparison methods, and the script that reproduces the paper."""

import numpy as np
import pytest
from scipy.linalg import hankel

from fastlk import Lines, scenes
from fastlk.scoring import cramer_rao, score
from scripts.reproduction import __main__ as script
from scripts.reproduction import experiments, pictures, subspace
from scripts.reproduction.experiments import Case

METHODS = [subspace.esprit, subspace.music]


def test_the_subspace_is_that_of_the_dense_matrix(rng):
    x = scenes.add_noise(scenes.random_points(3, [[6]], seed=rng).sample(np.arange(200)), 20, rng)
    basis = subspace.signal_subspace(x, 3)
    dense = np.linalg.svd(hankel(x[: len(basis)], x[len(basis) - 1 :]))[0][:, :3]
    np.testing.assert_allclose(basis @ basis.conj().T, dense @ dense.conj().T, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_subspace_methods_come_near_the_bound(rng, method):
    scene, times = scenes.Scene(np.array([[-2.0], [0.3], [0.5]]), np.ones(3)), np.arange(256)
    clean = scene.sample(times)
    errors = [
        np.sort(method(scenes.add_noise(clean, 10, rng), 3)) - scene.positions[:, 0]
        for _ in range(60)
    ]
    bound = cramer_rao(times, scene.positions, scene.amplitudes, scenes.noise_deviation(clean, 10))
    assert 0.8 < np.sqrt(np.mean(np.square(errors / bound.T))) < 1.35


@pytest.mark.parametrize("method", METHODS)
def test_subspace_methods_pair_the_twelve_points(rng, method):
    scene, lines = scenes.twelve_points(), Lines.star(scenes.BASIS_2D, 512)
    found = subspace.on_star(
        method, scenes.add_noise(scene.sample(lines), 10, rng), lines.steps, 12
    )
    lattice = experiments.lattice_of(Case("twelve", 512, 10))
    assert score(scene.positions, found, 1e-3, lattice).found == 12


def test_a_run_resumes_and_sets_each_method_beside_the_paper(tmp_path, monkeypatch):
    work = [
        (case, trial)
        for case in (Case("three", 1024, 5), Case("cube", 2500, 10))
        for trial in (0, 1)
    ]
    results = script.run(work, tmp_path)
    monkeypatch.setattr(experiments, "trial", None)
    text = script.tables(results, script.TRIALS["quick"])
    assert script.tables(script.run(work, tmp_path), script.TRIALS["quick"]) == text
    assert "| published, ESPRIT | 1024 | 5 |  | 3 |  |  | 5.1e-05 |" in text
    assert "| default, planned lines | 2500 | 10 | 0.03 | 29 |" in text


@pytest.mark.parametrize("picture", [pictures.kernel, pictures.settings, pictures.registration])
def test_pictures(tmp_path, picture):
    pictures.draw(picture, {}, tmp_path)
    assert (tmp_path / f"{picture.__name__}.png").stat().st_size > 10_000
