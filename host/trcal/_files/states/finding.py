"""Lists the files that the inputs stand for."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from trcal._base.errors import InputError
from trcal._base.limits import MAX_INPUT_FILES, check_limit
from trcal._base.types import FilePath
from trcal._files.runs import is_run, resolve_run

_PROFILE = "profile:"


@dataclass(frozen=True, eq=False)
class Source:
    """A file. `folders` lead from the folder that was given, or its own, down to it."""

    file: Path
    label: str
    folders: tuple[str, ...]
    in_folder: bool = False


def natural_order(text: str) -> list[tuple[str, int]]:
    """A sort key that puts ch2 before ch10."""
    return [(word, int(digits or -1)) for word, digits in re.findall(r"(\D*)(\d{0,18})", text)]


def _profile(name: str) -> Source:
    folder = files("trcal") / "_data" / "profiles"
    shipped = {entry.name.removesuffix(".csv"): entry for entry in folder.iterdir()}
    if name.lower() not in shipped:
        known = ", ".join(_PROFILE + known for known in sorted(shipped))
        raise InputError(f"{_PROFILE}{name}: is not a shipped profile; there is {known}")
    return Source(Path(str(shipped[name.lower()])), _PROFILE + name.lower(), (name,))


def _refuse(error: OSError) -> None:
    raise InputError(f"{error.filename}: cannot read: {error.strerror}")


def _walk(top: Path) -> Iterator[Source]:
    name, seen = _own_name(top), set()
    for folder, inner, names in os.walk(top, onerror=_refuse, followlinks=True):
        here = Path(folder)
        if here.resolve() in seen:
            inner.clear()
            continue
        seen.add(here.resolve())
        if is_run(here):  # Its other files are not states.
            states = resolve_run(here, "states")
            inner[:], names = ([states.name], []) if states.is_dir() else ([], [states.name])
        # Hidden files, and the lock files and archive litter of other programs, are nobody's data.
        inner[:] = sorted(n for n in inner if not n.startswith((".", "__MACOSX")))
        folders = (name, *here.relative_to(top).parts)
        for entry in sorted(names, key=lambda text: (natural_order(text), text)):
            if not entry.startswith((".", "~$")):
                file = here / entry
                yield Source(file, file.as_posix(), folders, in_folder=True)


def _own_name(folder: Path) -> str:
    return Path(os.path.normpath(folder.absolute())).name or "module"


def _expand(text: str) -> list[Path]:
    """Windows leaves wildcards to the program."""
    path = Path(text)
    if path.exists() or not re.search(r"[*?]", text):
        return [path]
    pattern = str(path.relative_to(path.anchor)).replace("[", "[[]")  # Brackets are plain text.
    matches = sorted(Path(path.anchor).glob(pattern))
    return matches or [path]


def find_sources(inputs: Sequence[FilePath]) -> list[Source]:
    """Return every file once, in an order that does not depend on the file system."""
    sources: dict[Path, Source] = {}
    for text in map(str, inputs):
        if text.startswith(_PROFILE):
            profile = _profile(text.removeprefix(_PROFILE))
            sources[profile.file] = profile
            continue
        for path in _expand(text):
            if not path.exists():
                raise InputError(f"{path}: no such file or folder")
            single = [Source(path, path.as_posix(), (_own_name(path.parent),))]
            for source in _walk(path) if path.is_dir() else single:
                sources.setdefault(source.file.absolute(), source)
                check_limit(len(sources), MAX_INPUT_FILES, f"{path}: files")
    return list(sources.values())
