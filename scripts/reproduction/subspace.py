"""ESPRIT and MUSIC, for comparison. Both are given the count, and neither forms a matrix."""

import numpy as np
from scipy import fft
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import LinearOperator, svds

# Rows of the Hankel matrix, as a share of the samples: between the best for variance, a third,
# and the best for resolution, a half.
_ROWS = 0.4


def signal_subspace(x, count):
    """Return the leading left singular vectors of the Hankel matrix of ``x``, by FFT products."""
    rows, size = int(_ROWS * len(x)), fft.next_fast_len(len(x))
    columns, spectrum = len(x) - rows + 1, fft.fft(x, size)

    def correlate(vector):
        vector = vector.ravel()
        return fft.ifft(spectrum * fft.fft(vector[::-1], size))[len(vector) - 1 : len(x)]

    hankel = LinearOperator(
        (rows, columns), correlate, lambda vector: correlate(vector.conj()).conj(), dtype=complex
    )
    return svds(hankel, count, tol=1e-4, v0=x[:rows], return_singular_vectors="u")[0]


def esprit(x, count):
    """Return the lambda of ``sum(A * exp(-1j * l * lambda))``, from the subspace's shift."""
    basis = signal_subspace(x, count)
    return -np.angle(np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]))


def music(x, count):
    """Return the same from the frequencies that lie nearest the subspace, refined off the grid."""
    basis = signal_subspace(x, count)
    size = fft.next_fast_len(32 * len(basis))
    # The squared length of a projection is a trigonometric polynomial: pad only its coefficients.
    lags = fft.ifft(np.sum(abs(fft.fft(basis, 2 * len(basis), axis=0)) ** 2, axis=1))[: len(basis)]
    nearness = fft.hfft(lags, size)
    before, after = np.roll(nearness, 1), np.roll(nearness, -1)
    peaks = np.flatnonzero((nearness > before) & (nearness >= after))
    peaks = peaks[np.argsort(-nearness[peaks])[:count]]
    before, own, after = before[peaks], nearness[peaks], after[peaks]
    places = peaks + 0.5 * (after - before) / (2 * own - before - after)
    return np.angle(np.exp(-2j * np.pi * places / size))


def on_star(method, samples, basis, count):
    """Return 2-D points from the two lines of `Lines.star`, paired by phase as in the paper."""
    estimates = []
    for line in samples.reshape(2, -1):
        along = method(line, count)
        waves = np.exp(-1j * np.outer(np.arange(len(line)) - len(line) // 2, along))
        estimates.append((along, -np.angle(np.linalg.lstsq(waves, line, rcond=None)[0])))
    (first, rough_second), (second, rough_first) = estimates
    gaps = np.array([first[:, None] - rough_first, rough_second[:, None] - second])
    ours, theirs = linear_sum_assignment(np.sum(np.angle(np.exp(1j * gaps)) ** 2, axis=0))
    return np.linalg.solve(basis, [first[ours], second[theirs]]).T
