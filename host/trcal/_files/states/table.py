"""Readings from a table: a long list of states, values per bit, or one state's trace."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_CODE
from trcal._base.paths import parse_path
from trcal._base.types import Complexes, Floats, Ints
from trcal._base.units import parse_frequency
from trcal._files.headings import Column, nearest, option, stated_frequency, words
from trcal._files.sheets import Sheet
from trcal._files.states.columns import parameter_columns
from trcal._files.states.fields import CODE_FIELDS, step_advice
from trcal._files.states.model import (
    STEP_TOLERANCE,
    Conditions,
    NotStatesError,
    Part,
    StateOptions,
    StateSet,
)
from trcal._files.tabular import Table, find_sheet
from trcal._maths.polar import from_polar
from trcal._maths.readings.merge import from_points, pack

_VALUES = ("gain_db", "phase_deg", "re", "im", "loss_db")
_NAMES = (*CODE_FIELDS, *_VALUES, "frequency_hz", *Conditions._fields, "control", "bit")
_CONTROLS = {
    **dict.fromkeys(["gain", "attenuator", "attenuation", "att", "amplitude"], 1 << 16),
    **dict.fromkeys(["phase", "phaseshifter", "shifter"], 1),
    "base": 0,
}
_GAIN_WORDS = {"db", "gain", "mag", "magnitude", "amplitude", "loss"}
_CONDITION_WORDS = {
    "frequency_hz": {"frequency", "freq"},
    "temperature_c": {"temperature", "temp"},
}
_VALUE_WORDS = {"db", "deg", "v", "mv", "volt", "volts", "voltage"}


def states_sheet(content: bytes | str, source: str, options: StateOptions) -> Sheet:
    """Find the table of states in a file."""
    return find_sheet(content, source, _NAMES, options.columns or {})


def _codes(table: Table, name: str, options: StateOptions, result: StateSet) -> Ints:
    step = options.step(name)
    heading = table.heading(name)
    if (
        step is not None
        and name not in (options.columns or {})
        and not (table.floats(name) % 1).any()
    ):
        result.warnings.append(
            f"{table.source}: read {heading} as codes, without the step;"
            f" if it holds values, also give {option(name, heading)}"
        )
        step = None
    if step is None:
        if _VALUE_WORDS & set(words(heading)):
            raise InputError(f"{table.source}: {heading} holds values; {step_advice(name)}")
        return table.integers(name, high=255 if name in ("i_code", "q_code") else MAX_CODE)
    steps = np.abs(table.floats(name) / step)
    codes = np.rint(steps)
    table.refuse(abs(steps - codes) > STEP_TOLERANCE, name, f"is not a multiple of {step:g}")
    table.refuse(codes > MAX_CODE, name, f"gives a code above {MAX_CODE}")
    return codes.astype(np.int64)


def _bit_states(table: Table) -> Ints:
    texts, index = table.labels("control")
    unit = np.array([_CONTROLS.get("".join(words(text)), -1) for text in texts])[index]
    table.refuse(unit < 0, "control", "is not gain, phase or base")
    bit = np.where(unit == 0, 0, table.floats("bit", blank=-1))
    table.refuse(~np.isin(bit, range(16)), "bit", "is not a bit from 0 to 15")
    for control in set(unit[unit > 0]):
        if bit[unit == control].min() > 0:
            raise InputError(f"{table.source}: has no bit 0; bits count from 0, the lowest first")
    return unit << bit.astype(np.int64)


def _states(table: Table, options: StateOptions, result: StateSet) -> tuple[Ints, frozenset[str]]:
    """Return each row's state, and the controls that the table gives."""
    if "control" in table and "bit" in table:
        return _bit_states(table), frozenset(["gain_code", "phase_code"])
    codes = {
        name: _codes(table, name, options, result) for name in CODE_FIELDS[:2] if name in table
    }
    if "i_code" in table and "q_code" in table:
        if "phase_code" in codes:
            result.warnings.append(
                f"{table.source}: the phase code is made of I and Q, not of its own column"
            )
        codes["phase_code"] = _codes(table, "i_code", options, result) << 8
        codes["phase_code"] |= _codes(table, "q_code", options, result)
        result.note("made the phase code of I and Q, as I × 256 + Q")
    if not codes and "code" in table:
        codes["code"] = _codes(table, "code", options, result)
    state = pack(codes.get("gain_code", 0), codes.get("phase_code", codes.get("code", 0)))
    return np.broadcast_to(state, len(table)), frozenset(codes)


def _values(table: Table, result: StateSet) -> tuple[Complexes, bool]:
    """Return each row's reading, and whether its gain was measured."""
    if "value" in table or "re" in table or "im" in table:
        return table.values(), True
    if "phase_deg" not in table:
        rival = nearest("phase_deg", table.unused)
        advice = f"give {option('phase_deg', rival)}" if rival else "save the phase too"
        raise InputError(f"{table.source}: a magnitude alone cannot give a phase; {advice}")
    if "loss_db" in table:
        loss_db = table.floats("loss_db")
        if np.median(loss_db) < 0:
            raise InputError(
                f"{table.source}: the losses are negative; if they are gains,"
                f" give {option('gain_db', table.heading('loss_db'))}"
            )
        table.refuse(loss_db < -1000, "loss_db", "is too large for a gain in dB")
        return from_polar(-loss_db, table.floats("phase_deg")), True
    rival = next((h for h in table.unused if _GAIN_WORDS & set(words(h))), None)
    if rival:
        result.warnings.append(
            f"{table.source}: read as phase alone; if it has gain, give {option('gain_db', rival)}"
        )
    result.note("found no gain column, so only the phase is calibrated")
    return from_polar(0, table.floats("phase_deg")), False


def _frequencies(table: Table) -> Floats:
    if "frequency_hz" in table:
        frequency_hz = np.rint(table.floats("frequency_hz", blank=0))
        if frequency_hz.any():
            table.refuse(frequency_hz <= 0, "frequency_hz", "is not positive")
        return frequency_hz
    stated = stated_frequency(table.heading("phase_deg")) if "phase_deg" in table else None
    return np.broadcast_to(float(round(parse_frequency(stated))) if stated else 0.0, len(table))


def _condition(table: Table, name: str) -> tuple[list[str] | list[float | None], Ints]:
    """Return a column's distinct values, and each row's index in them."""
    if name in ("temperature_c", "drive_dbm"):
        numbers = table.floats(name, blank=np.inf)
        distinct = np.unique(numbers)
        if name == "temperature_c" and len(distinct) > 1:
            table.refuse(numbers == np.inf, name, "is empty")
        values = [None if value == np.inf else value for value in distinct.tolist()]
        return values, np.searchsorted(distinct, numbers)
    texts, index = table.labels(name)
    for position, text in enumerate(texts):
        if not text and len(texts) > 1:
            table.refuse(index == position, name, "is empty")
        try:
            texts[position] = parse_path(text) if text and name == "path" else text
        except InputError as error:
            raise InputError(f"{table.place(int((index == position).argmax()))}: {error}") from None
    return texts, index


def _groups(table: Table) -> Iterator[tuple[Conditions, "Ints | slice"]]:
    """Yield each set of conditions with its rows."""
    group = np.zeros(len(table), np.int64)
    columns = {}
    for name in Conditions._fields:
        if name in table:
            values, index = _condition(table, name)
            if len(values) > 1:
                if int(group.max()) * len(values) >> 61:
                    group = np.unique(group, return_inverse=True)[1]
                group *= len(values)
                group += index
            columns[name] = values, index.astype(np.min_scalar_type(len(values)))
    order = None if (group[1:] >= group[:-1]).all() else np.argsort(group, kind="stable")
    group = group if order is None else group[order]
    edges = [0, *(np.flatnonzero(group[1:] != group[:-1]) + 1).tolist(), len(table)]
    del group
    for start, end in pairwise(edges):
        row = start if order is None else order[start]
        found = {name: values[index[row]] for name, (values, index) in columns.items()}
        conditions = Conditions._make(
            None if found.get(name) == "" else found.get(name) for name in Conditions._fields
        )
        yield conditions, slice(start, end) if order is None else order[start:end]


def _place(source: str, word: str, lines: Ints) -> Callable[[int], str]:
    return lambda row: f"{source}, {word} {lines[row]}"


def _open(sheet: Sheet, options: StateOptions, result: StateSet) -> Table:
    picks: dict[str, str | Column] = dict(options.columns or {})
    if not picks.keys() & set(_VALUES):
        picks |= parameter_columns(sheet.headings, options.parameter, sheet.source)
    table = Table(sheet, _NAMES, picks)
    if not any(name in table for name in _VALUES):
        try:
            table.require("value")
        except InputError as error:
            raise NotStatesError(str(error)) from None
    if not len(table):
        raise InputError(f"{table.source}: has no rows of data")
    for name in _NAMES:
        heading = table.heading(name) if name in table else name
        if "".join(words(heading)) != "".join(words(name)):
            result.note(f"read the column {heading!r} as {name}")
    for name, signs in _CONDITION_WORDS.items():
        rival = next((h for h in table.unused if signs & set(words(h))), None)
        if rival and name not in table:
            result.warnings.append(
                f"{table.source}: did not use {rival!r}; to use it, give {option(name, rival)}"
            )
    return table


def table_parts(sheet: Sheet, options: StateOptions, result: StateSet) -> list[Part]:
    """Return a table's readings under each set of conditions."""
    table = _open(sheet, options, result)
    state, controls = _states(table, options, result)
    try:
        values, has_gain = _values(table, result)
        frequency_hz = _frequencies(table)
    except InputError as error:
        raise error if controls else NotStatesError(str(error)) from None
    per_bit = "control" in table and "bit" in table
    parts = []
    for conditions, rows in _groups(table):
        place = _place(table.source, sheet.row_word, sheet.lines[rows])
        readings = from_points(state[rows], frequency_hz[rows], values[rows], place)
        parts.append(Part(conditions, readings, controls, has_gain, per_bit))
    return parts
