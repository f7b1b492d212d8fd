"""What all modules of a build share on one path: its frequencies and its reference."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Floats, Progress
from trcal._base.units import format_frequency
from trcal._base.words import listed
from trcal._core.table_image import PathInfo, as_stored
from trcal._maths.tables.design import MAX_RANGE_DB, tolerances
from trcal._maths.tables.layout import Layout, layout_of
from trcal._maths.tables.levels import DEG_PER_DB, interpolate
from trcal._maths.tables.nominal import Nominal
from trcal._maths.tables.part import Part
from trcal._maths.tables.reference import lot_reference, weak_modules
from trcal._maths.tables.sweeps import Band, Guide, delay_guide, resample
from trcal.tables._findings import Findings
from trcal.tables._measured import Series, at_one_gain
from trcal.tables._settings import Settings

Reference: TypeAlias = tuple[Floats | None, Complexes]
"""Frequencies, if stated, and the reference's level at each."""

_BUDGET_DB = 0.1
_MOST_FREQUENCIES = 32
_KEPT_WHOLE = 8
_SAMPLED_MAPS = 6
_SAME_HZ = 500


def describe_band(frequency_hz: Floats) -> str:
    """Name a frequency, or the ends of several."""
    return " to ".join(dict.fromkeys(format_frequency(f) for f in frequency_hz[[0, -1]]))


def measured_band(path: str, lot: dict[str, Series]) -> Floats | None:
    """Return the measured frequencies that lie within every sweep of a path, to the kHz."""
    bands = [states.frequency_hz for series in lot.values() for states in series.maps]
    stated = [band for band in bands if band is not None]
    if not stated:
        return None
    if len(stated) < len(bands):
        raise InputError(f"{path}: some measurements state their frequency and others do not")
    late, early = max(stated, key=lambda band: band[0]), min(stated, key=lambda band: band[-1])
    if late[0] > early[-1] + _SAME_HZ:
        raise InputError(
            f"{path}: the measurements share no frequency: some are at {describe_band(early)} "
            f"and others at {describe_band(late)}"
        )
    return np.unique(max(stated, key=len).clip(min(late[0], early[-1]), early[-1]).round(-3))


def within(band: Floats | None, frequency_hz: float) -> bool:
    """Say whether measurements cover a frequency. Those that state none cover any."""
    return band is None or band[0] - _SAME_HZ <= frequency_hz <= band[-1] + _SAME_HZ


@dataclass(frozen=True)
class LotPlan:
    """What a path's lot is built from."""

    path: str
    series: dict[str, Series]
    band: Floats | None
    phase_only: bool
    like: Reference | None
    room_bytes: float


class Lot:
    """Every module's `Part` on one path, and the reference that they are all held to."""

    def __init__(
        self, plan: LotPlan, settings: Settings, warnings: Findings, progress: Progress
    ) -> None:
        self.path, self._warnings = plan.path, warnings
        self._series = series = dict(plan.series)
        self._has_gain = all(m.has_gain for each in series.values() for m in each.maps)
        self.deg_per_db = 0 if plan.phase_only or not self._has_gain else settings.deg_per_db
        if not self._has_gain:
            warnings.add(f"{self.path}: no gain was measured, so the table corrects phase only")
        if not self.deg_per_db:
            series.update({module: at_one_gain(each) for module, each in series.items()})
        guide = delay_guide(next(iter(series.values())).maps[0])
        if plan.like is not None and plan.like[0] is not None and len(plan.like[0]) > 1:
            guide = plan.like[0], plan.like[1].imag
        self.interpolation_db = 0.0
        self.frequency_hz = self._frequencies(plan, settings, guide)

        self.parts: dict[str, Part] = {}
        for done, (module, each) in enumerate(series.items(), 1):
            levels = np.array([resample(states, self.frequency_hz, guide) for states in each.maps])
            self.parts[module] = Part(layout_of(each.keys), levels)
            progress(f"Fitting {self.path}", done, len(series))
        reaches = [part.reach_db() for part in self.parts.values()]
        top_db = np.array([top.min(axis=0) for top, _ in reaches])
        self._bottom_db = {m: low.max(axis=0) for m, (_, low) in zip(series, reaches, strict=True)}
        home = np.array([self.parts[m].home[each.nearest(None)] for m, each in series.items()])
        self.home_db: Floats = np.median(home.real, axis=0)

        weak, deficit_db = weak_modules(top_db, settings.weak_db)
        if plan.like is None:
            self.reference = lot_reference(home, top_db[~weak], settings.headroom_db)
        else:
            self.reference = self._inherited(plan.like)
            deficit_db = (self.reference.real - top_db).max(axis=1)
            weak = deficit_db > (settings.weak_db or 0.75)
        found = zip(np.array(list(series))[weak].tolist(), deficit_db[weak].tolist(), strict=True)
        self.weak = dict(found)
        if self.weak:
            warnings.add(self._weak_sentence(plan.like is None))
        self._nominals: dict[Layout, Nominal] = {}

    def _weak_sentence(self, own_reference: bool) -> str:
        names = listed([f"{module} ({db:.1f} dB)" for module, db in self.weak.items()])
        cause = "under the median, and left out of the choice of reference"
        cause = cause if own_reference else "short of the reference"
        return f"{self.path}: weak modules, {cause}: {names}; their strongest requests saturate"

    def _frequencies(self, plan: LotPlan, settings: Settings, guide: Guide | None) -> Floats | None:
        band, given = plan.band, None
        if settings.frequency_hz:
            given = np.unique(np.round([f for f in settings.frequency_hz if within(band, f)], -3))
        elif plan.like is not None and plan.like[0] is not None:
            given = plan.like[0]
            if band is not None and not all(within(band, f) for f in given):
                raise InputError(
                    f"{self.path}: the earlier build covers {describe_band(given)}, but these "
                    f"measurements only {describe_band(band)}: narrow it with --frequency"
                )
        if band is None:
            if given is not None and len(given) > 1:
                raise InputError(f"{self.path}: the data states no frequency: give one --frequency")
            return given
        if given is not None and not len(given):
            raise InputError(f"{self.path}: give a --frequency within {describe_band(band)}")
        if len(band if given is None else given) == 1:
            return band if given is None else given

        maps = [states for each in self._series.values() for states in each.maps]
        picks = np.unique(np.linspace(0, len(maps) - 1, _SAMPLED_MAPS).astype(int))
        sweeps = Band([maps[i] for i in picks], band, guide, self.deg_per_db)
        budget_deg = (settings.error_budget_db or _BUDGET_DB) * DEG_PER_DB
        if settings.error_budget_db is None:
            budget_deg = max(budget_deg, 2 * sweeps.noise_deg())
        most, chosen = self._most_frequencies(plan.room_bytes, settings), given
        if chosen is None:
            whole = len(band) <= min(most, _KEPT_WHOLE)
            chosen = band if whole else sweeps.choose(budget_deg, most)
        self.interpolation_db = sweeps.error_deg(chosen) / DEG_PER_DB
        if self.interpolation_db * DEG_PER_DB > 1.001 * budget_deg:
            cure = "narrow the band with --frequency, or set --error-budget-db"
            cure = "raise --max-bytes" if most < _MOST_FREQUENCIES else cure
            self._warnings.add(
                f"{self.path}: between the table's {len(chosen)} frequencies the error reaches "
                f"{self.interpolation_db:.2f} dB or {self.interpolation_db * DEG_PER_DB:.1f}° RMS, "
                f"over the budget of {budget_deg / DEG_PER_DB:.2g} dB: "
                f"{cure if given is None else 'give more frequencies'}"
            )
        return chosen

    def _most_frequencies(self, room_bytes: float, settings: Settings) -> int:
        """A budget that the user set is met at any size that is allowed."""
        each = max(self._series.values(), key=lambda series: len(series.maps))
        layout = layout_of(each.keys)
        codes = layout.gains + layout.phases
        fitting = (room_bytes - 100) / (10 + len(each.maps) * (6 + 4 * codes))
        return int(min(fitting, _MOST_FREQUENCIES if settings.error_budget_db is None else 4096))

    def _inherited(self, like: Reference) -> Complexes:
        frequency_hz, levels = like
        if frequency_hz is None or self.frequency_hz is None:
            if self.frequency_hz is not None and len(self.frequency_hz) > 1:
                raise InputError(f"{self.path}: the earlier build states no frequency")
            return as_stored(levels)
        if not all(within(frequency_hz, f) for f in self.frequency_hz):
            raise InputError(
                f"{self.path}: the earlier build has a reference only for "
                f"{describe_band(frequency_hz)}"
            )
        return as_stored(interpolate(levels, frequency_hz, self.frequency_hz))

    def info(self, module: str) -> PathInfo:
        """Return what a module's table records of this path."""
        part, maps = self.parts[module], self._series[module].maps
        temperatures = [m.temperature_c for m in maps if m.temperature_c is not None]
        range_db = float((self.reference.real - self._bottom_db[module]).min())
        range_db = min(max(range_db, 0), MAX_RANGE_DB) if part.layout.gains > 1 else 0
        return PathInfo(
            self.path,
            "compact",
            self.frequency_hz,
            np.round(temperatures, 2) if temperatures else None,
            self.reference,
            maps[0].drive_dbm,
            range_db,
            self.deg_per_db,
            *tolerances(part, range_db),
            part.layout.gains > 1,
            part.layout.phases > 1,
            self._has_gain,
        )

    def nominal(self, module: str) -> Nominal | None:
        """Return the even steps that the first module with the same codes suggests, if any."""
        part = self.parts[module]
        layout = part.layout
        if layout not in self._nominals and part.effects is not None:
            effects = part.effects[len(part.effects) // 2, part.effects.shape[1] // 2]
            gain_db, phase_deg = effects.real[: layout.gains], effects.imag[layout.gains :]
            self._nominals[layout] = Nominal(
                layout.gain_codes, layout.phase_codes, gain_db, phase_deg
            )
        return self._nominals.get(layout)
