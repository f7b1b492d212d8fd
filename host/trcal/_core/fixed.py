"""Conversions between engineering units and the core's fixed-point ones."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trcal._base.errors import InputError
from trcal._base.types import Floats
from trcal._base.units import HIGHEST_HZ

COUNTS_PER_DB = 256
COUNTS_PER_TURN = 65536

POLAR = np.dtype([("gain_q8db", "<i2"), ("phase_bam", "<u2")])
REQUEST = np.dtype([("attenuation_q8db", "<i2"), ("phase_bam", "<u2")])
CODES = np.dtype([("gain_code", "<u2"), ("phase_code", "<u2")])


def _finite(values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=float)
    if not np.isfinite(array).all():
        raise InputError("a gain or phase is not a finite number")
    return array


def to_q8db(gain_db: ArrayLike) -> NDArray[np.int16]:
    """Round to 1/256 dB. Values stop at ±128 dB, far outside any part's reach."""
    return np.rint(np.clip(_finite(gain_db) * COUNTS_PER_DB, -32767, 32767)).astype(np.int16)


def from_q8db(counts: ArrayLike) -> Floats:
    """Return decibels."""
    return np.asarray(counts, dtype=float) / COUNTS_PER_DB


def to_bam(phase_deg: ArrayLike) -> NDArray[np.uint16]:
    """Round to a binary angle."""
    counts = np.rint(_finite(phase_deg) % 360 * (COUNTS_PER_TURN / 360))
    return counts.astype(np.int64).astype(np.uint16)


def from_bam(counts: ArrayLike) -> Floats:
    """Return degrees, from -180 up to 180."""
    return np.asarray(counts).astype(np.int16).astype(float) * (360 / COUNTS_PER_TURN)


def to_khz(frequency_hz: float) -> int:
    """Round a frequency to the core's unit."""
    if not 0 <= frequency_hz < HIGHEST_HZ:
        raise InputError(f"the frequency {frequency_hz:g} Hz is outside 0 to 4.29 THz")
    return round(frequency_hz / 1e3)


def to_cdeg(temperature_c: float) -> int:
    """Round a temperature to the core's unit."""
    if not (math.isfinite(temperature_c) and -273.15 <= temperature_c <= 327):
        raise InputError(f"the temperature {temperature_c:g} °C is outside -273 to 327 °C")
    return round(temperature_c * 100)
