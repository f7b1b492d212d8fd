"""Planar scans: ``x_mm,y_mm,z_mm,ex_re,ex_im,ey_re,ey_im``, with the points in any order."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Floats
from trcal._base.units import format_frequency
from trcal._files.grids import chosen_rows, on_grid
from trcal._files.tabular import Table, read_table
from trcal._maths.beams.nearfield import Scan
from trcal._maths.geometry import wavenumber_per_mm

_PARTS = ("ex_", "ey_")
_SAME_FREQUENCY = 1e-4


def read_scan(
    source: FilePath,
    *,
    frequency_hz: float | None = None,
    default_hz: float | None = None,
    path: str | None = None,
    distance_mm: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> tuple[Scan, list[str]]:
    """Return a scan, and warnings about it.

    Without `frequency_hz`, `default_hz` serves unless the file states only other frequencies.
    `distance_mm` takes the place of the mean of ``z_mm``.
    """
    optional = ["z_mm", "ex_value", "ey_value", "frequency_hz", "path"]
    table = read_table(source, required=["x_mm", "y_mm"], optional=optional, columns=columns)
    if frequency_hz is None and default_hz and "frequency_hz" in table:
        held = np.isclose(table.floats("frequency_hz"), default_hz, rtol=_SAME_FREQUENCY)
        frequency_hz = default_hz if held.any() else None
    rows, stated_hz = chosen_rows(table, frequency_hz, path)
    if (
        stated_hz
        and frequency_hz
        and not math.isclose(stated_hz, frequency_hz, rel_tol=_SAME_FREQUENCY)
    ):
        raise InputError(
            f"{table.source}: has no scan at {format_frequency(frequency_hz)}; "
            f"the nearest is at {format_frequency(stated_hz)}"
        )
    frequency_hz = stated_hz or frequency_hz or default_hz
    if frequency_hz is None:
        raise InputError(f"{table.source}: does not state its frequency: give --frequency")
    if "z_mm" not in table and distance_mm is None:
        raise InputError(f"{table.source}: has no column z_mm: add it, or give --distance")
    k = wavenumber_per_mm(frequency_hz)
    wavelength_mm = 2 * math.pi / k
    given = {name: table.floats(name)[rows] for name in ("x_mm", "y_mm")}
    lines = {name: _snapped(values, wavelength_mm) for name, values in given.items()}
    (x_mm, y_mm), order = on_grid(lines, lambda row: table.place(rows[row]), table.source)
    if min(order.shape) < 3:
        raise InputError(f"{table.source}: a planar scan needs 3 or more points along x and y")
    z_mm = table.floats("z_mm")[rows] if "z_mm" in table else np.zeros(len(rows))
    if np.ptp(z_mm) > wavelength_mm / 2:
        raise InputError(f"{table.source}: is not a plane: z_mm varies by {np.ptp(z_mm):.3g} mm")
    if distance_mm is None and z_mm.mean() < 0:
        raise InputError(f"{table.source}: z_mm is negative, but antennas face +z: give --distance")
    present, warnings = _components(table)
    field = np.zeros((2, len(rows)), dtype=complex)
    for number in present:
        # Most waves travel nearly along z, so a small error in z is an error of phase.
        field[number] = table.values(_PARTS[number])[rows] * np.exp(1j * k * (z_mm - z_mm.mean()))
    if not field.any():
        raise InputError(f"{table.source}: the field is zero everywhere")
    astray_mm = max(np.abs(given[name] - lines[name]).max() for name in given)
    if astray_mm > wavelength_mm / 50:
        warnings.append(f"points lie up to {astray_mm:.2g} mm off the grid, and are taken as on it")
    plane_mm = float(z_mm.mean()) if distance_mm is None else distance_mm
    return Scan(x_mm, y_mm, plane_mm, field[:, order.T], frequency_hz), warnings


def _components(table: Table) -> tuple[list[int], list[str]]:
    """Return which of E_x and E_y the table has. Half of one is a mistake, not an absence."""
    halves = ("re", "im", "gain_db", "phase_deg")
    present = [n for n, part in enumerate(_PARTS) if any(part + half in table for half in halves)]
    for number in present or [0]:
        table.require(f"{_PARTS[number]}value")
    if len(present) == 2:
        return present, []
    absent = _PARTS[1 - present[0]].rstrip("_")
    return present, [f"the scan has no {absent}, so the cross-polar field is not a measured one"]


def _snapped(values: Floats, wavelength_mm: float) -> Floats:
    """Move each coordinate to the mean of its line, since a scanner logs where it really was."""
    order = np.argsort(values)
    gaps = np.diff(values[order])
    line = np.empty(len(values), dtype=int)
    line[order] = np.append(0, np.cumsum(gaps > min(gaps.max(initial=0) / 3, wavelength_mm / 20)))
    means = np.bincount(line, values) / np.bincount(line)
    even = np.linspace(means[0], means[-1], len(means))  # Even steps transform much faster.
    return (even if np.abs(means - even).max() < wavelength_mm * 1e-4 else means)[line]
