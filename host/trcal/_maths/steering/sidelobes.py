"""A smooth measure of a beam's worst sidelobe, with its gradient.

Weights here have the steering phase taken out, and directions are offsets from the beam's.
"""

import math

import numpy as np

from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import Bools, Complexes, Floats
from trcal._maths.geometry import Array, wavenumber_per_mm

_SAMPLES_PER_LOBE = 4
_LONGEST_STEP = 0.04
_OUTWARDS = np.arange(0, 32, 1 / 16)
"""Where to look for a first null, in samples from the peak."""
_MAIN_LOBE = 0.7
"""A lobe with this much of the peak field is a main or a grating lobe."""


class _Grid:
    """The pattern on a grid. On a lattice, the elements of a row or a column share a factor."""

    def __init__(self, x: Floats, y: Floats, u: Floats, v: Floats) -> None:
        columns, self._column = np.unique(x, return_inverse=True)
        rows, self._row = np.unique(y, return_inverse=True)
        self._shared = len(rows) * len(columns) <= 8 * len(x)
        self._along_u = np.exp(1j * np.outer(u, columns if self._shared else x))
        self._along_v = np.exp(1j * np.outer(rows if self._shared else y, v))

    def field(self, weights: Complexes) -> Complexes:
        """Return the pattern as [u, v]."""
        if not self._shared:
            return (self._along_u * weights) @ self._along_v
        table = np.zeros((self._along_u.shape[1], len(self._along_v)), complex)
        np.add.at(table, (self._column, self._row), weights)
        return self._along_u @ table @ self._along_v

    def back(self, values: Complexes) -> Complexes:
        """Apply the transpose of `field`."""
        by_row = values @ self._along_v.T
        if not self._shared:
            return (self._along_u * by_row).sum(axis=0)
        return (self._along_u.T @ by_row)[self._column, self._row]


class SidelobeRegion:
    """The directions that are sidelobes of a taper, wherever its beam points.

    They begin where the taper's main lobe falls to the level of its sidelobes, so a beam cannot
    lower its sidelobes by spreading past the taper's first nulls.
    """

    def __init__(self, array: Array, taper: Floats, frequency_hz: float) -> None:
        from scipy import ndimage

        self._x, self._y = array.positions_mm.T * wavenumber_per_mm(frequency_hz)
        self._u, self._v = _offsets(self._x), _offsets(self._y)
        check_limit(len(self._u) * len(self._v), MAX_GRID_POINTS, "directions to refine over")
        factors = max(len(self._u), len(self._v)) * len(taper)
        check_limit(factors, MAX_GRID_POINTS, "directions along an axis times elements to refine")
        self._add_first_nulls(taper)
        ideal = self._ideal(taper, self._u, self._v)
        distance = np.hypot.outer(self._u, self._v)
        tops = (ideal == ndimage.maximum_filter(ideal, 3)) & (distance <= 1)
        high = ideal >= _MAIN_LOBE * ideal.max()
        level = ideal[tops & ~high].max(initial=1e-3 * ideal.max())

        def lobes(seeds: Bools) -> Bools:
            return ndimage.binary_propagation(seeds, mask=ideal > 1.05 * level)

        peak = _nearest_peak(ideal, distance)
        near = distance <= 1.5 * distance[peak]
        main = lobes(near & high)
        main |= ndimage.binary_closing(main)  # the null between a difference beam's lobes
        self._sidelobe = ~main & ~lobes(high)
        phase = self._u[peak[0]] * self._x + self._v[peak[1]] * self._y
        self.is_difference = bool(distance[peak] > 0)
        self.towards_peak: Floats = np.sin(phase) if self.is_difference else np.ones(len(taper))
        """Weights times these add up to the peak field."""
        tilts = [c / (np.ptp(c) or 1) for c in (self._x, self._y)]
        self.pointing: Floats = np.array([np.ones(len(taper))] if self.is_difference else tilts)
        """Rows that give the field in the null, or whose imaginary parts give a sum beam's tilt."""

    def _ideal(self, taper: Floats, u: Floats, v: Floats) -> Floats:
        return np.abs(_Grid(self._x, self._y, u, v).field(taper.astype(complex)))

    def _add_first_nulls(self, taper: Floats) -> None:
        """Sample the nulls beside the peak too, or the main lobe could spread between samples."""
        axes = [self._u, self._v]
        peak = _nearest_peak(self._ideal(taper, *axes), np.hypot.outer(*axes))
        through = [axis[[index]] for axis, index in zip(axes, peak, strict=True)]
        for number, axis in enumerate(axes):
            if len(axis) > 1:
                cut = through.copy()
                cut[number] = cut[number] + np.copysign(np.ptp(axis[:2]), cut[number]) * _OUTWARDS
                field = self._ideal(taper, *cut).ravel()
                nulls = cut[number][:-1][(np.diff(field) > 0) & (field[:-1] < field[0] / 2)][:1]
                axes[number] = np.union1d(axis, [nulls, -nulls])
        self._u, self._v = axes

    def visible(self, u: float, v: float) -> "Sidelobes":
        """Keep the directions that are above the horizon when the beam points at (u, v)."""
        # One more sample all round catches a lobe that the horizon cuts.
        along_u, along_v = (
            np.maximum(np.abs(offsets + centre) - np.ptp(offsets[:2]), 0) * (len(offsets) > 1)
            for offsets, centre in ((self._u, u), (self._v, v))
        )
        rows, columns = along_u <= 1, along_v <= 1
        inside = np.hypot.outer(along_u[rows], along_v[columns]) <= 1
        grid = _Grid(self._x, self._y, self._u[rows], self._v[columns])
        return Sidelobes(grid, inside & self._sidelobe[np.ix_(rows, columns)])


class Sidelobes:
    """The visible sidelobes of one beam."""

    def __init__(self, grid: _Grid, mask: Bools) -> None:
        self._grid, self._mask = grid, mask.astype(float)
        self.exist = bool(mask.any())

    def cost(self, weights: Complexes, squarings: int) -> tuple[float, Complexes]:
        """Return ln of the field's p-norm, with p = 2^(squarings + 1), and its gradient."""
        field = self._grid.field(weights)
        power = (field.real**2 + field.imag**2) * self._mask
        top = power.max() + 1e-300
        # The floor keeps the high powers clear of slow subnormal numbers.
        term = ratio = np.maximum(power / top, 1e-4)
        for _ in range(squarings):
            term = term * term
        total = term.sum()
        gradient = self._grid.back(field.conj() * (term / ratio * self._mask)).conj() / (
            total * top
        )
        return (math.log(top) + math.log(total) / 2**squarings) / 2, gradient


def _nearest_peak(field: Floats, distance: Floats) -> tuple[np.intp, ...]:
    """Return the index of the highest sample, preferring the beam to its grating lobes."""
    return np.unravel_index(np.argmax(field * (1 - 0.1 * distance)), field.shape)


def _offsets(phases: Floats) -> Floats:
    """Return samples of a direction cosine from -2 to 2, for elements at these values of k·x."""
    lobes = np.ptp(phases) / (2 * np.pi)
    if lobes < 1e-6:
        return np.zeros(1)
    step = min(1 / (_SAMPLES_PER_LOBE * (lobes + 0.5)), _LONGEST_STEP)
    count = math.ceil(2 / step) + 2
    check_limit(count, MAX_GRID_POINTS, "directions to refine over")
    return np.arange(-count, count + 1, dtype=float) * float(step)
