"""A geometry is prepared once, and keeping it changes no result."""

import contextlib
import pickle
import sys
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastlk
from fastlk import Lines, find_points, find_tones_nd, radar, scenes
from fastlk._geometry import keeping, prepared

F, AZ = np.linspace(9.7e9, 10.3e9, 20), np.linspace(-0.03, 0.03, 12)
CALLS = {
    "lines": lambda x: find_points(x.ravel()[:238], Lines.star(np.eye(2), 60), positive=True),
    "plan": lambda x: find_points(x.ravel(), fastlk.plan_lines([(-1, 1)] * 2, 240)),
    "array": find_tones_nd,
    "fan": lambda x: radar.find_scatterers(x, F, AZ),
}


@pytest.fixture(autouse=True)
def _empty(monkeypatch):
    monkeypatch.setattr(keeping, "_kept", OrderedDict())


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_second_call_prepares_nothing(call, monkeypatch):
    x = np.ones((12, 20), complex)
    first = call(x)
    monkeypatch.delattr(prepared, "make_plan")
    np.testing.assert_equal(call(x).to_dict(), first.to_dict())


def test_what_differs_is_prepared_again():
    lines, scene = Lines.star(np.eye(2), 16), scenes.Scene(np.array([[1.0, -1.0]]), np.ones(1))
    for shift in (0, 2 * np.pi, 0):
        points = find_points(scene.sample(lines), lines, np.array([(-2, 2)] * 2) + shift)
        np.testing.assert_allclose(points.positions, scene.positions + shift)
        np.testing.assert_allclose(abs(points.lattice), 2 * np.pi * np.eye(2), atol=1e-12)
        points.lattice[:] = 0
    x = np.exp(0.2j * np.pi * np.indices((8, 9)).sum(axis=0))
    for values, fs in [(x, 1), (x, 10), (x.real, 10), (x, [1, 10])]:
        np.testing.assert_allclose(find_tones_nd(values, fs).frequencies[0], np.multiply(fs, 0.1))
    assert pickle.dumps(lines).count(b"fastlk") == 1


def test_the_cache_is_bounded_in_entries_and_bytes():
    zeros = keeping.kept(np.zeros)
    often = zeros(1)
    for size in range(2, 100):
        zeros(size)
        assert zeros(1) is often
    assert len(keeping._kept) == keeping.MOST_KEPT
    for size in range(5):
        zeros(keeping.MOST_BYTES // 20 + size)
    assert sum(value.nbytes for value, _ in keeping._kept.values()) <= keeping.MOST_BYTES


@pytest.mark.parametrize("line", range(6))
def test_an_interrupt_loses_nothing_that_is_kept(line):
    zeros, lines = keeping.kept(np.zeros), iter(range(line))
    first = zeros(1)

    def interrupt(frame, event, _):
        if event == "line" and next(lines, None) is None:
            raise KeyboardInterrupt
        return interrupt if frame.f_code is zeros.__code__ else None

    with contextlib.suppress(KeyboardInterrupt):
        sys.settrace(interrupt)
        zeros(1)
    sys.settrace(None)
    assert zeros(1) is first


def test_threads_that_share_and_evict_geometries():
    def find(call):
        shape = 8, 8 + call % (keeping.MOST_KEPT + 8)
        frequencies = np.array([0.1, call / 1000])
        x = np.exp(2j * np.pi * np.moveaxis(np.indices(shape), 0, -1) @ frequencies)
        return abs(find_tones_nd(x).frequencies - frequencies).max()

    with ThreadPoolExecutor(8) as executor:
        assert max(executor.map(find, range(400))) < 1e-9
    assert len(keeping._kept) <= keeping.MOST_KEPT
