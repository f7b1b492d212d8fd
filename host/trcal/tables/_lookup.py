"""``table lookup``: requests through the C core."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import Bools, FilePath, Floats, Ints
from trcal._base.words import counted
from trcal._core.status import Flag
from trcal._core.table import Table
from trcal._files.images import read_image
from trcal._files.tabular import read_table
from trcal._files.writing import write_csv
from trcal._maths.polar import to_db, to_deg, wrap_deg

_CONDITIONS = {"path": "--path", "frequency_hz": "--frequency", "temperature_c": "--temperature"}
_PRINTED_ROWS = 40


@dataclass(frozen=True)
class LookupResult:
    """The codes for each request, and the absolute S21 that the request stands for."""

    gain_code: Ints
    phase_code: Ints
    target_gain_db: Floats
    target_phase_deg: Floats
    saturated: Bools
    clamped: Bools
    output: Path | None
    ok: bool = True

    @property
    def _columns(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Say how many requests were flagged, and why."""
        flagged = (
            (self.saturated, "out of the part's reach, and got the nearest codes"),
            (self.clamped, "outside the table's frequencies or temperatures, so its edge was used"),
        )
        return tuple(
            f"{flags.sum():,} of {counted(len(flags), 'request')} "
            f"{'was' if flags.sum() == 1 else 'were'} {why}"
            for flags, why in flagged
            if flags.any()
        )

    def summary(self) -> str:
        """Name the file that was written, or list the first rows."""
        if self.output is not None:
            return f"Looked up {counted(len(self.gain_code), 'request')} into {self.output}"
        columns = self._columns
        lines = ["  ".join(columns)]
        for row in range(min(len(self.gain_code), _PRINTED_ROWS)):
            cells = (
                f"{v[row]:{len(name)}.{3 * (v.dtype.kind == 'f')}f}" for name, v in columns.items()
            )
            lines.append("  ".join(cells))
        if len(self.gain_code) > _PRINTED_ROWS:
            lines.append(f"and {len(self.gain_code) - _PRINTED_ROWS:,} more: save them all with -o")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return the counts, and the columns unless they went to a file."""
        return {
            "output": self.output,
            "requests": len(self.gain_code),
            "saturated_requests": int(self.saturated.sum()),
            "clamped_requests": int(self.clamped.sum()),
            **(self._columns if self.output is None else {}),
        }


def _read_requests(
    file: FilePath, table: Table, given: Mapping[str, Any], columns: Mapping[str, str] | None
) -> tuple[Floats, Floats, dict[str, list[Any]]]:
    """Return attenuations, phases, and the conditions that the file gives row by row."""
    infos = [table.info(path) for path in table.paths]
    needed = {
        "attenuation_db": any(info.has_gain_control for info in infos),
        "phase_deg": any(info.has_phase_control for info in infos),
    }
    rows = read_table(
        file,
        required=[name for name in needed if needed[name]],
        optional=[*(name for name in needed if not needed[name]), *_CONDITIONS, "module"],
        columns=columns,
    )
    if "module" in rows:
        others = np.array(rows.texts("module")) != table.module
        rows.refuse(others, "module", f"is not this table's module, {table.module}")
    conditions = {}
    for name, option in _CONDITIONS.items():
        if name in rows:
            values = rows.floats(name).tolist() if name != "path" else rows.texts(name)
            conditions[name] = values if name != "path" else [parse_path(path) for path in values]
            if given[name] is not None:
                same = np.equal if name == "path" else np.isclose
                rows.refuse(~same(conditions[name], given[name]), name, f"contradicts {option}")
    attenuation_db, phase_deg = (
        rows.floats(n) if n in rows else np.zeros(len(rows)) for n in needed
    )
    return attenuation_db, phase_deg, conditions


def _pairs(requests: ArrayLike) -> Floats:
    try:
        pairs = np.atleast_2d(np.asarray(requests, dtype=float))
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError("requests must be rows of (attenuation_db, phase_deg)")
    return pairs


def lookup(
    table: Table | FilePath,
    requests: ArrayLike | FilePath,
    *,
    output: FilePath | None = None,
    path: str | None = None,
    frequency_hz: float | None = None,
    temperature_c: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> LookupResult:
    """Turn requests into codes, as the firmware would.

    `requests` is a file, or rows of (attenuation_db, phase_deg). A file may also give each row's
    path, frequency and temperature. One that is given nowhere must be the table's only one.
    """
    table = read_image(table)
    given: dict[str, Any] = {
        "path": path and parse_path(path),
        "frequency_hz": frequency_hz,
        "temperature_c": temperature_c,
    }
    conditions: dict[str, list[Any]] = {}
    if isinstance(requests, str | os.PathLike):
        attenuation_db, phase_deg, conditions = _read_requests(requests, table, given, columns)
    else:
        attenuation_db, phase_deg = _pairs(requests).T
    groups: dict[tuple[Any, ...], Any] = {} if conditions else {(): slice(None)}
    for row, values in enumerate(zip(*conditions.values(), strict=True)):
        groups.setdefault(values, []).append(row)

    found = np.zeros((3, len(phase_deg)), np.int64)
    reference = np.zeros(len(phase_deg), complex)
    for values, rows in groups.items():
        point = given | dict(zip(conditions, values, strict=True))
        found[:, rows] = table.lookup(attenuation_db[rows], phase_deg[rows], **point)
        reference[rows] = table.reference(point["path"], point["frequency_hz"])
    result = LookupResult(
        found[0],
        found[1],
        (to_db(reference) - attenuation_db).round(6),
        wrap_deg(to_deg(reference) + phase_deg).round(6),
        found[2] & Flag.SATURATED != 0,
        found[2] & Flag.CLAMPED != 0,
        None if output is None else Path(output),
    )
    if output is not None:
        write_csv(output, result._columns)
    return result
