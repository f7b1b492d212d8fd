"""Finds the standard files in the folder that ``trcal measure`` writes."""

from pathlib import Path
from typing import Any

from trcal._base.errors import InputError
from trcal._base.types import FilePath
from trcal._files.text import read_json
from trcal._files.versions import check_format

RUN_FORMAT = "trcal-run"
RUN_VERSION = 1
RUN_FILE = "run.json"
JOURNAL_FILE = "readings.bin"


def is_run(path: FilePath) -> bool:
    """Tell whether a path is the folder of a run, finished or not."""
    return (Path(path) / RUN_FILE).is_file() and (Path(path) / JOURNAL_FILE).is_file()


def read_run_file(folder: FilePath) -> dict[str, Any]:
    """Return a run's description, after checking its format and version."""
    path = Path(folder) / RUN_FILE
    run = read_json(path)
    check_format(run, RUN_FORMAT, RUN_VERSION, path, "the description of a run")
    shapes = {"plan": dict, "modules": list, "kinds": list, "finished": bool}
    for key, shape in shapes.items():
        if not isinstance(run.get(key), shape):
            raise InputError(f"{path}: is damaged: {key!r} is missing or wrong")
    return run


def resolve_run(path: FilePath, kind: str) -> Path:
    """Return a run's standard CSV of one kind, or any other path unchanged.

    `kind` is ``states``, ``nearfield`` or the name of a calibration method. The bench's drift has
    been removed from the file. States too many for one file are a folder of them, one a module.
    """
    folder = Path(path)
    if not is_run(folder):
        return folder
    run = read_run_file(folder)
    if kind not in run["kinds"]:
        section = kind if kind in ("states", "nearfield") else f"calibrate.{kind}"
        raise InputError(
            f"{folder}: this run has no {kind} readings (it has: "
            f"{', '.join(map(str, run['kinds']))}); measure a plan with a [{section}] section"
        )
    if not run["finished"]:
        raise InputError(f"{folder}: the run is unfinished; repeat `trcal measure` to resume it")
    for candidate in (folder / f"{kind}.csv", folder / kind):
        if candidate.exists():
            return candidate
    raise InputError(f"{folder}: {kind}.csv is missing; repeat `trcal measure` to write it again")
