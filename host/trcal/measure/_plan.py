"""Reads and checks a plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_CODE, MAX_SWEEP_POINTS, check_limit
from trcal._base.paths import parse_path
from trcal._base.types import FilePath
from trcal._base.units import parse_frequency
from trcal._files.array import load_array
from trcal._files.text import Keys, read_bytes, read_toml
from trcal._files.versions import check_version
from trcal._maths.calibrate.settings import METHODS, PlanOptions
from trcal._maths.geometry import Array, wavenumber_per_mm
from trcal._maths.rf_model import ROOM_C
from trcal.measure import _sections as sections
from trcal.measure._centring import Centring
from trcal.measure._options import construct, said_of

ROLES = ("array", "vna", "positioner", "chamber", "camera", "thermal")
_VERSION = 1
_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked plan. `text` and `written` are its file, raw and parsed."""

    source: str
    folder: Path
    text: bytes | None
    written: Mapping[str, Any]
    array: Array
    elements: Sequence[int]
    paths: Sequence[str]
    frequency_hz: tuple[float, ...]
    temperatures_c: Sequence[float | None]
    drive_dbm: Mapping[str, float]
    gain_codes: Sequence[int]
    phase_codes: Sequence[int]
    reference_element: int
    reference_codes: tuple[int, int]
    tables: Path | None
    phase_step_deg: float | None
    states: sections.StatesSection | None
    nearfield: sections.NearfieldSection | None
    calibrate: Mapping[str, PlanOptions]
    reading: sections.ReadingSection
    probe: sections.ProbeSection
    reference: sections.ReferenceSection
    settling: sections.SettlingSection
    centring: Centring | None
    timing: sections.TimingSection
    virtual: sections.VirtualSection
    instruments: Mapping[str, Mapping[str, Any]]

    @property
    def home(self) -> int:
        """Which temperature is nearest to room temperature. Scans and calibrations use it alone."""
        return int(np.argmin([abs((t or 0.0) - ROOM_C) for t in self.temperatures_c]))

    @property
    def wavelength_mm(self) -> float:
        """The shortest wavelength."""
        return 2 * math.pi / wavenumber_per_mm(self.frequency_hz[-1])

    @property
    def distance_mm(self) -> float:
        """The probe's height: four of the longest wavelengths, unless the plan says."""
        usual = 8 * math.pi / wavenumber_per_mm(self.frequency_hz[0])
        return self.probe.distance_mm or round(usual, 1)

    def file(self, name: str) -> Path:
        """Return the path of a file that the plan names."""
        return _file(self.folder, name)


def _file(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


def _distinct(values: list[_T], name: str, place: str) -> list[_T]:
    if not values:
        raise InputError(f"{place}: {name} is empty")
    if len(set(values)) < len(values):
        raise InputError(f"{place}: {name} holds a value twice")
    return values


def _whole_numbers(value: Any, name: str, high: int, place: str) -> list[int]:
    """Read a number, a list, or ``{ first, last, step }``."""
    if isinstance(value, dict):
        keys = Keys(value, f"{place}, {name}")
        first, last = keys.require("first", int), keys.require("last", int)
        step = keys.get("step", int, 1)
        keys.finish()
        if step < 1:
            raise InputError(f"{keys.place}: step must be at least 1")
        way = 1 if last >= first else -1
        numbers = list(range(first, last + way, step * way)[: high + 2])
    else:
        numbers = Keys({name: value}, place).get_list(name, int, list[int]())
    if any(not 0 <= number <= high for number in numbers):
        raise InputError(f"{place}: {name} must be from 0 to {high}")
    return _distinct(numbers, name, place)


def _parsed(parse: Callable[[str], _T], value: Any, place: str) -> _T:
    with said_of(place):
        return parse(str(value))


def _frequencies(value: Any, place: str) -> tuple[float, ...]:
    if isinstance(value, dict):
        keys = Keys(value, f"{place}, frequencies_hz")
        ends: list[Any] = [keys.require(end, object) for end in ("first", "last")]
        points = keys.require("points", int)
        keys.finish()
        check_limit(points, MAX_SWEEP_POINTS, f"{keys.place}: points")
        if points < 2:
            raise InputError(f"{keys.place}: points must be at least 2")
        first, last = (_parsed(parse_frequency, end, place) for end in ends)
        value = np.linspace(first, last, points).tolist()
    listed = value if isinstance(value, list | tuple) else [value]
    check_limit(len(listed), MAX_SWEEP_POINTS, f"{place}: frequencies")
    hertz = sorted(round(_parsed(parse_frequency, item, place), 3) for item in listed)
    return tuple(_distinct(hertz, "frequencies_hz", place))


def _drives(value: Any, paths: Sequence[str], place: str) -> dict[str, float]:
    """Read one level, or a table of them by path or by direction."""
    if not isinstance(value, dict):
        return dict.fromkeys(paths, Keys({"drive_dbm": value}, place).require("drive_dbm", float))
    levels = {_parsed(parse_path, path, place): level for path, level in value.items()}
    keys = Keys(levels, f"{place}, drive_dbm")
    return {path: keys.require(path if path in levels else path[:2], float) for path in paths}


def _instruments(keys: Keys) -> dict[str, dict[str, Any]]:
    named = {}
    for role in ROLES:
        value: Any = keys.get(role, object, None)
        if value is not None:
            named[role] = {"driver": value} if isinstance(value, str) else keys.require(role, dict)
            Keys(named[role], f"{keys.place}, {role}").require("driver", str)
    keys.finish()
    return named


def _calibrations(keys: Keys, source: str) -> dict[str, PlanOptions]:
    wanted = {
        method: construct(
            PlanOptions, keys.require(method, dict), f"{source}, [calibrate.{method}]"
        )
        for method in METHODS
        if method in keys
    }
    keys.finish()
    return wanted


def _check_whole(plan: Plan) -> None:
    """Refuse sections that do not go together."""
    over_air = plan.nearfield is not None or bool(plan.calibrate)
    if not (plan.states or over_air):
        raise InputError("there is nothing to measure: add [states], [nearfield] or [calibrate.*]")
    if plan.states and plan.tables:
        raise InputError(
            "[states] is for making tables, and tables = ... for using them: use two plans"
        )
    if plan.states and plan.states.at == "connector" and over_air:
        raise InputError(
            "states at the connector need other cabling than a scan or a calibration: build "
            "their tables first, and name those in a second plan with tables = ..."
        )
    gain_code, phase_code = plan.reference_codes
    if plan.states and not (gain_code in plan.gain_codes and phase_code in plan.phase_codes):
        raise InputError("the codes of [reference] must be among those of [states]")
    if plan.reference_element >= plan.array.elements:
        raise InputError(f"[reference] element must be under {plan.array.elements}")
    if plan.phase_step_deg is not None and not 360 / MAX_CODE <= abs(plan.phase_step_deg) <= 180:
        raise InputError("phase_step_deg must be a step of the phase shifter, such as 5.625")
    if any(t is not None and not -273 <= t <= 320 for t in plan.temperatures_c):
        raise InputError("temperatures_c must be from -273 to 320")
    check_limit(len(plan.temperatures_c), 1000, "temperatures")


def load_plan(plan: Mapping[str, Any] | FilePath) -> Plan:
    """Read a plan's file, or a dictionary of the same shape whose ``array`` may be an `Array`."""
    if isinstance(plan, Mapping):
        table, source, folder = dict(plan), "plan", Path()
    else:
        table, source, folder = read_toml(plan), str(plan), Path(plan).parent
    table |= {k: str(table[k]) for k in ("array", "tables") if isinstance(table.get(k), Path)}
    keys = Keys(table, source)

    def section(name: str, maker: Callable[..., _T]) -> _T:
        return construct(maker, keys.get(name, dict, {}), f"{source}, [{name}]")

    check_version(keys.get("version", int, _VERSION), _VERSION, source)
    if "array" in keys and isinstance(table["array"], Array):
        array = table["array"]
    else:
        array = load_array(_file(folder, keys.require("array", str)))
    everyone = {"first": 0, "last": array.elements - 1}
    chosen = keys.get("elements", object, everyone)
    elements = _whole_numbers(chosen, "elements", array.elements - 1, source)
    paths = [_parsed(parse_path, path, source) for path in keys.get_list("paths", str, ["rx"])]
    temperatures: list[Any] = keys.get_list("temperatures_c", float, [None])
    states = section("states", sections.StatesSection) if "states" in keys else None
    gain_codes, phase_codes = (
        _whole_numbers(getattr(states, name, 0), name, MAX_CODE, f"{source}, [states]")
        for name in ("gain_codes", "phase_codes")
    )
    reference = section("reference", sections.ReferenceSection)
    reading = section("reading", sections.ReadingSection)
    tables = keys.get("tables", str, None)
    loaded = Plan(
        source=source,
        folder=folder,
        text=None if isinstance(plan, Mapping) else read_bytes(plan),
        written=table,
        array=array,
        elements=elements,
        paths=_distinct(paths, "paths", source),
        frequency_hz=_frequencies(keys.get("frequencies_hz", object, array.frequency_hz), source),
        temperatures_c=_distinct(temperatures, "temperatures_c", source),
        drive_dbm=_drives(reading.drive_dbm, paths, f"{source}, [reading]"),
        gain_codes=gain_codes,
        phase_codes=phase_codes,
        reference_element=elements[0] if reference.element is None else reference.element,
        reference_codes=(
            gain_codes[0] if reference.gain_code is None else reference.gain_code,
            phase_codes[0] if reference.phase_code is None else reference.phase_code,
        ),
        tables=None if tables is None else _file(folder, tables),
        phase_step_deg=keys.get("phase_step_deg", float, None),
        states=states,
        nearfield=section("nearfield", sections.NearfieldSection) if "nearfield" in keys else None,
        calibrate=_calibrations(keys.table("calibrate"), source),
        reading=reading,
        probe=section("probe", sections.ProbeSection),
        reference=reference,
        settling=section("settling", sections.SettlingSection),
        centring=section("centring", Centring) if "centring" in keys else None,
        timing=section("timing", sections.TimingSection),
        virtual=section("virtual", sections.VirtualSection),
        instruments=_instruments(keys.table("instruments")),
    )
    keys.finish()
    with said_of(source):
        _check_whole(loaded)
    return loaded
