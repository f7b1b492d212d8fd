"""What a check of tables returns."""

from dataclasses import dataclass
from typing import Any

from trcal._base.words import counted
from trcal._maths.tables.errors import TableErrors

_PRINTED_FAILURES = 10


@dataclass(frozen=True)
class VerifyResult:
    """The outcome of `verify`. `failures` says in sentences what was beyond a limit.

    Each figure in `errors` is the worst of any module, path and operating point, and `modules` has
    the same by module and path. A check of a device has no errors, but counts `mismatches`.
    """

    errors: TableErrors | None
    modules: dict[str, dict[str, TableErrors]]
    operating_points: int
    lookups: int
    mismatches: int | None
    failures: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Whether every limit was met."""
        return not self.failures

    def summary(self) -> str:
        """Give the figures, then the verdict."""
        judge = "a float64 full search" if self.mismatches is None else "the host's"
        lines = [
            f"Compared {counted(self.lookups, 'lookup')} with {judge}: "
            f"{counted(len(self.modules), 'module')}, "
            f"{counted(self.operating_points, 'operating point')}"
        ]
        if (errors := self.errors) is not None:
            lines += ["Each figure is the worst of any operating point:"] * (
                self.operating_points > 1
            )
            lines += [
                f"  RMS error        {errors.rms_gain_db:.3f} dB, {errors.rms_phase_deg:.2f}°",
                f"  worst error      {errors.worst_gain_db:.3f} dB, {errors.worst_phase_deg:.2f}°",
                f"  ratio to optimum {errors.ratio_to_optimum:.3f}",
                f"  saturated        {errors.saturated_fraction:.1%} of requests "
                f"({errors.out_of_reach_fraction:.1%} are out of reach, and not counted above)",
            ]
        lines += [f"FAILED: {failure}" for failure in self.failures[:_PRINTED_FAILURES]]
        if len(self.failures) > _PRINTED_FAILURES:
            lines.append(f"and {len(self.failures) - _PRINTED_FAILURES} more: --json lists them")
        passed = "Passed" if self.mismatches is None else "Passed: every code and flag is the same"
        return "\n".join([*lines, *[passed] * self.ok])

    def to_dict(self) -> dict[str, Any]:
        """Return the worst figures, the counts, the failures and each module's figures."""
        return {
            **({} if self.errors is None else self.errors.to_dict()),
            "operating_points": self.operating_points,
            "lookups": self.lookups,
            **({} if self.mismatches is None else {"mismatches": self.mismatches}),
            "failures": list(self.failures),
            "modules": {
                module: {"paths": {path: errors.to_dict() for path, errors in paths.items()}}
                for module, paths in self.modules.items()
            },
        }
