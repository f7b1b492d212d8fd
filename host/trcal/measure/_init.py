"""Starts a project: an array's file and a plan."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from trcal._base.errors import InputError
from trcal._base.types import FilePath
from trcal._files.writing import write_bytes


@dataclass(frozen=True)
class InitResult:
    """The files that `init` wrote."""

    array: Path
    plan: Path
    ok: bool = True
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        """A few lines for people."""
        return (
            f"Wrote {self.array} and {self.plan}. They work on the virtual bench; next:\n"
            f'  trcal measure "{self.plan}" -o "{self.plan.with_name("run")}"'
        )

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {"array": self.array, "plan": self.plan}


def init(folder: FilePath) -> InitResult:
    """Write a commented ``array.toml`` and ``plan.toml``. Neither replaces a file of the user's."""
    array, plan = Path(folder) / "array.toml", Path(folder) / "plan.toml"
    templates = files("trcal.measure") / "_templates"
    texts = {path: (templates / path.name).read_bytes() for path in (array, plan)}
    for path, text in texts.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == text):
            raise InputError(f"{path}: exists already; name another folder")
    for path, text in texts.items():
        write_bytes(path, text)
    return InitResult(array, plan)
