"""What a build returns."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from trcal._base.words import counted, listed
from trcal._core.table import Table
from trcal._maths.tables.errors import TableErrors, pooled
from trcal.tables._module import BuiltPath


@dataclass(frozen=True)
class BuildResult:
    """The tables of a build, by serial number.

    `modules` holds the kind and errors of each module and path, and `manifest` what is written as
    manifest.json. `weak_modules` names those that fall short of the reference.
    """

    tables: dict[str, Table]
    modules: dict[str, dict[str, BuiltPath]]
    weak_modules: tuple[str, ...]
    manifest: dict[str, Any]
    output: Path | None
    notes: tuple[str, ...]
    skipped: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Always true: a build that cannot be made raises an error."""
        return True

    @cached_property
    def _built(self) -> list[BuiltPath]:
        return [built for paths in self.modules.values() for built in paths.values()]

    @cached_property
    def before(self) -> TableErrors | None:
        """The errors of nominal codes over all modules, unless the parts have no such codes."""
        errors = [built.before for built in self._built if built.before is not None]
        return pooled(errors) if errors else None

    @cached_property
    def after(self) -> TableErrors:
        """The errors of the tables over all modules."""
        return pooled(built.after for built in self._built)

    def _path_lines(self, path: str) -> list[str]:
        built = [paths[path] for paths in self.modules.values() if path in paths]
        kinds = Counter(each.kind for each in built)
        lines = []
        for kind, number in kinds.items():
            alike = (each for each in built if each.kind == kind)
            worst = max(alike, key=lambda each: each.after.ratio_to_optimum)
            share = f" for {counted(number, 'module')}" if len(kinds) > 1 else ""
            lines.append(
                f"{path}: {kind}{share}{', ' if worst.why == 'as asked' else ', since '}{worst.why}"
            )
        entry = self.manifest["paths"][path]
        gains = sorted(entry["reference_gain_db"])
        reference = " to ".join(dict.fromkeys(f"{gain:.2f}" for gain in (gains[0], gains[-1])))
        at = f" at {len(gains)} frequencies" if len(gains) > 1 else ""
        reach = min(each.range_db for each in built)
        control = f"attenuation 0 to {reach:.1f} dB" if reach else "no attenuation to set"
        return [*lines, f"  reference {reference} dB{at}; {control}"]

    def summary(self) -> str:
        """Say how the input was read, what was built, and how good it is."""
        lines = list(self.notes)
        if self.skipped:
            lines.append(f"skipped {counted(len(self.skipped), 'file')}: {listed(self.skipped)}")
        size = max(len(table.image) for table in self.tables.values())
        place = "" if self.output is None else f" in {self.output}"
        up_to = "up to " * (len(self.tables) > 1)
        lines.append(f"Built {counted(len(self.tables), 'table')} of {up_to}{size:,} bytes{place}")
        for path in self.manifest["paths"]:
            lines += self._path_lines(path)
        if self.before is not None:
            lines.append(f"Error with nominal codes: {self.before}")
        reach = " on the requests within reach" if self.after.out_of_reach_fraction >= 0.005 else ""
        lines.append(f"Error with the tables:    {self.after}{reach}")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return the output's folder, the pooled errors and the manifest's findings."""
        shown = ("paths", "modules", "notes")
        return {
            "output": self.output,
            "before": self.before and self.before.to_dict(),
            "after": self.after.to_dict(),
            "weak_modules": list(self.weak_modules),
            "skipped": list(self.skipped),
            **{key: self.manifest[key] for key in shown},
        }
