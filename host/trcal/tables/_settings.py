"""The settings of a build, checked before anything is read."""

import math
from dataclasses import dataclass

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._core.table_image import KINDS, MAX_GRID_SIDE


def check_range(option: str, value: float | None, low: float, high: float = math.inf) -> None:
    """Refuse an option that is given but is not a finite number from `low` to `high`."""
    if value is not None and not (math.isfinite(value) and low <= value <= high):
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{option} must be a finite number, {span}, not {value:g}")


@dataclass(frozen=True)
class Settings:
    """The arguments of `build` that shape its tables."""

    kind: str
    frequency_hz: tuple[float, ...]
    error_budget_db: float | None
    headroom_db: float | None
    weak_db: float | None
    deg_per_db: float
    phase_only: bool
    grid: tuple[int, int] | None
    search: tuple[int, int] | None
    max_bytes: int | None

    def __post_init__(self) -> None:
        if self.kind not in ("auto", *KINDS):
            raise InputError(f"--kind is auto, compact, dense or classic, not {self.kind!r}")
        for frequency_hz in self.frequency_hz:
            check_range("--frequency, in Hz,", frequency_hz, 1e3, 4e12)
        check_range("--error-budget-db", self.error_budget_db, 0.001, 20)
        check_range("--headroom-db", self.headroom_db, -20, 60)
        check_range("--weak-db", self.weak_db, 0.01)
        check_range("--deg-per-db", self.deg_per_db, 1, 100)
        check_range("--max-bytes", self.max_bytes, 1)
        if self.search is not None:
            if self.kind not in ("auto", "compact"):
                raise InputError(f"--search is for a compact table, not a {self.kind} one")
            if not all(side in range(1, 512, 2) for side in self.search):
                raise InputError("each side of --search must be an odd number from 1 to 511")
        if self.grid is not None:
            if self.kind != "dense":
                raise InputError("--grid is the size of a dense table: add --kind dense")
            for side in self.grid:
                check_range("each side of --grid", side, 1, MAX_GRID_SIDE)
            check_limit(math.prod(self.grid), MAX_GRID_POINTS, "--grid: cells")
