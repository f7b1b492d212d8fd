"""Takes measured states from files or from memory."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from trcal._base.types import FilePath, Progress
from trcal._files.states import StateOptions, read_states
from trcal._maths.states import StateMap

Inputs: TypeAlias = StateMap | FilePath | Iterable[StateMap | FilePath]


@dataclass
class Measurements:
    """State maps, and what the reader had to say. `files` holds each file's name and SHA-256."""

    maps: list[StateMap]
    given: list[str]
    files: list[tuple[str, str]] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def load_states(inputs: Inputs, reading: Mapping[str, Any], progress: Progress) -> Measurements:
    """Read the inputs that are files, with the reader's options `reading`."""
    items = [inputs] if isinstance(inputs, StateMap | str | os.PathLike) else list(inputs)
    maps = [item for item in items if isinstance(item, StateMap)]
    given = [os.fspath(item) for item in items if not isinstance(item, StateMap)]
    if not given:
        return Measurements(maps, given)
    read = read_states(given, StateOptions(**reading), progress)
    return Measurements(
        maps + read.maps,
        given,
        read.inputs,
        read.skipped,
        read.notes,
        read.warnings,
    )


def relative_names(folder: Path) -> Callable[[FilePath], str]:
    """Return a function that names files from a manifest's folder, so that both can move."""
    start = folder.resolve()

    @cache
    def way_to(parent: Path) -> Path:
        try:
            return Path(os.path.relpath(parent.resolve(), start))
        except ValueError:  # On Windows, another drive.
            return parent.resolve()

    def relative(file: FilePath) -> str:
        if os.fspath(file).startswith("profile:"):
            return os.fspath(file)
        whole = Path(file).absolute()
        return (way_to(whole.parent) / whole.name).as_posix()

    return relative


def located_name(name: str, folder: Path) -> str:
    """Undo `relative_names`."""
    return name if name.startswith("profile:") else os.path.normpath(folder.resolve() / name)
