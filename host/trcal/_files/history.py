"""The history of in-situ checks: one JSON object on each line, only ever appended to."""

import json
import os
from dataclasses import asdict, dataclass, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Floats
from trcal._files.baseline import numbers
from trcal._files.text import read_text
from trcal._files.versions import check_format
from trcal._files.writing import check_writable, json_text

_FORMAT, _VERSION = "trcal-history", 1
_MEASURES = ("temperature_c", "common_gain_db", "common_phase_deg", "rms_gain_db", "rms_phase_deg")


@dataclass(frozen=True, eq=False)
class HistoryEntry:
    """One check, or one undoing. What was not measured is NaN.

    `action` is ``checked``, ``undone`` or the outcome of an update. The RMS figures are of the
    drift that the check found uncorrected. `gain_db` and `phase_deg` are [side, element], and hold
    the whole drift since the baseline, corrected or not.
    """

    time: str
    baseline: str
    action: str
    ok: bool
    faults: tuple[str, ...]
    gain_db: Floats
    phase_deg: Floats
    temperature_c: float = np.nan
    common_gain_db: float = np.nan
    common_phase_deg: float = np.nan
    rms_gain_db: float = np.nan
    rms_phase_deg: float = np.nan


def check_appendable(path: FilePath) -> None:
    """Refuse a file that cannot be written, or that holds something other than a history."""
    check_writable(path)
    if Path(path).is_file():
        with Path(path).open("rb") as stream:
            start = stream.read(4096)
        torn = f'{{"format":"{_FORMAT}"'.encode().startswith(start.strip())
        if not (torn or f'"{_FORMAT}"'.encode() in start):
            raise InputError(f"{path}: is not an in-situ history, so nothing is added to it")


def append_entry(path: FilePath, entry: HistoryEntry) -> None:
    """Add a line. A line that a power cut left unfinished spoils no other."""
    record = {"format": _FORMAT, "version": _VERSION, **asdict(entry)}
    record |= {key: np.round(record[key], 3) for key in (*_MEASURES, "gain_db", "phase_deg")}
    line = json.dumps(json.loads(json_text(record)), separators=(",", ":")).encode() + b"\n"
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        with Path(path).open("a+b") as stream:
            stream.seek(max(stream.seek(0, os.SEEK_END) - 1, 0))
            stream.write(line if stream.read(1) in (b"", b"\n") else b"\n" + line)
            stream.flush()
            os.fsync(stream.fileno())
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from None


def _parse(record: dict[str, Any]) -> HistoryEntry:
    time = datetime.fromisoformat(record["time"])
    if time.tzinfo is None:
        raise ValueError("the time has no zone")
    values = {field.name: record[field.name] for field in fields(HistoryEntry)}
    shape = (2, len(record["gain_db"][0]))
    values |= {key: float(numbers(record, key, (), 1e3)) for key in _MEASURES}
    values |= {key: numbers(record, key, shape, 1e3) for key in ("gain_db", "phase_deg")}
    values |= {key: str(record[key]) for key in ("baseline", "action")}
    values |= {"faults": tuple(map(str, record["faults"])), "ok": record["ok"] is True}
    values["time"] = time.astimezone(UTC).isoformat(timespec="milliseconds")
    return HistoryEntry(**values)


def read_history(path: FilePath) -> tuple[list[HistoryEntry], list[int]]:
    """Return the entries, and the numbers of the lines that are damaged."""
    entries, damaged = [], []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
            check_format(record, _FORMAT, _VERSION, f"{path}, line {number}", "an in-situ history")
            entries.append(_parse(record))
        except InputError:
            raise
        except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
            damaged.append(number)
    if not entries:
        raise InputError(f"{path}: is not an in-situ history, or holds no checks")
    return entries, damaged
