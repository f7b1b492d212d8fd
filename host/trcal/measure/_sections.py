"""The sections of a plan. Each field is a key; docs/campaigns.md explains them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from trcal._base.errors import InputError
from trcal._base.limits import MAX_CODE
from trcal._base.paths import parse_path

_LONGEST_S = 30 * 86_400.0


def _within(section: object, low: float, high: float, *names: str) -> None:
    for name in names:
        value = getattr(section, name)
        if value is not None and not low <= value <= high:
            raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}")


@dataclass(frozen=True)
class StatesSection:
    """``[states]``: the module states to measure, and where."""

    kind: Literal["grid", "sweeps", "bits", "spot-checks"]
    gain_codes: Any = 0
    phase_codes: Any = 0
    at: Literal["probe", "boresight", "connector"] = "probe"
    spot_checks: int = 16
    spot_limit_db: float = 0.25
    spot_limit_deg: float = 1.5

    def __post_init__(self) -> None:
        _within(self, 1, 100_000, "spot_checks")
        _within(self, 0.001, 180, "spot_limit_db", "spot_limit_deg")


@dataclass(frozen=True)
class NearfieldSection:
    """``[nearfield]``: a planar scan of one beam."""

    width_mm: float
    height_mm: float
    step_mm: float | None = None
    components: Sequence[Literal["x", "y"]] = ("x", "y")
    path: str | None = None
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0
    taper: str | None = None
    correction: str | None = None

    def __post_init__(self) -> None:
        _within(self, 0.01, 1e5, "width_mm", "height_mm", "step_mm")
        _within(self, -90, 90, "azimuth_deg", "elevation_deg")
        if not 0 < len(self.components) == len(set(self.components)):
            raise InputError('components must be ["x"], ["y"] or ["x", "y"]')


@dataclass(frozen=True)
class ReadingSection:
    """``[reading]``: how each reading is taken."""

    drive_dbm: Any = -20.0
    if_bandwidth_hz: float = 1000.0
    averages: int = 1
    settle_s: float = 0.0
    transmit_timeout_s: float = 5.0

    def __post_init__(self) -> None:
        _within(self, 0.1, 1e8, "if_bandwidth_hz")
        _within(self, 1, 10_000, "averages")
        _within(self, 0, 600, "settle_s")
        _within(self, 0.05, 600, "transmit_timeout_s")


@dataclass(frozen=True)
class ProbeSection:
    """``[probe]``: its height over the array, and its roll for each path."""

    distance_mm: float | None = None
    roll_deg: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _within(self, 0.1, 1e5, "distance_mm")
        rolls = {parse_path(path): roll for path, roll in self.roll_deg.items()}
        object.__setattr__(self, "roll_deg", rolls)

    def roll(self, path: str) -> float:
        """Return the roll that matches a path's polarisation."""
        return self.roll_deg.get(path, 90.0 if path.endswith("-v") else 0.0)


@dataclass(frozen=True)
class ReferenceSection:
    """``[reference]``: the state that is read again to follow the bench's drift."""

    every: int = 256
    element: int | None = None
    gain_code: int | None = None
    phase_code: int | None = None

    def __post_init__(self) -> None:
        _within(self, 0, 1e9, "every")
        _within(self, 0, MAX_CODE, "element", "gain_code", "phase_code")


@dataclass(frozen=True)
class SettlingSection:
    """``[settling]``: when a temperature counts as reached."""

    tolerance_c: float = 0.5
    soak_s: float = 1800.0
    timeout_s: float = 4 * 3600.0

    def __post_init__(self) -> None:
        _within(self, 0.01, 100, "tolerance_c")
        _within(self, 0, _LONGEST_S, "soak_s", "timeout_s")


@dataclass(frozen=True)
class TimingSection:
    """``[timing]``: what the estimate of a run's length assumes."""

    reading_s: float | None = None
    move_s: float = 2.0
    ramp_c_per_min: float = 2.0

    def __post_init__(self) -> None:
        _within(self, 0, _LONGEST_S, "reading_s", "move_s")
        _within(self, 0.001, 1e6, "ramp_c_per_min")


@dataclass(frozen=True)
class VirtualSection:
    """``[virtual]``: the virtual bench. Its drifts are per thousand sweeps."""

    dialect: Literal["pna", "znb"] = "pna"
    direct: bool = False
    sweep_s: float = 0.0
    noise_db: float = -110.0
    drift_db: float = 0.0
    drift_deg: float = 0.0

    def __post_init__(self) -> None:
        _within(self, 0, 600, "sweep_s")
        _within(self, -300, 0, "noise_db")
        _within(self, -10, 10, "drift_db")
        _within(self, -360, 360, "drift_deg")
