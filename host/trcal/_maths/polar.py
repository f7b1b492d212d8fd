"""Complex gains as decibels and degrees."""

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.types import Complexes, Floats

NEPERS_PER_DB = float(np.log(10) / 20)
FLOOR_DB = -300.0
"""What a field of exactly zero reads as."""


def from_polar(gain_db: ArrayLike, phase_deg: ArrayLike) -> Complexes:
    """Return the complex gain."""
    return np.exp(np.asarray(gain_db) * NEPERS_PER_DB + 1j * np.radians(phase_deg))


def to_db(value: ArrayLike) -> Floats:
    """Return 20 log10 of the magnitude."""
    return 20 * np.log10(np.maximum(np.abs(value), 10 ** (FLOOR_DB / 20)))


def to_deg(value: ArrayLike) -> Floats:
    """Return the angle in degrees."""
    return np.degrees(np.angle(np.asarray(value)))


def wrap_deg(phase_deg: ArrayLike) -> Floats:
    """Bring angles into -180 up to 180."""
    return (np.asarray(phase_deg, dtype=float) + 180) % 360 - 180


def median_deg(phase_deg: ArrayLike) -> float:
    """Return the median of angles, taken about their mean direction."""
    centre = to_deg(from_polar(0, phase_deg).sum())
    return float(wrap_deg(centre + np.median(wrap_deg(np.subtract(phase_deg, centre)))))


def rms(values: ArrayLike) -> float:
    """Return the root mean square of the magnitudes."""
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
