"""Monte Carlo trials of a beam, in batches and in single precision. Only tallies are kept."""

from __future__ import annotations

from typing import Any

import numpy as np

from trcal._base.types import Floats, Progress, no_progress
from trcal._maths.geometry import wavenumber_per_mm
from trcal._maths.polar import to_db
from trcal._maths.tolerance.batches import Batcher
from trcal._maths.tolerance.draws import Draws, ErrorModel, turned
from trcal._maths.tolerance.sky import Sky

_BATCH_VALUES = 1 << 20
_CLIMBS = 3
_EDGES_DB = np.linspace(-200, 60, 52_001)


class Tally:
    """Running totals. `sidelobes` counts each trial's peak sidelobe in bins of 0.005 dB.

    `power` and `highest` are the sum and the greatest of the power along each cut.
    """

    def __init__(self, limit_db: float | None) -> None:
        self.limit_db = limit_db
        self.trials = self.passed = 0
        self.sidelobes = np.zeros(len(_EDGES_DB) - 1, dtype=np.int64)
        self.best_db, self.worst_db = np.inf, -np.inf
        self.peak_power = self.fed_power = 0.0
        self.squared_pointing = np.zeros(2)
        self.power: dict[str, Floats] = {}
        self.highest: dict[str, Floats] = {}

    def count(self, sidelobe_db: Floats) -> None:
        """Add the peak sidelobes of a batch."""
        self.trials += len(sidelobe_db)
        np.add.at(self.sidelobes, np.searchsorted(_EDGES_DB[1:-1], sidelobe_db), 1)
        self.best_db = min(self.best_db, float(sidelobe_db.min()))
        self.worst_db = max(self.worst_db, float(sidelobe_db.max()))
        if self.limit_db is not None:
            self.passed += int((sidelobe_db <= self.limit_db).sum())

    def trace(self, cut: str, magnitude: Any) -> None:
        """Add the patterns of a batch along one cut, as [trial, direction]."""
        self.power[cut] = self.power.get(cut, 0) + np.square(magnitude).sum(axis=0, dtype=float)
        self.highest[cut] = np.maximum(self.highest.get(cut, 0), magnitude.max(axis=0) ** 2)

    def yield_curve(self) -> tuple[Floats, Floats]:
        """Return sidelobe limits in dB, and the share of the trials that meet each."""
        first, last = np.flatnonzero(self.sidelobes)[[0, -1]]
        shares = np.append(0, self.sidelobes[first : last + 1].cumsum() / self.trials)
        return _EDGES_DB[first : last + 2].clip(self.best_db, self.worst_db), shares

    def sidelobe_db(self, probability: float) -> float:
        """Return the level that the peak sidelobe keeps under in this share of the trials."""
        levels_db, shares = self.yield_curve()
        above = int(np.searchsorted(shares, probability))
        around = slice(above - 1, above + 1)
        return float(np.interp(probability, shares[around], levels_db[around]))


def run_trials(
    sky: Sky,
    model: ErrorModel,
    trials: int,
    seed: int,
    *,
    limit_db: float | None = None,
    progress: Progress = no_progress,
) -> Tally:
    """Run the trials, or just one if nothing is random. Sidelobes are under each trial's peak."""
    trials = trials if model.is_random else 1
    tally, draws = Tally(limit_db), Draws(model, sky.array.elements, seed)
    batchers = [Batcher(sky.places_rad, patch) for patch in sky.patches]
    size = max(_BATCH_VALUES // max(batcher.width for batcher in batchers), 1)
    nominal, flat = sky.weights.astype(np.complex64), np.pad(sky.places_rad.T, ((0, 1), (0, 0)))
    shift_per_slope = sky.shift_per_slope()
    for done in range(0, trials, size):
        count = min(size, trials - done)
        weights, moved = nominal * draws.factors(count), draws.displacements_mm(count)
        places = flat[None] if moved is None else flat + moved * wavenumber_per_mm(sky.frequency_hz)
        sidelobe = np.zeros(count)
        for patch, batcher in zip(sky.patches, batchers, strict=True):
            magnitude = np.abs(batcher.patterns(weights, None if moved is None else places))
            if patch.name in ("u", "v"):
                tally.trace(patch.name, magnitude.reshape(count, -1))
            sidelobe = np.maximum(sidelobe, patch.highest_sidelobe(magnitude))
        direction, peak = _peaks(sky.peak, shift_per_slope, weights, places.astype(np.float32))
        # An array whose elements have all failed has no beam, and so meets no limit.
        tally.count(np.where(peak > 0, to_db(sidelobe) - to_db(peak), 0))
        tally.peak_power += float(peak @ peak)
        tally.fed_power += float(np.square(np.abs(weights)).sum(dtype=float))
        tally.squared_pointing += ((_angles_deg(direction) - _angles_deg(sky.peak)) ** 2).sum(0)
        progress("Trials", done + count, trials)
    return tally


def _peaks(start: Floats, shift_per_slope: Floats, weights: Any, places: Any) -> tuple[Any, Floats]:
    """Climb from the nominal peak to each trial's own; return its (u, v) and its magnitude."""
    here = np.tile(start, (len(weights), 1))
    best, level = here.copy(), np.zeros(len(weights))
    for _ in range(_CLIMBS):
        height = _height(here)
        unit = np.column_stack([here, height]).astype(np.float32)
        terms = weights * turned((unit[:, :, None] * places).sum(axis=1))
        total = terms.sum(axis=1).astype(complex)
        better = (np.abs(total) > level) & ((here**2).sum(axis=1) <= 1 + 1e-9)
        best[better], level[better] = here[better], np.abs(total[better])
        shares = (terms / np.where(total == 0, 1, total).astype(np.complex64)[:, None]).imag
        slope = -2 * (shares[:, None] * places).sum(axis=2)
        slope = slope[:, :2] - slope[:, 2:] * here / np.maximum(height, 0.05)[:, None]
        here = here + slope @ shift_per_slope
    return best, level


def _height(direction: Floats) -> Floats:
    return np.sqrt(np.maximum(1 - (direction**2).sum(axis=-1), 0))


def _angles_deg(direction: Floats) -> Floats:
    u, v = direction.T
    return np.degrees([np.arctan2(u, _height(direction)), np.arcsin(np.clip(v, -1, 1))]).T
