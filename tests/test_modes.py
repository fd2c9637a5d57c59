"""Modes that decay or grow."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import fastlk
from asv_benchmarks import ringing
from asv_benchmarks.trials import unit_noise
from fastlk import OutlierWarning, UnsteadyWarning, find_modes, find_tones

from .chance import assert_at_least, assert_mostly_right
from .marks import slow

KINDS = pytest.mark.parametrize("kind", ["complex", "real"])
SCENES = pytest.mark.parametrize("scene", ringing.SCENES)
# Frequency, damping, and size where it is highest.
THREE = [(0.11, 0.003, 1.0), (0.23, 0.01, 0.7), (0.37, 0.001, 0.2)]
N = 2000
TIMES = np.arange(N)


def rung(rng, kind, modes=THREE, noise=0.03, shape=(N,), envelope=1.0):
    """Return modes of random phase in noise. Channels have Gaussian amplitudes."""
    t, x = np.arange(shape[-1]), np.zeros(shape, complex)
    for frequency, damping, size in modes:
        swings = kind == "complex" or frequency % 0.5
        value = np.exp(2j * np.pi * rng.random()) if swings else 1.0
        if len(shape) > 1:
            value = unit_noise(rng, "complex" if swings else "real", *shape[:-1], 1)
        x += (
            size
            * value
            * np.exp(2j * np.pi * frequency * t - damping * (t - t[-1] * (damping < 0)))
        )
    x *= envelope
    return (x if kind == "complex" else x.real) + noise * unit_noise(rng, kind, *shape)


def misses(found, modes):
    """Return, in units of the errors, how far the nearest is from each mode."""
    rows = []
    for frequency, damping, _ in modes:
        gaps = (found.frequencies - frequency + 0.5) % 1 - 0.5, found.dampings - damping
        k = np.hypot(2 * np.pi * gaps[0], gaps[1]).argmin()
        errors = found.frequency_errors[k], found.damping_errors[k]
        rows += [
            gap[k] / (error or 1e-300) for gap, error in zip(gaps, errors, strict=True) if gap[k]
        ]
    return rows


def quietly(x, **options):
    with warnings.catch_warnings(action="ignore", category=fastlk.FastlkWarning):
        return find_modes(x, **options)


def check_draws(draw, modes=THREE, trials=40, doubts=()):
    """Nearly all draws have the right count and doubts, and misses that their errors describe."""

    def misses_if_right():
        one = quietly(draw())
        is_right = len(one) == len(modes) and [d.category for d in one.doubts] == list(doubts)
        return misses(one, modes) if is_right else None

    assert_mostly_right(misses_if_right, trials, (0.6, 1.45))


@SCENES
@pytest.mark.parametrize("snr", [20, 0])
def test_modes_are_found_at_the_bound(rng, scene, snr):
    found, spurious, *ratios = ringing.accuracy(rng, ringing.SCENES[scene], snr, 200)
    assert found >= (0.99 if snr else 0.95 if "complex" in scene else 0.9)
    assert spurious <= 0.05
    assert 0.85 < min(ratios) <= max(ratios) <= (1.15 if snr else 1.3)


@SCENES
@pytest.mark.parametrize("snr", [20, 0])
def test_error_bars_cover(rng, scene, snr):
    shares = ringing.coverage(rng, ringing.SCENES[scene], snr, 700)
    assert 0.92 <= min(shares) <= max(shares) <= 0.98


@pytest.mark.parametrize(
    ("shape", "kind"),
    [
        ((50,), "complex"),
        ((50,), "real"),
        ((4, 120), "complex"),
        slow((4, 120), "real"),
        slow((700,), "complex"),
        slow((700,), "real"),
    ],
)
def test_false_alarms_keep_their_promise(rng, kind, shape):
    assert 0.5 < ringing.false_alarms(rng, kind, shape, 0.1, 1500) < 1.5


@pytest.mark.parametrize("in_phase", [slow(False), True])
def test_two_hundred_lines_in_multiplets(rng, in_phase):
    scene = ringing.multiplets(rng, in_phase=in_phase)
    modes = quietly(scene.noisy(scene.deviation(50), rng))
    allowed, share, spurious = ringing.score_lines(scene, modes, scene.deviation(50))
    assert allowed > 170
    assert share >= 0.95
    assert spurious <= 4


@SCENES
def test_the_pencil_is_a_fair_peer(rng, scene):
    found, _, *ratios = ringing.accuracy(rng, ringing.SCENES[scene], 20, 15, ringing.pencil)
    assert found > 0.95
    assert max(ratios) < 1.7


@KINDS
@pytest.mark.parametrize("length", [64, 333, 20_000])
def test_noise_free_modes_are_exact(rng, kind, length):
    frequencies, rates = np.array([0.07, 0.2, 0.2 + 3 / length, 0.41]), np.array([4, 9, 7, -2])
    scene = ringing.Ringing(
        frequencies, rates / length, np.exp(2j * np.pi * rng.random(4)), length, kind == "real"
    )
    x = scene.clean() + 5 * scene.is_real
    modes = find_modes(x, fs=50)
    order = np.argsort(modes.frequencies)
    np.testing.assert_allclose(modes.frequencies[order], 50 * frequencies, rtol=1e-9)
    np.testing.assert_allclose(modes.dampings[order], 50 * scene.dampings, rtol=1e-7)
    np.testing.assert_allclose(modes.amplitudes[order], scene.amplitudes, rtol=1e-7)
    np.testing.assert_allclose(modes.evaluate(), x, atol=1e-8)
    assert modes.offset == pytest.approx(5 * scene.is_real)


SHAPES = {
    "steady": ([(0.1, 0, 1), (0.1007, 0, 0.5), (0.3, 0, 0.1)], 0.1),
    "growing": ([(0.1, -0.003, 1), (0.2, 0.004, 1), (0.3, -0.05, 1)], 0.03),
    "fast": ([(0.1, 0.5, 10), (0.3, 0.002, 1)], 0.01),
    "a pure decay": ([(0, 0.004, 1)], 0.03),
    "a slow pure decay": ([(0, 0.001, 1)], 0.01),
    "a pure growth": ([(0, -0.003, 1)], 0.03),
    "three pure decays": ([(0, 0.001, 1), (0, 0.006, 1), (0, 0.04, 1)], 0.001),
    "a rise and a fall": ([(0, 0.002, 1), (0, 0.008, -1)], 0.003),
    "a swing beside a decay": ([(0, 0.004, 1), (0.002, 0.002, 0.5)], 0.03),
    "nearly critical": ([(0.0008, 0.004, 1)], 0.003),
    "alternating": ([(0.5, 0.004, 1), (0.49, 0.002, 0.4)], 0.03),
    "one frequency, two dampings": ([(0.1, 0.002, 1), (0.1, 0.02, 1)], 0.01),
    "half a width apart": ([(0.1, 0.003, 1), (0.1005, 0.003, 1)], 0.001),
    "40 dB down, two widths away": ([(0.1, 0.003, 1), (0.102, 0.003, 0.01)], 0.001),
    "a quintet": (
        [(0.2 + 0.002 * j, 0.004, size) for j, size in enumerate([1, 4, 6, 4, 1])],
        0.003,
    ),
}


@KINDS
@pytest.mark.parametrize("name", SHAPES)
def test_kinds_of_modes(rng, kind, name):
    modes, noise = SHAPES[name]
    check_draws(lambda: rung(rng, kind, modes, noise), modes)


def test_a_nearly_critical_mode_is_seldom_taken_for_decays_or_a_trend(rng):
    def is_one_swing():
        modes = quietly(rung(rng, "real", *SHAPES["nearly critical"]))
        return len(modes) == 1 and modes.frequencies[0] > 0

    assert_at_least(0.97, lambda trials: np.mean([is_one_swing() for _ in range(trials)]), 300)


def test_a_pure_decay_has_no_frequency_and_a_real_amplitude(rng):
    modes = find_modes(3 - rung(rng, "real", [(0, 0.004, 2)]), false_alarm=1e-6)
    assert (modes.frequencies.tolist(), modes.quality.tolist()) == ([0], [0])
    assert (modes.damping_ratios.tolist(), modes.phase_errors.tolist()) == ([1], [0])
    assert modes.amplitudes[0] == pytest.approx(-2, abs=0.03)
    assert modes.offset == pytest.approx(3, abs=0.01)


def _holes(rng, x):
    return np.where(rng.random(x.shape) < 0.3, np.nan, x)


SPOILT = {
    "random gaps": lambda rng, kind: _holes(rng, rung(rng, kind)),
    "long gaps": lambda rng, kind: np.where(
        (TIMES < 40) | (TIMES // 200 == 2), np.nan, rung(rng, kind)
    ),
    "red noise": lambda rng, kind: (
        rung(rng, kind) + lfilter([0.03], [1, -0.95], unit_noise(rng, kind, N))
    ),
    "a random walk": lambda rng, kind: rung(rng, kind) + 0.01 * unit_noise(rng, kind, N).cumsum(),
    "integers": lambda rng, kind: np.round(1000 * rung(rng, kind, noise=0)),
    "channels": lambda rng, kind: rung(rng, kind, noise=0.1, shape=(4, N)),
    "faint channels": lambda rng, kind: rung(rng, kind, noise=0.7, shape=(12, N)),
    "channels with gaps": lambda rng, kind: _holes(rng, rung(rng, kind, shape=(3, N))),
    "unequal channels": lambda rng, kind: rung(rng, kind, shape=(3, N)) * [[1], [1e3], [1e-2]],
}


@KINDS
@pytest.mark.parametrize("name", SPOILT)
def test_records_as_they_come(rng, kind, name):
    check_draws(lambda: SPOILT[name](rng, kind))


@KINDS
def test_snapshots_share_their_modes(rng, kind):
    modes = [(0.1, 0.05, 1), (0.3, 0.2, 1)]
    check_draws(lambda: rung(rng, kind, modes, 0.3, (100, 16)), modes)


@KINDS
@pytest.mark.parametrize("poles", [[1, -0.95], [1, -1], [1, -1.3, 0.9]])
def test_coloured_noise_has_no_modes(rng, kind, poles):
    check_draws(lambda: lfilter([1], poles, unit_noise(rng, kind, N + 500))[500:], [])


@KINDS
def test_noise_that_fades_is_no_mode(rng, kind):
    def draw():
        return rung(rng, kind, noise=0) + 0.05 * unit_noise(rng, kind, N) * np.exp(-TIMES / 500)

    found = [quietly(draw(), keep_outliers=True) for _ in range(20)]
    assert sum(len(modes) == 3 and max(map(abs, misses(modes, THREE))) < 5 for modes in found) >= 18


@KINDS
@pytest.mark.parametrize("damping", [0.3, -0.3, 2.0, -2.0])
@pytest.mark.parametrize("scale", [1e-250, 1.0, 1e250])
def test_nothing_overflows(rng, kind, damping, scale):
    x = scale * rung(rng, kind, [(0.23, damping, 1)], 1e-7, (5000,))
    with np.errstate(over="raise", invalid="raise"):
        modes = find_modes(x, false_alarm=1e-6)
        assert all(np.isfinite(column).all() for column in modes.to_dict().values())
        np.testing.assert_allclose(modes.evaluate() / scale, x / scale, atol=1e-5)
    assert modes.dampings == pytest.approx([damping], rel=1e-3)


LINES = {
    "Gaussian": lambda rng: np.exp(-((TIMES / 400) ** 2)),
    "pulled by its amplitude": lambda rng: np.exp(2j * np.exp(-0.004 * TIMES)),
    "chirped": lambda rng: np.exp(1e-5j * TIMES**2 + 0.0015 * TIMES),
}


@KINDS
@pytest.mark.parametrize("name", LINES)
def test_a_line_of_another_shape_is_reported_once(rng, kind, name):
    weak, right = [(0.14, 0.003, 0.03), (0.3, 0.002, 0.01)], 0
    for _ in range(10):
        x = rung(rng, kind, [(0.11, 0.002, 1)], 0, envelope=LINES[name](rng))
        modes = quietly(x + rung(rng, kind, weak, 3e-4))
        assert max(map(abs, misses(modes, weak))) < 6
        right += modes.unresolved.tolist() == [True, False, False] and len(modes.doubts) == 1
    assert right >= 8


def test_count_keeps_the_pieces_of_a_line(rng):
    x = rung(rng, "complex", [(0.11, 0.002, 1)], 1e-3, envelope=LINES["Gaussian"](rng))
    with pytest.warns(UnsteadyWarning, match="not quite exponential"):
        one, three = find_modes(x, false_alarm=1e-6), find_modes(x, count=3)
    assert (len(one), len(three)) == (1, 3)
    assert np.std(x - three.evaluate()) < 0.2 * np.std(x - one.evaluate())


@KINDS
@pytest.mark.parametrize("lead", [6, 40, 700])
def test_a_silent_lead_is_set_aside(rng, kind, lead):
    def draw():
        return np.r_[0.03 * unit_noise(rng, kind, lead), rung(rng, kind)]

    check_draws(draw, trials=20, doubts=[OutlierWarning])
    with pytest.warns(OutlierWarning, match="rings freely only from sample"):
        modes = find_modes(draw())
    assert lead - 1 <= modes.span[0] <= lead + 4
    assert modes.outliers.tolist() == list(range(modes.span[0]))


SECONDS = TIMES / 1000


def ring(frequency, damping, lead=()):
    ringing = np.exp(-damping * SECONDS) * np.cos(2 * np.pi * frequency * SECONDS)
    return np.r_[lead, ringing][:N]


STARTS = {
    "two silent samples before a decay": (ring(0, 10, [0, 0]), 10, 0.01),
    "a few silent samples in loud noise": (ring(50, 30, [0] * 11), 30, 0.05),
    "a long silence before a fast mode": (ring(100, 100, [0] * 500), 100, 1e-3),
    "silence until nearly the end": (ring(50, 30, [0] * 1700), 30, 0.01),
    "held, then released": (ring(0, 10, [1] * 50), 10, 0.01),
    "driven, then released": (np.exp(-10 * np.maximum(SECONDS - 0.3, 0)) * ring(50, 0), 10, 0.02),
}


@pytest.mark.parametrize("name", STARTS)
def test_a_start_that_does_not_ring_freely_is_set_aside(rng, name):
    clean, damping, noise = STARTS[name]
    right = 0
    for _ in range(20):
        modes = quietly(clean + rng.normal(0, noise, N), fs=1000)
        right += len(modes) == 1 and abs(modes.dampings[0] - damping) < 4 * modes.damping_errors[0]
    assert right >= 16


def test_clipping_warns_and_coarse_rounding_does_not(rng):
    x = ring(50, 3) + 0.5 * ring(81, 5) + rng.normal(0, 0.02, N)
    assert any("clipped" in doubt.message for doubt in quietly(np.clip(x, -0.7, 0.7)).doubts)
    assert len(find_modes(np.round(20 * x), false_alarm=1e-6)) == 2


def test_a_decay_that_passes_for_a_trend_is_named_and_a_count_finds_it(rng):
    for _ in range(20):
        x = np.exp(-np.arange(20) / 20) + rng.normal(0, 0.02, 20)
        modes, one = quietly(x), quietly(x, count=1)
        assert len(modes) or "trend but no mode" in modes.doubts[0].message
        assert abs(one.dampings[0] - 0.05) < 5 * one.damping_errors[0] < 0.2


def test_a_decay_in_many_short_channels_is_never_lost(rng):
    for _ in range(30):
        x = np.outer(rng.uniform(1, 2, 200), np.exp(-np.arange(6) / 4))
        modes = find_modes(x + rng.normal(0, 0.02, x.shape), false_alarm=1e-6)
        assert modes.dampings == pytest.approx([0.25], rel=0.1)


def test_a_lead_that_is_kept_is_named(rng):
    x = np.r_[np.zeros(300), rung(rng, "complex", THREE[:1], 0)] + rung(
        rng, "complex", [], shape=(2300,)
    )
    modes = quietly(x, keep_outliers=True)
    assert modes.span == (0, 2299)
    assert any("starts only at about sample 300" in doubt.message for doubt in modes.doubts)


@KINDS
@pytest.mark.parametrize("place", [0, 700, N - 1])
def test_a_spike_is_no_mode(rng, kind, place):
    check_draws(lambda: rung(rng, kind) + 30 * (place == TIMES), trials=20, doubts=[OutlierWarning])
    assert place in quietly(rung(rng, kind) + 30 * (place == TIMES)).outliers


@KINDS
@pytest.mark.parametrize("fault", ["struck again", "samples lost"])
def test_a_record_that_is_no_sum_of_modes_warns(rng, kind, fault):
    x = np.delete(rung(rng, kind), [300, 301])
    if fault == "struck again":
        x = rung(rng, kind) + np.r_[np.zeros(900), rung(rng, kind, noise=0, shape=(1100,))]
    assert UnsteadyWarning in [doubt.category for doubt in quietly(x).doubts]


def test_a_decay_in_find_tones_names_find_modes(rng):
    with pytest.warns(UnsteadyWarning, match="find_modes"):
        find_tones(rung(rng, "real", THREE[:1]))


def test_options_choose_what_is_reported(rng):
    x = rung(rng, "real", [(0.1, 0.002, 1), (0.104, 0.002, 0.5), (0.3, 0.05, 2)])

    def found(**options):
        return find_modes(x, 1000, false_alarm=1e-6, **options).frequencies.round().tolist()

    assert found() == [100, 104, 300]
    assert found(count=2) == [100, 104]
    assert found(threshold=1.5) == [300]
    assert found(separation=10) == [100, 300]
    assert found(band=(102, 400), count=1) == [104]
    assert found(noise=0.03) == found(noise="white") == found()
    assert len(quietly(x, count=5)) == 5


def test_threads_change_nothing(rng):
    x = rung(rng, "complex", shape=(12, N))
    alone, together = find_modes(x, workers=1), find_modes(x)
    assert alone.dampings.tolist() == together.dampings.tolist()
    assert alone.amplitudes.tolist() == together.amplitudes.tolist()


def test_channels_keep_their_axes(rng):
    x = np.moveaxis(rung(rng, "real", THREE[:2], 1e-6, (2, 3, 500)), 2, 1) + 4
    x[0, :, 1], x[1, :, 2], x[:, :7] = np.nan, 1.5, np.nan
    modes = find_modes(x, axis=1, false_alarm=1e-6)
    assert modes.amplitudes.shape == modes.phase_errors.shape == (2, 2, 3)
    assert modes.span == (7, 499)
    np.testing.assert_allclose(modes.evaluate()[:, 7:], x[:, 7:], atol=1e-4)
    assert modes.evaluate([[1, 2], [3, 4]]).shape == (2, 3, 2, 2)
    assert pd.DataFrame(modes.to_dict()).notna().all(axis=None)


def test_the_result_is_a_frozen_record(rng):
    x = pd.Series(rung(rng, "real", THREE[:1]))
    before, modes = x.copy(), find_modes(x, 1000, false_alarm=1e-6)
    assert x.equals(before)
    assert repr(pickle.loads(pickle.dumps(modes))) == repr(modes)
    assert repr(modes).startswith("Modes: 1 found")
    assert modes.quality == pytest.approx([np.pi * 110 / 3], rel=0.03)
    assert modes.damping_ratios == pytest.approx(0.5 / modes.quality, rel=1e-3)
    assert modes.snr == pytest.approx([10 * np.log10(0.5 / 0.03**2)], abs=0.6)
    with pytest.raises(AttributeError):
        modes.dampings = 0


@pytest.mark.parametrize("x", [np.zeros(50), np.full(50, 3.0), np.zeros((2, 50), complex)])
def test_silence_has_no_modes(x):
    modes = find_modes(x)
    assert len(modes) == len(pd.DataFrame(modes.to_dict())) == 0
    np.testing.assert_allclose(modes.evaluate(), x)


@pytest.mark.parametrize(
    ("x", "options", "error", "words"),
    [
        (np.arange(7.0), {}, ValueError, "too few samples"),
        (np.r_[np.arange(30.0), np.inf], {}, ValueError, "infinity"),
        (np.eye(20), {"axis": (0, 0)}, ValueError, "each once"),
        (np.arange(20.0), {"count": 9}, ValueError, "at most"),
        (np.arange(20.0), {"fs": 0}, ValueError, "fs"),
        (np.arange(20.0), {"band": (3, 4)}, ValueError, "outside"),
    ],
)
def test_bad_input_is_refused(x, options, error, words):
    with pytest.raises(error, match=words):
        find_modes(x, **options)


@pytest.mark.parametrize("stretch", [slice(None), slice(40, None), slice(2500)])
def test_a_structure_after_a_hammer_blow(data, stretch):
    modes = quietly(np.load(data / "hammer_vtoolbox_case1.npy")[stretch], fs=1280)
    # The sensor also wanders, by a cycle or two in the record: that may be a trend, or slow modes.
    oscillating = modes.frequencies[modes.frequencies > 2]
    assert oscillating[:3] == pytest.approx([212.09, 579.0, 34.05], abs=0.1)
    assert 1.1 < modes.dampings[0] < 1.3
    assert modes.unresolved[0]
    assert len(modes) < 14


def test_a_sensors_wander_makes_no_leading_mode(data, rng):
    x = np.load(data / "hammer_vtoolbox_case1.npy")
    for stretch in 3 * [slice(None), slice(40, None), slice(2500)]:
        modes = quietly((x * (1 + 1e-15 * rng.normal(size=len(x))))[stretch], fs=1280)
        assert modes.frequencies[:3] == pytest.approx([212.09, 579.0, 34.05], abs=0.1)


def test_a_ramsey_fringe(data):
    times, volts = np.loadtxt(data / "ramsey_quantify_20210422.csv", delimiter=",", skiprows=1).T
    modes = find_modes(volts, 1 / np.diff(times).mean())
    assert modes.frequencies == pytest.approx([260.2e3], rel=0.01)
    assert 1 / modes.dampings == pytest.approx([9.03e-6], rel=0.1)
