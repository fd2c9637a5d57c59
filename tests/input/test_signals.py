"""What `find_tones` accepts and refuses, and how its result behaves."""

import dataclasses
import pickle

import numpy as np
import pytest

from fastlk import find_tones
from fastlk.kernels import signals
from fastlk.kernels.numerics.quantum import quantum_of

COUNTS = np.rint(1000 * np.cos(0.7 * np.arange(200)) + 2000)


def read_only(x):
    x = x.copy()
    x.flags.writeable = False
    return x


@pytest.mark.parametrize(
    "convert",
    [
        np.copy,
        np.ndarray.tolist,
        read_only,
        lambda x: x.astype(np.uint16),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(np.longdouble),
        lambda x: x.astype(">f8"),
        lambda x: x.astype(">i4"),
        lambda x: np.repeat(x, 2)[::2],
        lambda x: x[::-1].copy()[::-1],
        lambda x: x[:, None],
        lambda x: x[None],
        lambda x: np.frombuffer(bytearray(b"." + x.tobytes()), offset=1),
    ],
)
def test_any_form_works_is_left_alone_and_compiles_nothing_new(convert):
    x = convert(COUNTS)
    assert find_tones(x, noise=0.3).frequencies == pytest.approx([0.7 / (2 * np.pi)], abs=1e-6)
    np.testing.assert_array_equal(np.ravel(x), COUNTS)
    assert len(signals.solve_signal_compiled.signatures) == 1


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x": []}, ValueError, "x has too few samples"),
        ({"x": [1, 2, 3]}, ValueError, "x has too few samples"),
        ({"x": [np.nan] * 50}, ValueError, "x has too few samples: 0 of 50"),
        ({"x": 3.0}, ValueError, "x must be one signal"),
        ({"x": np.ones((20, 2))}, ValueError, "find_tones_batch"),
        ({"x": [[1, 2], [3]]}, ValueError, "x is ragged"),
        ({"x": ["a"] * 20}, TypeError, "x must hold real or complex numbers"),
        ({"x": None}, TypeError, "x must hold real or complex numbers"),
        ({"x": [1.0] * 20 + [np.inf]}, ValueError, r"x holds infinity at \[20\]"),
        ({"x": [1j] * 9000 + [complex(np.nan, np.inf)]}, ValueError, "x holds infinity"),
        ({"fs": 0}, ValueError, "fs must be"),
        ({"fs": np.nan}, ValueError, "fs must be"),
        ({"fs": "1"}, TypeError, "fs must be"),
        ({"count": 0}, ValueError, "count must be"),
        ({"count": 2.0}, TypeError, "count must be"),
        ({"count": 100}, ValueError, "can hold at most"),
        ({"false_alarm": 1}, ValueError, "false_alarm"),
        ({"false_alarm": 0}, ValueError, "false_alarm"),
        ({"threshold": -1}, ValueError, "threshold"),
        ({"separation": np.inf}, ValueError, "separation"),
        ({"noise": "pink"}, ValueError, "noise must be"),
        ({"noise": -1}, ValueError, "noise must be"),
        ({"band": (0.3, 0.1)}, ValueError, "band must be"),
        ({"band": 0.3}, ValueError, "band must be"),
        ({"band": (40, 60)}, ValueError, "is fs right"),
        ({"workers": 0}, ValueError, "workers"),
    ],
)
def test_bad_input_is_refused_before_any_kernel_runs(monkeypatch, arguments, error, message):
    monkeypatch.delattr(signals, "solve_signal_compiled")
    with pytest.raises(error, match=message):
        find_tones(**{"x": COUNTS} | arguments)


def test_the_result_is_a_frozen_picklable_table():
    tones = find_tones(COUNTS)
    assert repr(pickle.loads(pickle.dumps(tones))) == repr(tones)
    assert repr(tones).splitlines()[1].split() == list(tones.to_dict())
    assert all(
        column.shape == (1,) and column.dtype == float for column in tones.to_dict().values()
    )
    assert tones.evaluate([[0.5]]) == pytest.approx(2000 + 1000 * np.cos(0.35), abs=0.3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        tones.noise = 1.0


@pytest.mark.parametrize("unit", [1.0, 2.0**-15, 1e-3, 0.7312e9])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_step_of_rounded_samples_is_found(rng, unit, dtype):
    values = ((rng.integers(-400, 400, 200) + 0.3) * unit).astype(dtype).astype(float)
    values[5] = np.nan
    assert quantum_of(values, 1, 400 * unit) == pytest.approx(unit, rel=1e-5)
    values[150] += 0.4142 * unit
    assert quantum_of(values, 1, 400 * unit) < unit / 10
