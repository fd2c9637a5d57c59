"""Tones at uneven times: the samplings, the bound, the experiments and the peer."""

from typing import NamedTuple

import numpy as np

from fastlk import find_tones

from .cases import data_folder
from .trials import experiment, unit_noise

UNIX = 1.7e9
SIZES, NOISE = np.array([1.0, 0.5, 0.2]), 0.1


class Sampling(NamedTuple):
    times: np.ndarray
    band: tuple | None
    tones: tuple  # the frequencies that tones are drawn between


def phone(rng, count=3000):
    return Sampling(np.cumsum(rng.choice([0.02, 0.021], count)), None, (1, 22))


def at_random(rng, count=400):
    return Sampling(rng.uniform(0, 0.15 * count, count), (0.5, 20), (1, 19))


def nights(rng):
    days = rng.choice(1500, 500, replace=False)
    days = days[days % 365 < 200]
    return Sampling(days + rng.normal(0, 0.06, len(days)), (0, 2), (0.02, 1.9))


def bursts(rng):
    starts = 2000 * np.arange(10) + rng.uniform(0, 900, 10)
    times = starts[:, None] + np.arange(100) + rng.normal(0, 0.05, (10, 100))
    return Sampling(times.ravel(), None, (0.05, 0.45))


SAMPLINGS = {
    "3000 steps of 20 or 21 ms": phone,
    "400 random times in 60 s, to 20 Hz": at_random,
    "270 nights in four seasons, to 2 a day": nights,
    "Ten bursts of 100": bursts,
}


def three_tones(rng, sampling, kind="real", errors=1.0):
    """Return noisy samples, the frequencies, and the Cramér-Rao bound of each."""
    (low, high), times = sampling.tones, sampling.times - sampling.times.mean()
    places = rng.permutation(np.arange(3) + rng.uniform(0.1, 0.9, 3))
    frequencies = low + (high - low) * places / 3
    waves = SIZES * np.exp(2j * np.pi * (np.outer(times, frequencies) + rng.random(3)))
    slopes = np.column_stack([2j * np.pi * times[:, None] * waves, waves, 1j * waves])
    slopes /= NOISE * np.reshape(errors, (-1, 1))
    information = slopes.real.T @ slopes.real if kind == "real" else 2 * (slopes.T.conj() @ slopes)
    clean = waves.sum(axis=1)
    x = (clean.real if kind == "real" else clean) + NOISE * errors * unit_noise(
        rng, kind, len(times)
    )
    return x, frequencies, np.sqrt(np.diag(np.linalg.inv(information.real))[:3])


@experiment
def accuracy(rng, draw, trials, kind="real", spread=0.0):
    """Return the share with exactly the three tones, their RMSE over the bound, and the coverage.

    With a ``spread``, the samples' errors differ by so many nepers rms, and are given.
    """
    misses, covered = [], []
    for _ in range(trials):
        sampling = draw(rng)
        errors = np.exp(rng.normal(0, spread, len(sampling.times)))
        x, truth, bounds = three_tones(rng, sampling, kind, errors)
        tones = find_tones(x, times=UNIX + sampling.times, errors=errors, band=sampling.band)
        if len(tones) == 3 and np.all(abs(miss := tones.frequencies - truth) < 6 * bounds):
            misses.append(miss / bounds)
            covered.append(abs(miss) < 1.96 * tones.frequency_errors)
    return len(misses) / trials, np.sqrt(np.mean(np.square(misses))), np.mean(covered)


@experiment
def false_alarms(rng, draw, false_alarm, trials, kind="real"):
    """Return the rate at which noise alone gives tones, over the promised one."""
    alarms = 0
    for _ in range(trials):
        times, band, _ = draw(rng)
        x = unit_noise(rng, kind, len(times))
        alarms += len(find_tones(x, times=UNIX + times, band=band, false_alarm=false_alarm)) > 0
    return alarms / trials / false_alarm


def radial_velocities():
    """Return HD 164922's Julian dates, its velocities less each instrument's mean, and errors."""
    path = data_folder() / "rv_hd164922.txt"
    dates, speeds, errors = np.loadtxt(path, skiprows=1, usecols=(0, 1, 2), unpack=True)
    instruments = np.loadtxt(path, str, skiprows=1, usecols=3)
    for instrument in set(instruments):
        speeds[instruments == instrument] -= speeds[instruments == instrument].mean()
    return dates, speeds, errors


def periodogram(x, times, band):
    """Return nifty-ls's highest peak, on one thread and at its default five points a bin.

    Its default tolerance is slower, and is refused on the longest records.
    """
    import nifty_ls

    low = max(band[0], 0.1 / (times[-1] - times[0]))
    result = nifty_ls.lombscargle(
        times, x, fmin=low, fmax=band[1], nthreads=1, finufft_kwargs={"eps": 1e-6}
    )
    return result.fmin + result.df * np.argmax(result.power)
