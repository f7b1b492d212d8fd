"""Gathers readings into one checked state map for each module, path and temperature."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.words import listed
from trcal._core.table_image import SERIAL_SIZE
from trcal._files.states.model import Conditions, Part, StateOptions, StateSet
from trcal._maths.readings import checks
from trcal._maths.readings.bits import fill_bits, from_changes
from trcal._maths.readings.merge import Readings, merge, unpack
from trcal._maths.readings.thru import normalise
from trcal._maths.states import StateMap

_MOST_WARNINGS = 20
_CHECKED_AT_ONCE = 1 << 17
_SAME_TEMPERATURE_C = 3.0
_Groups = dict[Conditions, list[Part]]


def _title(conditions: Conditions) -> str:
    module, path, temperature_c, _ = conditions
    return f"{module}, {path}" + ("" if temperature_c is None else f", {temperature_c:g} °C")


def _serials(places: set[str]) -> dict[str, str]:
    """Cut the names of files and folders to fit a serial number, if they stay distinct."""
    whole = {place: unicodedata.normalize("NFC", place) for place in places}
    cut = {
        place: name.encode(errors="replace")[:SERIAL_SIZE].decode(errors="ignore").rstrip()
        for place, name in whole.items()
    }
    return cut if len(set(cut.values())) == len(set(whole.values())) else whole


def _group(parts: Sequence[tuple[Part, str]], options: StateOptions, result: StateSet) -> _Groups:
    """Apply the options, which fill gaps and choose among several modules or drive levels."""
    named = list(dict.fromkeys(p.conditions.module for p, _ in parts if p.conditions.module))
    if options.module and len(named) > 1:
        if options.module not in named:
            raise InputError(f"--module {options.module}: the input names only {listed(named)}")
        parts = [pair for pair in parts if pair[0].conditions.module == options.module]
    drives = {part.conditions.drive_dbm for part, _ in parts} - {None}
    if options.drive_dbm is not None and drives:
        if options.drive_dbm not in drives:
            raise InputError(f"the input has no readings at a drive of {options.drive_dbm:g} dBm")
        parts = [
            pair for pair in parts if pair[0].conditions.drive_dbm in (None, options.drive_dbm)
        ]
    given = Conditions(
        None, parse_path(options.path or "rx"), options.temperature_c, options.drive_dbm
    )
    groups = defaultdict(list)
    serials = _serials({place for part, place in parts if not part.conditions.module})
    for part, place in parts:
        stated = options.module or part.conditions.module
        module = unicodedata.normalize("NFC", stated or serials[place])
        if not stated and module != unicodedata.normalize("NFC", place):
            result.note(f"named the module {module!r}, to fit {SERIAL_SIZE} bytes")
        groups[part.conditions.over(given)._replace(module=module)].append(part)
    return groups


def _join_temperatures(groups: _Groups, result: StateSet) -> _Groups:
    """Take a temperature that was logged with each state, and wanders a little, as one."""
    runs: dict[Conditions, list[list[float]]] = defaultdict(list)
    joined = {key: parts for key, parts in groups.items() if key.temperature_c is None}
    for key in sorted(groups.keys() - joined.keys(), key=lambda key: key.temperature_c or 0.0):
        own, temperature_c = runs[key._replace(temperature_c=None)], key.temperature_c or 0.0
        if not own or temperature_c - own[-1][0] > _SAME_TEMPERATURE_C:
            own.append([])
        own[-1].append(temperature_c)
    for key, own in runs.items():
        for run in own:
            members = {t: groups[key._replace(temperature_c=t)] for t in run}
            sets = {
                b"".join(p.readings.state.tobytes() for p in parts) for parts in members.values()
            }
            if len(sets) > 1:
                members = {round(fmean(run), 2): [p for parts in members.values() for p in parts]}
                result.note(f"took temperatures within {_SAME_TEMPERATURE_C:g} °C as their mean")
            joined |= {key._replace(temperature_c=t): parts for t, parts in members.items()}
    first = {module: at for at, module in enumerate(dict.fromkeys(key.module for key in groups))}
    order = sorted(joined, key=lambda key: (first[key.module], key.path, key.temperature_c or 0.0))
    return {key: joined[key] for key in order}


def _tell_control(parts: list[Part], options: StateOptions, result: StateSet) -> list[Part]:
    """Find which control a bare code sets, from what it does."""
    bare = [part for part in parts if "code" in part.controls]
    if not bare:
        return parts
    if options.step("code") is not None:
        control: str | None = "gain" if options.gain_step else "phase"
    elif not bare[0].has_gain:
        control = "phase"
    else:
        control = checks.moved_control(merge([part.readings for part in bare])[0].values)
    if control is None:
        raise InputError(
            f"{bare[0].readings.place(0)}: cannot tell whether the code sets gain or phase;"
            " name it gain_code or phase_code with --name or --column"
        )
    result.note(f"took the code as the {control} code, since it mainly moves the {control}")
    shift = 16 if control == "gain" else 0
    moved = [
        replace(p, readings=replace(p.readings, state=p.readings.state << shift)) for p in bare
    ]
    return moved + [part for part in parts if "code" not in part.controls]


def _combine(
    parts: list[Part], thru: Readings | None, options: StateOptions, result: StateSet
) -> tuple[Readings, list[str]]:
    if len({(part.has_gain, part.per_bit) for part in parts}) > 1:
        raise InputError(
            f"{parts[0].readings.place(0)}: the files of one module must be of one kind:"
            " all per bit or none, and all with gain or none"
        )
    readings, warnings = merge([part.readings for part in _tell_control(parts, options, result)])
    if parts[0].per_bit:
        filled = fill_bits(from_changes(readings))
        readings, warnings = filled.readings, warnings + filled.warnings
    if thru is not None:
        readings = normalise(readings, thru)
    if options.negate_phase:
        readings = replace(readings, values=readings.values.conj())
    if not parts[0].has_gain:
        if readings.state[0] >> 16 != readings.state[-1] >> 16:
            raise InputError(f"{readings.place(0)}: the gain code changes, but no gain is given")
        readings = replace(readings, values=readings.values / np.abs(readings.values))
    return readings, warnings


def _inspect(measured: dict[Conditions, Readings]) -> Iterator[str]:
    """Run the checks at each map's strongest frequency, on many maps at once."""
    alike = defaultdict(list)
    for key, readings in measured.items():
        alike[readings.state.tobytes()].append(key)
    for keys in alike.values():
        state = measured[keys[0]].state
        count = max(1, _CHECKED_AT_ONCE // len(state))
        for start in range(0, len(keys), count):
            batch = keys[start : start + count]
            values = np.array([checks.in_band(measured[key].values) for key in batch])
            for index, row, text in checks.outliers(state, values):
                yield f"{_title(batch[index])}: {measured[batch[index]].place(row)}: {text}"
            for index, text in checks.stuck_bits(state, values):
                yield f"{_title(batch[index])}: {text}"


def _note_gaps(key: Conditions, readings: Readings, result: StateSet) -> None:
    for control, codes in zip(
        ("gain", "phase"), map(np.unique, unpack(readings.state)), strict=True
    ):
        missing = np.setdiff1d(np.arange(codes[0], codes[-1]), codes)
        if 0 < len(missing) <= len(codes) // 4:
            shown = listed(missing)
            result.note(f"{key.module}: {control} codes not measured, and so not used: {shown}")


def assemble(
    parts: Sequence[tuple[Part, str]],
    thru: Readings | None,
    options: StateOptions,
    result: StateSet,
) -> None:
    """Add the maps to `result`. Each part comes with its module's name for want of a better one."""
    measured: dict[Conditions, Readings] = {}
    levels: dict[Conditions, float | None] = {}
    codes = {}
    warnings = []
    for key, group in _join_temperatures(_group(parts, options, result), result).items():
        if levels.setdefault(key._replace(drive_dbm=None), key.drive_dbm) != key.drive_dbm:
            raise InputError(f"{_title(key)}: was measured at several drives; give --drive-dbm")
        readings, found = _combine(group, thru, options, result)
        if not group[0].per_bit:
            measured[key] = readings
        if options.fill and not group[0].per_bit:
            filled = fill_bits(readings)
            readings, found = filled.readings, found + filled.warnings
            if len(result.maps) < _MOST_WARNINGS:
                result.note(f"{_title(key)}: {filled.note}")
        warnings += [f"{_title(key)}: {text}" for text in found]
        if (layout := readings.state.tobytes()) not in codes:
            codes[layout] = unpack(readings.state)
            if len(codes) <= _MOST_WARNINGS:
                _note_gaps(key, readings, result)
        result.maps.append(
            StateMap(
                str(key.module),
                *codes[layout],
                s21=readings.values,
                path=str(key.path),
                frequency_hz=readings.frequency_hz if readings.frequency_hz[0] else None,
                temperature_c=key.temperature_c,
                drive_dbm=key.drive_dbm,
                has_gain=group[0].has_gain,
            )
        )
    result.warnings += [*warnings, *_inspect(measured)]
    if len(result.warnings) > _MOST_WARNINGS + 1:
        hidden = len(result.warnings) - _MOST_WARNINGS
        result.warnings[_MOST_WARNINGS:] = [f"and {hidden:,} more warnings about the measurements"]
