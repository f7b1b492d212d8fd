"""Dense tables: the best state for every cell of a grid of requests."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from trcal._base.types import Complexes, Floats, Ints
from trcal._core import table_image
from trcal._core.fixed import COUNTS_PER_DB
from trcal._core.nearest import nearest_states
from trcal._core.table_image import MAX_GRID_SIDE, PathInfo, Responses
from trcal._maths.tables.errors import nearest_errors, out_of_reach
from trcal._maths.tables.levels import interpolate, rms_distance_deg, wrapped
from trcal._maths.tables.part import Part

_DEEPEST_DB = 72.0
_Q16_PER_DB = 65536 / COUNTS_PER_DB
_LEAST_SPACING = (0.02, 2e3)  # °C and Hz: two counts of the core's units


def cell_centres(rows: int, columns: int, row_db: float) -> Complexes:
    """Return the level at the middle of each cell, relative to the grid's corner."""
    centres = np.empty((rows, columns), complex)
    centres.real = np.arange(0.5, rows)[:, None] * -row_db
    centres.imag = np.arange(0.5, columns) * (360 / columns)
    return centres


def _unwrapped(levels: Complexes, axis: int) -> Complexes:
    return levels.real + 1j * np.unwrap(levels.imag, period=360, axis=axis)


class DensePlan:
    """A part's states, ready to be laid on grids of any size.

    Between operating points the core interpolates only the offset, and takes the nearest grid. So
    `subdivide` can add points, whose states are interpolated here.
    """

    def __init__(self, part: Part, info: PathInfo) -> None:
        self.info = replace(info, kind="dense")
        gain_index, phase_index = part.usable()
        self._codes = part.layout.gain_codes[gain_index], part.layout.phase_codes[phase_index]
        levels = np.array([part.usable_levels(point) for point in part.points])
        self._states = levels.reshape(*part.home.shape, -1) - part.home[..., None]
        self._offset = part.home - info.reference_level
        self._axes = [
            np.zeros(1) if a is None else a for a in (info.temperature_c, info.frequency_hz)
        ]
        self._responses = Responses(
            self._axes[1], self._axes[0], *self._codes, self._offset, self._states
        )
        self.states = len(gain_index)
        self._cell_size = sum(map(table_image.code_size, self._codes))

        self._top_db = float(self._states.real.max()) + info.gain_tolerance_db
        floor = (part.floor_db() - part.home.real).min()
        if part.effects is not None:
            floor += part.effects.real[..., part.layout.gains :].min()
        bottom = max(self._states.real.min(), floor, -_DEEPEST_DB) - info.gain_tolerance_db
        self._depth_db = self._top_db - float(bottom)

    def shape(self, cells: float) -> tuple[int, int]:
        """Return the rows and columns of at most `cells` cells that are square in the metric."""
        info = self.info
        aspect = self._depth_db * info.deg_per_db / 360
        rows = math.sqrt(cells * aspect) if info.has_phase_control else cells
        rows = max(1, min(int(rows), int(cells), MAX_GRID_SIDE)) if info.has_gain_control else 1
        return rows, max(1, min(int(cells / rows), MAX_GRID_SIDE)) if info.has_phase_control else 1

    def cells_within(self, size_bytes: float) -> float:
        """Return how many cells each grid may have for the section to fit."""
        temperatures, frequencies = self._offset.shape
        size_bytes -= 34 + 10 * frequencies + 2 * temperatures
        return (size_bytes / self._offset.size - 7) / (self._cell_size + 1 / 8)

    def _held_errors_deg(self, axis: int) -> Floats:
        """The error of taking the nearest grid, half way along each interval of an axis."""
        steps = wrapped(np.diff(self._states[..., :: self.states // 509 + 1], axis=axis)) / 2
        steps = np.where(self._states[0, 0, :: self.states // 509 + 1].real > -40, steps, 0)
        return rms_distance_deg(steps, self.info.deg_per_db, axis=-1).max(axis=1 - axis)

    def subdivide(self, budget_deg: float, cells: int, size_bytes: float) -> float:
        """Halve the worst intervals until the budget is met or the size is reached.

        Returns the error that is left half way between two points.
        """
        while True:
            errors = [self._held_errors_deg(axis) for axis in (0, 1)]
            axis = int(errors[1].max(initial=0) > errors[0].max(initial=0))
            worst, old = float(errors[axis].max(initial=0)), self._axes[axis]
            if worst <= budget_deg or self.cells_within(size_bytes) < cells * (1 + 1.1 / len(old)):
                return worst
            at = int(errors[axis].argmax())
            if old[at + 1] - old[at] < 2 * _LEAST_SPACING[axis]:
                return worst
            middle = round((old[at] + old[at + 1]) / 2, (2, -3)[axis])
            self._insert(axis, np.insert(old, at + 1, middle))

    def _insert(self, axis: int, new: Floats) -> None:
        def along(levels: Complexes) -> Complexes:
            return interpolate(levels.swapaxes(0, axis), self._axes[axis], new).swapaxes(0, axis)

        self._states = along(_unwrapped(self._states, axis))
        if axis:
            reference = table_image.as_stored(along(self.info.reference_level[None])[0])
            self._offset = along(self._offset)
            self.info = replace(self.info, frequency_hz=new, reference_level=reference)
        else:
            # Whole turns are taken out between temperatures, but must stay between frequencies.
            turns = _unwrapped(self._offset[:, :1], 0) - self._offset[:, :1]
            self._offset = along(self._offset + turns)
            self.info = replace(self.info, temperature_c=new)
        self._axes[axis] = new

    def section(self, rows: int, columns: int) -> bytes:
        """Fill the grid at every point, and encode the path."""
        info = self.info
        rows, columns = (
            rows if info.has_gain_control else 1,
            columns if info.has_phase_control else 1,
        )
        row_scale = min(max(int(rows * _Q16_PER_DB / self._depth_db), 1), 0xFFFF)
        # A control that the part lacks is always asked for the reference itself.
        corner: Any = self._offset + self._top_db
        if not info.has_gain_control:
            corner, row_scale = 1j * corner.imag, 0
        if not info.has_phase_control:
            corner = corner.real + 180j
        corner = table_image.as_stored(corner)
        centres = cell_centres(rows, columns, _Q16_PER_DB / row_scale if row_scale else 0)

        chosen: Ints = np.empty((*corner.shape, rows, columns), np.intp)
        saturated = np.empty(chosen.shape, bool)
        for point in np.ndindex(corner.shape):
            states = self._states[point] + (self._offset[point] - corner[point])
            chosen[point], best = nearest_states(states, centres, info.deg_per_db)
            saturated[point] = out_of_reach(best, states, centres, info, nearest_errors)
        gain_code, phase_code = (codes[chosen] for codes in self._codes)
        return table_image.grid_section(info, corner, row_scale, gain_code, phase_code, saturated)

    def responses_section(self) -> bytes:
        """Encode the measured responses, from which the host predicts beams."""
        return table_image.responses_section(self.info.path, self._responses)
