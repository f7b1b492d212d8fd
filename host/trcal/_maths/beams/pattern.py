"""Array factors, Σ wₙ e^{+jk(u xₙ + v yₙ)}, as matrix products in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import Complexes, Floats
from trcal._maths.geometry import wavenumber_per_mm

_BLOCK = 1 << 18
"""The most phase factors that are held at once."""


def blocks(count: int, width: int) -> Iterator[slice]:
    """Split `count` rows of `width` values into runs that fit in a little memory."""
    size = max(_BLOCK // max(width, 1), 1)
    return (slice(start, start + size) for start in range(0, count, size))


def _phasors(along: Floats, place: Floats) -> Complexes:
    """Return e^{j along·place} as [along, place]. Even steps need only 2√n exponentials a place."""
    count = len(along)
    if count >= 12:
        step = (along[-1] - along[0]) / (count - 1)
        if np.abs(along[0] + step * np.arange(count) - along).max() <= 4e-15 * np.abs(along).max():
            side = math.isqrt(count - 1) + 1
            coarse = np.exp(1j * np.outer(along[::side], place))
            fine = np.exp(1j * np.outer(step * np.arange(side), place))
            return (coarse[:, None] * fine).reshape(-1, len(place))[:count]
    return np.exp(1j * np.outer(along, place))


class Sources:
    """Weighted points in a plane, prepared for many evaluations of their factor.

    Points that share rows and columns, as on any lattice, become a matrix [row, column].
    """

    def __init__(self, positions_mm: Floats, weights: ArrayLike, frequency_hz: float) -> None:
        self.weights = np.asarray(weights, dtype=complex)
        if self.weights.shape != (len(positions_mm),):
            raise InputError(f"{self.weights.size} weights for {len(positions_mm)} elements")
        self.x, self.y = positions_mm.T * wavenumber_per_mm(frequency_hz)
        self.matrix: Complexes | None = None
        columns, column = np.unique(self.x, return_inverse=True)
        rows, row = np.unique(self.y, return_inverse=True)
        if len(rows) * len(columns) <= 8 * len(self.weights):
            self.x, self.y = columns, rows
            self._cells = row, column
            self.matrix = np.zeros((len(rows), len(columns)), dtype=complex)
            np.add.at(self.matrix, self._cells, self.weights)

    def grid(self, u: Floats, v: Floats) -> Complexes:
        """Return the factor as [v, u]."""
        check_limit(len(u) * len(v), MAX_GRID_POINTS, "grid points")
        parts = (self._part(u, v, part) for part in blocks(len(self.x), max(len(u), len(v))))
        total = next(parts)
        for part in parts:
            total += part
        return total

    def _part(self, u: Floats, v: Floats, part: slice) -> Complexes:
        across = _phasors(u, self.x[part]).T
        if self.matrix is None:
            return (_phasors(v, self.y[part]) * self.weights[part]) @ across
        return _phasors(v, self.y) @ (self.matrix[:, part] @ across)

    def gather(self, u: Floats, v: Floats, spectrum: Complexes) -> Complexes:
        """Sum plane waves [v, u] at each point, whatever its weight: the adjoint of `grid`."""
        if self.matrix is not None:
            return (_phasors(-self.y, v) @ spectrum @ _phasors(-self.x, u).T)[self._cells]
        sums = (
            np.einsum("vp,vp->p", _phasors(v, -self.y[part]), spectrum @ _phasors(u, -self.x[part]))
            for part in blocks(len(self.x), max(len(u), len(v)))
        )
        return np.concatenate(list(sums))

    def at(self, u: ArrayLike, v: ArrayLike) -> Complexes:
        """Return the factor at points; `u` and `v` broadcast together."""
        u, v = np.asarray(u, dtype=float), np.asarray(v, dtype=float)
        if u.ndim == 1 and v.shape[1:] == (1,):
            return self.grid(u, v[:, 0])
        u, v = np.broadcast_arrays(u, v)
        shape, u, v = u.shape, u.ravel(), v.ravel()
        if self.matrix is None and len(u) * len(self.x) > 1 << 24:
            quick = self._through_grid(u, v)
            if quick is not None:
                return quick.reshape(shape)
        values = np.empty(len(u), dtype=complex)
        for part in blocks(len(u), max(len(self.x), len(self.y))):
            if self.matrix is None:
                phase = np.outer(u[part], self.x) + np.outer(v[part], self.y)
                values[part] = np.exp(1j * phase) @ self.weights
            else:
                columns = self.matrix.T @ _phasors(self.y, v[part])
                values[part] = np.einsum("cp,cp->p", columns, _phasors(self.x, u[part]))
        return values.reshape(shape)

    def _through_grid(self, u: Floats, v: Floats) -> Complexes | None:
        """Interpolate a fine grid, good to 1e-6 of Σ|w|, if that is the quicker way."""
        from scipy.ndimage import map_coordinates

        margin = 16  # The spline's error at an edge has died away this far in.
        steps = [0.5 / max(np.abs(place).max(), 1.0) for place in (self.x, self.y)]
        index = [(c - c.min()) / step + margin for c, step in zip((u, v), steps, strict=True)]
        counts = [int(each.max()) + margin + 2 for each in index]
        if math.prod(counts) > min(100 * len(u), MAX_GRID_POINTS // 4):
            return None
        axes = [
            c.min() + (np.arange(count) - margin) * step
            for c, count, step in zip((u, v), counts, steps, strict=True)
        ]
        return map_coordinates(self.grid(*axes), index[::-1], order=5, mode="mirror")
