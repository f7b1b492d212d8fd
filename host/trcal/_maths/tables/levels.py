"""Levels: complex gains in the log domain, with decibels as real and degrees as imaginary part."""

import math
from typing import Any

import numpy as np

from trcal._base.types import Complexes, Floats
from trcal._maths.polar import NEPERS_PER_DB, to_db, to_deg

DEG_PER_DB = math.degrees(NEPERS_PER_DB)
"""The weighting that makes the distance between two levels |ln(ratio)|: about 6.6."""


def to_levels(values: Any) -> Complexes:
    """Return the levels of complex gains."""
    return to_db(values) + 1j * to_deg(values)


def wrapped(levels: Any) -> Complexes:
    """Take whole turns out of the phase."""
    levels = np.array(levels, complex)
    levels.imag -= 360 * np.rint(levels.imag * (1 / 360))
    return levels


def rms_distance_deg(errors: Complexes, deg_per_db: float, axis: int | None = None) -> Any:
    """Return the RMS size of wrapped errors, counting a decibel as `deg_per_db` degrees."""
    return np.sqrt(np.mean((errors.real * deg_per_db) ** 2 + errors.imag**2, axis=axis))


def interpolate(levels: Complexes, axis: Floats, at: Floats) -> Complexes:
    """Interpolate along the first axis, and hold the end values outside it."""
    place = np.interp(at, axis, np.arange(len(axis)))
    low = place.astype(int)
    part = (place - low).reshape(-1, *[1] * (levels.ndim - 1))
    return levels[low] + part * (levels[np.minimum(low + 1, len(axis) - 1)] - levels[low])
