"""Judge an estimate: one-to-one matching against the truth, and the Cramér-Rao bound."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ._geometry.lattice import reduced
from ._input.checks import number, numeric_array, real_array
from .kernels.records import Array
from .lines import Lines

__all__ = ["Score", "cramer_rao", "score"]

# Entries of a table of pairs or derivatives that are held at a time.
_ENTRIES = 1 << 21


@dataclass(frozen=True, eq=False)
class Score:
    """How an estimate compares with the truth.

    Attributes:
        found: true points that have an estimate of their own within the radius.
        false: estimates left over.
        missed: true points left over.
        rmse: root mean square distance of the matches; NaN if there are none.
        matches: (found, 2) the index of the true point and of its estimate.
        errors: (found, q) estimate less truth.

    >>> score([0.0, 1.0], [1.25], radius=0.5).errors
    array([[0.25]])
    """

    found: int
    false: int
    missed: int
    rmse: float
    matches: Array
    errors: Array


def _as_positions(name: str, value: ArrayLike) -> Array:
    positions = real_array(name, value)
    if positions.ndim not in (1, 2):
        raise ValueError(f"{name} must have shape (K, q) or (K,), not {positions.shape}")
    return positions[:, None] if positions.ndim == 1 else positions


def score(
    truth: ArrayLike, estimate: ArrayLike, radius: float, lattice: ArrayLike | None = None
) -> Score:
    """Match estimates to true points one to one: as many as can be, then as closely.

    Args:
        truth: (K, q) positions, or (K,) frequencies.
        estimate: likewise, of any count.
        radius: the largest distance that is a match. Keep it small beside the lattice's cell.
        lattice: (q, q) shifts that make no difference, as in ``Points.lattice``.

    >>> result = score([0.0, 1.0], [0.01, 0.02, 5.0], radius=0.1)
    >>> result.found, result.false, result.missed
    (1, 2, 1)
    """
    true, guessed = _as_positions("truth", truth), _as_positions("estimate", estimate)
    reach, q = number("radius", radius), true.shape[1]
    if guessed.shape[1] != q:
        raise ValueError(f"estimate must have the {q} columns of truth, not {guessed.shape[1]}")
    shifts = np.empty((0, q))
    if lattice is not None:
        shifts = reduced(real_array("lattice", lattice).reshape(-1, q))
    to_cells = np.linalg.pinv(shifts)

    def differences(later: Array, earlier: Array) -> Array:
        return (later - earlier) - np.rint((later - earlier) @ to_cells) @ shifts

    # Each true point may instead take a dummy of its own, which costs more than all matches do.
    rows, columns = [np.arange(len(true))], [len(guessed) + np.arange(len(true))]
    costs = [np.full(len(true), len(true) + 3.0)]
    stride = max(1, _ENTRIES // max(guessed.size, 1))
    for first in range(0, len(true), stride):
        offsets = differences(guessed, true[first : first + stride, None])
        squared = np.sum((offsets / reach) ** 2, axis=2)
        near = np.nonzero(squared <= 1.0)
        rows.append(first + near[0])
        columns.append(near[1])
        costs.append(1.0 + squared[near])
    places = np.concatenate(rows).astype(np.int32), np.concatenate(columns).astype(np.int32)
    graph = coo_array((np.concatenate(costs), places), shape=(len(true), len(guessed) + len(true)))
    matches = np.column_stack(min_weight_full_bipartite_matching(graph.tocsr())).astype(np.int64)
    matches = matches[matches[:, 1] < len(guessed)]
    errors, found = differences(guessed[matches[:, 1]], true[matches[:, 0]]), len(matches)
    rmse = math.sqrt(np.sum(errors**2) / found) if found else math.nan
    return Score(found, len(guessed) - found, len(true) - found, rmse, matches, errors)


def cramer_rao(
    x: ArrayLike | Lines, positions: ArrayLike, amplitudes: ArrayLike, noise: float
) -> Array:
    """Return the least standard error of each coordinate that an unbiased estimator can have.

    The model is ``sum(a * exp(-1j * dot(x, w)))`` in circular white Gaussian noise, with unknown
    complex amplitudes. The work grows as S K^2.

    Args:
        x: `Lines`, or coordinates (S, q) or (S,).
        positions: (K, q) or (K,). For tones, ``-2 * pi * f / fs``.
        amplitudes: (K,).
        noise: the standard deviation per sample.

    Returns:
        (K, q), in the units of ``positions``.

    >>> cramer_rao(np.arange(100), [0.5], [1.0], 1.0).round(5)
    array([[0.00245]])
    """
    coordinates = x.coordinates if isinstance(x, Lines) else _as_positions("x", x)
    points, weights = _as_positions("positions", positions), numeric_array("amplitudes", amplitudes)
    (count, q), deviation = points.shape, number("noise", noise, zero_allowed=True)
    if coordinates.shape[1] != q or weights.shape != (count,):
        raise ValueError(
            f"x, positions and amplitudes must have shapes (S, q), (K, q) and (K,), not "
            f"{coordinates.shape}, {points.shape} and {weights.shape}"
        )
    centre, information = coordinates.mean(axis=0), np.zeros((count * (q + 2),) * 2)
    stride = max(1, _ENTRIES // max(len(information), 1))
    for first in range(0, len(coordinates), stride):
        block = coordinates[first : first + stride]
        waves = np.exp(-1j * block @ points.T)
        slopes = (-1j * waves * weights)[:, :, None] * (block - centre)[:, None, :]
        jacobian = np.hstack([slopes.reshape(len(block), -1), waves, 1j * waves])
        information += (jacobian.conj().T @ jacobian).real
    scales = np.sqrt(np.diag(information))
    variances = np.diag(np.linalg.inv(information / np.outer(scales, scales))) / scales**2
    return deviation * np.sqrt(0.5 * variances[: count * q]).reshape(count, q)
