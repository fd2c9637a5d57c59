"""Data that fit the model, at 10 to 60 dB. They should come with no warning."""

from functools import partial

import numpy as np

from fastlk import Lines, find_points, find_tones, find_tones_nd, plan_lines, scenes

from .kinds import frame, level, looks
from .trials import experiment, unit_noise


def _tones(shape, most, rng):
    """Up to ``most`` tones, real or complex, over 20 dB and at least half a bin apart."""
    kind, sizes = rng.choice(["real", "complex"]), 0.1 ** rng.random(rng.integers(1, most + 1))
    while True:
        x, truth = frame(rng, shape, sizes)
        places = np.concatenate([truth, -truth, 0 * truth[:1]]) if kind == "real" else truth
        bins = (abs((places[:, None] - places + 0.5) % 1 - 0.5) * shape).max(axis=2)
        if np.sum(bins < 0.5) == len(places):
            break
    x = x.real if kind == "real" else x
    x = x + np.sqrt(np.mean(abs(x) ** 2)) * level(rng, 10, 60) * unit_noise(rng, kind, *shape)
    return find_tones(x) if len(shape) == 1 else find_tones_nd(x)


def _points(lines, count, rng):
    scene = scenes.random_points(count, np.eye(lines.steps.shape[1]), seed=rng)
    return find_points(scenes.add_noise(scene.sample(lines), rng.uniform(10, 60), rng), lines)


CASES = {
    f"{' × '.join(map(str, shape))} samples, up to {most} tones": partial(_tones, shape, most)
    for shape, most in [
        ((64,), 3),
        ((500,), 10),
        ((4000,), 30),
        ((8, 8), 3),
        ((3, 30), 4),
        ((8, 200), 10),
        ((32, 8, 64), 12),
    ]
} | {
    "6 points on `Lines.star`": partial(_points, Lines.star(3 * np.eye(2), 256), 6),
    "29 points on planned lines": partial(_points, plan_lines([(-0.5, 0.5)] * 3, 2500, 29), 29),
    "5 scatterers in 64 looks": lambda rng: looks(rng, np.ones(64), (10, 60)),
}


@experiment
def share_doubted(rng, draw, trials):
    """Return the share of ``trials`` draws that get any warning."""
    return np.mean([bool(draw(rng).doubts) for _ in range(trials)])
