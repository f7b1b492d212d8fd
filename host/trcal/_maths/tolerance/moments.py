"""Closed forms for errors that are independent from element to element.

An element's error is the factor e^(g + jp), with g and p Gaussian: the gain's error is Gaussian in
dB. All the moments are exact for that model.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trcal._base.types import Complexes, Floats
from trcal._maths.beams.pattern import Sources
from trcal._maths.polar import NEPERS_PER_DB
from trcal._maths.tolerance.sky import Sky, sample


@dataclass(frozen=True, eq=False)
class Moments:
    """Of each element's error e: E e, E |e - E e|² and E (e - E e)²."""

    mean: Floats
    variance: Floats
    pseudo_variance: Floats

    @classmethod
    def of(cls, rms_gain_db: Floats, rms_phase_deg: Floats) -> Moments:
        """Take each element's standard deviations."""
        gain, phase = (rms_gain_db * NEPERS_PER_DB) ** 2, np.radians(rms_phase_deg) ** 2
        mean = np.exp((gain - phase) / 2)
        return cls(mean, mean**2 * np.expm1(gain + phase), mean**2 * np.expm1(gain - phase))


def pattern_variance(sky: Sky, errors: Moments) -> float:
    """Return the variance of the pattern, which is the same in every direction."""
    return float(np.abs(sky.weights) ** 2 @ errors.variance)


def pattern_moments(sky: Sky, errors: Moments) -> tuple[Complexes, Complexes]:
    """Return the pattern's mean and pseudo-variance in each direction.

    The second, Σ w² E(e - E e)² e^{2jk r̂·r}, is an array factor at twice the frequency.
    """
    positions, frequency_hz = sky.array.positions_mm, sky.frequency_hz
    mean = Sources(positions, sky.weights * errors.mean, frequency_hz)
    pseudo = Sources(positions, sky.weights**2 * errors.pseudo_variance, 2 * frequency_hz)
    return sample(mean, sky.patches), sample(pseudo, sky.patches)


def coherent_peak(sky: Sky, errors: Moments) -> float:
    """Return the magnitude of the mean pattern in the beam's direction."""
    return float(abs(sky.terms(*sky.peak) @ errors.mean))


def directivity_ratio(sky: Sky, errors: Moments) -> float:
    """Return the mean power at the peak over the mean power fed in, relative to no errors."""
    fed = np.average(errors.mean**2 + errors.variance, weights=np.abs(sky.weights) ** 2)
    return float((coherent_peak(sky, errors) ** 2 + pattern_variance(sky, errors)) / fed)


def pointing_rms_deg(sky: Sky, errors: Moments) -> tuple[float, float]:
    """Return the standard deviations of the peak's azimuth and elevation, to first order."""
    terms = sky.terms(*sky.peak)
    shares = terms / (terms @ errors.mean)
    # The slope of ln |F|² is -2 Im(Σ c k r / Σ c); this is how each element's error moves it.
    levers = shares[:, None] * (sky.places_rad - (shares * errors.mean) @ sky.places_rad)
    u, v = sky.peak
    w, cos_el = (math.sqrt(max(square, 1e-12)) for square in (1 - u * u - v * v, 1 - v * v))
    angles_per_shift = np.array([[1 / w, u * v / (w * cos_el**2)], [0, 1 / cos_el]])
    moves = 2 * levers @ (angles_per_shift @ sky.shift_per_slope()).T
    real, imaginary = ((errors.variance + s * errors.pseudo_variance) / 2 for s in (1, -1))
    azimuth, elevation = np.degrees(np.sqrt(real @ moves.imag**2 + imaginary @ moves.real**2))
    return _small(azimuth), _small(elevation)


def _small(angle_deg: float) -> float:
    """A first-order estimate means nothing once it is large, as at the horizon."""
    return float(angle_deg) if angle_deg < 45 else math.nan


def handbook_pointing_rms_deg(
    sky: Sky, rms_gain_db: Floats, rms_phase_deg: Floats
) -> tuple[float, float]:
    """Return the handbooks' pointing error, which counts gain errors as if they were of phase."""
    total = (rms_gain_db * NEPERS_PER_DB) ** 2 + np.radians(rms_phase_deg) ** 2
    return pointing_rms_deg(sky, Moments(np.ones_like(total), total, -total))
