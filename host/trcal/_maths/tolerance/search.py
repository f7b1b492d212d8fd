"""Searches for the error that a sidelobe target allows, and for the taper that it needs.

Every run of trials has the same seed, so its result is a smooth function of what is searched.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import count

import numpy as np

from trcal._base.types import Floats, Progress
from trcal._maths.polar import NEPERS_PER_DB, to_db
from trcal._maths.tolerance import hsiao
from trcal._maths.tolerance.beckmann import Beckmann
from trcal._maths.tolerance.draws import ErrorModel, Scatter
from trcal._maths.tolerance.moments import Moments, coherent_peak, pattern_variance
from trcal._maths.tolerance.sky import Sky
from trcal._maths.tolerance.trials import Tally, run_trials

_STRIDE_DB = 3.0
_MOST_OVERDESIGN_DB = 30.0
_MOST_ERROR = 1.0


@dataclass(frozen=True)
class Goal:
    """A sidelobe level and the probability of meeting it.

    An *error* here is one number: the root sum square of the gain's in nepers and the phase's in
    radians. An *excess* is by how much the level reached with that probability misses the target.
    """

    sidelobe_db: float
    probability: float
    trials: int
    seed: int
    progress: Progress
    _runs: count[int] = field(default_factory=lambda: count(1))

    @property
    def target(self) -> float:
        """The sidelobe level as a magnitude."""
        return 10 ** (self.sidelobe_db / 20)

    def normalised_error(self, sky: Sky, gain_db: Floats, phase_deg: Floats) -> float:
        """Return the ordinate of Hsiao's curves for these standard deviations."""
        each = Moments.of(gain_db, phase_deg)
        return pattern_variance(sky, each) / 2 / (coherent_peak(sky, each) * self.target) ** 2

    def rms_error(self, sky: Sky, normalised_error: float) -> float:
        """Return the error, the same on every element, that has this normalised value."""
        return math.sqrt(math.log1p(2 * normalised_error * self.target**2 * sky.effective_elements))

    def probabilities(self, sky: Sky, gain_db: Floats, phase_deg: Floats) -> tuple[float, float]:
        """Return the probability of meeting the target in one direction, and in all."""
        error = self.normalised_error(sky, gain_db, phase_deg)
        tally = self._run(sky, gain_db, phase_deg)
        return hsiao.probability_under_target(
            error, self._margin_db(sky)
        ), tally.passed / tally.trials

    def one_direction_excess_db(self, sky: Sky, gain_db: Floats, phase_deg: Floats) -> float:
        """Return the excess at the highest sidelobe taken alone."""
        variance = 2 * self.normalised_error(sky, gain_db, phase_deg)
        lobe = Beckmann.of(sky.sidelobe / self.target, variance)
        return float(to_db(lobe.quantile(self.probability)[0]))

    def whole_pattern_excess_db(self, sky: Sky, gain_db: Floats, phase_deg: Floats) -> float:
        """Return the excess of the peak sidelobe, wherever it falls."""
        return self._run(sky, gain_db, phase_deg).sidelobe_db(self.probability) - self.sidelobe_db

    def allowed_errors(self, sky: Sky) -> tuple[float, float]:
        """Return the largest error for one direction, and for the whole pattern."""
        single = self.rms_error(sky, hsiao.allowed_error(self._margin_db(sky), self.probability))
        if not single:
            return 0.0, 0.0

        def excess_db(error: float) -> float:
            share = np.full(sky.array.elements, error / math.sqrt(2))
            return self.whole_pattern_excess_db(sky, share / NEPERS_PER_DB, np.degrees(share))

        return single, _largest_error(excess_db, 0.7 * single)

    def _margin_db(self, sky: Sky) -> float:
        return self.sidelobe_db - float(to_db(sky.sidelobe))

    def _run(self, sky: Sky, gain_db: Floats, phase_deg: Floats) -> Tally:
        model = ErrorModel((Scatter(np.arange(sky.array.elements), gain_db, phase_deg),))
        stage = f"Trials, run {next(self._runs)}"
        return run_trials(
            sky,
            model,
            self.trials,
            self.seed,
            limit_db=self.sidelobe_db,
            progress=lambda _, done, total: self.progress(stage, done, total),
        )


def _largest_error(excess_db: Callable[[float], float], guess: float) -> float:
    from scipy.optimize import brentq

    excess = cache(excess_db)
    low = high = min(guess, _MOST_ERROR)
    while excess(high) < 0:
        if high >= _MOST_ERROR:
            return _MOST_ERROR
        low, high = high, min(2 * high, _MOST_ERROR)
    while excess(low) >= 0:
        if low < 0.01 * guess:
            return 0.0
        low, high = low / 2, low
    return brentq(excess, low, high, rtol=4e-3)


def least_overdesign_db(excess_db: Callable[[float], float], room_db: float) -> float:
    """Return the least overdesign with no excess, or infinity if there is none within `room_db`.

    A deeper taper is less efficient and so lifts the error floor; the search ends once that wins.
    """
    from scipy.optimize import brentq

    excess, room_db = cache(excess_db), min(room_db, _MOST_OVERDESIGN_DB)
    low = high = 0.0
    while excess(high) > 0:
        if high >= room_db or excess(high) > excess(low):
            return math.inf
        low, high = high, min(high + _STRIDE_DB, room_db)
    # Rounding up, past the search's own tolerance, keeps the answer on the safe side.
    found = brentq(excess, low, high, xtol=0.02) + 0.02 if high else 0
    return min(math.ceil(10 * found) / 10, high)
