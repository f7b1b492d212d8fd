"""One path of one module, at every operating point of its table."""

from __future__ import annotations

import numpy as np

from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.tables.errors import nearest_errors
from trcal._maths.tables.layout import Layout
from trcal._maths.tables.levels import DEG_PER_DB, rms_distance_deg

Point = tuple[int, int]
"""The indices of a temperature and a frequency."""

_MOST_PREDICTED_CODES = 1024
_TANGLED_DEG = 10.0
_OFF_STATE_DB = 20.0


def _thinned(count: int) -> Ints:
    return np.linspace(0, count - 1, min(count, _MOST_PREDICTED_CODES)).round().astype(int)


class Part:
    """Measured levels [temperature, frequency, state], and what follows from them.

    `effects` is [temperature, frequency, code], is 0 for the codes of the home state, and adds to
    `offset`. It is None if the states do not link the codes. `filled` says that sums of effects
    stand in for the pairs that were not measured. `interaction_deg` is how far measured states
    lie from those sums.
    """

    def __init__(self, layout: Layout, measured: Complexes) -> None:
        self.layout, self.measured = layout, measured
        self.effects: Complexes | None = None
        self.interaction_deg, self.filled = 0.0, False
        at_lowest_phase = np.flatnonzero(layout.phase_index == 0)
        home = at_lowest_phase[measured.real[..., at_lowest_phase].sum(axis=(0, 1)).argmax()]
        self.home: Complexes = measured[..., home]
        self.offset = self.home
        if not layout.connected:
            return
        effects = layout.fit(measured)
        if layout.spare:
            misfit = rms_distance_deg(layout.misfit(measured, effects), DEG_PER_DB)
            self.interaction_deg = float(misfit * np.sqrt(len(layout.keys) / layout.spare))
        self.filled = not layout.complete and (
            not layout.spare or self.interaction_deg < self._fill_limit_deg()
        )
        gains, phases = effects[..., : layout.gains], effects[..., layout.gains :]
        home_gain = layout.gain_index[home]
        if self.filled and len(at_lowest_phase) < layout.gains:
            home_gain = gains.real.sum(axis=(0, 1)).argmax()
        self.offset = gains[..., home_gain] + phases[..., 0]
        if home_gain != layout.gain_index[home]:
            self.home = self.offset
        gains -= gains[..., [home_gain]]
        phases -= phases[..., [0]]
        self.effects = effects

    def _fill_limit_deg(self) -> float:
        """Sums of effects are worth having if they err less than the measured states alone do."""
        if len(self.layout.keys) > 0.9 * self.layout.gains * self.layout.phases:
            return 0.5  # A few holes cost next to nothing.
        states = self.measured[0, 0]
        gain_db = np.linspace(states.real.min(), states.real.max(), 16)
        targets = (gain_db[:, None] + 1j * np.linspace(0, 360, 32, endpoint=False)).ravel()
        errors = nearest_errors(states, targets, DEG_PER_DB)
        return float(rms_distance_deg(errors, DEG_PER_DB))

    @property
    def points(self) -> list[Point]:
        """Every operating point."""
        temperatures, frequencies = self.home.shape
        return [(t, f) for t in range(temperatures) for f in range(frequencies)]

    @property
    def separable(self) -> bool:
        """Whether it makes sense to speak of each control's own effect."""
        return self.effects is not None and self.interaction_deg < _TANGLED_DEG

    @property
    def state_count(self) -> int:
        """How many states a table may choose from."""
        return self.layout.gains * self.layout.phases if self.filled else len(self.layout.keys)

    def usable(self) -> tuple[Ints, Ints]:
        """Return the gain and phase indices of the states that a search goes through."""
        layout = self.layout
        if not self.filled:
            return layout.gain_index, layout.phase_index
        gains, phases = _thinned(layout.gains), _thinned(layout.phases)
        return np.repeat(gains, len(phases)), np.tile(phases, len(gains))

    def usable_levels(self, point: Point) -> Complexes:
        """Return the levels of the `usable` states."""
        layout = self.layout
        if not self.filled or self.effects is None:
            return self.measured[point]
        if layout.spare or max(layout.gains, layout.phases) > _MOST_PREDICTED_CODES:
            return self.levels(point, *self.usable())
        effects = self.effects[point]
        return (
            effects[: layout.gains, None] + (effects[layout.gains :] + self.offset[point])
        ).ravel()

    def levels(self, point: Point, gain_index: Ints, phase_index: Ints) -> Complexes:
        """Return the level of each state: as measured, or else as the sum of its effects."""
        layout = self.layout
        places = gain_index * layout.phases + phase_index
        if layout.complete:
            return self.measured[point][places]
        sums = np.nan
        if self.effects is not None:
            effects = self.effects[point]
            sums = self.offset[point] + effects[gain_index] + effects[layout.gains + phase_index]
            if not layout.spare:
                return np.asarray(sums)
        state = np.searchsorted(layout.places, places).clip(max=len(layout.places) - 1)
        return np.where(layout.places[state] == places, self.measured[point][state], sums)

    def _grouped_gains(self, point: Point, by_code: bool) -> tuple[float, float]:
        """The best gain that every group of states reaches, and the lowest."""
        levels = self.usable_levels(point)
        sectors = min(16, max(1, len(levels) // 8))
        group = self.usable()[1] if by_code else (levels.imag % 360 * sectors // 360).astype(int)
        best, lowest = np.full((2, group.max() + 1), np.nan)
        np.fmax.at(best, group, levels.real)
        np.fmin.at(lowest, group, levels.real)
        return float(np.nanmin(best)), float(np.nanmax(lowest))

    def reach_db(self) -> tuple[Floats, Floats]:
        """Return the highest and lowest gain [temperature, frequency] to be had at every phase."""
        layout, effects = self.layout, self.effects
        if effects is not None and not layout.spare:
            gains, phases = effects.real[..., : layout.gains], effects.real[..., layout.gains :]
            top = self.offset.real + gains.max(axis=-1) + phases.min(axis=-1)
            bottom = self.offset.real + gains.min(axis=-1) + phases.max(axis=-1)
        else:
            # Among scattered states a phase code says little, so sectors of phase stand in.
            gridded = 2 * self.state_count >= layout.gains * layout.phases
            top, bottom = np.empty((2, *self.home.shape))
            for point in self.points:
                top[point], bottom[point] = self._grouped_gains(point, gridded)
                if gridded and not self.separable:
                    bottom[point] = self._grouped_gains(point, by_code=False)[1]
        return top, np.maximum(bottom, self.floor_db())

    def floor_db(self) -> Floats:
        """Return a gain below which there are only isolated off states, or minus infinity."""
        if self.effects is None or self.layout.gains < 3:
            return np.full(self.home.shape, -np.inf)
        gains = np.sort(self.effects.real[..., : self.layout.gains], axis=-1)
        above_gap = np.where(np.diff(gains, axis=-1) > _OFF_STATE_DB, gains[..., 1:], -np.inf)
        return self.offset.real + above_gap[..., :-1].max(axis=-1)
