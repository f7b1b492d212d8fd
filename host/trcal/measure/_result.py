"""What `measure` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from trcal._base.words import counted
from trcal.measure._export import SpotChecks


def _duration(seconds: float) -> str:
    for unit, size_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.1f} {unit}"
    return f"{seconds:.1f} s"


def _command(kind: str, run: Path, fill: bool) -> str:
    name, array = (f'"{path}"' if " " in str(path) else path for path in (run, run / "array.toml"))
    if kind == "states":
        return f"trcal table build {name}{' --fill bits' * fill} -o tables"
    if kind == "nearfield":
        return f"trcal nearfield {name} --frequency F -o far-field.csv"
    return f"trcal calibrate {kind} {name} --array {array} -o {kind}-errors.csv"


@dataclass(frozen=True)
class MeasureResult:
    """A finished run, or the forecast of one.

    `readings` is the plan's number, which `readings_taken` now and `readings_reused` from earlier
    starts add up to. Readings of the reference state are counted apart. `kinds` are the files that
    the run offers, and `states_kind` is the `kind` in ``[states]``. The drifts are the largest
    that were found and removed.
    """

    output: Path | None
    dry_run: bool
    kinds: tuple[str, ...]
    states_kind: str | None
    readings: int
    reference_readings: int
    estimated_s: float
    readings_taken: int = 0
    readings_reused: int = 0
    elapsed_s: float = 0.0
    drift_gain_db: float | None = None
    drift_phase_deg: float | None = None
    spot_checks: SpotChecks | None = None
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """True: a run that cannot finish raises an error."""
        return True

    def summary(self) -> str:
        """A few lines for people."""
        if self.dry_run or self.output is None:
            return (
                f"{counted(self.readings, 'reading')} and {self.reference_readings:,} of the "
                f"reference state, in about {_duration(self.estimated_s)}\n"
                f"The run will hold: {', '.join(self.kinds)}"
            )
        lines = [
            f"{self.output}: {counted(self.readings_taken, 'reading')} taken in "
            f"{_duration(self.elapsed_s)}, {self.readings_reused:,} reused"
        ]
        if self.drift_gain_db is not None:
            lines.append(
                f"Bench drift removed: up to {self.drift_gain_db:.3f} dB and "
                f"{self.drift_phase_deg:.2f}°, by {self.reference_readings:,} reference readings"
            )
        if spots := self.spot_checks:
            verdict = "measure the full grid" if spots.grid_needed else "two sweeps are enough"
            lines.append(
                f"Spot checks: {spots.rms_gain_db:.2f} dB and {spots.rms_phase_deg:.2f}° RMS "
                f"at worst ({spots.module}, {spots.path}): {verdict}"
            )
        lines += [
            "Next:",
            *(
                f"  {_command(kind, self.output, self.states_kind == 'bits')}"
                for kind in self.kinds
            ),
        ]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {name: value for name, value in asdict(self).items() if name != "warnings"}
