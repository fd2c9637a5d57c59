"""The figures of accuracy."""

from functools import partial

import numpy as np

import fastlk

from . import (
    calibration,
    clean,
    crowds,
    kinds,
    plain,
    random_scenes,
    ringing,
    scattered,
    snapshots,
    trials,
    uneven,
)
from .tables import QUICK, repeats, table


@table(
    "The paper's three tones",
    ["share with exactly three", "RMSE / bound"],
    {f"n = {n}, {snr} dB": (n, snr) for n, snr in [(1024, 0), (512, 5), (32768, -15)]},
)
def three_tones(rng, n, snr):
    """`find_tones` on 2n - 1 samples, 1000 trials."""
    return trials.three_tones(rng, n, snr, repeats(1000))


@table(
    "The theorem's caution",
    ["`guarantee`'s n", "n that suffices", "`guarantee`'s error", "worst error at its n"],
    {"Noise 0.2": (0.2,), "Noise 2": (2.0,)},
)
def theorem(rng, noise):
    """Sizes 1, 2.5 and 1, at 0.1 radians apart. An n suffices if `paper.univariate` finds exactly
    those three, each within 0.05, in 99 % of 500 trials. It is searched in steps of 19 %."""
    n, error = fastlk.paper.guarantee(4.5, 1.0, 0.1, noise, 0.01)
    degrees = (round(16 * 2 ** (step / 4)) for step in range(60))
    enough = next(
        d for d in degrees if np.mean(trials.theorem(rng, d, noise, repeats(500)) < 0.05) >= 0.99
    )
    return n, enough, error, trials.theorem(rng, n, noise, repeats(500)).max()


@table(
    "False alarms",
    ["`false_alarm` = 0.02", "0.001"],
    {f"{kind}, N = {n}": (kind, n) for kind in ("complex", "real", "uniform") for n in (16, 256)},
)
def false_alarms(rng, kind, length):
    """The measured rate over the promised one, on noise alone: 20,000 and 200,000 trials."""
    rates = (0.02, 20_000), (0.001, 200_000)
    return [trials.false_alarms(rng, kind, length, rate, repeats(n)) for rate, n in rates]


@table("Red noise", ["share empty"], {kind: (kind,) for kind in ("complex", "real")})
def red_noise(rng, kind):
    """First-order noise with its pole at 0.9, N = 4096, 2000 trials."""
    return [trials.red_noise(rng, kind, repeats(2000))]


@table("Error bars", ["frequency", "amplitude", "phase"], {"Three real tones": ()})
def coverage(rng):
    """How often the 95 % intervals hold the truth, with two tones 1.5 bins apart: 5000 trials."""
    return trials.coverage(rng, repeats(5000))


@table("Close pairs", ["share split"], {"0.5 bin, 10 dB": (0.5, 10), "0.2 bin, 30 dB": (0.2, 30)})
def close_pairs(rng, bins, snr):
    """Two equal tones, N = 256: exactly two found, each within half their distance. 1000 trials."""
    return [trials.close_pair(rng, bins, snr, repeats(1000))]


@table(
    "Integer counts",
    ["share with one tone", "RMSE / bound", "the offset's RMSE / bound"],
    {"int32": ()},
)
def integer_counts(rng):
    """A tone of amplitude 25 on a mean of 1.5e9 in unit noise, 2000 trials."""
    return trials.integer_counts(rng, repeats(2000))


@table("The paper's 12 points", ["share with exactly 12", "RMSE"], {"0 dB": (0,), "-5 dB": (-5,)})
def twelve_points(rng, snr):
    """`find_points` on `Lines.star`, n = 1024, modulo the lattice: 300 trials."""
    return trials.twelve_points(rng, snr, repeats(300))


_RECOVERY = ["found", "false", "RMSE"]


@table(
    "Points in a unit cube",
    _RECOVERY,
    {
        "29 on `Lines.pairs` in one cell, 2490 samples, 10 dB": (),
        "29 in 3-D, 2500 samples, 10 dB": (3, 29, 2500, 10),
        "29 in 3-D, 65,536 samples, -10 dB": (3, 29, 65536, -10),
        "1000 in 2-D, 65,536 samples, 10 dB": (2, 1000, 65536, 10),
        "200 in 5-D, 16,384 samples, 10 dB": (5, 200, 16384, 10),
    },
)
def cube(rng, *case):
    """Amplitudes of size 1 to 2, matched within 0.03; planned lines unless named. 20 trials."""
    if not case:
        return trials.points_on_pairs(rng, repeats(20))
    return trials.points_in_cube(rng, *case, repeats(20))


@table(
    "A thousand points",
    _RECOVERY,
    {
        f"{shape}, {snr} dB": (shape, snr, 0, 0.1)
        for shape in ("aircraft", "wings", "sphere", "box")[: 1 if QUICK else 4]
        for snr in (20, 10, 5, 0, -5)
    }
    | {f"{shape}, 10 dB": (shape, 10, 0, 0.1) for shape in ("grid", "plane")}
    | {f"aircraft, sizes over 30 dB, {snr} dB": ("aircraft", snr, 30, 0.1) for snr in (20, 10)}
    | {"aircraft, 10 dB, within 1 mm": ("aircraft", 10, 0, 0.001)},
)
def thousand_points(rng, shape, snr, spread, radius):
    """65,536 planned samples, matched one to one within 0.1 m; RMSE in metres. Three scenes."""
    return trials.thousand_points(rng, shape, snr, repeats(3), spread, radius)


@table(
    "A thousand points on the paper's lines",
    ["returned", "within 0.3 m", "within 0.1 m", "chance, 0.3 m", "sure", "within 3 errors"],
    {f"`Lines.pairs`, {snr} dB": ("pairs", snr) for snr in (20, 10, 5, 0, -5)}
    | {f"`Lines.star`, {snr} dB": ("star", snr) for snr in (20, 10, 5)},
)
def papers_lines(rng, layout, snr):
    """Amplitudes of 1 and about 65,536 samples, matched one to one: five aircraft. The count is
    given at 0 dB and below. "Chance" is what as many unrelated points of the surface score."""
    return crowds.on_papers_lines(rng, layout, snr, repeats(5))


@table(
    "A fading crowd",
    ["found", "fewest", "most", "false"],
    {f"{snr} dB": (snr,) for snr in (-2, -4, -5, -6, -7)},
)
def fading_crowd(rng, snr):
    """300 points of one size in a unit cube, 20,000 planned samples, within 0.01: twelve scenes."""
    found, false = crowds.faint_cube(rng, snr, repeats(12))
    return found.mean(), found.min(), found.max(), false.mean()


@table(
    "An oracle on the paper's star",
    ["found", "RMSE"],
    {
        "2500 samples, 10 dB, within 0.03": (2500, 10, 0.03),
        "65,536 samples, -10 dB, within 0.3": (65536, -10, 0.3),
    },
)
def oracle(rng, samples, snr, radius):
    """The 29 points, when all is known but which peak of the third line is whose: 1000 scenes."""
    return crowds.best_pairing(rng, samples, snr, radius, repeats(1000))


@table("A cube of tones", ["share with exactly 8", "RMSE / bound"], {"40 × 9 × 33, -10 dB": ()})
def cube_of_tones(rng):
    """`find_tones_nd` on 8 unit tones, some sharing one or two coordinates: 300 trials."""
    return trials.cube_of_tones(rng, repeats(300))


@table("A lazy array", ["tones", "worst error, bins", "most reads"], {"2048³, `budget=20000`": ()})
def lazy_array(rng):
    """20 unit tones in unit noise, 50 trials."""
    return trials.lazy_array(rng, repeats(50))


@table("Fifty scatterers", ["found", "false"], {"2-D, 96 looks": (2,), "3-D, 576 looks": (3,)})
def scatterers(rng, q):
    """From chirp echoes at 10 dB, matched within a tenth of a resolution cell: 20 trials."""
    return trials.scatterers(rng, q, repeats(20))


@table(
    "Self-calibration",
    ["share exactly right", "share warned", "RMSE / reported error"],
    {title: (draw,) for title, draw in calibration.FAULTY.items()},
)
def self_calibration(rng, draw):
    """200 scenes of `asv_benchmarks/calibration.py`. Right is the true count and dead channels,
    with each component within 0.01, 3 cm or a quarter of a beam."""
    return calibration.recovery(rng, draw, repeats(200))


@table(
    "Random scenes",
    ["share right", "share wrong in silence"],
    {name: (draw,) for name, draw in random_scenes.GENERATORS.items()}
    | {
        f"signal, {factor}: {choice}": (partial(random_scenes.signal, **{factor: choice}),)
        for factor, choices in random_scenes.FACTORS.items()
        for choice in choices
    },
)
def random(rng, draw):
    """300 scenes that fit the model, with every component at least 15 deviations strong. A result
    is right if it has exactly those. `asv_benchmarks/random_scenes.py` has the generators."""
    return random_scenes.shares(rng, draw, repeats(300))


@table(
    "Scenes that hide",
    ["share"],
    {title: (draw,) for title, draw in (plain.PLAIN | plain.MISFITS).items()},
)
def hiding(rng, draw):
    """The share of 100 draws that are right. The last six do not fit the model, and may instead get
    a warning with the true cause. `asv_benchmarks/plain.py` has each generator and its test."""
    return [kinds.share_right(rng, draw, repeats(100))]


@table("Steep noise", ["share with a tone"], {colour: (colour,) for colour in plain.COLOURS})
def steep_noise(rng, colour):
    """Noise alone, in 1000 records of 100 to 4000 samples."""
    return [plain.false_tones(rng, colour, repeats(1000))]


@table("Data as they come", ["share"], {title: (draw,) for title, draw in kinds.KINDS.items()})
def real_data(rng, draw):
    """The share of 100 draws that are right, or where the data do not fit the model, that get a
    warning with the true cause. `asv_benchmarks/kinds.py` has each generator and its test."""
    return [kinds.share_right(rng, draw, repeats(100))]


@table("Needless warnings", ["share"], {title: (draw,) for title, draw in clean.CASES.items()})
def needless_warnings(rng, draw):
    """The share of 2000 clean draws at 10 to 60 dB that get any warning. Tones are real or
    complex, spread over 20 dB, and at least half a bin apart."""
    return [clean.share_doubted(rng, draw, repeats(2000))]


@table(
    "Directions from snapshots",
    ["share with exactly two", "RMSE / bound", "root-MUSIC: share", "its RMSE / bound", "coverage"],
    {title: (sources,) for title, sources in snapshots.PAIRS.items()},
)
def directions(rng, sources):
    """Two Gaussian sources at -25° and 30° and at 10 dB each, unless stated, and antennas half a
    wavelength apart. The bound is the stochastic one, and root-MUSIC counts by MDL. Both get the
    same 2000 draws, or 300 on 64 antennas. Coverage is that of fastlk's 95 % intervals."""
    count = repeats(2000 if sources.antennas < 64 else 300)
    ours, peer = snapshots.accuracy(rng, sources, count, (snapshots.ours, snapshots.root_music))
    return *ours, *peer, snapshots.coverage(rng, sources, count)


@table(
    "False alarms in many channels",
    ["`false_alarm` = 0.05", "0.005"],
    {
        f"{kind}, {shape[0]:,} of {' × '.join(map(str, shape[1:]))}": (kind, shape)
        for kind, shape in [
            *(("complex", (count, 8)) for count in (1, 2, 10, 200, 10_000)),
            ("complex", (200, 3)),
            ("complex", (50, 4, 4)),
            ("complex", (6, 200)),
            ("real", (200, 8)),
            ("real", (6, 200)),
        ]
    },
)
def shared_false_alarms(rng, kind, shape):
    """The measured rate over the promised one, on noise alone: 4000 and 20,000 trials."""
    rates = (0.05, 4000), (0.005, 20_000)
    return [snapshots.false_alarms(rng, kind, shape, rate, repeats(n)) for rate, n in rates]


@table(
    "Imperfect arrays",
    ["share first and within 1°", "share with ghosts", "share with silent ghosts"],
    {f"{n} antennas, {count} snapshots": (n, count) for n in (4, 8, 64) for count in (10, 200)},
)
def imperfect_arrays(rng, antennas, count):
    """One source at 30 dB within ±45°, and gains off by 3 % and 0.03 rad rms: 500 draws."""
    return snapshots.imperfect_array(rng, antennas, count, 0.03, repeats(500))


_RINGING = {
    f"{name}, {snr} dB": (draw, snr) for name, draw in ringing.SCENES.items() for snr in (20, 0)
}


@table(
    "Decaying modes",
    ["share found", "spurious per record", "RMSE / bound: frequency", "damping"],
    {
        f"{title}: {name}": (*case, find, count)
        for title, case in _RINGING.items()
        for name, find, count in [
            ("fastlk", ringing.ours, 2000),
            ("matrix pencil", ringing.pencil, 300),
            ("hlsvdpropy", ringing.hlsvd, 40),
        ]
    },
)
def decaying_modes(rng, draw, snr, find, count):
    """Five complex modes in 2048 samples, two of them 1.5 widths apart; and three real ones in
    4096. The SNR is that of the strongest at the first sample. Only the peers are given the count.
    A mode is found if its frequency and damping are within five bounds. 2000, 300 and 40 draws."""
    return ringing.accuracy(rng, draw, snr, repeats(count), find)


@table("Error bars of modes", ["frequency", "damping", "amplitude", "phase"], _RINGING)
def mode_coverage(rng, draw, snr):
    """The share of 95 % intervals that hold the truth, in 2000 draws of the same scenes."""
    return ringing.coverage(rng, draw, snr, repeats(2000))


@table(
    "False modes",
    ["`false_alarm` = 0.05", "0.005"],
    {
        f"{kind}, {' × '.join(map(str, shape))}": (kind, shape)
        for kind in ("complex", "real")
        for shape in [(16,), (50,), (256,), (2048,), (6, 200)]
    },
)
def false_modes(rng, kind, shape):
    """The measured rate over the promised one, on noise alone: 4000 and 20,000 trials."""
    rates = (0.05, 4000), (0.005, 20_000)
    return [ringing.false_alarms(rng, kind, shape, rate, repeats(n)) for rate, n in rates]


@table(
    "Uneven times",
    ["share with exactly three", "RMSE / bound", "coverage", "false alarms at 0.05", "at 0.005"],
    {name: (draw,) for name, draw in uneven.SAMPLINGS.items()},
)
def uneven_times(rng, draw):
    """Real tones of 1, 0.5 and 0.2 in noise of 0.1, at Unix times: 2000 draws. The coverage is that
    of the frequencies' 95 % intervals. False alarms are on noise alone, over the promised rate."""
    rates = (0.05, 4000), (0.005, 20_000)
    alarms = [uneven.false_alarms(rng, draw, rate, repeats(count)) for rate, count in rates]
    return *uneven.accuracy(rng, draw, repeats(2000)), *alarms


@table(
    "Scattered samples",
    ["share found", "in the worst draw", "false, as a share", "RMSE / bound", "share warned"],
    scattered.PATTERNS,
)
def scattered_samples(rng, *pattern):
    """`find_points` on points of size 0.5 to 1, matched within half a resolution cell: 50 draws."""
    draws = np.array([scattered.points_trial(rng, *pattern) for _ in range(repeats(50))], float)
    return np.insert(draws.mean(axis=0), 1, draws[:, 0].min())


@table(
    "Combinations",
    ["share exactly right", "RMSE / bound", "share warned", "false alarms over the promised"],
    {title: (draw,) for title, draw in scattered.COMBINATIONS.items()},
)
def combinations(rng, draw):
    """300 draws each; `asv_benchmarks/scattered.py` has the generators. False alarms are those of
    500 records of noise alone, at `false_alarm=0.1`."""
    alarms = scattered.false_alarms(rng, draw, 0.1, repeats(500))
    return *scattered.combination_trials(rng, draw, repeats(300)), alarms
