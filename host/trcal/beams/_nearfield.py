"""Turns a planar near-field scan into a far field and a picture of the aperture."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Floats
from trcal._files.array import load_array
from trcal._files.nearfield import read_scan
from trcal._files.picks import SharedColumns
from trcal._files.runs import is_run, resolve_run
from trcal._files.weights import read_weights
from trcal._maths.beams import nearfield as planar
from trcal._maths.beams.aperture import BackProjection, Diagnosis
from trcal._maths.beams.lobes import highest_peak
from trcal._maths.beams.probes import parse_probe
from trcal._maths.geometry import Array
from trcal._maths.polar import to_db
from trcal._plots.beams import plane_map
from trcal._plots.figure import aperture_map, mark_elements, new_figure
from trcal._plots.report import Section
from trcal.beams._far_field import FarFieldResult, View, aim, check_frequency
from trcal.beams._warnings import name_some

_EDGE_DB = -20.0
_LEAST_ANGLE_DEG = 10.0
_WIDEST_BACK_PROJECTION_DEG = 75.0


@dataclass(frozen=True, eq=False)
class NearFieldResult(FarFieldResult):
    """A measured beam. Its metrics are taken within `valid_angle_deg` of broadside.

    `edge_db` is the strongest field on the scan's border. `element_gain_db` is each element's
    amplitude relative to what it should be, or NaN. It and `dead_elements` need an array.
    """

    probe: str | None
    valid_angle_deg: float
    step_wavelengths: float
    edge_db: float
    element_gain_db: Floats | None
    dead_elements: tuple[int, ...] | None

    @property
    def ok(self) -> bool:
        """False if an element is dead."""
        return not self.dead_elements

    def _headline(self) -> str:
        if not self.dead_elements:
            return super()._headline()
        return f"Dead: {name_some('element', np.array(self.dead_elements))}\n{super()._headline()}"

    def _rows(self) -> dict[str, str]:
        rows = super()._rows() | {
            "Valid angle": f"{self.valid_angle_deg:.1f}° from broadside",
            "Scan step": f"{self.step_wavelengths:.2f} wavelengths",
            "Field at the scan's edge": f"{self.edge_db:z.1f} dB",
            "Probe correction": self.probe or "none",
        }
        if self.dead_elements is not None:
            rows["Dead elements"] = ", ".join(map(str, self.dead_elements)) or "none"
        return rows

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return super().to_dict() | {
            "probe": self.probe,
            "valid_angle_deg": self.valid_angle_deg,
            "step_wavelengths": self.step_wavelengths,
            "edge_db": self.edge_db,
            "element_gain_db": self.element_gain_db,
            "dead_elements": self.dead_elements,
        }


def nearfield(
    scan: FilePath,
    *,
    frequency_hz: float | None = None,
    probe: str | None = None,
    array: Array | FilePath | None = None,
    weights: ArrayLike | FilePath | None = None,
    aperture_mm: float | None = None,
    distance_mm: float | None = None,
    azimuth_deg: float | None = None,
    elevation_deg: float | None = None,
    shape: str | None = None,
    path: str | None = None,
    columns: Mapping[str, str] | None = None,
    polarisation: str | None = None,
    ludwig: int = 3,
    grid: str | None = None,
    step_deg: float | None = None,
    output: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
) -> NearFieldResult:
    """Transform a scan, given as a file or as the folder of a run.

    There is no probe correction unless `probe` names a waveguide. `array` or `aperture_mm` gives
    the antenna's size, for the valid angle. With an array, dead elements are named, by comparison
    with `weights` if those are given. A direction says where the beam should point.
    """
    check_frequency(frequency_hz)
    for name, length in (("aperture", aperture_mm), ("distance", distance_mm)):
        if length is not None and not 0 <= length < math.inf:
            raise InputError(f"the {name} must be a finite length, and not negative")
    toward = aim(azimuth_deg, elevation_deg)
    view = View(toward, shape, polarisation, ludwig, grid, step_deg, output, plot, report)
    if array is None and is_run(scan) and (Path(scan) / "array.toml").is_file():
        array = Path(scan) / "array.toml"
    array = None if array is None else load_array(array)
    if array is None and weights is not None:
        raise InputError("--weights needs --array")
    picks, expected = SharedColumns(columns), None
    if array is not None and weights is not None:
        expected = read_weights(weights, array.elements, picks)
    plane, warnings = read_scan(
        resolve_run(scan, "nearfield"),
        frequency_hz=frequency_hz,
        default_hz=array.frequency_hz if array else None,
        path=path,
        distance_mm=distance_mm,
        columns=picks,
    )
    picks.refuse_rest()
    guide = None if probe is None else parse_probe(probe, plane.frequency_hz)
    valid_deg = _valid_angle_deg(plane, array, aperture_mm, guide.broad_mm if guide else 0)
    warnings += _scan_warnings(plane, valid_deg, array is not None or aperture_mm is not None)
    limit_deg = min(max(valid_deg, _LEAST_ANGLE_DEG), planar.unique_angle_deg(plane))
    spectrum = planar.Spectrum(plane, guide)
    radiation = spectrum.radiation(limit_deg)
    highest = highest_peak(spectrum.radiation(planar.unique_angle_deg(plane)).total)
    outside = np.hypot(*highest[:2]) > radiation.total.rim + 1e-9
    if outside:
        warnings.append("the beam lies outside the valid angle, so the metrics are not its own")

    back = BackProjection(spectrum, min(limit_deg, _WIDEST_BACK_PROJECTION_DEG))
    found = None if array is None else back.diagnose(array, expected)
    judged = found is not None and found.clear and plane.z_mm > 0 and not outside
    if found and not judged:
        hint = "check z_mm and the scan's centre" + ", and give --weights" * (weights is None)
        warnings.append(f"the aperture is too uneven or blurred to tell dead elements: {hint}")
    elif found and len(found.weak):
        warnings.append(f"weak, and perhaps dead: {name_some('element', found.weak)}")
    result = NearFieldResult(
        **vars(view.measure(radiation, plane.frequency_hz, warnings)),
        probe=probe,
        valid_angle_deg=valid_deg,
        step_wavelengths=plane.step_mm / plane.wavelength_mm,
        edge_db=plane.edge_db,
        element_gain_db=to_db(found.relative) if found and judged else None,
        dead_elements=tuple(found.dead.tolist()) if found and judged else None,
    )
    shown = found if judged else None
    sections = [] if report is None else [_aperture_section(plane, back, array, shown)]
    text = (
        f"Maps, cuts and figures stop {limit_deg:.1f}° from broadside, where the scan's reach ends."
    )
    before, after = ([], sections) if result.ok else (sections, [])
    view.write(result, radiation, f"Near-field scan {Path(scan).name}", text, before, after)
    return result


def _valid_angle_deg(
    scan: planar.Scan, array: Array | None, aperture_mm: float | None, probe_mm: float
) -> float:
    """Take the worse axis. An array sits at x = y = 0, and any other antenna at the middle."""
    span_mm, size_mm = scan.size_mm, np.zeros(2)
    if array is not None:
        span_mm = np.array([2 * min(-axis[0], axis[-1]) for axis in (scan.x_mm, scan.y_mm)])
        if span_mm.min() <= 0:
            raise InputError(
                "the scan misses the array: x_mm and y_mm count from the array's centre"
            )
        cell = array.lattice
        size_mm = np.ptp(array.positions_mm, axis=0)
        size_mm += (cell.dx_mm, cell.dy_mm) if cell else scan.wavelength_mm / 2
    if aperture_mm is not None:
        size_mm = np.full(2, aperture_mm)
    pairs = zip(span_mm, size_mm, strict=True)
    return min(planar.valid_angle_deg(span, size, probe_mm, scan.z_mm) for span, size in pairs)


def _scan_warnings(scan: planar.Scan, valid_deg: float, sized: bool) -> Iterator[str]:
    if scan.step_mm > 0.505 * scan.wavelength_mm:
        yield (
            f"the scan is under-sampled: its step of {scan.step_mm:.3g} mm is more than half a "
            f"wavelength ({scan.wavelength_mm / 2:.3g} mm), so the far field may be aliased beyond "
            f"{planar.alias_free_angle_deg(scan):.0f}°"
        )
    if scan.z_mm == 0:
        yield "z_mm is 0, so the valid angle and the aperture are unknown: give --distance"
    elif valid_deg < _LEAST_ANGLE_DEG:
        yield f"the scan is too small for the antenna: it is valid only to {valid_deg:.1f}°"
    elif not sized:
        yield "the valid angle is that of a point: give the antenna's --array or --aperture"
    if scan.edge_db > _EDGE_DB:
        yield f"the field at the scan's edge is {scan.edge_db:z.0f} dB, which adds ripple"


def _aperture_section(
    scan: planar.Scan, back: BackProjection, array: Array | None, found: Diagnosis | None
) -> Section:
    figure, axes = new_figure(1, 3 if found else 2, size_in=(11, 3.6 if found else 4.2))
    measured = np.linalg.norm(scan.field, axis=0)
    plane_map(axes[0], scan.x_mm, scan.y_mm, measured, f"Scan at {scan.z_mm:.4g} mm")
    ends = np.array([scan.x_mm[[0, -1]], scan.y_mm[[0, -1]]]).T
    if array is not None:
        ends = np.outer([-1, 1], np.abs(array.positions_mm).max(axis=0) + 1.5 * scan.wavelength_mm)
    x_mm, y_mm = np.linspace(ends[0], ends[1], 241).T
    plane_map(axes[1], x_mm, y_mm, back.amplitude(x_mm, y_mm), "Back-projected")
    text = "The aperture is seen with the waves inside the valid angle, which blur it."
    if array is None or found is None:
        return Section("Aperture", text, [figure])
    gain_db = to_db(found.relative)
    mark_elements(axes[1], array, {"dead": found.dead})
    title = "Elements, less the taper"
    aperture_map(axes[2], array, gain_db, title=title, label="dB", centred=True, limits=(-10, 10))
    status = np.where(np.isnan(gain_db), "too faint to judge", "ok")
    status[found.dead], status[found.weak] = "dead", "weak"
    table = {"Element": range(array.elements), "Gain (dB)": gain_db, "Status": status}
    return Section("Aperture", text, [figure], [table])
