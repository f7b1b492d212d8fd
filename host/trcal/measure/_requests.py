"""Turns the requests of a calibration or a scan into codes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import Complexes
from trcal._core.table import Table
from trcal._maths.calibrate.settings import Setting
from trcal._maths.polar import from_polar, wrap_deg
from trcal.beams import steer
from trcal.beams._modules import Modules, place_tables
from trcal.measure._interfaces import States
from trcal.measure._plan import Plan
from trcal.measure._schedule import Block, Schedule, is_exact


def check_requests(schedule: Schedule) -> None:
    """Refuse a plan that asks for gains or phases, and gives no way to set them."""
    plan, scan = schedule.plan, schedule.plan.nearfield
    if plan.tables is not None:
        return
    if scan and (scan.azimuth_deg or scan.elevation_deg or scan.taper or scan.correction):
        raise InputError(f"{plan.source}: a steered, tapered or corrected scan needs tables = ...")
    for name, method in schedule.methods.items():
        if plan.phase_step_deg is None and any(setting.phase_deg.any() for setting in method):
            raise InputError(
                f"{plan.source}: [calibrate.{name}] sets phases, so it needs tables = ..., or "
                "phase_step_deg (negative if a higher code delays)"
            )


def _states(elements: ArrayLike, gain_code: ArrayLike, phase_code: ArrayLike) -> States:
    rows = np.column_stack(np.broadcast_arrays(elements, gain_code, phase_code)).tolist()
    return {element: (gain, phase) for element, gain, phase in rows}


class NominalCodes:
    """Without tables, a request is relative to the reference state, in nominal phase steps."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def for_setting(self, block: Block, setting: Setting) -> tuple[States, Complexes | float]:
        """Return the codes, and the known part of the reading."""
        (gain, phase), step_deg = self._plan.reference_codes, self._plan.phase_step_deg or 360.0
        turn = round(360 / abs(step_deg))
        steps = np.rint(setting.phase_deg * np.sign(step_deg) % 360 / abs(step_deg)).astype(int)
        return _states(setting.elements, gain, (phase + steps) % turn), 1.0

    def for_scan(self, path: str) -> States:
        """Return the codes of the scanned beam."""
        return dict.fromkeys(self._plan.elements, self._plan.reference_codes)


class TableCodes:
    """With tables, a request gets the codes that the modules themselves would choose."""

    def __init__(
        self,
        plan: Plan,
        tables: dict[str, Table],
        serials: Sequence[str],
        sensors_c: Sequence[float | None],
    ) -> None:
        self._plan, self._tables, self._serials = plan, tables, tuple(serials)
        self._placed = place_tables(tables, serials, len(serials))
        chamber_c = plan.temperatures_c[plan.home]
        self._sensors_c = [chamber_c if sensor is None else sensor for sensor in sensors_c]
        self._tuned: dict[tuple[str, int], Modules] = {}

    def _modules(self, path: str, frequency: int) -> Modules:
        if (path, frequency) not in self._tuned:
            frequency_hz = self._plan.frequency_hz[frequency]
            self._tuned[path, frequency] = Modules(
                self._placed, self._sensors_c, path, frequency_hz
            )
        return self._tuned[path, frequency]

    def for_setting(self, block: Block, setting: Setting) -> tuple[States, Complexes | float]:
        """Return the codes, and the known part of the reading.

        That is what the tables expect of the codes, where the reading is a plain product.
        """
        frequencies = range(len(self._plan.frequency_hz))
        chosen = len(frequencies) // 2 if block.part is None else block.part
        shares = [(block.path, slice(None))]
        if setting.probe.kind == "pair":
            shares = [(f"tx{block.path[2:]}", slice(1)), (f"rx{block.path[2:]}", slice(1, 2))]
        states: dict[int, tuple[int, int]] = {}
        known = np.ones(len(frequencies), complex)
        for path, share in shares:
            elements = setting.elements[share]
            gain, phase, _ = self._modules(path, chosen).lookup(
                setting.attenuation_db[share], wrap_deg(setting.phase_deg[share]), elements
            )
            states |= _states(elements, gain, phase)
            if is_exact(setting):
                asked = from_polar(-setting.attenuation_db[share], setting.phase_deg[share])
                given = [
                    self._modules(path, f).response(gain, phase, elements) for f in frequencies
                ]
                known *= np.ravel(given) / asked
        return states, known

    def for_scan(self, path: str) -> States:
        """Return the codes of the scanned beam, steered at the array's own frequency."""
        plan, scan = self._plan, self._plan.nearfield
        assert scan is not None
        taper_file = plan.file(scan.taper or "")
        sensed = [sensor for sensor in self._sensors_c if sensor is not None]
        beam = steer(
            replace(plan.array, modules=self._serials),
            azimuth_deg=scan.azimuth_deg,
            elevation_deg=scan.elevation_deg,
            tables=self._tables,
            taper=taper_file if scan.taper and taper_file.is_file() else scan.taper,
            correction=plan.file(scan.correction) if scan.correction else None,
            path=path,
            temperature_c=float(np.median(sensed)) if sensed else None,
        )
        on = [element for element in plan.elements if beam.on[0, element]]
        return _states(on, beam.gain_code[0, on], beam.phase_code[0, on])
