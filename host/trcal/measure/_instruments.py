"""Opens the instruments that a plan names."""

from __future__ import annotations

import runpy
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from trcal._base.errors import InputError, InstrumentError, TrcalError
from trcal.measure._drivers.chamber import CommandChamber
from trcal.measure._drivers.grbl import GrblPositioner
from trcal.measure._drivers.manual import ManualChamber, ManualPositioner
from trcal.measure._drivers.serial_array import SerialArray
from trcal.measure._drivers.vna import KeysightPna, RohdeSchwarzZnb
from trcal.measure._interfaces import ArrayController, Camera, Chamber, Positioner, Vna
from trcal.measure._options import construct, said_of
from trcal.measure._plan import ROLES, Plan
from trcal.measure._schedule import Schedule
from trcal.measure._virtual.bench import VirtualBench
from trcal.sim import VirtualArray

_DRIVERS: dict[str, dict[str, Callable[..., Any]]] = {
    "array": {"serial": SerialArray},
    "vna": {"pna": KeysightPna, "znb": RohdeSchwarzZnb},
    "positioner": {"grbl": GrblPositioner, "manual": ManualPositioner},
    "chamber": {"commands": CommandChamber, "manual": ManualChamber},
}
_INTERFACES = dict(
    zip(ROLES, (ArrayController, Vna, Positioner, Chamber, Camera, Camera), strict=True)
)


@dataclass(frozen=True)
class Bench:
    """The open instruments."""

    array: ArrayController
    vna: Vna | None = None
    positioner: Positioner | None = None
    chamber: Chamber | None = None
    camera: Camera | None = None
    thermal: Camera | None = None


def _guarded(call: Callable[..., Any], what: str) -> Callable[..., Any]:
    def guarded(*arguments: Any) -> Any:
        try:
            return call(*arguments)
        except TrcalError:
            raise
        except Exception as error:
            raise InstrumentError(f"{what} failed: {type(error).__name__}: {error}") from error

    return guarded


class _Guarded:
    """An instrument whose every failure is an `InstrumentError` that names it."""

    def __init__(self, role: str, instrument: Any) -> None:
        self._role, self._instrument = role, instrument

    def __getattr__(self, name: str) -> Any:
        method = _guarded(getattr(self._instrument, name), f"the {self._role}'s {name}()")
        setattr(self, name, method)
        return method


class _OwnClasses:
    """Loads users' classes. Each file runs once, so that its classes can share a connection."""

    def __init__(self, plan: Plan, stack: ExitStack) -> None:
        self._plan, self._stack = plan, stack
        self._run_file = cache(runpy.run_path)

    def _import_from(self, folder: Path) -> None:
        if (entry := str(folder.resolve())) not in sys.path:
            sys.path.append(entry)
            self._stack.callback(sys.path.remove, entry)

    def load(self, driver: str) -> Any:
        """Load ``file.py:Name`` or ``package.module:Name``. Either may lie beside the plan."""
        source, _, name = driver.rpartition(":")
        try:
            if not source.endswith(".py"):
                self._import_from(self._plan.folder)
                return resolve_name(driver)
            file = self._plan.file(source).resolve()
            self._import_from(file.parent)
            names = self._run_file(str(file))
        except Exception as error:
            raise InputError(f"cannot load {driver!r}: {type(error).__name__}: {error}") from error
        if not callable(names.get(name)):
            raise InputError(f"{source} has no class {name!r}")
        return names[name]


def _open(plan: Plan, role: str, own: _OwnClasses, stack: ExitStack) -> Any:
    options = dict(plan.instruments[role])
    driver, place = options.pop("driver"), f"{plan.source}, [instruments.{role}]"
    with said_of(place):
        maker = _DRIVERS.get(role, {}).get(driver) or own.load(driver)
    instrument = _guarded(construct, f"opening the {role}")(maker, options, place)

    def close() -> None:
        with suppress(Exception):  # The readings are safe, and any earlier error matters more.
            instrument.close()

    stack.callback(close)
    return instrument


def virtual_roles(plan: Plan, given: Mapping[str, Any]) -> set[str]:
    """Return the roles that the virtual bench fills."""
    roles = {role for role, table in plan.instruments.items() if table["driver"] == "virtual"}
    roles -= set(given)
    return roles | {"array"} if isinstance(given.get("array"), VirtualArray) else roles


def check_instruments(schedule: Schedule, given: Mapping[str, Any]) -> None:
    """Refuse a plan that lacks an instrument or misnames one. Nothing is opened or run."""
    plan = schedule.plan
    if unknown := set(given) - set(ROLES):
        raise InputError(f"{min(unknown)!r} is not an instrument: use {', '.join(ROLES)}")
    present, virtual = {*plan.instruments, *given}, virtual_roles(plan, given)
    places = (step.place for step in schedule.stops())
    first = next(places, None)
    needs = {
        "array": "every plan",
        "vna": first is not None and "this plan",
        "positioner": (plan.centring or any(p != first for p in places)) and "moving the probe",
        "chamber": plan.temperatures_c[0] is not None and "temperatures_c",
        "camera": plan.centring and "[centring]",
    }
    with said_of(plan.source):
        for role, reason in needs.items():
            if reason and role not in present:
                raise InputError(f"{reason} needs [instruments.{role}]")
        if "camera" in present and plan.centring is None:
            raise InputError("a camera needs a [centring] section")
        if virtual and "array" not in virtual:
            raise InputError(f"a virtual {min(virtual)} works only with a virtual array")
        for role in plan.instruments.keys() - given.keys():
            driver, known = plan.instruments[role]["driver"], ["virtual", *_DRIVERS.get(role, {})]
            if driver not in known and ":" not in driver:
                raise InputError(
                    f"the {role}'s driver is {', '.join(known)} or file.py:Class, not {driver!r}"
                )
            if driver == "virtual" and len(plan.instruments[role]) > 1:
                raise InputError(f"the virtual {role} takes no options; see [virtual]")


def _check_methods(schedule: Schedule, role: str, instrument: Any) -> None:
    wanted = [name for name in vars(_INTERFACES[role]) if not name.startswith("_")]
    wanted += ["couple"] * (role == "array" and "coupling" in schedule.methods)
    if missing := [name for name in wanted if not callable(getattr(instrument, name, None))]:
        raise InputError(f"the {role}, {type(instrument).__name__}, has no method {missing[0]}()")


@contextmanager
def open_bench(schedule: Schedule, given: Mapping[str, Any]) -> Iterator[Bench]:
    """Open the plan's instruments. Those in `given` take their place, and are left open."""
    plan, virtual = schedule.plan, virtual_roles(schedule.plan, given)
    with ExitStack() as stack:
        twin = VirtualBench(plan, given.get("array"), stack) if virtual else None
        own = _OwnClasses(plan, stack)
        opened: dict[str, Any] = {}
        for role in (role for role in ROLES if role in given or role in plan.instruments):
            if twin and role in virtual:
                instrument = twin.instrument(role)
            else:
                instrument = given[role] if role in given else _open(plan, role, own, stack)
                _check_methods(schedule, role, instrument)
                instrument = twin.follow(role, instrument) if twin else instrument
            opened[role] = _Guarded(role, instrument)
            if role == "vna":  # A kill leaves its source on, and the next instrument may not open.
                opened[role].source(False)
        if twin and "positioner" not in opened:
            opened["positioner"] = twin.scene
        yield Bench(**opened)
