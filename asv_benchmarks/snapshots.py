"""Snapshots of an array of antennas: scenes, their bound, a peer, and the experiments on them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from fastlk import find_shared_tones, radar

from .trials import experiment, unit_noise


class Sources(NamedTuple):
    """Gaussian sources of one power, seen by antennas half a wavelength apart in unit noise."""

    antennas: int
    degrees: tuple
    snapshots: int
    snr: float
    coherent: bool = False

    @property
    def angles(self):
        return np.radians(self.degrees)

    @property
    def steering(self):
        return np.exp(1j * np.pi * np.outer(np.sin(self.angles), np.arange(self.antennas)))

    def draw(self, rng, gains=1.0):
        """Return (snapshots, antennas) and the covariance of the sources."""
        count, size = len(self.degrees), 10 ** (self.snr / 20)
        mixing = size * (np.ones((1, count)) if self.coherent else np.eye(count))
        mixing = mixing * np.exp(2j * np.pi * rng.random(count))
        signals = unit_noise(rng, "complex", self.snapshots, len(mixing)) @ mixing
        noise = unit_noise(rng, "complex", self.snapshots, self.antennas)
        return signals @ self.steering * gains + noise, mixing.T @ mixing.conj()

    def bound(self, covariance):
        """Return each angle's stochastic Cramér-Rao variance (Stoica and Nehorai, 1990)."""
        a, identity = self.steering.T, np.eye(self.antennas)
        d = 1j * np.pi * np.outer(np.arange(self.antennas), np.cos(self.angles)) * a
        heard = a @ covariance
        shared = heard.conj().T @ np.linalg.solve(heard @ a.conj().T + identity, heard)
        information = (d.conj().T @ (identity - a @ np.linalg.pinv(a)) @ d * shared.T).real
        return np.diag(np.linalg.inv(information)) / (2 * self.snapshots)


PAIRS = {
    "8 antennas, 200 snapshots, 0 dB": Sources(8, (-25, 30), 200, 0),
    "8 antennas, 10 snapshots, 10 dB": Sources(8, (-25, 30), 10, 10),
    "8 antennas, 4° and 10°": Sources(8, (4, 10), 200, 10),
    "8 antennas, 5° and 25°, coherent": Sources(8, (5, 25), 200, 10, True),
    "4 antennas, 500 snapshots": Sources(4, (-25, 30), 500, 10),
    "64 antennas, 1000 snapshots, 0 dB": Sources(64, (-25, 30), 1000, 0),
}


def ours(x, **options):
    return radar.find_directions(x, 0.5, 1.0, **options).angles


def root_music(x):
    """Return the angles by root-MUSIC, counted by Wax and Kailath's minimum description length."""
    snapshots, n = x.shape
    values, vectors = np.linalg.eigh(blas.zherk(1 / snapshots, x.T, lower=1))
    left = np.arange(1, n + 1)
    spread = left * np.log(np.cumsum(values) / left) - np.cumsum(np.log(values))
    count = n - 1 - np.argmin(snapshots * spread + 0.5 * (n * n - left**2) * np.log(snapshots))
    noise = vectors[:, : n - count]
    projector, lags = (
        (noise @ noise.conj().T).ravel(),
        np.subtract.outer(left, left).ravel() + n - 1,
    )
    roots = np.roots(np.bincount(lags, projector.real) + 1j * np.bincount(lags, projector.imag))
    inside = roots[abs(roots) < 1]
    return np.arcsin(np.angle(inside[np.argsort(-abs(inside))[:count]]) / np.pi)


@experiment
def accuracy(rng, sources, trials, finders=(ours,)):
    """Return each finder's share of draws with the true count, and its RMSE over the bound."""
    ratios = [[] for _ in finders]
    for _ in range(trials):
        x, covariance = sources.draw(rng)
        for find, own in zip(finders, ratios, strict=True):
            if len(found := np.sort(find(x))) == len(sources.degrees):
                own.append(
                    [np.mean((found - sources.angles) ** 2), sources.bound(covariance).mean()]
                )
    return [
        (len(own) / trials, np.sqrt(np.divide(*np.sum(own, axis=0))) if own else np.nan)
        for own in ratios
    ]


@experiment
def coverage(rng, sources, trials):
    """Return the share of the 95 % intervals that hold the true angle."""
    inside = []
    for _ in range(trials):
        found = radar.find_directions(sources.draw(rng)[0], 0.5, 1.0)
        if len(found) == len(sources.degrees):
            order = np.argsort(found.angles)
            inside.append(
                abs(found.angles[order] - sources.angles) < 1.96 * found.angle_errors[order]
            )
    return np.mean(inside)


@experiment
def false_alarms(rng, kind, shape, false_alarm, trials):
    """Return how often noise alone gives a tone, over how often it should. Axis 0 is channels."""
    axis = tuple(range(1, len(shape)))
    found = (
        find_shared_tones(unit_noise(rng, kind, *shape), axis=axis, false_alarm=false_alarm)
        for _ in range(trials)
    )
    return np.mean([len(shared) > 0 for shared in found]) / false_alarm


@experiment
def imperfect_array(rng, antennas, snapshots, error, trials):
    """Return the shares of draws in which one source at 30 dB comes first and within a degree, in
    which it has ghosts, and in which those come with no warning."""
    outcomes = []
    for _ in range(trials):
        sources = Sources(antennas, (rng.uniform(-45, 45),), snapshots, 30)
        gains = 1 + error * unit_noise(rng, "complex", antennas) * np.sqrt(2)
        found = radar.find_directions(sources.draw(rng, gains)[0], 0.5, 1.0)
        is_first = abs(np.degrees(found.angles[0]) - sources.degrees[0]) < 1
        outcomes.append([is_first, len(found) > 1, len(found) > 1 and not found.doubts])
    return np.mean(outcomes, axis=0)
