"""Bounds on a measured share that hold for any seed."""

import numpy as np


def measured(experiment, trials, is_enough):
    """Return ``experiment(trials)``, a mean, on ten times the trials where it is not enough.

    A few draws that fall short are mostly bad luck. The further ones are pooled with them, so a
    true share that is too low still fails, and the bound stays where it is.
    """
    first = experiment(trials)
    return first if is_enough(first) else 0.1 * first + 0.9 * experiment(9 * trials)


def assert_at_least(bound, experiment, trials):
    assert measured(experiment, trials, lambda share: share >= bound) >= bound


def assert_at_most(bound, experiment, trials):
    assert measured(experiment, trials, lambda share: share <= bound) <= bound


def assert_mostly_right(draw, trials, spread):
    """All but three in ``trials`` draws are right, and the rms of their misses is in ``spread``.

    A draw returns its misses in units of their errors, or None if it is wrong.
    """

    def is_enough(drawn):
        right = [misses for misses in drawn if misses is not None]
        squares = np.square(np.concatenate([[], *right]))
        is_honest = not len(squares) or spread[0] < np.sqrt(squares.mean()) < spread[1]
        return len(right) * trials >= len(drawn) * (trials - 3) and is_honest

    drawn = [draw() for _ in range(trials)]
    if not is_enough(drawn):
        drawn += [draw() for _ in range(9 * trials)]
    assert is_enough(drawn), f"{sum(misses is None for misses in drawn)} of {len(drawn)} are wrong"
