"""What the demo found."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from trcal._maths.polar import wrap_deg
from trcal.device import DeviceResult
from trcal.insitu import CheckResult
from trcal.tables import BuildResult


@dataclass(frozen=True)
class Drift:
    """A change that was put in, and the check's estimate of it."""

    element: int
    path: str
    injected_gain_db: float
    injected_phase_deg: float
    found_gain_db: float
    found_phase_deg: float

    def __str__(self) -> str:
        return (
            f"element {self.element:2} {self.path}  "
            f"injected {self.injected_gain_db:+5.2f} dB {self.injected_phase_deg:+6.1f}°  "
            f"found {self.found_gain_db:+5.2f} dB {self.found_phase_deg:+6.1f}°"
        )


@dataclass(frozen=True)
class DemoResult:
    """What the demo found. `peak_sidelobe_db` has the keys ``before``, ``after`` and ``ideal``."""

    output: Path
    peak_sidelobe_db: dict[str, float]
    _built: BuildResult
    _verified: DeviceResult
    _check: CheckResult
    _drifts: tuple[Drift, ...]
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the tables verified, the beam improved, and just the injected drift was found."""
        found = all(
            abs(drift.found_gain_db - drift.injected_gain_db) < 0.1
            and abs(wrap_deg(drift.found_phase_deg - drift.injected_phase_deg)) < 1
            for drift in self._drifts
        )
        nothing_else = self._check.counts["ok"] == self._check.status.size - len(self._drifts)
        better = self.peak_sidelobe_db["after"] < self.peak_sidelobe_db["before"]
        return self._verified.ok and better and found and nothing_else

    def summary(self) -> str:
        """Error before and after, and drift injected against drift found."""
        verified = sum(module.ok for module in self._verified.modules)
        return "\n".join(
            [
                f"Virtual array  {verified} of {len(self._built.tables)} tables flashed, verified",
                f"Module error   before {self._built.before}   after {self._built.after}",
                "Peak sidelobe  before {before:.1f} dB   after {after:.1f} dB   "
                "ideal {ideal:.1f} dB".format(**self.peak_sidelobe_db),
                *(f"Drift          {drift}" for drift in self._drifts),
                f"Report         {self.output / 'report.html'}",
            ]
        )

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        built = self._built.to_dict()
        return {
            "output": self.output,
            "modules": len(self._built.tables),
            "before": built["before"],
            "after": built["after"],
            "peak_sidelobe_db": self.peak_sidelobe_db,
            "drifts": [asdict(drift) for drift in self._drifts],
        }
