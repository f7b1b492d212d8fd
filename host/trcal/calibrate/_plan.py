"""Writes down what a method needs measured."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict, Unpack, overload

import numpy as np

from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import FilePath
from trcal._base.words import counted
from trcal._files.array import load_array
from trcal._files.writing import write_csv
from trcal._maths.calibrate.linear import ILL_CONDITIONED
from trcal._maths.calibrate.settings import (
    Plan,
    PlanOptions,
    Probe,
    Setting,
    plan_settings,
    readings_table,
)
from trcal._maths.geometry import Array
from trcal.calibrate._common import check_keywords


class Choices(TypedDict, total=False):
    """The choices within a method, as keyword arguments. `PlanOptions` has their defaults."""

    form: str | None
    repeats: int
    probes_mm: Sequence[Sequence[float]]
    reach_mm: float | None
    phases: int
    group: int
    scan_deg: float
    beams: int | None
    probes_deg: Sequence[Sequence[float]]
    symmetry: str
    step_deg: float


@dataclass(frozen=True, eq=False)
class _Settings(Sequence[Setting]):
    """A plan's settings and nothing else of it, made on demand."""

    _plan: Plan

    def __len__(self) -> int:
        return len(self._plan)

    @overload
    def __getitem__(self, index: int) -> Setting: ...
    @overload
    def __getitem__(self, index: slice) -> list[Setting]: ...
    def __getitem__(self, index: int | slice) -> Setting | list[Setting]:
        at = range(len(self))[index]
        return self._plan[at] if isinstance(at, int) else [self._plan[number] for number in at]


@dataclass(frozen=True, eq=False)
class CalibrationPlan:
    """What to measure: one reading for each of the `settings`."""

    _plan: Plan = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def settings(self) -> Sequence[Setting]:
        """The settings, in the order in which `readings` takes their values."""
        return _Settings(self._plan)

    @property
    def ok(self) -> bool:
        """False if the readings would not determine the array well."""
        return not self.warnings

    def readings(
        self, values: Any, *, path: str | None = None, frequency_hz: float | None = None
    ) -> dict[str, Any]:
        """Return the columns that the method reads, given one complex reading for each setting."""
        return readings_table(self._plan, values, path=path, frequency_hz=frequency_hz)

    def summary(self) -> str:
        """A few lines for people."""
        plan = self._plan
        kind = "power reading" if plan.power_only else "complex reading"
        head = f"{plan.method} ({plan.form}): {counted(len(plan), kind)}"
        return "\n  ".join([head, *plan.notes])

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        plan = self._plan
        head = {"method": plan.method, "form": plan.form, "readings": len(plan)}
        return {**head, "power_only": plan.power_only, **plan.facts}


def plan(
    method: str,
    *,
    array: Array | FilePath,
    output: FilePath | None = None,
    template: FilePath | None = None,
    **choices: Unpack[Choices],
) -> CalibrationPlan:
    """Plan a method's readings. docs/calibration.md describes the `choices`.

    `output` gets a row for each element that is on in each setting. `template` gets the method's
    readings file, with the readings left blank.
    """
    check_keywords("plan", choices, Choices)
    settings = plan_settings(method, load_array(array), PlanOptions(**choices))
    if output is not None:
        write_csv(output, _rows(settings))
    if template is not None:
        blank = readings_table(settings, np.full(len(settings), complex(np.nan, np.nan)))
        write_csv(template, blank)
    warnings = []
    if settings.facts.get("condition_number", 1) >= ILL_CONDITIONED:
        warnings.append(f"these beams and probes are ill-conditioned; {settings.notes[-1]}")
    return CalibrationPlan(settings, tuple(warnings))


def _place(probe: Probe) -> Mapping[str, Any]:
    x_mm, y_mm, z_mm = probe.position_mm or (None, None, None)
    place = {
        "probe_element": probe.element,
        "probe": probe.number,
        "probe_x_mm": x_mm,
        "probe_y_mm": y_mm,
        "probe_z_mm": z_mm,
        "probe_azimuth_deg": probe.azimuth_deg,
        "probe_elevation_deg": probe.elevation_deg,
        "tx": probe.tx,
        "rx": probe.rx,
    }
    return {name: value for name, value in place.items() if value is not None}


def _rows(settings: Plan) -> dict[str, Any]:
    check_limit(len(settings) * len(settings[0].elements), MAX_GRID_POINTS, "rows of settings")
    every = list(settings)
    number = np.repeat(np.arange(len(every)), [len(setting.elements) for setting in every])
    places = [_place(setting.probe) for setting in every]
    return {
        "setting": number,
        "element": np.concatenate([setting.elements for setting in every]),
        "attenuation_db": np.concatenate([setting.attenuation_db for setting in every]),
        "phase_deg": np.concatenate([setting.phase_deg for setting in every]),
        **{name: np.array([place[name] for place in places])[number] for name in places[0]},
    }
