"""The readings files of the calibration methods. docs/calibration.md lists their columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_ELEMENTS
from trcal._base.paths import parse_path
from trcal._base.types import Complexes, FilePath, Floats, Ints
from trcal._base.units import format_frequency
from trcal._base.words import listed
from trcal._files.runs import resolve_run
from trcal._files.tabular import Table, find_sheet, read_table
from trcal._maths.calibrate.probe import ProbeReadings
from trcal._maths.calibrate.rev import Sweep
from trcal._maths.polar import from_polar, wrap_deg

Readings = FilePath | Mapping[str, Any]
"""A file, a run, or the file's columns by name; ``value`` may be one complex column."""

Key = tuple[str, float]
"""A path, and a frequency that is 0 if none is stated."""


def read_readings(
    readings: Readings,
    method: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
) -> Table:
    """Read a table that may also have a path and a frequency."""
    optional = [*optional, "path", "frequency_hz"]
    if not isinstance(readings, Mapping):
        path = resolve_run(readings, method)
        return read_table(path, required=required, optional=optional, columns=columns)
    given = {name: np.ravel(column) for name, column in readings.items()}
    if "value" in given:
        value = given.pop("value")
        given |= {"re": value.real, "im": value.imag}
    if len({len(column) for column in given.values()}) > 1:
        raise InputError("the columns of the readings differ in length")
    rows = zip(*((c + 0 if c.dtype == bool else c).tolist() for c in given.values()), strict=True)
    text = "\n".join("\t".join(map(str, row)) for row in (given, *rows))
    table = Table(find_sheet(text, "the readings", list(given), {}), [], None)
    for name in required:
        table.require(name)
    if not len(table):
        raise InputError("there are no readings")
    return table


def batches(table: Table, path: str | None, frequency_hz: float | None) -> dict[Key, Ints]:
    """Return the rows of each path and frequency.

    `path` and `frequency_hz` pick among those that the table states, or else name its rows.
    """
    wanted = None if path is None else parse_path(path)
    texts, which = table.labels("path") if "path" in table else ([""], np.zeros(len(table), int))
    for number, text in enumerate(texts):
        try:
            texts[number] = parse_path(text or wanted or "rx")
        except InputError:
            table.refuse(which == number, "path", "is not a path such as rx or tx-h")
    paths = np.array(texts)[which]
    frequencies = np.full(len(table), frequency_hz or 0.0)
    if "frequency_hz" in table:
        frequencies = table.floats("frequency_hz")
        table.refuse(frequencies < 1e3, "frequency_hz", "is under 1 kHz")
    kept = np.ones(len(table), bool) if wanted is None else paths == wanted
    if not kept.any():
        raise InputError(f"{table.source}: has no path {wanted}, only {listed(np.unique(paths))}")
    if frequency_hz is not None:
        held = listed(map(format_frequency, np.unique(frequencies[kept])))
        kept &= np.abs(frequencies - frequency_hz) <= 1e-6 * frequency_hz
        if not kept.any():
            asked = format_frequency(frequency_hz)
            raise InputError(f"{table.source}: has no readings at {asked}, only at {held}")
    rows = np.flatnonzero(kept)
    khz = np.rint(frequencies / 1e3)
    rows = rows[np.lexsort([khz[rows], paths[rows]])]
    ends = np.flatnonzero((np.diff(khz[rows]) != 0) | (paths[rows][1:] != paths[rows][:-1])) + 1
    return {(str(paths[r[0]]), float(frequencies[r[0]])): r for r in np.split(rows, ends)}


def element_column(table: Table, elements: int | None) -> Ints:
    """Return the elements' numbers, which must be those of the array if there is one."""
    element = table.integers("element", high=MAX_ELEMENTS - 1)
    if elements is not None:
        cause = f"is not in the array, whose elements count from 0 to {elements - 1}"
        table.refuse(element >= elements, "element", cause)
    return element


def amplitudes(table: Table) -> Floats:
    """Return the square root of the power that was read."""
    power_db = table.floats("power_db")
    table.refuse(np.abs(power_db) > 500, "power_db", "is not a power in dB")
    return np.abs(from_polar(power_db, 0))


def _probe_table(
    readings: Readings, elements: int | None, columns: Mapping[str, str] | None
) -> tuple[Table, Callable[[Ints], ProbeReadings]]:
    table = read_readings(readings, "probe", ["element", "value"], ["probe", "shift_deg"], columns)
    element, value = element_column(table, elements), table.values()
    names, which = table.labels("probe") if "probe" in table else (["0"], 0 * element)
    # A spreadsheet may have saved probe 1 as 1.0.
    probe = np.array([re.sub(r"^(\d+)[.,]0+$", r"\1", name.lower()) for name in names])[which]
    shift_deg = table.floats("shift_deg") if "shift_deg" in table else np.zeros(len(table))
    return table, lambda r: ProbeReadings(element[r], probe[r], shift_deg[r], value[r])


def read_probe(
    readings: Readings,
    elements: int | None,
    path: str | None,
    frequency_hz: float | None,
    columns: Mapping[str, str] | None = None,
) -> dict[Key, ProbeReadings]:
    """Read `element` and a value, with `probe` and `shift_deg` if they are there."""
    table, take = _probe_table(readings, elements, columns)
    return {key: take(rows) for key, rows in batches(table, path, frequency_hz).items()}


def read_factory(factory: Readings, keys: Sequence[Key]) -> dict[Key, ProbeReadings]:
    """Read the stored probe readings that go with each path and frequency."""
    table, take = _probe_table(factory, None, None)
    return {key: take(rows) for key, rows in _matching(table, keys).items()}


def _matching(table: Table, keys: Sequence[Key]) -> dict[Key, Ints]:
    """Return a second table's rows for each key. What it does not state fits every key."""
    held, found = batches(table, None, None), {}
    for path, frequency_hz in keys:
        fitting = [
            rows
            for (own_path, own_hz), rows in held.items()
            if (own_path == path or "path" not in table)
            and (abs(own_hz - frequency_hz) <= 1e-6 * own_hz or not own_hz or not frequency_hz)
        ]
        if len(fitting) != 1:
            at = f" at {format_frequency(frequency_hz)}" if frequency_hz else ""
            trouble = "has several frequencies; give --frequency" if fitting else "has no rows"
            raise InputError(f"{table.source}: for {path}{at}, {trouble}")
        found[path, frequency_hz] = fitting[0]
    return found


@dataclass(frozen=True, eq=False)
class MeasuredStates:
    """What a shifter really does for each nominal shift: that of each element, or of all (-1)."""

    source: str
    response: dict[tuple[int, int], complex]

    def relative_to_rest(self, element: Ints, shift_deg: Floats) -> Complexes:
        """Return each state over that of no shift, which is taken as 1 if it is not listed."""
        states = np.empty(len(element), complex)
        for row, (number, step) in enumerate(zip(element, _steps(shift_deg), strict=True)):
            owner = number if (number, step) in self.response else -1
            if step and (owner, step) not in self.response:
                raise InputError(
                    f"{self.source}: has no state of {shift_deg[row]:g}° for element {number}"
                )
            states[row] = self.response.get((owner, step), 1) / self.response.get((owner, 0), 1)
        return states


def _steps(shift_deg: Floats) -> list[int]:
    return (np.rint(wrap_deg(shift_deg) * 100).astype(int) % 36_000).tolist()


def read_shifter_states(states: Readings, keys: Sequence[Key]) -> dict[Key, MeasuredStates]:
    """Read `shift_deg` and the measured value, for all elements or with an `element` column."""
    table = read_readings(states, "states", ["shift_deg", "value"], ["element"])
    element = element_column(table, None) if "element" in table else np.full(len(table), -1)
    names = list(zip(element.tolist(), _steps(table.floats("shift_deg")), strict=True))
    value = table.values()
    table.refuse(value == 0, "shift_deg", "has a value of zero")
    found = {}
    for key, rows in _matching(table, keys).items():
        response = {names[row]: value[row] for row in rows}
        if len(response) < len(rows):
            raise InputError(f"{table.source}: lists a state more than once")
        found[key] = MeasuredStates(table.source, response)
    return found


def read_sweeps(
    readings: Readings,
    elements: int | None,
    path: str | None,
    frequency_hz: float | None,
    columns: Mapping[str, str] | None = None,
    states: Readings | None = None,
) -> dict[Key, Sweep]:
    """Read `element,phase_deg,power_db`, with `on` and `setting` if they are there."""
    required = ["element", "phase_deg", "power_db"]
    table = read_readings(readings, "rev", required, ["on", "setting"], columns)
    element, phase_deg = element_column(table, elements), table.floats("phase_deg")
    amplitude = amplitudes(table)
    on = table.integers("on", high=1) if "on" in table else np.ones(len(table), int)
    number = table.integers("setting") if "setting" in table else np.arange(len(table))
    found = batches(table, path, frequency_hz)
    measured = {} if states is None else read_shifter_states(states, list(found))
    sweeps = {}
    for key, rows in found.items():
        _, first, setting = np.unique(number[rows], return_index=True, return_inverse=True)
        differs = np.zeros(len(table), bool)
        differs[rows] = amplitude[rows] != amplitude[rows][first][setting]
        table.refuse(differs, "power_db", "differs from an earlier row of the same setting")
        state = from_polar(0, phase_deg[rows])
        if measured:
            state = measured[key].relative_to_rest(element[rows], phase_deg[rows])
        sweeps[key] = Sweep(
            setting, element[rows], phase_deg[rows], state * on[rows], amplitude[rows][first]
        )
    return sweeps
