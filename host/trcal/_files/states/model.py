"""What goes into the reading of states, what passes between its steps, and what comes out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import FilePath
from trcal._maths.readings.merge import Readings
from trcal._maths.states import StateMap

STEP_TOLERANCE = 0.1
"""How far from a whole code a value may be, in steps: names round 5.625° to 5.6 or to 6."""


@dataclass(frozen=True)
class StateOptions:
    """How to read state measurements. Each field is the option of that name."""

    names: Sequence[str] = ()
    gain_step: float | None = None
    phase_step: float | None = None
    module: str | None = None
    path: str | None = None
    temperature_c: float | None = None
    drive_dbm: float | None = None
    columns: Mapping[str, str] | None = None
    negate_phase: bool = False
    parameter: str = "S21"
    thru: FilePath | None = None
    fill: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.names, str):
            object.__setattr__(self, "names", (self.names,))
        for control in ("gain", "phase"):
            step = self.step(f"{control}_code")
            if step is not None and not 1e-9 < abs(step) < math.inf:
                raise InputError(f"--{control}-step must be a finite number other than 0")
        for what, value in (("temperature", self.temperature_c), ("drive level", self.drive_dbm)):
            if value is not None and not math.isfinite(value):
                raise InputError(f"the {what} must be a finite number")
        if self.fill not in (None, "bits"):
            raise InputError(f"--fill takes only 'bits', not {self.fill!r}")
        if self.module is not None and not self.module.strip():
            raise InputError("--module needs a serial number")
        if self.path is not None:
            parse_path(self.path)

    def step(self, name: str) -> float | None:
        """Return what one code is worth in a field or column of that name, if that was given."""
        if name == "code":
            given = [step for step in (self.gain_step, self.phase_step) if step is not None]
            return given[0] if len(given) == 1 else None
        return {"gain_code": self.gain_step, "phase_code": self.phase_step}.get(name)


@dataclass
class StateSet:
    """The states that were read. `notes` say how, and `inputs` holds each file and its SHA-256."""

    maps: list[StateMap] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    inputs: list[tuple[str, str]] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Add a note, unless it is there already."""
        if text not in self.notes:
            self.notes.append(text)


class Conditions(NamedTuple):
    """What readings belong to. None stands for something that the input does not state."""

    module: str | None = None
    path: str | None = None
    temperature_c: float | None = None
    drive_dbm: float | None = None

    def over(self, other: "Conditions") -> "Conditions":
        """Fill the gaps from `other`."""
        return Conditions._make([b if a is None else a for a, b in zip(self, other, strict=True)])


@dataclass(frozen=True)
class Name:
    """What the last `parts` of a file's path say.

    `codes` may hold gain_code, phase_code, or code for either.
    """

    conditions: Conditions
    codes: Mapping[str, int]
    parts: int = 1


@dataclass(frozen=True)
class Part:
    """Readings from one file under one set of conditions.

    `controls` names the codes that are known. ``code`` is that of a control yet to be told, and
    is held as the phase code meanwhile. With `per_bit`, the readings are each bit's change.
    """

    conditions: Conditions
    readings: Readings
    controls: frozenset[str] = frozenset()
    has_gain: bool = True
    per_bit: bool = False


class NotStatesError(InputError):
    """A file holds something other than states, so in a folder it may be a stranger."""
