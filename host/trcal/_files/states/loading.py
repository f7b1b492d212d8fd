"""Reads one file of any format into readings."""

import hashlib
from collections.abc import Sequence

import numpy as np

from trcal._base.errors import InputError
from trcal._files.headings import candidates, chosen, option
from trcal._files.networks.citi import citi_traces
from trcal._files.networks.mdif import mdif_traces
from trcal._files.networks.touchstone import is_touchstone, touchstone_traces
from trcal._files.networks.trace import Trace
from trcal._files.sheets import sheet_content
from trcal._files.states.columns import only_block
from trcal._files.states.fields import CODE_FIELDS, to_name
from trcal._files.states.finding import Source
from trcal._files.states.model import (
    Conditions,
    Name,
    NotStatesError,
    Part,
    StateOptions,
    StateSet,
)
from trcal._files.states.table import states_sheet, table_parts
from trcal._files.text import decode_text, is_unicode, read_bytes
from trcal._maths.readings.merge import Readings, from_points

_PARSERS = {".cti": citi_traces, ".citi": citi_traces, ".mdf": mdif_traces, ".mdif": mdif_traces}
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
MAYBE_TABLES = (".txt", ".dat", ".prn")
"""Files that are read if they hold states, but more often hold something else."""


def is_known(source: Source) -> bool:
    """Say whether a file's extension is that of a format that may hold states."""
    suffix = source.file.suffix.lower()
    return suffix in (*_PARSERS, *_TABLES, *MAYBE_TABLES) or is_touchstone(source.file.name)


def name_state(name: Name) -> int:
    """Return the packed state that a name gives."""
    codes = name.codes
    return codes.get("gain_code", 0) << 16 | codes.get("phase_code", codes.get("code", 0))


def _variable_fields(variables: list[str], options: StateOptions) -> dict[str, str]:
    """Return the swept variable that stands for each field."""
    picks = options.columns or {}
    fields: dict[str, str] = {}
    for field in (*CODE_FIELDS, *Conditions._fields):
        if field in picks:
            columns = chosen(field, picks[field], variables)
        else:
            found = candidates(field, variables)
            columns = [column for _, column in found if column.unit in ("", "c", "degc", "dbm")]
        if columns and variables[columns[0].index] not in fields.values():
            fields[field] = variables[columns[0].index]
    return fields


def _trace_parts(traces: Sequence[Trace], label: str, options: StateOptions) -> list[Part]:
    variables = list(dict.fromkeys(name for trace in traces for name in trace.variables))
    fields = _variable_fields(variables, options) if variables else {}
    for variable in variables:
        if variable not in fields.values() and len({t.variables.get(variable) for t in traces}) > 1:
            raise NotStatesError(
                f"{label}: sweeps {variable}; say what that is, as in"
                f" {option('phase_code', variable)}"
            )
    parts = []
    for trace in traces:
        texts = {
            field: value if isinstance(value, str) else np.format_float_positional(value, trim="-")
            for field, variable in fields.items()
            if (value := trace.variables.get(variable)) is not None
        }
        place = ", ".join([label, *(f"{fields[field]} = {text}" for field, text in texts.items())])
        try:
            name = to_name(texts, options, place)
        except InputError:
            raise
        except (ValueError, OverflowError):
            raise InputError(f"{place}: a variable is not a finite number") from None
        readings = _readings(trace, name_state(name), place)
        parts.append(Part(name.conditions, readings, frozenset(name.codes)))
    return parts


def _readings(trace: Trace, state: int, place: str) -> Readings:
    if not (np.isfinite(trace.values).all() and np.isfinite(trace.frequency_hz).all()):
        raise InputError(f"{place}: holds something that is not a finite number")
    above_dc = trace.frequency_hz >= 1
    frequency_hz, values = np.rint(trace.frequency_hz[above_dc]), trace.values[above_dc]
    if not len(values):
        raise InputError(f"{place}: holds no data above 0 Hz")
    if (frequency_hz[1:] > frequency_hz[:-1]).all():
        return Readings(np.array([state]), frequency_hz, values[None], lambda _: place)
    return from_points(np.full(len(values), state), frequency_hz, values, lambda _: place)


def load(source: Source, options: StateOptions, result: StateSet) -> tuple[list[Part], str]:
    """Return a file's readings and its SHA-256."""
    data, label = read_bytes(source.file), source.label
    digest = hashlib.sha256(data).hexdigest()
    parse = touchstone_traces if is_touchstone(label) else _PARSERS.get(source.file.suffix.lower())
    if parse:
        traces = parse(decode_text(data, label), label, options.parameter)
        return _trace_parts(traces, label, options), digest
    # A long table is large, so each form of it goes as soon as the next is made.
    content = sheet_content(data, label)
    guessed = isinstance(content, str) and not is_unicode(data)
    del data
    if isinstance(content, str) and "BEGIN " in content[:10_000]:
        content = only_block(content, options.parameter)
    sheet = states_sheet(content, label, options)
    del content
    parts = table_parts(sheet, options, result)
    modules = (part.conditions.module or "" for part in parts)
    if guessed and (module := next((name for name in modules if not name.isascii()), None)):
        result.warnings.append(
            f"{label}: is not Unicode, so the name {module!r} is a guess; save it as UTF-8"
        )
    return parts, digest
