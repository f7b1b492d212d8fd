"""Turns a plan into numbered readings, in the order in which they are taken.

The numbering is part of the run format: the journal says which reading it holds by number alone.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, MAX_READINGS, MAX_STATES, check_limit
from trcal._base.paths import parse_path
from trcal._base.types import Floats
from trcal._maths.calibrate import settings
from trcal.measure._interfaces import Place, States
from trcal.measure._options import said_of
from trcal.measure._plan import Plan

Codes = list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Step:
    """One reading. The array is set to `states`, or else to `setting`, or else to the scan's beam.

    `place` is None where the array measures itself. `element` is the one that the probe serves.
    """

    place: Place | None
    element: int | None = None
    states: States | None = None
    setting: settings.Setting | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive readings of one kind, path and temperature.

    `part` is the element for states, and the component for a scan. For a calibration it is the one
    frequency for which the settings hold, or None if they hold for all.
    """

    kind: str
    temperature: int
    path: str
    part: int | None
    count: int
    step: Callable[[int], Step]
    first: int = 0

    @property
    def numbers(self) -> slice:
        """The numbers of its readings."""
        return slice(self.first, self.first + self.count)

    def places(self) -> Iterator[Step]:
        """Yield the first step at each place that the probe goes to in turn."""
        steps = map(self.step, range(1 if self.kind == "states" else self.count))
        return (next(run) for place, run in groupby(steps, lambda step: step.place) if place)


def _spot_checks(gains: list[int], phases: list[int], count: int) -> Codes:
    """Spread states over the grid, with its far corner first, by integer arithmetic alone."""
    total = len(gains) * len(phases)
    stride = int(total * 0.618) + len(phases) // 3
    while total and math.gcd(stride, total) != 1:
        stride += 1
    picks = (
        divmod((total - 1 + i * stride) % total, len(phases)) for i in range(min(count, total))
    )
    return [(gains[row], phases[column]) for row, column in picks]


def state_codes(plan: Plan) -> Codes:
    """Return the (gain code, phase code) of each state, with the reference state first."""
    if plan.states is None:
        return []
    kind, (gain, phase) = plan.states.kind, plan.reference_codes
    gains = [code for code in plan.gain_codes if code != gain]
    phases = [code for code in plan.phase_codes if code != phase]
    if kind == "grid":
        check_limit((len(gains) + 1) * (len(phases) + 1), MAX_STATES, f"{plan.source}: states")
        return [(g, p) for g in (gain, *gains) for p in (phase, *phases)]
    if kind == "bits":
        gains = [code for code in gains if (code ^ gain).bit_count() == 1]
        phases = [code for code in phases if (code ^ phase).bit_count() == 1]
    spots = _spot_checks(gains, phases, plan.states.spot_checks) if kind == "spot-checks" else []
    return [(gain, phase), *((g, phase) for g in gains), *((gain, p) for p in phases), *spots]


def _in_front(plan: Plan, x_mm: float, y_mm: float, roll_deg: float) -> Place:
    return {"x_mm": x_mm, "y_mm": y_mm, "z_mm": plan.distance_mm, "roll_deg": roll_deg}


def _far(azimuth_deg: float | None, elevation_deg: float | None, roll_deg: float) -> Place:
    angles = {"azimuth_deg": azimuth_deg or 0.0, "elevation_deg": elevation_deg or 0.0}
    return {**angles, "roll_deg": roll_deg}


def _element_place(plan: Plan, element: int, path: str, at: str) -> Place:
    if at == "connector":
        return {"connector": element}
    if at == "boresight":
        return _far(0, 0, plan.probe.roll(path))
    x_mm, y_mm = plan.array.positions_mm[element].tolist()
    return _in_front(plan, x_mm, y_mm, plan.probe.roll(path))


def _state_step(codes: Codes, place: Place, element: int, index: int) -> Step:
    return Step(place, element, {element: codes[index]})


def scan_points_mm(plan: Plan) -> Floats:
    """Return the scan's (x, y), row by row and back and forth, centred on the array."""
    assert plan.nearfield is not None
    step_mm = plan.nearfield.step_mm or math.floor(plan.wavelength_mm / 2 * 100) / 100
    spans_mm = (plan.nearfield.width_mm, plan.nearfield.height_mm)
    counts = [math.ceil(span_mm / step_mm - 1e-9) + 1 for span_mm in spans_mm]
    check_limit(math.prod(counts), MAX_GRID_POINTS, f"{plan.source}: points of the scan")
    x, y = np.meshgrid(*((np.arange(count) - (count - 1) / 2) * step_mm for count in counts))
    x[1::2] = x[1::2, ::-1]
    return np.column_stack([x.ravel(), y.ravel()]).round(6)


def _scan_blocks(plan: Plan) -> Iterator[Block]:
    if plan.nearfield is None:
        return
    with said_of(f"{plan.source}, [nearfield]"):
        path = parse_path(plan.nearfield.path or plan.paths[0])
        if path not in plan.paths:
            raise InputError(f"path {path} is not among the plan's paths")
    points = scan_points_mm(plan)

    def step(roll_deg: float, index: int) -> Step:
        x_mm, y_mm = points[index].tolist()
        return Step(_in_front(plan, x_mm, y_mm, roll_deg))

    for part in map("xy".index, plan.nearfield.components):
        yield Block("nearfield", plan.home, path, part, len(points), partial(step, 90.0 * part))


def _setting_step(plan: Plan, method: settings.Plan, path: str, index: int) -> Step:
    setting = method[index]
    probe, roll_deg = setting.probe, plan.probe.roll(path)
    place: Place | None = None
    if probe.kind == "parked" and probe.element is not None:
        place = _element_place(plan, probe.element, path, "probe")
    elif probe.position_mm is not None:
        place = dict(
            zip(("x_mm", "y_mm", "z_mm"), probe.position_mm, strict=True), roll_deg=roll_deg
        )
    elif probe.kind == "far":
        place = _far(probe.azimuth_deg, probe.elevation_deg, roll_deg)
    return Step(place, probe.element, setting=setting)


def is_exact(setting: settings.Setting) -> bool:
    """Tell whether a reading is a plain product, from which the tables' error can be divided."""
    return len(setting.elements) == 1 or setting.probe.kind == "pair"


def _calibration_blocks(plan: Plan, method: settings.Plan) -> Iterator[Block]:
    # A table's codes hold for one frequency, so sums of elements are read once for each.
    each_frequency = plan.tables is not None and method.count and not is_exact(method[0])
    parts = range(len(plan.frequency_hz)) if each_frequency else [None]
    for path in plan.paths[:1] if method.method == "coupling" else plan.paths:
        step = partial(_setting_step, plan, method, path)
        for part in parts:
            yield Block(method.method, plan.home, path, part, method.count, step)


class Schedule:
    """Every reading of a plan: by temperature, then states, calibrations and the scan."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.codes = state_codes(plan)
        self.methods = {}
        for name, options in plan.calibrate.items():
            with said_of(f"{plan.source}, [calibrate.{name}]"):
                self.methods[name] = settings.plan_settings(name, plan.array, options)
        maps = len(plan.temperatures_c) * len(plan.elements) * len(plan.paths)
        check_limit(maps * len(self.codes), MAX_READINGS, f"{plan.source}: readings")
        self.blocks: list[Block] = []
        self.readings = 0
        for block in self._unnumbered():
            self.blocks.append(replace(block, first=self.readings))
            self.readings += block.count
        check_limit(self.readings, MAX_READINGS, f"{plan.source}: readings")

    def _unnumbered(self) -> Iterator[Block]:
        plan = self.plan
        for temperature in range(len(plan.temperatures_c)):
            if plan.states is not None:
                for element in plan.elements:
                    for path in plan.paths:
                        place = _element_place(plan, element, path, plan.states.at)
                        step = partial(_state_step, self.codes, place, element)
                        yield Block("states", temperature, path, element, len(self.codes), step)
            if temperature == plan.home:
                for method in self.methods.values():
                    yield from _calibration_blocks(plan, method)
                yield from _scan_blocks(plan)

    @property
    def kinds(self) -> list[str]:
        """The files that a finished run offers. States over the air give a probe calibration."""
        kinds = [block.kind for block in self.blocks]
        if self.plan.states is not None and self.plan.states.at != "connector":
            kinds.append("probe")
        return list(dict.fromkeys(kinds))

    @property
    def checksum(self) -> int:
        """A check on the numbering, in case another version of trcal would order it otherwise."""
        shape = [(b.kind, b.temperature, b.path, b.part, b.count) for b in self.blocks]
        return zlib.crc32(repr((shape, self.codes)).encode())

    def references(self, temperature: int) -> dict[str, Step]:
        """Return the reference reading of each path that the analyser reads at a temperature."""
        plan, element = self.plan, self.plan.reference_element
        steps: dict[str, Step] = {}
        for block in self.blocks if plan.reference.every else ():
            if block.temperature != temperature or block.path in steps or block.kind == "coupling":
                continue
            first = block.step(0)
            states = {element: plan.reference_codes}
            if block.kind in ("states", "nearfield") or first.element is not None:
                at = plan.states.at if plan.states else "probe"
                place = _element_place(plan, element, block.path, at)
                steps[block.path] = Step(place, element, states)
            else:
                steps[block.path] = Step(first.place, None, states)
        return steps

    def stops(self) -> Iterator[Step]:
        """Yield a step for each move of the probe, with one round of references a temperature."""
        for temperature in range(len(self.plan.temperatures_c)):
            yield from self.references(temperature).values()
        for block in self.blocks:
            yield from block.places()
