"""Signals and naive references that the tests share."""

import warnings

import numpy as np

import fastlk


def complex_noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def waves(length, frequencies, amplitudes=1.0):
    terms = np.exp(2j * np.pi * np.outer(np.arange(length), frequencies)) * amplitudes
    return terms.sum(axis=1)


def phases(rng, count):
    return np.exp(2j * np.pi * rng.random(count))


def quietly(function, *args, **options):
    """Call with fastlk's warnings off, for trials of which some are doubtful by chance."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fastlk.FastlkWarning)
        return function(*args, **options)


def naive_lowpass(t):
    u = np.clip(2 * np.abs(t) - 1, 1e-9, 1 - 1e-9)
    return np.exp(-1 / (1 - u)) / (np.exp(-1 / (1 - u)) + np.exp(-1 / u))


def naive_sigma(moments, x):
    n = (len(moments) + 1) // 2
    orders = np.arange(1 - n, n)
    weights = naive_lowpass(orders / n)
    return np.exp(1j * np.outer(x, orders)) @ (weights * moments) / weights.sum()


def kinds_of(result):
    return [doubt.category for doubt in result.doubts]
