"""A pattern's power as a function of direction, which is all that the metrics need of it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Floats
from trcal._maths.beams.pattern import Sources
from trcal._maths.geometry import Array, wavenumber_per_mm


@dataclass(frozen=True)
class Field:
    """Power in the half space before the array.

    `at` takes u and v that broadcast together. `size` is the aperture along x and y in
    wavelengths, which bounds how fast the pattern can vary. Only directions with sin θ up to `rim`
    count. `line` is the direction of a line array, whose lobes are cones. `behind` is the power at
    the same (u, v) in the other half space, where that is known.
    """

    at: Callable[[Floats, Floats], Floats]
    size: Floats
    rim: float = 1.0
    line: Floats | None = None
    behind: Callable[[Floats, Floats], Floats] | None = None


def power(values: Complexes) -> Floats:
    """Return the squared magnitude."""
    return values.real**2 + values.imag**2


def size_in_wavelengths(positions_mm: Floats, frequency_hz: float) -> Floats:
    """Return the extent of points along x and y."""
    return np.ptp(positions_mm, axis=0) * wavenumber_per_mm(frequency_hz) / (2 * math.pi)


def array_field(array: Array, weights: ArrayLike, frequency_hz: float) -> Field:
    """Return the field of isotropic elements."""
    sources = Sources(array.positions_mm, weights, frequency_hz)
    if not np.isfinite(sources.weights).all():
        raise InputError("a weight is not a finite number")
    live = array.positions_mm[sources.weights != 0]
    if not len(live):
        raise InputError("every weight is zero, so there is no pattern")
    centred = live - live.mean(axis=0)
    spread, directions = np.linalg.eigh(centred.T @ centred)
    return Field(
        lambda u, v: power(sources.at(u, v)),
        size_in_wavelengths(live, frequency_hz),
        line=directions[:, 1] if spread[0] < 1e-8 * spread[1] else None,
    )
