"""Takes the readings that a run lacks: by temperature, then element and path, then state."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from trcal._base.errors import InstrumentError
from trcal._base.paths import path_number
from trcal._base.types import Complexes, Progress
from trcal._core.table import Table
from trcal.measure._centring import centre
from trcal.measure._folder import RunFolder
from trcal.measure._instruments import Bench
from trcal.measure._interfaces import Chamber, Place
from trcal.measure._journal import Stamp
from trcal.measure._radio import Radio, switched_off_after
from trcal.measure._requests import NominalCodes, TableCodes
from trcal.measure._schedule import Block, Step
from trcal.measure._sections import SettlingSection

_SLOWEST_POLL_S = 5.0
_PROGRESS_S = 0.05


def settle(
    chamber: Chamber, target_c: float, settings: SettlingSection, progress: Progress
) -> None:
    """Return once the chamber has stayed within tolerance for the whole soak."""
    chamber.set_temperature(target_c)
    begun, pause_s = time.monotonic(), 0.005
    within_since = None
    total = max(1, math.ceil(settings.soak_s))
    while True:
        actual_c, now = chamber.temperature_c(), time.monotonic()
        if abs(actual_c - target_c) <= settings.tolerance_c:
            within_since = now if within_since is None else within_since
        elif now - begun > settings.timeout_s:
            raise InstrumentError(
                f"the chamber is at {actual_c:g} °C, and has not settled at {target_c:g} °C "
                f"in {settings.timeout_s:g} s"
            )
        else:
            within_since = None
        soaked_s = -1.0 if within_since is None else now - within_since
        done = soaked_s >= settings.soak_s
        progress(f"Settling at {target_c:g} °C", total if done else max(0, int(soaked_s)), total)
        if done:
            return
        time.sleep(pause_s)
        pause_s = min(pause_s * 1.5, _SLOWEST_POLL_S)


class Campaign:
    """One start of a run."""

    def __init__(
        self, run: RunFolder, bench: Bench, tables: dict[str, Table], progress: Progress
    ) -> None:
        self._run, self._bench, self._tables, self._progress = run, bench, tables, progress
        self._plan = run.schedule.plan
        self._radio = Radio(self._plan, bench)
        self._start, self._done = run.starts + 1, run.present
        # The time of day may be set back, and drift is interpolated in time.
        self._epoch_s = time.time() - time.monotonic()
        self._shown_s = 0.0
        self._place: Place | None = None
        self._temperature = self._unreferenced = 0
        self._centres: dict[int, Place] = {}
        self._references: Mapping[str, Step] = {}
        self._codes: NominalCodes | TableCodes = NominalCodes(self._plan)

    def _now_s(self) -> float:
        return self._epoch_s + time.monotonic()

    def _row(self, element: int) -> dict[str, float | None]:
        set_c = self._plan.temperatures_c[self._temperature]
        return {"time_s": self._now_s(), "set_temperature_c": set_c, "element": element}

    def _move(self, place: Place) -> None:
        if place != self._place and self._bench.positioner is not None:
            self._radio.unkey()
            self._place = None
            self._bench.positioner.move(place)
            self._place = place

    def _centre(self, element: int, nominal: Place) -> Place:
        plan = self._plan
        assert plan.centring is not None and self._bench.camera is not None
        distances_mm = np.hypot(*(plan.array.positions_mm - plan.array.positions_mm[element]).T)
        nearest_mm = np.delete(distances_mm, element).min(initial=2 * plan.wavelength_mm)
        try:
            found, images = centre(
                self._move,
                self._bench.camera,
                plan.centring,
                nominal,
                tolerance_mm=plan.centring.tolerance_mm or plan.wavelength_mm / 50,
                reach_mm=nearest_mm / 2,
            )
        except InstrumentError as error:
            raise InstrumentError(f"element {element}: {error}") from error
        position = {axis: found[axis] for axis in ("x_mm", "y_mm")}
        self._run.log("centring.csv", [{**self._row(element), **position, "images": images}])
        return position

    def _go_to(self, step: Step) -> None:
        place, element = step.place, step.element
        if place is None:
            return
        if self._plan.centring and element is not None and "x_mm" in place:
            if element not in self._centres:
                self._centres[element] = self._centre(element, place)
            place = {**place, **self._centres[element]}
        self._move(place)

    def _keep(self, number: int, path: str, values: Complexes, sensor_c: float | None) -> None:
        """Write a record. A reference reading has the number -1."""
        stamp = Stamp(
            max(number, 0),
            self._start,
            self._temperature,
            path_number(path),
            number < 0,
            math.nan if sensor_c is None else sensor_c,
            self._now_s(),
        )
        self._run.append(stamp, values)

    def _read_references(self) -> None:
        for path, step in self._references.items():
            assert step.states is not None
            self._go_to(step)
            sensor_c = self._bench.array.temperature_c(self._plan.reference_element)
            self._keep(-1, path, self._radio.read(step.states, path), sensor_c)
        self._unreferenced = 0

    def _read(self, block: Block, step: Step) -> Complexes:
        if step.setting is None:
            assert step.states is not None
            return self._radio.read(step.states, block.path)
        states, known = self._codes.for_setting(block, step.setting)
        if step.setting.probe.kind == "pair":
            tx, rx = step.setting.elements.tolist()
            return self._radio.couple(tx, rx, states, block.path) / known
        return self._radio.read(states, block.path) / known

    def _measure_block(self, block: Block) -> None:
        beam = self._codes.for_scan(block.path) if block.kind == "nearfield" else None
        sensor_c = None
        if block.kind == "states" and block.part is not None:
            sensor_c = self._bench.array.temperature_c(block.part)
        for index in self._run.missing(block):
            step = block.step(index) if beam is None else Step(block.step(index).place, None, beam)
            if step.place is not None and self._unreferenced >= self._plan.reference.every:
                self._read_references()
            self._go_to(step)
            self._keep(block.first + index, block.path, self._read(block, step), sensor_c)
            self._unreferenced += step.place is not None
            self._done += 1
            if time.monotonic() - self._shown_s > _PROGRESS_S:
                self._show_progress()

    def _show_progress(self) -> None:
        self._shown_s = time.monotonic()
        self._progress("Measuring", self._done, self._run.schedule.readings)

    def _record_heat(self) -> Sequence[float | None]:
        """Store every module's sensor, and a thermal frame if there is a source."""
        elements = range(self._plan.array.elements)
        sensors_c = [self._bench.array.temperature_c(element) for element in elements]
        rows = [{**self._row(n), "temperature_c": sensors_c[n]} for n in elements]
        self._run.log("sensors.csv", rows)
        if self._bench.thermal is not None:
            set_c = self._plan.temperatures_c[self._temperature]
            name = "ambient" if set_c is None else f"{set_c:g}C"
            self._run.save_frame(name, self._bench.thermal.capture())
        return sensors_c

    def _measure_at(self, temperature: int, blocks: Sequence[Block]) -> None:
        plan, target_c = self._plan, self._plan.temperatures_c[temperature]
        self._temperature, self._centres = temperature, {}
        self._radio.off()
        if target_c is not None and self._bench.chamber is not None:
            settle(self._bench.chamber, target_c, plan.settling, self._progress)
        sensors_c = self._record_heat()
        if self._tables:
            self._codes = TableCodes(
                plan, self._tables, self._run.description["modules"], sensors_c
            )
        self._references = self._run.schedule.references(temperature)
        self._read_references()
        for block in blocks:
            self._measure_block(block)
        self._show_progress()
        self._read_references()
        self._radio.unkey()
        self._record_heat()

    def _check_travel(self) -> None:
        check, centring = getattr(self._bench.positioner, "check", None), self._plan.centring
        for step in self._run.schedule.stops() if check else ():
            assert check is not None and step.place is not None
            check(step.place)
            if centring and step.element is not None and "x_mm" in step.place:
                check(centring.viewpoint(step.place))

    def _check_tables(self) -> None:
        """Find a missing table or a bad taper now, and not after hours of soaking."""
        serials = self._run.description["modules"]
        codes = TableCodes(self._plan, self._tables, serials, [None] * len(serials))
        for block in self._run.schedule.blocks:
            if block.kind == "nearfield":
                codes.for_scan(block.path)
            elif block.count and (setting := block.step(0).setting) is not None:
                codes.for_setting(block, setting)

    def run(self) -> None:
        """Measure until nothing is missing."""
        with switched_off_after(self._radio):
            self._check_travel()
            self._run.begin([str(module) for module in self._bench.array.modules()])
            if self._tables:
                self._check_tables()
            wanted = (block for block in self._run.schedule.blocks if self._run.missing(block))
            for temperature, blocks in groupby(wanted, lambda block: block.temperature):
                self._measure_at(temperature, list(blocks))
