"""How the conditions of a check differ from those of its baseline."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trcal._base.units import format_frequency
from trcal._base.words import counted, listed
from trcal._maths.insitu.baseline import Baseline, Scan, Setting
from trcal._maths.insitu.diagnosis import Fault, name_elements
from trcal.insitu._scanner import Scanner

_NOTABLE_C = 5.0
_NOTABLE_DRIVE_DB = 0.1


@dataclass(frozen=True)
class ModuleChanges:
    """The elements whose module is another, has another table, has lost its table, or is gone."""

    swapped: tuple[int, ...]
    reflashed: tuple[int, ...]
    blank: tuple[int, ...]
    absent: tuple[int, ...]


def module_changes(then: Setting, now: Setting) -> ModuleChanges:
    """Compare serial numbers and tables."""
    there = [n for n, module in enumerate(now.modules) if module is not None]
    lost = np.asarray((np.isfinite(then.expected) & ~np.isfinite(now.expected)).any(axis=0))
    same = [n for n in there if now.modules[n] == then.modules[n] and not lost[n]]
    return ModuleChanges(
        tuple(n for n in there if now.modules[n] != then.modules[n]),
        tuple(n for n in same if now.table_crc[n] != then.table_crc[n]),
        tuple(n for n in there if lost[n]),
        tuple(n for n, module in enumerate(now.modules) if module is None),
    )


def table_faults(changes: ModuleChanges) -> Iterator[Fault]:
    """Name the modules that can no longer be steered."""
    if changes.blank:
        words = f"There is no table any more at {name_elements(changes.blank)}."
        yield Fault("no_table", changes.blank, f"{words} Flash it, and check again.")


def _temperature(scanner: Scanner, then: Setting, now: Setting) -> Iterator[str]:
    change = now.temperature_c - then.temperature_c
    moved = np.flatnonzero(np.abs(change) > _NOTABLE_C).tolist()
    if not moved:
        return

    def followed(element: int) -> bool:
        ends = then.temperature_c[element], now.temperature_c[element]
        tables = (scanner.table(side, element) for side in range(2))
        axes = (
            t.info(p).temperature_c if t else None
            for t, p in zip(tables, scanner.paths, strict=True)
        )
        return bool(np.isfinite(then.expected[:, element]).all()) and all(
            axis is not None and axis[0] - 1 <= min(ends) and max(ends) <= axis[-1] + 1
            for axis in axes
        )

    beyond = [element for element in moved if not followed(element)]
    effect = "their tables correct that, so it is not counted as drift"
    if beyond:
        effect = f"the tables of {name_elements(beyond)} do not cover that, so it counts as drift"
    yield (
        f"the temperature of {counted(len(moved), 'module')} differs from the baseline's, by up "
        f"to {change[np.nanargmax(np.abs(change))]:+.1f} °C; {effect}"
    )


def differences(
    base: Baseline,
    scanner: Scanner,
    scan: Scan,
    changes: ModuleChanges,
    frequency_hz: float | None,
    drive_dbm: float | None,
) -> Iterator[str]:
    """Say in words what is not as it was."""
    then, now = base.scan.setting, scan.setting
    if frequency_hz is not None and abs(frequency_hz - base.frequency_hz) >= 1e3:
        yield (
            f"the baseline is for {format_frequency(base.frequency_hz)}, so the check ran there "
            f"and not at {format_frequency(frequency_hz)}"
        )
    if drives_differ(base, drive_dbm):
        yield (
            f"the drive is {drive_dbm:g} dBm, but the baseline's was {base.drive_dbm:g} dBm: a "
            "change in compression will look like drift"
        )
    yield from _temperature(scanner, then, now)
    if changes.swapped:
        names = (f"{n} ({then.modules[n] or 'none'} to {now.modules[n]})" for n in changes.swapped)
        yield f"the module was swapped at element {listed(names)}"
    if changes.reflashed:
        yield (
            f"the table of {name_elements(changes.reflashed)} has changed since the baseline; "
            "drift there is what the new table does not explain"
        )
    if damaged := [state.element for state in scanner.states if state.fault]:
        yield f"the newest table of {name_elements(damaged)} is damaged: flash it again"
    if scanner.correction_state.fault:
        yield "the controller's newest correction is damaged, so an older one or none is in use"
    if scan.saturated:
        yield f"left out {counted(scan.saturated, 'reading')} that saturated the receiver"


def drives_differ(base: Baseline, drive_dbm: float | None) -> bool:
    """Whether both drive levels are known, and not the same."""
    if drive_dbm is None or base.drive_dbm is None:
        return False
    return abs(drive_dbm - base.drive_dbm) > _NOTABLE_DRIVE_DB
