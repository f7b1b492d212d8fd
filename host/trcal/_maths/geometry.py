"""Where an array's elements are."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_ELEMENTS, check_limit
from trcal._base.types import Floats, Ints
from trcal._base.units import SPEED_OF_LIGHT_M_S


@dataclass(frozen=True)
class Lattice:
    """Rows and columns of elements. A triangular lattice shifts odd rows by +dx/2."""

    rows: int
    columns: int
    dx_mm: float
    dy_mm: float
    kind: str = "rectangular"

    def __post_init__(self) -> None:
        if self.kind not in ("rectangular", "triangular"):
            raise InputError(f"a lattice is 'rectangular' or 'triangular', not {self.kind!r}")
        if self.rows < 1 or self.columns < 1:
            raise InputError("a lattice needs at least one row and one column")
        if not (0 < self.dx_mm < math.inf and 0 < self.dy_mm < math.inf):
            raise InputError("dx_mm and dy_mm must be positive")
        check_limit(self.rows * self.columns, MAX_ELEMENTS, "elements")


@dataclass(frozen=True, eq=False)
class Array:
    """A planar array that faces +z.

    `positions_mm` is [element, (x, y)], and is moved so that its mean is the origin. `modules`
    holds each element's serial number, where known. `virtual` is the ``[virtual]`` table of the
    array's file, which only the virtual array reads.
    """

    positions_mm: Floats
    frequency_hz: float
    lattice: Lattice | None = None
    elements_per_board: int | None = None
    modules: tuple[str, ...] | None = None
    virtual: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        positions = np.array(self.positions_mm, dtype=float)
        if positions.ndim != 2 or positions.shape[1] != 2 or not len(positions):
            raise InputError("positions_mm needs one (x, y) row for each element")
        check_limit(len(positions), MAX_ELEMENTS, "elements")
        if not np.isfinite(positions).all():
            raise InputError("an element's position is not a finite number")
        if not 0 < self.frequency_hz < math.inf:
            raise InputError("frequency_hz must be positive")
        if self.elements_per_board is not None and self.elements_per_board < 1:
            raise InputError("elements_per_board must be at least 1")
        if self.modules is not None and len(self.modules) != len(positions):
            raise InputError(f"{len(self.modules)} modules are named for {len(positions)} elements")
        positions -= positions.mean(axis=0)
        positions.flags.writeable = False
        object.__setattr__(self, "positions_mm", positions)

    @classmethod
    def from_lattice(
        cls, lattice: Lattice, frequency_hz: float, *, elements_per_board: int | None = None
    ) -> Array:
        """Lay elements out row by row."""
        row, column = np.divmod(np.arange(lattice.rows * lattice.columns), lattice.columns)
        shift = row % 2 / 2 if lattice.kind == "triangular" else 0
        positions = np.column_stack([(column + shift) * lattice.dx_mm, row * lattice.dy_mm])
        return cls(positions, frequency_hz, lattice, elements_per_board)

    @property
    def elements(self) -> int:
        """How many elements there are."""
        return len(self.positions_mm)


def boards(array: Array) -> Ints | None:
    """Return each element's board, or None if the array names no boards."""
    if array.elements_per_board is None:
        return None
    return np.arange(array.elements) // array.elements_per_board


def wavenumber_per_mm(frequency_hz: float) -> float:
    """Return k in radians per millimetre."""
    return 2 * math.pi * frequency_hz / SPEED_OF_LIGHT_M_S / 1e3


def direction_cosines(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[Floats, Floats]:
    """Return u = sin az · cos el and v = sin el."""
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    return np.sin(azimuth) * np.cos(elevation), np.sin(elevation) + 0 * azimuth


def phase_factors(array: Array, u: ArrayLike, v: ArrayLike, frequency_hz: float) -> Any:
    """Return e^{+jk r̂·r} as [direction..., element]. Its conjugate steers a beam to (u, v)."""
    x, y = array.positions_mm.T * wavenumber_per_mm(frequency_hz)
    return np.exp(1j * (np.multiply.outer(u, x) + np.multiply.outer(v, y)))
