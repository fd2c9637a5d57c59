"""The figures of time and memory."""

import math
import time
from functools import partial

import numpy as np
import scipy.fft

import fastlk
from fastlk import find_points, find_tones, find_tones_batch, scenes
from fastlk.scoring import cramer_rao, score

from . import (
    calibration,
    cases,
    crowds,
    hard,
    isolated,
    projection,
    ringing,
    scattered,
    snapshots,
    trials,
    uneven,
)
from .tables import QUICK, repeats, table

SMALL = {f"N = {n}, {k} tones": (n, k) for n, k in [(2047, 3), (32767, 3), (32767, 30)]}


@table(
    "Short signals",
    ["µs", "× SciPy", "the same, slowest fifth", "× nafflib", "`paper.univariate` × SciPy"],
    SMALL | {"N = 255, 1 tone": (255, 1), "N = 63, 1 tone": (63, 1)},
)
def short_signals(rng, length, count):
    """`find_tones` on one thread, and how many times faster it is: the median over 20 signals.
    Below 1, the peer wins."""
    races = np.array([_race(rng, length, count) for _ in range(3 if QUICK else 20)])
    return np.insert(np.median(races, axis=0), 2, np.quantile(races[:, 1], 0.2))


def _race(rng, length, count):
    x, truth = cases.separated_tones(rng, length, count)
    for found in (find_tones(x).frequencies, cases.nafflib_peer(x, count)):
        cases.check(found, truth, length)
    ours, baseline, peer, published = cases.best_times(
        lambda: find_tones(x, workers=1),
        lambda: cases.scipy_baseline(x),
        lambda: cases.nafflib_peer(x, count),
        lambda: fastlk.paper.univariate(x, cases.THRESHOLD, cases.separation(count)),
    )
    return ours * 1e6, baseline / ours, peer / ours, baseline / published


@table("Accuracy on the same signals", ["fastlk", "SciPy", "nafflib"], SMALL)
def short_accuracy(rng, length, count):
    """RMSE of the frequencies over the Cramér-Rao bound. nafflib is given the count."""
    squares = []
    for _ in range(repeats(600 // count)):
        x, truth = cases.separated_tones(rng, length, count)
        sizes = abs(np.exp(-2j * np.pi * np.outer(truth, np.arange(length))) @ x) / length
        bounds = cramer_rao(np.arange(length), -2 * np.pi * truth, sizes, 1.0) / (2 * np.pi)
        estimates = find_tones(x).frequencies, cases.scipy_baseline(x), cases.nafflib_peer(x, count)
        results = [score(truth, found, 0.5 / length) for found in estimates]
        squares.append([np.mean((r.errors / bounds[r.matches[:, 0]]) ** 2) for r in results])
    return np.sqrt(np.mean(squares, axis=0))


@table("Spread of a short call", ["median, µs", "99th percentile, µs"], dict([*SMALL.items()][:1]))
def latency(rng, length, count):
    """Single calls on 500 different signals."""
    signals, times = [cases.separated_tones(rng, length, count)[0] for _ in range(500)], []
    for x in signals * repeats(20):
        start = time.perf_counter()
        find_tones(x)
        times.append(time.perf_counter() - start)
    return np.percentile(times[1:], [50, 99]) * 1e6


_LENGTHS = [1000, 1009, 10**4, 10**5, 100_003, 10**6, 1_000_003] + [10**7] * (not QUICK)


@table(
    "Long signals",
    ["ms", "FFTs", "ns / (N log2 N)"],
    {"N = 2^20, 10 tones": (2**20, 10), "N = 65536, 1000 tones": (65536, 1000)}
    | {f"N = {n:,}, 10 tones": (n, 10) for n in _LENGTHS},
)
def long_signals(rng, length, count):
    """One thread. 1,009, 100,003 and 1,000,003 are primes, at which SciPy's own FFT is slow."""
    x, truth = cases.separated_tones(rng, length, count)
    cases.check(find_tones(x).frequencies, truth, length)
    ours, fft = cases.best_times(lambda: find_tones(x, workers=1), lambda: cases.one_fft(x))
    return ours * 1e3, ours / fft, ours * 1e9 / (length * np.log2(length))


def _batch(shape):
    def draw(rng):
        x = np.array([cases.three_tones(rng, shape) for _ in range(4_000_000 // math.prod(shape))])
        find = partial(find_tones_batch, x, axis=tuple(range(1, x.ndim)) if x.ndim > 2 else -1)
        return hard.Call(find, x, lambda batch: np.median(batch.counts) == 3)

    return draw


_THREADED = hard.available(hard.THREADED) | {
    "A batch of signals of 2047 samples": _batch((2047,)),
    "A batch of frames of 32 × 8 × 64": _batch(calibration.FRAME),
}


def _checked(call):
    """Return the seconds of a first call on one thread, whose result must be right."""
    start = time.perf_counter()
    if not call.is_right(call.find(workers=1)):
        raise AssertionError("the result is wrong")
    return time.perf_counter() - start


@table(
    "Threads",
    ["one thread, s", "gain on two", "projected gain on 16"],
    {title: (draw,) for title, draw in _THREADED.items()},
)
def threads(rng, draw):
    """The same call with `workers=1` and `workers=2`. The last column is a projection, not a
    measurement: on one thread, each parallel loop is counted as its slowest share of 16."""
    call = draw(rng)
    rounds = 2 if _checked(call) > 3 or QUICK else 6
    ones, twos, many = [], [], []
    for _ in range(rounds):
        one, projected = projection.projected_times(partial(call.find, workers=1))
        start = time.perf_counter()
        call.find(workers=2)
        twos.append(time.perf_counter() - start)
        ones.append(one)
        many.append(projected)
    return min(ones), min(ones) / min(twos), min(ones) / min(many)


@table(
    "Hard inputs",
    ["s", "FFTs", "stopped"],
    {
        title: (draw,)
        for title, draw in hard.available(hard.HARD).items()
        if not (QUICK and draw is hard.sawtooth)
    },
)
def hard_inputs(rng, draw):
    """One thread, the better of two calls. A search that is [stopped](effort.md) says so.
    `asv_benchmarks/hard.py` has each input, and what its result must hold. "The slowest" are
    those of some twenty that were tried."""
    call = draw(rng)
    first, fft = (
        _checked(call),
        cases.best_times(partial(cases.one_fft, np.nan_to_num(call.samples.ravel())))[0],
    )
    start = time.perf_counter()
    doubts = call.find(workers=1).doubts
    seconds = min(first, time.perf_counter() - start)
    return seconds, seconds / fft, any("was stopped" in doubt.message for doubt in doubts)


@table(
    "Overrun of a timeout",
    ["median, ms", "longest, ms", "longest, FFTs"],
    {
        title: (draw,)
        for title, draw in hard.available(hard.HARD).items()
        if draw in (hard.nmr, hard.pulses, hard.disk, hard.chirp)
    }
    | {"The aircraft on planned lines": (hard.planned_aircraft,)},
)
def overrun(rng, draw):
    """How much later than `timeout` a call returns, on all threads: 10 timeouts of 10 to 150 ms."""
    call, late = draw(rng), []
    call.find(timeout=0.3)
    for timeout in rng.uniform(0.01, 0.15, 10):
        start = time.perf_counter()
        call.find(timeout=timeout)
        late.append(time.perf_counter() - start - timeout)
    fft = cases.best_times(partial(cases.one_fft, call.samples.ravel()))[0]
    return np.median(late) * 1e3, max(late) * 1e3, max(late) / fft


def _median_and_slow(races):
    """Return the median of our time in microseconds and of its ratio, and the slowest fifth's."""
    ours, theirs = np.transpose([cases.best_times(*race, rounds=5, seconds=0.01) for race in races])
    return np.median(ours) * 1e6, *np.quantile(ours / theirs, [0.5, 0.8])


def _counted(count, find, *arguments):
    """Return a call on one thread. A rare false alarm is let through, but no missed component."""
    if not count <= len(find(*arguments)) <= count + 1:
        raise AssertionError(f"{len(find(*arguments))} components in place of {count}")
    return lambda: find(*arguments, workers=1)


@table(
    "Small scenes",
    ["µs", "FFTs", "slowest fifth"],
    {"12 points on `Lines.star`, n = 1024": (12,), "29 points, 2500 planned samples": (29,)},
)
def small_scenes(rng, count):
    """`find_points` on one thread at 10 dB, over one FFT of its samples: the median of 20."""
    lines, races = fastlk.Lines.star(scenes.BASIS_2D, 1024), []
    if count == 29:
        lines = fastlk.plan_lines([(-0.5, 0.5)] * 3, 2500, count)
    for _ in range(repeats(20)):
        scene = scenes.twenty_nine_points(rng) if count == 29 else scenes.twelve_points()
        x = scenes.add_noise(scene.sample(lines), 10, rng)
        races.append((_counted(count, find_points, x, lines), partial(cases.one_fft, x)))
    return _median_and_slow(races)


@table(
    "Small arrays",
    ["µs", "× one signal", "slowest fifth"],
    {f"{rows} × {columns}": ((rows, columns),) for rows, columns in [(16, 16), (8, 200), (64, 64)]},
)
def small_arrays(rng, shape):
    """Three tones at 10 dB on one thread, over a signal of as many samples: the median of 20."""
    races = []
    for _ in range(repeats(20)):
        x, signal = cases.three_tones(rng, shape), cases.three_tones(rng, (math.prod(shape),))
        races.append((_counted(3, fastlk.find_tones_nd, x), _counted(3, find_tones, signal)))
    return _median_and_slow(races)


@table(
    "A tight aperture",
    ["s", "× no cap", "slowest fifth", "found", "false"],
    {"The aircraft, `aperture=40`": (40,)},
)
def tight_aperture(rng, aperture):
    """All threads, 10 dB, matched within 0.1 m: the median of 10 aircraft."""
    plans = [
        fastlk.plan_lines(scenes.AIRCRAFT_REGION, 65536, 1000, cap) for cap in (aperture, None)
    ]
    rows = []
    for _ in range(repeats(10)):
        scene = scenes.aircraft(1000, rng)
        calls = [partial(find_points, scenes.add_noise(scene.sample(p), 10, rng), p) for p in plans]
        tight, free = cases.best_times(*calls, rounds=2)
        result = score(scene.positions, calls[0]().positions, 0.1)
        rows.append((tight, tight / free, result.found, result.false))
    seconds, ratio, found, false = np.median(rows, axis=0)
    return seconds, ratio, np.quantile(rows, 0.8, axis=0)[1], found, false


@table(
    "The aircraft's time",
    ["s", "NumPy's simulation, s", "ratio"],
    {f"planned lines, {snr} dB": (None, snr) for snr in (10, -5)}
    | {f"`Lines.{name}`, {snr} dB": (name, snr) for name in ("pairs", "star") for snr in (20, 10)},
)
def aircraft_time(rng, layout, snr):
    """`find_points` on all threads, beside `exp(-1j * X @ W.T) @ a` in blocks."""
    scene, _, lines = cases.aircraft(rng)
    if layout:
        scene, lines = crowds.unit_aircraft(rng), crowds.papers_lines(layout)
    samples = scenes.add_noise(scene.sample(lines), snr, rng)
    ours, simulation = cases.best_times(
        trials.experiment(lambda: find_points(samples, lines)),
        lambda: cases.numpy_simulation(scene, lines),
        rounds=repeats(3),
    )
    return ours, simulation, ours / simulation


@table(
    "Memory of an aircraft",
    ["MB", "s", "points returned"],
    {"1000 points, 65,536 samples": (1000, 65536)}
    | ({} if QUICK else {"10,000 points, 655,360 samples": (10_000, 655_360)}),
)
def aircraft_memory(_, count, budget):
    """Peak memory above the idle process, at 10 dB."""
    peak, seconds, found = isolated.peak_of_points(count, budget)
    return peak / 1e6, seconds, found


@table(
    "The time of scattered samples",
    ["s", "FINUFFT transforms", "points returned", "MB"],
    {
        "60 points, 2000 random samples in 2-D": ("square_scene", 1),
        "Ten times the points, samples and mesh": ("square_scene", 10),
    }
    | ({} if QUICK else {"The aircraft, 65,536 random samples": ("aircraft_scene", 1)}),
)
def scattered_time(rng, case, scale):
    """`find_points` at 10 dB on one thread, with nothing kept from an earlier call, over one type-1
    transform of the same mesh at a tolerance of 1e-3. Memory is the peak above an idle process."""
    x, coordinates, region = getattr(scattered, case)(rng, scale)
    counts = []

    def find():
        # A geometry is kept by its values.
        moved = coordinates + 1e-9 * len(counts)
        counts.append(len(find_points(x, moved, region, workers=1)))

    peer = scattered.type_one_transform(x, coordinates, region)
    ours, theirs = cases.best_times(find, peer, rounds=5 if len(x) < 10_000 else 1)
    return ours, ours / theirs, counts[-1], next(isolated.peak_of_scattered(case, scale)) / 1e6


@table(
    "Memory of a signal",
    ["× the input", "s", "tones returned"],
    {f"N = {n:,}": (n,) for n in [200_000, 2_000_000] + [20_000_000] * (not QUICK)},
)
def signal_memory(_, length):
    """Peak memory above the idle process and the input, for ten tones in complex128."""
    peak, seconds, found = isolated.peak_of_signal(length)
    return peak / (16 * length), seconds, found


@table("Start-up", ["s", "`import scipy.signal`, s", "ratio"], {"Cache warm": ()})
def start_up(_):
    """From a new process to the first result of `find_tones`."""
    codes = isolated.FIRST_RESULT, "import scipy.signal"
    times = [[isolated.seconds(code) for code in codes] for _ in range(1 + repeats(10))]
    ours, theirs = np.min(times, axis=0)
    return ours, theirs, ours / theirs


if not QUICK:

    @table(
        "Compiling",
        ["s"],
        {
            "The first `find_tones` ever": (isolated.FIRST_RESULT,),
            "`warmup`": ("import fastlk; fastlk.warmup()",),
        },
    )
    def compiling(_, code):
        """From a new process with an empty cache."""
        return [isolated.compile_time(code)]

    @table(
        "From a wheel",
        ["s", "imports of `scipy.signal`"],
        {
            "The first `find_tones`": (isolated.FIRST_RESULT,),
            "`fastlk warmup`": ("from fastlk.cli import main; main(['warmup'])",),
        },
    )
    def from_a_wheel(_, code):
        """From a new process with an empty cache, and the kernels that a wheel carries."""
        runs = [
            (isolated.seconds_as_shipped(code), isolated.seconds("import scipy.signal"))
            for _ in range(10)
        ]
        ours, theirs = np.min(runs, axis=0)
        return ours, ours / theirs

    @table(
        "A wheel's portable kernels",
        ["× the time of native ones"],
        {"N = 255, 1 tone": (255, 1)} | SMALL | {"N = 2^20, 10 tones": (2**20, 10)},
    )
    def portable_kernels(_, length, count):
        """`find_tones` for x86-64-v3, and for this processor: the best of five processes each."""
        runs = [isolated.portable_and_native(length, count) for _ in range(5)]
        portable, native = np.min(runs, axis=0)
        return [portable / native]

    @table(
        "Ctrl-C",
        ["s"],
        {
            "20 million samples": ("signal",),
            "The aircraft": ("points",),
            "A batch": ("batch",),
            "Pulses in 48,000 samples": ("pulses",),
            "A chirp, given to `find_modes`": ("chirp",),
            "A photograph": ("photograph",),
        },
    )
    def interrupting(rng, job):
        """The longest wait in six tries."""
        return [isolated.interrupt_delay(job, rng.uniform(0.1, 2, 6))]


_HAS_DATA = cases.data_folder().is_dir()


@table(
    "Speed on arrays and radar",
    ["ms", "baseline, ms", "× the baseline", "× the baseline on one thread"],
    {"The cube of tones": ("cube",)}
    | ({"Gotcha SAR, ±60 m, `count=30`": ("sar",)} if _HAS_DATA else {}),
)
def imaging(rng, case):
    """For the cube the baseline is `scipy.fft.fftn` padded twice, and a peak pick given the count:
    the median of 20 cubes. For SAR it is one NumPy back-projection on the same grid, of a phase
    history from AFRL's public Gotcha release. A baseline does not fit, so its peaks lie on its grid
    and include sidelobes."""
    races = []
    for _ in range(1 if case == "sar" else repeats(20)):
        if case == "sar":
            arguments = cases.gotcha()
            find = partial(fastlk.radar.find_scatterers, *arguments, [(-60, 60)] * 2, count=30)
            if np.linalg.norm(find().positions - cases.REFLECTOR, axis=1).min() > 0.4:
                raise AssertionError("the reflector was missed")
            baseline = partial(cases.numpy_backprojection, *arguments, 60, (0.17, 0.65))
        else:
            x = scenes.add_noise(trials.cube_scene(rng)[0], -10, rng)
            find, baseline = partial(fastlk.find_tones_nd, x), partial(cases.fftn_peaks, x, 8)
        ours, alone, theirs = cases.best_times(find, partial(find, workers=1), baseline)
        races.append((ours * 1e3, theirs * 1e3, theirs / ours, theirs / alone))
    return np.median(races, axis=0)


if _HAS_DATA:

    @table(
        "A measured radar frame",
        ["ms", "padded FFTs", "on one thread", "targets found"],
        {f"`count={count}`": (count, 128) for count in (10, 40, 80)}
        | {"`count=40`, the first 100 samples of each chirp": (40, 100)},
    )
    def radar_frame(_, count, samples):
        """OpenRadar's 128 × 8 × 128 frame, which has four targets in clutter, over
        `scipy.fft.fftn` at twice the length of each axis."""
        x = np.load(cases.data_folder() / "fmcw_openradar_cube.npy")[..., :samples]
        find = partial(fastlk.find_tones_nd, x, count=count)
        ours, alone, fft = cases.best_times(
            find, partial(find, workers=1), lambda: scipy.fft.fftn(x, [2 * n for n in x.shape])
        )
        return ours * 1e3, ours / fft, alone / fft, cases.frame_targets_in(find().frequencies)


@table(
    "Needless calibration",
    ["ms", "× the plain call", "slowest fifth"],
    {title: (draw,) for title, draw in calibration.SOUND.items()},
)
def needless_calibration(rng, draw):
    """Finding gains in data that need none, on one thread: the median of 20 scenes."""
    drawn = [draw(rng) for _ in range(repeats(20))]
    calls = [[_counted(len(own.positions), find) for find in own[:2]] for own in drawn]
    micros, median, slow = _median_and_slow(calls)
    return micros / 1e3, median, slow


@table("Memory of an array", ["× the input", "s", "tones returned"], {"256 × 16 × 512": ()})
def array_memory(_):
    """Peak memory above the idle process and the input, for three tones in complex128."""
    peak, seconds, found = isolated.peak_of_array((256, 16, 512))
    return peak / (16 * 256 * 16 * 512), seconds, found


@table(
    "The time of directions",
    ["µs", "× root-MUSIC", "the same, slowest fifth", "ns / sample"],
    {title: (sources,) for title, sources in snapshots.PAIRS.items()}
    | {
        f"8 antennas, {count:,} snapshots, 0 dB": (snapshots.Sources(8, (-25, 30), count, 0),)
        for count in (2000, 20_000, 200_000)
    },
)
def direction_times(rng, sources):
    """`radar.find_directions` on one thread, and how many times faster it is than root-MUSIC with
    MDL in NumPy: the median over 20 draws. Below 1, the peer wins."""
    times = []
    for _ in range(repeats(20)):
        x = sources.draw(rng)[0]
        found = np.sort(snapshots.ours(x, false_alarm=1e-6))
        np.testing.assert_allclose(found, sources.angles, atol=0.03)
        calls = partial(snapshots.ours, x, workers=1), partial(snapshots.root_music, x)
        times.append(cases.best_times(*calls))
    ours, peer = np.transpose(times)
    return (
        np.median(ours) * 1e6,
        *np.percentile(peer / ours, [50, 20]),
        np.median(ours) * 1e9 / (sources.antennas * sources.snapshots),
    )


@table(
    "The time of modes",
    ["µs", "FFTs", "the same, slowest fifth", "matrix pencil, FFTs", "hlsvdpropy, FFTs"],
    {f"{name}, {snr} dB": (draw, snr) for name, draw in ringing.SCENES.items() for snr in (20, 0)},
)
def mode_times(rng, draw, snr):
    """`find_modes` on one thread, on the [scenes below](#decaying-modes): the median over 20 draws.
    The peers, on three of them, are given the count. The pencil uses SciPy's Lanczos method."""
    times, peers = [], []
    for _ in range(repeats(20)):
        scene = draw(rng)
        x, count = scene.noisy(scene.deviation(snr), rng), len(scene.dampings)
        found = ringing.match(scene, *ringing.ours(x), scene.bounds(scene.deviation(snr)))[0]
        assert len(found) >= count - 2 * (snr < 20)
        finders = ringing.ours, ringing.pencil, ringing.hlsvd
        ours, *others = (partial(find, x, count) for find in finders)
        times.append(cases.best_times(partial(scipy.fft.fft, x, 2 * len(x)), ours))
        if len(peers) < 3:
            peers.append(np.divide(cases.best_times(*others, rounds=2), times[-1][0]))
    fft, ours = np.transpose(times)
    return np.median(ours) * 1e6, *np.percentile(ours / fft, [50, 80]), *np.median(peers, 0)


@table(
    "Two hundred lines",
    ["seconds", "allowed by the bound", "share of those found", "the worst scene", "spurious"],
    {
        f"{snr} dB, {name}": (snr, in_phase)
        for snr in (70, 50, 35)
        for name, in_phase in (("random phases", False), ("in phase", True))
    },
)
def many_lines(rng, snr, in_phase):
    """Multiplets over 50 dB in 32,768 complex samples, their lines one to two widths apart: means
    over 10 scenes. The SNR is that of the strongest line. The bound allows a line whose size it
    fixes to a third, and its frequency to a quarter of its width."""
    rows = []
    ringing.ours(np.ones(1 << 15, complex))
    for _ in range(repeats(10)):
        scene = ringing.multiplets(rng, in_phase=in_phase)
        x, start = scene.noisy(scene.deviation(snr), rng), time.perf_counter()
        modes = fastlk.find_modes(x)
        seconds = time.perf_counter() - start
        rows.append([seconds, *ringing.score_lines(scene, modes, scene.deviation(snr))])
    seconds, allowed, share, spurious = np.mean(rows, axis=0)
    return seconds, allowed, share, np.min(rows, axis=0)[2], spurious


@table(
    "The time of uneven times",
    ["ms", "× nifty-ls", "the same, slowest fifth", "bytes a sample"],
    {
        f"{count:,} {name}": (draw, count)
        for name, draw in [("steps of 20 or 21 ms", "phone"), ("random times", "at_random")]
        for count in [10_000] + [1_000_000] * (not QUICK)
    },
)
def uneven_speed(rng, name, count):
    """`find_tones` on the [scenes below](#uneven-times), and how many times faster it is than one
    periodogram of the same band, both on one thread: the median over 20 draws, or 3 of the largest.
    The memory is the peak above the idle process and the input."""
    times = []
    for _ in range(repeats(20) if count < 100_000 else 3):
        sampling = getattr(uneven, name)(rng, count)
        sampling.times.sort()
        x, truth, bounds = uneven.three_tones(rng, sampling)
        ours = partial(find_tones, x, times=sampling.times, band=sampling.band, workers=1)
        tones = ours()
        peer = partial(uneven.periodogram, x, sampling.times, tones.band)
        assert np.all(abs(tones.frequencies[:3] - truth) < 6 * bounds)
        assert abs(peer() - truth[0]) < 1 / np.ptp(sampling.times)
        times.append(cases.best_times(ours, peer, rounds=5 if count < 100_000 else 1))
    ours, peer = np.transpose(times)
    peak, *_ = isolated.peak_of_uneven(name, count)
    return np.median(ours) * 1e3, *np.percentile(peer / ours, [50, 20]), peak / count
