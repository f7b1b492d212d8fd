"""A run's folder: its description, its journal, its logs, and what has been measured so far."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError, InstrumentError
from trcal._base.types import Complexes
from trcal._base.words import listed
from trcal._core.table import Table
from trcal._files.array import write_array
from trcal._files.runs import JOURNAL_FILE, RUN_FILE, RUN_FORMAT, RUN_VERSION, read_run_file
from trcal._files.text import read_bytes
from trcal._files.writing import write_bytes, write_json
from trcal.measure._journal import Journal, Records, Stamp, has_records
from trcal.measure._schedule import Block, Schedule

_FREE_KEYS = {
    "resource",
    "port",
    "baud",
    "backend",
    "half_duplex",
    "timeout_s",
    "transmit_timeout_s",
}
"""How an instrument is reached, and how long it may take, may change during a run."""
_MISSING = np.iinfo(np.uint32).max


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif key not in _FREE_KEYS:
            yield f"{prefix}{key}", value


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def identity(
    schedule: Schedule, tables: Mapping[str, Table], given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return all that decides what a run's readings mean, under dotted keys."""
    plan, array = schedule.plan, schedule.plan.array
    named = {role: table for role, table in plan.instruments.items() if role not in given}
    named |= {role: {"object": type(instrument).__name__} for role, instrument in given.items()}
    facts = {key: value for key, value in plan.written.items() if key not in ("timing", "version")}
    facts |= {
        "array": {
            "positions": _digest(np.rint(array.positions_mm * 1e3 + 0.01).astype("<i8").tobytes()),
            "frequency_hz": array.frequency_hz,
            "virtual": array.virtual,
        },
        "calibrate": {name: {"form": method.form, **plan.written["calibrate"][name]}
                      for name, method in schedule.methods.items()},
        "instruments": named,
    }  # fmt: skip
    if tables:
        facts["tables"] = _digest(b"".join(tables[serial].image for serial in sorted(tables)))
    flat = dict(_flat(facts))
    for key in ("nearfield.taper", "nearfield.correction"):
        if key in flat and plan.file(flat[key]).is_file():
            flat[key] = _digest(read_bytes(plan.file(flat[key])))
    flat["order of readings"] = schedule.checksum
    return json.loads(json.dumps(flat, default=str), parse_constant=str)


def check_folder(folder: Path, facts: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the description of the run to resume, or None if there is room for a new one."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; name a folder for the run")
    started = has_records(folder / JOURNAL_FILE)
    if not (folder / RUN_FILE).exists():
        names = [file.name for file in folder.glob("[!.]*") if file.name != JOURNAL_FILE]
        if names or started:
            raise InputError(f"{folder}: holds other files, and is not a run; name a new folder")
        return None
    run = read_run_file(folder)
    if not started and not run["finished"]:
        return None
    for key in {**run["plan"], **facts}:
        if run["plan"].get(key) != facts.get(key):
            old, new = (
                repr(side[key]) if key in side else "unset" for side in (run["plan"], facts)
            )
            raise InputError(
                f"{folder}: the plan has changed since this run began ({key} was {old:.60} and is "
                f"now {new:.60}); restore it, or name a new folder"
            )
    return run


class RunFolder:
    """An open run, which knows where in the journal each reading is."""

    def __init__(
        self, folder: Path, schedule: Schedule, journal: Journal, description: dict[str, Any]
    ) -> None:
        self.folder, self.schedule, self.description = folder, schedule, description
        self._journal = journal
        self._slots = np.full(schedule.readings, _MISSING, np.uint32)
        self._unlogged: dict[str, Sequence[Mapping[str, float | None]]] = {}
        self.damaged = self.starts = 0
        self.index()

    def index(self) -> None:
        """Read the journal through."""
        self.damaged = 0
        references = []
        for slots, records, damaged in self._journal.scan():
            self.damaged += damaged
            planned = (records["reference"] == 0) & (records["number"] < len(self._slots))
            self._slots[records["number"][planned]] = slots[planned]
            self.starts = max(self.starts, int(records["start"].max(initial=0)))
            references.append(records[records["reference"] != 0])
        self.references: Records = np.concatenate([self._journal.fetch([]), *references])

    def missing(self, block: Block) -> list[int]:
        """Return which readings of a block are still to be taken."""
        return np.flatnonzero(self._slots[block.numbers] == _MISSING).tolist()

    @property
    def present(self) -> int:
        """How many readings the journal held when it was last read."""
        return int(np.count_nonzero(self._slots != _MISSING))

    def records(self, block: Block) -> Records:
        """Return the records of a complete block."""
        return self._journal.fetch(self._slots[block.numbers])

    def append(self, stamp: Stamp, values: Complexes) -> None:
        """Keep a reading."""
        self._journal.append(stamp, values)

    def describe(self, **changes: Any) -> None:
        """Write the description, with changes."""
        self.description |= changes
        write_json(self.folder / RUN_FILE, self.description)

    def begin(self, modules: Sequence[str]) -> None:
        """Note the modules of a new run, or check that they are those of the old one."""
        plan = self.schedule.plan
        if len(modules) != plan.array.elements:
            raise InputError(
                f"{plan.source}: the array has {plan.array.elements} elements, "
                f"but its controller has {len(modules)}"
            )
        used = range(len(modules)) if plan.calibrate else {*plan.elements, plan.reference_element}
        if silent := sorted(element for element in used if not modules[element]):
            raise InstrumentError(f"no module answers at element {listed(silent)}")
        if len({modules[element] for element in used}) < len(used):
            raise InstrumentError("two modules have the same serial number")
        earlier = self.description["modules"] or modules
        if swapped := sorted(n for n in used if list(earlier[n : n + 1]) != [modules[n]]):
            raise InputError(
                f"{self.folder}: the module at element {listed(swapped)} has changed since this "
                "run began; put it back, or name a new folder"
            )
        self.describe(modules=list(earlier), finished=False)
        named = tuple(earlier) if all(earlier) else None
        write_array(self.folder / "array.toml", replace(plan.array, modules=named))

    def log(self, name: str, rows: Sequence[Mapping[str, float | None]]) -> None:
        """Add rows of numbers to a CSV file, after dropping any line that was cut short.

        On Windows a spreadsheet locks the file that it shows. Its rows then wait for the next try.
        """
        rows = [*self._unlogged.pop(name, ()), *rows]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        try:
            with (self.folder / name).open("a+b") as stream:
                start = stream.seek(max(0, stream.seek(0, os.SEEK_END) - 1024))
                size = stream.truncate(start + stream.read().rfind(b"\n") + 1)
                writer.writerows([list(rows[0])] if size == 0 else [])
                writer.writerows(
                    [x if x is None else round(x, 4) for x in row.values()] for row in rows
                )
                stream.write(text.getvalue().encode())
                stream.flush()
                os.fsync(stream.fileno())
        except PermissionError:
            self._unlogged[name] = rows
        except OSError as error:
            raise InputError(f"{self.folder / name}: cannot write: {error.strerror}") from None

    def finish_logs(self) -> list[str]:
        """Write the rows that had to wait, and warn of each file that is still locked."""
        for name in list(self._unlogged):
            self.log(name, [])
        return [
            f"{self.folder / name}: is open elsewhere or read-only, and lacks its last rows"
            for name in self._unlogged
        ]

    def save_frame(self, name: str, frame: ArrayLike) -> None:
        """Keep a thermal frame."""
        data = io.BytesIO()
        np.save(data, np.asarray(frame, dtype=np.float32), allow_pickle=False)
        write_bytes(self.folder / "thermal" / f"{name}.npy", data.getvalue())


@contextmanager
def open_run(folder: Path, schedule: Schedule, facts: Mapping[str, Any]) -> Iterator[RunFolder]:
    """Open a run for this process alone, making it if need be."""
    earlier = check_folder(folder, facts)
    folder.mkdir(parents=True, exist_ok=True)
    with Journal(folder / JOURNAL_FILE, len(schedule.plan.frequency_hz)) as journal:
        for pattern in (".*.part", "states/.*.part", "thermal/.*.part"):  # Left by a kill.
            for litter in folder.glob(pattern):
                with suppress(OSError):
                    litter.unlink()
        fresh = {
            "format": RUN_FORMAT,
            "version": RUN_VERSION,
            "finished": False,
            "readings": schedule.readings,
            "kinds": schedule.kinds,
            "frequency_hz": schedule.plan.frequency_hz,
            "modules": [],
            "plan": facts,
        }
        run = RunFolder(folder, schedule, journal, earlier or fresh)
        if earlier is None:
            run.describe()
            if schedule.plan.text is not None:
                write_bytes(folder / "plan.toml", schedule.plan.text)
        yield run
