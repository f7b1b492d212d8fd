"""Check an array against its baseline over the link."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Floats, Ints, Progress, no_progress
from trcal._base.units import format_frequency
from trcal._core.table import Table
from trcal._files.array import load_array
from trcal._files.history import HistoryEntry, append_entry
from trcal._link.controller import connect
from trcal._link.port import Port
from trcal._maths.geometry import Array
from trcal._maths.insitu.baseline import Baseline, ratios_to
from trcal._maths.insitu.estimate import check_choices, estimate_drift
from trcal._maths.insitu.firmware import Agreement, agreement, firmware_fit
from trcal._maths.insitu.pairs import plan_pairs
from trcal._maths.insitu.ratios import Limits
from trcal._maths.insitu.update import drift_in, is_derived, is_original
from trcal._plots.outputs import check_outputs
from trcal._plots.report import Section
from trcal.insitu._baseline import BaselineResult, stored_baseline
from trcal.insitu._conditions import (
    differences,
    drives_differ,
    module_changes,
    table_faults,
)
from trcal.insitu._history import history_path
from trcal.insitu._outputs import write_outputs
from trcal.insitu._result import DriftResult, drift_result
from trcal.insitu._scanner import Scanner, check_averages, check_drive, scan_gains
from trcal.insitu._update import Update, update_correction

_FOREIGN = "the controller's correction has been replaced since the baseline"


@dataclass(frozen=True, eq=False)
class CheckResult(DriftResult):
    """What a check found before any `update`, and the elements whose module or table is another."""

    time: str
    temperature_c: Floats
    swapped: tuple[int, ...]
    reflashed: tuple[int, ...]
    update: Update | None
    _firmware: Agreement = field(repr=False)
    _lost: bool = field(repr=False)

    @property
    def ok(self) -> bool:
        """Whether the array is left within the limits, with no fault and no path lost to view."""
        if self.faults or self._lost:
            return False
        if self.update is None or self.update.outcome == "unchanged":
            return super().ok
        return self.update.outcome == "applied" and bool(self.update.after and self.update.after.ok)

    def _verdict(self) -> list[str]:
        return [*super()._verdict(), *([self.update.message] if self.update else [])]

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        update: dict[str, Any] | None = None
        if self.update:
            update = {"outcome": self.update.outcome, "message": self.update.message}
            for key in ("rms_gain_db", "rms_phase_deg", "counts"):
                update[key] = getattr(self.update.after, key, None)
        return {
            "time": self.time,
            "swapped": self.swapped,
            "reflashed": self.reflashed,
            "update": update,
            "firmware": {"ok": self._firmware.ok, **asdict(self._firmware)},
            "temperature_c": self.temperature_c,
            **super().to_dict(),
        }


def _pairs(base: Baseline, scan: str | None) -> tuple[Ints, Ints]:
    if scan is None:
        return base.scan.tx, base.scan.rx
    tx, rx = plan_pairs(base.array, scan, base.monitors)
    count = base.array.elements
    held = np.isin(tx * count + rx, base.scan.tx * count + base.scan.rx)
    if held.mean() < 0.9:
        raise InputError(f"the baseline lacks the pairs of a {scan} scan")
    return tx[held], rx[held]


def _mean(values: Floats) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else np.nan


def _refusal(found: DriftResult, foreign: bool, other_drive: bool) -> str | None:
    if foreign:
        return f"{_FOREIGN}. Take a new baseline, or overwrite it with --force"
    if other_drive:
        return "the drive level is not the baseline's"
    if any(fault.kind == "common_loss" for fault in found.faults):
        return "the whole array has lost gain, which is a fault"
    if found._estimate.flipped:
        return "the chain has some phases wrong"
    if 2 * (found.counts["ok"] + found.counts["drift"]) <= found.status.size:
        return "half of the array or more is faulty or unobserved"
    return None


def _lost_to_view(base: Baseline, found: DriftResult) -> bool:
    """Whether a path is unobserved that the same pairs of the baseline would have determined."""
    if not found.counts["unobserved"]:
        return False
    same = replace(found._ratios, after=found._ratios.before, expected=1.0)
    status = estimate_drift(
        base.array, replace(same, noise=(base.scan.noise,) * 2), found.limits
    ).status
    return bool(((found.status == "unobserved") & (status == "ok")).any())


def _conditions(base: Baseline, result: CheckResult) -> Section:
    then, firmware = base.scan, result._firmware
    table = {
        "": ["time", "mean temperature (°C)"],
        "baseline": [then.time, f"{_mean(then.setting.temperature_c):.1f}"],
        "this check": [result.time, f"{_mean(result.temperature_c):.1f}"],
    }
    text = (
        f"Both scans were at {format_frequency(base.frequency_hz)}. The firmware's fixed-point fit "
        f"of these readings is within {firmware.worst_gain_db:.3f} dB and "
        f"{firmware.worst_phase_deg:.3f}° of float64."
    )
    return Section("Conditions", text, tables=[table])


def _entry(base: Baseline, result: CheckResult) -> HistoryEntry:
    return HistoryEntry(
        result.time,
        base.identity,
        result.update.outcome if result.update else "checked",
        result.ok,
        tuple(fault.message for fault in result.faults),
        result.total_gain_db,
        result.total_phase_deg,
        _mean(result.temperature_c),
        result.common_gain_db,
        result.common_phase_deg,
        result.rms_gain_db,
        result.rms_phase_deg,
    )


def check(
    baseline: BaselineResult | FilePath,
    *,
    port: Port | str,
    apply: bool = False,
    force: bool = False,
    scan: str | None = None,
    averages: int | None = None,
    method: str = "fit",
    reference: int | None = None,
    limits: Limits | None = None,
    array: Array | FilePath | None = None,
    drive_dbm: float | None = None,
    tables: Mapping[str, Table] | FilePath | None = None,
    output: FilePath | None = None,
    history: FilePath | bool = True,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    progress: Progress = no_progress,
) -> CheckResult:
    """Scan again as the baseline did, and find what has drifted or failed. This transmits.

    With `apply`, update the controller's antenna correction and confirm it. `force` lets that
    overwrite a correction that was uploaded since the baseline. `array` and `drive_dbm` are only
    compared with the baseline's. `history` is a file to append to, True for the one beside the
    baseline's file, or False.
    """
    base, limits = stored_baseline(baseline), limits or Limits()
    elements, then = base.array.elements, base.scan.setting
    stated = None if array is None else load_array(array)
    if stated and not (
        stated.elements == elements
        and np.allclose(stated.positions_mm, base.array.positions_mm, atol=0.01)
    ):
        raise InputError("the baseline was taken of an array with another geometry")
    averages = base.averages if averages is None else averages
    check_averages(averages)
    check_drive(drive_dbm)
    check_choices(elements, method, reference)
    check_outputs(output, report, plot=plot)
    tx, rx = _pairs(base, scan)
    log = history_path(baseline, history)

    with connect(port) as controller:
        scanner = Scanner(
            controller, elements, base.frequency_hz, base.polarisation, tables, progress
        )
        image = controller.read_active(scanner.correction_state)
        foreign = not (is_original(base, image) or is_derived(base, image))
        scanner.sense()
        same = np.array([state.table_crc for state in scanner.states]) == np.array(then.table_crc)
        wanted = scan_gains(elements, base.attenuation_db)
        setting = scanner.setting(wanted, then.codes, same | ~np.isfinite(then.expected))[0]
        taken = scanner.scan(setting, tx, rx, averages, "Scanning")
        ratios, changes = ratios_to(base, taken), module_changes(then, setting)
        held = drift_in(base, image)
        found = drift_result(
            base.array,
            ratios,
            estimate_drift(base.array, ratios, limits, method, reference),
            paths=base.paths,
            method=method,
            reference=reference,
            limits=limits,
            corrected=held,
            absent=changes.absent,
        )
        found = replace(found, faults=(*found.faults, *table_faults(changes)))
        update = None
        if apply and (
            why := _refusal(found, foreign and not force, drives_differ(base, drive_dbm))
        ):
            update = Update("refused", f"Nothing was corrected, because {why}.")
        elif apply:
            kept = np.ones_like(held) if foreign else held
            update = update_correction(scanner, base, taken, found, kept, averages)

    firmware = agreement(ratios, firmware_fit(ratios, limits, reference), found._estimate)
    frequency_hz = stated.frequency_hz if stated else None
    warnings = [
        *differences(base, scanner, taken, changes, frequency_hz, drive_dbm),
        *found.warnings,
    ]
    if foreign:
        warnings.append(f"{_FOREIGN}; the drift shown is what the new one leaves")
    if not firmware.ok:
        warnings.append(
            f"the firmware's own fit differs from float64 by up to {firmware.worst_gain_db:.3f} dB "
            f"and {firmware.worst_phase_deg:.2f}°, and on whether {firmware.disputed} paths are "
            "dead; these results come from float64"
        )
    result = CheckResult(
        **vars(replace(found, warnings=tuple(warnings))),
        time=taken.time,
        temperature_c=setting.temperature_c,
        swapped=changes.swapped,
        reflashed=changes.reflashed,
        update=update,
        _firmware=firmware,
        _lost=_lost_to_view(base, found),
    )
    if log is not None:
        append_entry(log, _entry(base, result))
    write_outputs(result, output, plot, report, [_conditions(base, result)])
    return result
