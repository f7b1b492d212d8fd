"""Measured states along frequency: unwrapping, resampling and the choice of frequencies."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.polar import to_deg, wrap_deg
from trcal._maths.states import StateMap
from trcal._maths.tables.levels import interpolate, rms_distance_deg, to_levels

Guide = tuple[Floats, Floats]
"""Frequencies, and the unwrapped phase there of a module that the others resemble."""

_SAMPLED_STATES = 256
_CLOSE_SWEEP = 50


def _strongest(states: StateMap) -> int:
    return int(np.abs(states.s21).sum(axis=1).argmax())


def delay_guide(states: StateMap) -> Guide | None:
    """Unwrap a module's phase, reading a doubtful step as a delay rather than an advance.

    The closest frequencies give the slope that carries the phase across wider gaps.
    """
    frequency_hz = states.frequency_hz
    if frequency_hz is None or len(frequency_hz) == 1:
        return None
    phase, spacing = to_deg(states.s21[_strongest(states)]), np.diff(frequency_hz)
    steps = wrap_deg(np.diff(phase) + 90) - 90
    close = spacing < 1.5 * spacing.min()
    expected = np.median(steps[close] / spacing[close]) * spacing
    steps = expected + wrap_deg(steps - expected)
    return frequency_hz, phase[0] + np.concatenate([[0], np.cumsum(steps)])


def unwrapped_levels(states: StateMap, guide: Guide | None, rows: Ints | None = None) -> Complexes:
    """Return levels as [frequency, state], with phases that are continuous over frequency."""
    levels = to_levels((states.s21 if rows is None else states.s21[rows]).T)
    if states.frequency_hz is None or len(levels) == 1:
        return levels
    common = to_deg(states.s21[_strongest(states)])
    trend = 0 if guide is None else np.interp(states.frequency_hz, *guide)
    common = (trend + np.unwrap(common - trend, period=360))[:, None]
    return levels.real + 1j * (common + np.unwrap(levels.imag - common, period=360, axis=0))


def resample(states: StateMap, frequency_hz: Floats | None, guide: Guide | None) -> Complexes:
    """Return levels as [frequency, state] at the frequencies of a table."""
    levels = unwrapped_levels(states, guide)
    if frequency_hz is None or states.frequency_hz is None or len(levels) == 1:
        return levels
    return interpolate(levels, states.frequency_hz, frequency_hz)


class Band:
    """Some sweeps on one list of frequencies, to judge interpolation across them."""

    def __init__(
        self, maps: Sequence[StateMap], frequency_hz: Floats, guide: Guide | None, deg_per_db: float
    ) -> None:
        self.frequency_hz, self._deg_per_db = frequency_hz, deg_per_db
        self._sweeps = []
        for states in maps:
            assert states.frequency_hz is not None
            # The golden ratio keeps the sample from falling in step with a grid of codes.
            rows = (np.arange(_SAMPLED_STATES) * 0.618_033_988_75 % 1 * len(states.s21)).astype(int)
            levels = unwrapped_levels(states, guide, np.unique([_strongest(states), *rows]))
            levels = interpolate(levels, states.frequency_hz, frequency_hz)
            # Far below the strongest state, a reading is mostly noise.
            gain_db = levels.real.mean(axis=0)
            self._sweeps.append(levels[:, gain_db > gain_db.max() - 40])

    def _errors_deg(self, knots: Floats, inside: slice) -> Floats:
        """Return the RMS error over states of the worst sweep, at each frequency `inside`."""
        worst = np.zeros(len(self.frequency_hz[inside]))
        for levels in self._sweeps:
            stored = interpolate(levels, self.frequency_hz, knots)
            # A state's own phase is stored wrapped, so the table cannot see it gain a whole turn.
            home = stored[:, stored.real.sum(axis=0).argmax(), None].imag
            stored = stored.real + 1j * (home + np.unwrap(stored.imag - home, period=360, axis=0))
            errors = interpolate(stored, knots, self.frequency_hz[inside]) - levels[inside]
            worst = np.maximum(worst, rms_distance_deg(errors, self._deg_per_db, axis=1))
        return worst

    def error_deg(self, knots: Floats) -> float:
        """Return the worst RMS error of interpolating between `knots`."""
        start, stop = np.searchsorted(self.frequency_hz, knots[[0, -1]])
        return float(self._errors_deg(knots, slice(start, stop)).max(initial=0))

    def noise_deg(self) -> float:
        """Estimate the noise of one reading from the roughness of close sweeps, or give 0."""
        if len(self.frequency_hz) < _CLOSE_SWEEP:
            return 0.0
        rough = (rms_distance_deg(np.diff(s, 2, axis=0), self._deg_per_db, 1) for s in self._sweeps)
        return float(max(map(np.median, rough)) / np.sqrt(6))

    def _reach(self, start: int, budget_deg: float) -> int:
        """Return how far one straight piece can go from `start`, by bisection."""
        good, bad = start + 1, len(self.frequency_hz)
        trial = bad - 1
        while trial > good:
            errors = self._errors_deg(self.frequency_hz[[start, trial]], slice(start, trial))
            good, bad = (trial, bad) if errors.max() <= budget_deg else (good, trial)
            trial = (good + bad) // 2
        return good

    def choose(self, budget_deg: float, most: int) -> Floats:
        """Return few frequencies that meet the budget, loosened until `most` of them suffice."""
        while True:
            chosen = [0]
            while chosen[-1] < len(self.frequency_hz) - 1 and len(chosen) < max(most, 2):
                chosen.append(self._reach(chosen[-1], budget_deg))
            if chosen[-1] == len(self.frequency_hz) - 1:
                return self.frequency_hz[chosen]
            budget_deg *= 1.25
