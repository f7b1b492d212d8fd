"""Takes 64 virtual modules through every step, with the calls that a user would make."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from trcal import beams, calibrate, device, insitu, measure, tables
from trcal._base.errors import InputError
from trcal._base.types import Complexes, FilePath, Progress, no_progress
from trcal._demo.report import write_demo_report
from trcal._demo.result import DemoResult, Drift
from trcal._files.array import load_array, write_array
from trcal._files.writing import check_writable
from trcal._link.controller import connect
from trcal._maths.beams.metrics import beam_metrics
from trcal._maths.geometry import Array, Lattice, direction_cosines, phase_factors
from trcal._maths.polar import to_db, to_deg
from trcal._maths.rf_model import CODES
from trcal._maths.tapers import taper_weights
from trcal.sim import VirtualArray

_ARRAY = replace(
    Array.from_lattice(Lattice(8, 8, 15.0, 15.0), 9.4e9, elements_per_board=8),
    modules=tuple(f"DEMO{element:02d}" for element in range(64)),
    virtual={"seed": 1},
)
_AZIMUTH_DEG, _ELEVATION_DEG, _TAPER = 20.0, -10.0, "taylor:30:4"
_DRIFTS = (
    (4, "rx", -2.5, -23.0),
    (28, "rx", -1.2, 21.0),
    (63, "rx", 0.8, 170.0),
    (15, "tx", -1.0, -8.0),
)
_OUTPUTS = ("array.toml", "tables", "run", "errors.csv", "baseline.json", "report.html")


def _prepare(folder: Path) -> None:
    """Write the array's file, unless the folder holds someone's own work under the same names."""
    file = folder / "array.toml"
    taken = [name for name in _OUTPUTS if (folder / name).exists()]
    if taken and not (file.exists() and load_array(file).modules == _ARRAY.modules):
        raise InputError(
            f"{folder / taken[0]}: is not the demo's own; choose another folder with -o"
        )
    check_writable(folder / "report.html")
    write_array(file, _ARRAY)


def _campaign(virtual: VirtualArray, run: Path, progress: Progress, **what: Any) -> None:
    plan = {
        "array": _ARRAY,
        "paths": ["rx", "tx"],
        "instruments": {"vna": "virtual", "positioner": "virtual"},
        "virtual": {"direct": True},
    }
    measure.measure(plan | what, output=run, instruments={"array": virtual}, progress=progress)


def _nominal_beam(virtual: VirtualArray, port: str, ideal: Complexes) -> Complexes:
    """Set the codes that the part's data sheet would suggest, and return what the array does."""
    gain_code = np.rint(-to_db(ideal / abs(ideal).max()) / 0.5).astype(int).clip(0, CODES - 1)
    phase_code = np.rint(to_deg(ideal) / 360 * CODES).astype(int) % CODES
    with connect(port) as controller:
        controller.set_codes(
            range(len(ideal)), gain_code, phase_code, path="rx", frequency_hz=_ARRAY.frequency_hz
        )
    return virtual.excitations("rx")


def demo(output: FilePath = "trcal-demo", *, progress: Progress = no_progress) -> DemoResult:
    """Measure, build, flash, verify, calibrate, steer and check a virtual array.

    `output` gets ``array.toml``, ``tables/`` and ``report.html``, among others.
    """
    folder = Path(output)
    _prepare(folder)
    virtual = VirtualArray(folder / "array.toml")
    toward = direction_cosines(_AZIMUTH_DEG, _ELEVATION_DEG)
    ideal = taper_weights(_ARRAY, _TAPER) / phase_factors(_ARRAY, *toward, _ARRAY.frequency_hz)

    codes = {"first": 0, "last": CODES - 1}
    states = {"kind": "bits", "at": "connector", "gain_codes": codes, "phase_codes": codes}
    _campaign(virtual, folder / "run", progress, states=states)
    built = tables.build(folder / "run", fill="bits", output=folder / "tables", progress=progress)
    with TemporaryDirectory() as scratch:
        probing = {"tables": str(folder / "tables"), "calibrate": {"probe": {}}}
        _campaign(virtual, Path(scratch), lambda _, *steps: progress("Probing", *steps), **probing)
        errors = calibrate.probe(scratch, array=_ARRAY, output=folder / "errors.csv").errors

    with virtual.serve() as port:
        weights = {"Before": _nominal_beam(virtual, port, ideal)}
        device.flash(folder / "tables", port=port, progress=progress)
        verified = device.verify(folder / "tables", port=port, progress=progress)
        beams.steer(
            _ARRAY,
            azimuth_deg=_AZIMUTH_DEG,
            elevation_deg=_ELEVATION_DEG,
            taper=_TAPER,
            correction=errors,
            path="rx",
            port=port,
            progress=progress,
        )
        weights |= {"After": virtual.excitations("rx"), "Ideal": ideal}
        link: dict[str, Any] = {"port": port, "tables": built.tables, "progress": progress}
        (folder / "baseline.json").unlink(missing_ok=True)
        baseline = insitu.baseline(_ARRAY, output=folder / "baseline.json", scan="quick", **link)
        for drift in _DRIFTS:
            virtual.inject_drift(*drift)
        check = insitu.check(baseline, history=False, **link)

    def found(element: int, path: str) -> tuple[float, float]:
        at = check.paths.index(path), element
        return float(check.gain_db[at]), float(check.phase_deg[at])

    sidelobes_db = {
        name.lower(): beam_metrics(
            _ARRAY, each, _ARRAY.frequency_hz, toward=toward
        ).peak_sidelobe_db
        for name, each in weights.items()
    }
    drifts = tuple(Drift(*drift, *found(*drift[:2])) for drift in _DRIFTS)
    result = DemoResult(folder, sidelobes_db, built, verified, check, drifts)
    progress("Writing the report", 0, 1)
    write_demo_report(result, _ARRAY, weights, toward)
    progress("Writing the report", 1, 1)
    return result
