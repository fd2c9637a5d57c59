"""Measured data with known answers."""

import numpy as np
import pytest
from scipy.io import loadmat, wavfile

import fastlk
from fastlk import find_tones

from .signals import quietly

# Cycles per hour and amplitude, from UTide's fit to the same record.
TIDES = {
    "M2": (0.0805114, 176.9),
    "K1": (0.0417807, 150.0),
    "O1": (0.0387307, 81.8),
    "S2": (0.0833333, 52.3),
    "P1": (0.0415526, 42.4),
    "N2": (0.0789992, 35.2),
    "K2": (0.0835615, 16.5),
}


def test_a_year_of_tides(data):
    tones = quietly(find_tones, loadmat(data / "tide_honolulu_2010.mat")["h"])
    assert len(tones) <= 60
    for frequency, size in TIDES.values():
        nearest = np.argmin(abs(tones.frequencies - frequency))
        assert abs(tones.frequencies[nearest] - frequency) < 0.2 / 8760
        assert abs(tones.amplitudes[nearest]) == pytest.approx(size, rel=0.2)


@pytest.mark.parametrize("first_day", range(0, 301, 60))
def test_sixty_days_of_tides_with_gaps(data, rng, first_day):
    levels = loadmat(data / "tide_honolulu_2010.mat")["h"][24 * first_day :][:1440, 0]
    tones = quietly(find_tones, np.where(rng.random(1440) < 0.1, np.nan, levels))
    assert len(tones) <= 25
    for name in ("M2", "S2", "K1", "O1"):
        assert abs(tones.frequencies - TIDES[name][0]).min() < 0.3 / 1440


@pytest.mark.parametrize(
    ("first", "plane", "tune"), [(0, 0, 0.27), (0, 1, 0.322), (10_000, 0, 0.28), (10_000, 1, 0.31)]
)
def test_beam_tunes(data, first, plane, tune):
    tones = find_tones(np.load(data / "lhc_doros_b1_xy.npy")[first : first + 6000, plane])
    assert len(tones) <= 40
    assert tones.frequencies[0] == pytest.approx(tune, abs=1e-4)


def test_ten_seconds_of_mains(data):
    fs, voltage = wavfile.read(data / "mains_50hz_enf_whu_001.wav")
    frequencies = find_tones(voltage[: 10 * fs], fs).frequencies
    assert frequencies[0] == pytest.approx(50.0375, abs=0.005)
    assert abs(frequencies - 150.11).min() < 0.015
    assert abs(frequencies - 100.07).min() < 0.015


def test_drifting_mains(data):
    fs, voltage = wavfile.read(data / "mains_50hz_enf_whu_001.wav")
    with pytest.warns(fastlk.UnsteadyWarning):
        tones = find_tones(voltage, fs)
    assert tones.frequencies[0] == pytest.approx(50, abs=0.1)
    assert abs(tones.amplitudes).max() < 1.5 * voltage.max()


def test_most_months_of_tides_show_the_four_main_ones(data):
    months = np.load(data / "tide_utide_1998.npy")[: 12 * 720].reshape(12, 720)
    main = np.array([TIDES[name][0] for name in ("M2", "S2", "O1", "K1")])
    found = (quietly(find_tones, month).frequencies for month in months)
    assert sum(abs(own[:, None] - main).min(axis=0).max() < 0.4 / 720 for own in found) >= 8


@pytest.mark.parametrize("length", [300, 400, 500, 600, 700, 1400])
def test_the_water_line_of_a_brain(data, length):
    modes = quietly(fastlk.find_modes, np.load(data / "mrs_deuterium_voxel.npy")[:length], 5000)
    assert modes.frequencies[0] / 19.613 == pytest.approx(-0.09, abs=0.1)
