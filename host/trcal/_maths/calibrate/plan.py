"""The description of what to measure, which is the same for every method."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from trcal._base.types import Floats, Ints


@dataclass(frozen=True)
class Probe:
    """Where a reading is taken.

    ``parked``: in front of `element`, at the same height for all. ``fixed``: probe `number`, at
    `position_mm`. ``far``: in the far field, at an azimuth and elevation. ``pair``: no probe;
    element `tx` transmits and element `rx` receives.
    """

    kind: str
    element: int | None = None
    number: int | None = None
    position_mm: tuple[float, float, float] | None = None
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    tx: int | None = None
    rx: int | None = None


@dataclass(frozen=True, eq=False)
class Setting:
    """The elements that are on, what is asked of each, and where the reading is taken.

    Requests go to the modules' tables without any antenna correction. A positive phase is a lead.
    """

    elements: Ints
    attenuation_db: Floats
    phase_deg: Floats
    probe: Probe


@dataclass(frozen=True, eq=False)
class Plan:
    """The settings of one method, made on demand because each may list every element.

    `columns` label the rows of the readings file. `row_setting` is the setting of each row, where
    that is not simply its number. `facts` and `notes` are what the planner found out.
    """

    method: str
    form: str
    count: int
    setting: Callable[[int], Setting]
    columns: Mapping[str, Any]
    power_only: bool = False
    row_setting: Ints | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Setting]:
        return map(self.setting, range(self.count))

    def __getitem__(self, index: int) -> Setting:
        return self.setting(range(self.count)[index])


@dataclass(frozen=True)
class PlanOptions:
    """The choices within a method. Each method uses those that concern it."""

    form: str | None = None
    """The variant of the method; by default the first in `FORMS`."""
    repeats: int = 1
    """probe: readings of each setting. Two or more show the noise."""
    phases: int = 4
    """rev, form sweep: equally spaced phases of each element."""
    group: int = 4
    """rev, form multi: elements that turn at once."""
    reach_mm: float | None = None
    """coupling: the longest pair; by default the nearest neighbours, diagonal ones included."""
    scan_deg: float = 45.0
    """steering: how far the array can steer from broadside."""
    beams: int | None = None
    """steering: beams along each axis."""
    probes_deg: Sequence[Sequence[float]] = ()
    """steering: azimuth and elevation of each probe; by default the recommended ones."""
    probes_mm: Sequence[Sequence[float]] = ()
    """probe, forms fixed and toggle: x, y and z of each fixed probe."""
    symmetry: str = "none"
    """patterns: the symmetry that cuts the elements to measure."""
    step_deg: float = 10.0
    """patterns: the step in θ and φ."""
