"""Runs a method from plan to result, on the virtual array or, for couplings, on a real one."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Unpack

import numpy as np

from trcal import tables
from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import FilePath, Progress, no_progress
from trcal._base.words import counted
from trcal._files.array import load_array
from trcal._files.writing import write_csv
from trcal._link.controller import Controller, connect
from trcal._link.port import Port
from trcal._maths.calibrate.estimate import unit_noise
from trcal._maths.calibrate.settings import Plan, PlanOptions, plan_settings, readings_table
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array
from trcal._maths.polar import rms, to_db, to_deg
from trcal._plots.outputs import check_outputs
from trcal.calibrate import _bench, _methods
from trcal.calibrate._common import check_keywords
from trcal.calibrate._compare import Comparison, compare
from trcal.calibrate._coupling import coupling
from trcal.calibrate._patterns import patterns
from trcal.calibrate._plan import Choices
from trcal.calibrate._result import Calibration
from trcal.sim import VirtualArray

_SOLVERS: dict[str, Callable[..., Calibration]] = {
    "probe": _methods.probe,
    "coupling": coupling,
    "rev": _methods.rev,
    "coded": _methods.coded,
    "steering": _methods.steering,
    "patterns": patterns,
}
_PROBE_NOISE_DB = -40.0
"""The noise of one sample of the virtual probe, relative to one element."""


@dataclass(frozen=True, eq=False)
class LiveResult:
    """A calibration, its count of readings, and on the virtual array its true error."""

    calibration: Calibration
    readings: int
    against_truth: Comparison | None = None

    @property
    def ok(self) -> bool:
        """Whether the calibration is."""
        return self.calibration.ok

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those of the calibration."""
        return self.calibration.warnings

    def summary(self) -> str:
        """A few lines for people."""
        lines = [self.calibration.summary(), f"  from {counted(self.readings, 'reading')}"]
        for row in self._whole():
            lines.append(
                "  {path} against the virtual array's true errors: {rms_gain_db:.3f} dB,"
                " {rms_phase_deg:.2f}° RMS".format(**row)
            )
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        facts = {"readings": self.readings, "against_truth": self._whole()}
        return self.calibration.to_dict() | facts

    def _whole(self) -> list[Any]:
        rows = self.against_truth.subarrays if self.against_truth else ()
        return [row for row in rows if row["subarray"] == "all"]


def live(
    method: str,
    *,
    array: Array | FilePath | VirtualArray,
    port: Port | str | None = None,
    path: str = "rx",
    frequency_hz: float | None = None,
    averages: int = 16,
    seed: int | None = None,
    readings: FilePath | None = None,
    output: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    progress: Progress = no_progress,
    **choices: Unpack[Choices],
) -> LiveResult:
    """Plan, measure and solve. `choices` are those of `plan`, and `readings` keeps the readings.

    Without `port`, a virtual array gets its modules' tables and is measured. With it, ``coupling``
    is measured on that array, which must have its tables. This transmits.
    """
    check_keywords("live", choices, Choices)
    geometry = array.array if isinstance(array, VirtualArray) else load_array(array)
    path, frequency_hz = parse_path(path), frequency_hz or geometry.frequency_hz
    options = PlanOptions(**choices)
    settings = plan_settings(method, geometry, options)
    if port is not None and method != "coupling":
        raise InputError(f"{method} needs a probe and an instrument: run it with trcal measure")
    if averages < 1 or any(z <= 0 for place in options.probes_mm for z in place[2:]):
        raise InputError("averages must be at least 1, and a probe's z above 0")
    check_outputs(readings, output, report, plot=plot)
    paths = [way + path[2:] for way in ("rx", "tx")] if method == "coupling" else [path]
    given: dict[str, Any] = {"symmetry": options.symmetry} if method == "patterns" else {}
    virtual = None
    with ExitStack() as stack:
        if port is None:
            virtual = (
                array if isinstance(array, VirtualArray) else VirtualArray(geometry, seed=seed)
            )
            port = stack.enter_context(virtual.serve())
        controller = stack.enter_context(connect(port))
        if controller.elements != geometry.elements:
            has = f"{controller.elements} elements, but the array's file has {geometry.elements}"
            raise InputError(f"{controller.url}: the controller has {has}")
        if virtual is not None:
            given |= _flash(controller, virtual, paths, frequency_hz, progress)
        if virtual is None or method == "coupling":
            values = _bench.read_pairs(controller, settings, path, frequency_hz, averages, progress)
            given["reach_mm"] = options.reach_mm
        else:
            values = _bench.read_probe(controller, virtual, settings, path, frequency_hz, progress)
            given["noise_db"] = _PROBE_NOISE_DB - 10 * np.log10(averages)
            noise = unit_noise(np.random.default_rng(seed or 0), len(values), 1)[:, 0]
            values += noise * 10 ** (given["noise_db"] / 20)
            if options.probes_mm and method == "probe":
                given["factory"] = _factory(virtual, settings, frequency_hz)
        file = readings or Path(stack.enter_context(TemporaryDirectory())) / "readings.csv"
        write_csv(file, readings_table(settings, values, path=path, frequency_hz=frequency_hz))
        given |= {"output": output, "plot": plot, "report": report}
        result = _SOLVERS[method](file, array=geometry, path=path, **given)
    if virtual is None:
        return LiveResult(result, len(settings))
    model = virtual._model
    truth = [
        ElementErrors.from_values(model.antenna_error(name, frequency_hz), name, frequency_hz)
        for name in paths
    ]
    return LiveResult(result, len(settings), compare(result, ElementErrors._join(truth)))


def _flash(
    controller: Controller,
    virtual: VirtualArray,
    paths: list[str],
    frequency_hz: float,
    progress: Progress,
) -> dict[str, float]:
    """Give the modules their tables, and return the errors that those expect of a state."""
    states = virtual.state_maps(paths=paths, frequencies_hz=[frequency_hz])
    built = tables.build(states, progress=progress).tables
    phase_deg, errors = np.arange(0.0, 360, 7.5), []
    for element, module in enumerate(controller.modules()):
        table = built[virtual.modules[element]]
        if module.present:
            controller.store(element, table.image)
        gain, phase, _ = table.lookup(0 * phase_deg, phase_deg, path=paths[0])
        errors.append(
            table.response(gain, phase, path=paths[0]) / np.exp(1j * np.radians(phase_deg))
        )
        progress("Flashing", element + 1, controller.elements)
    return {"shifter_gain_db": rms(to_db(errors)), "shifter_phase_deg": rms(to_deg(errors))}


def _factory(virtual: VirtualArray, settings: Plan, frequency_hz: float) -> dict[str, Any]:
    """Return what the fixed probes would read of an array without errors."""
    probes = {setting.probe.number: setting.probe for setting in settings}
    count = virtual.array.elements
    return {
        "probe": np.repeat(np.array(list(probes)), count),
        "element": np.tile(np.arange(count), len(probes)),
        "value": np.ravel([_bench.transfer(virtual, p, frequency_hz) for p in probes.values()]),
    }
