"""Pictures of a calibration. A `table` has the columns of the result's file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from trcal._base.types import Bools, Complexes
from trcal._base.units import format_frequency
from trcal._maths.calibrate.estimate import AMBIGUOUS
from trcal._maths.geometry import Array
from trcal._maths.polar import to_db
from trcal._plots.figure import BLUE, RED, aperture_map, colour_bar, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUANTITIES = (
    ("gain_db", "gain_uncertainty_db", "Gain (dB)"),
    ("phase_deg", "phase_uncertainty_deg", "Phase (°)"),
)
_MOST_TRACES = 64


def errors_figure(
    title: str, table: Mapping[str, Any], shown: Mapping[str, Bools], array: Array | None
) -> Figure:
    """Draw the `shown` rows of each path: across the aperture, or else by element number."""
    planar = array is not None and np.ptp(array.positions_mm, axis=0).min() > 1e-6
    size_in = (10.4, 0.5 + 4.0 * len(shown))
    figure, grid = new_figure(len(shown), 2, title=title, squeeze=False, size_in=size_in)
    for pair, (path, rows) in zip(grid, shown.items(), strict=True):
        own = {name: column[rows] for name, column in table.items()}
        element, frequency_hz = own["element"], own["frequency_hz"][0]
        heading = path or "any path"
        heading += f" at {format_frequency(frequency_hz)}" if np.isfinite(frequency_hz) else ""
        blank = np.isnan(own["gain_db"])
        status = own.get("status", np.full(len(blank), "not compared"))
        heading += ", signs unsettled" * bool((status == AMBIGUOUS).any())
        marks = {
            str(state): element[blank & (status == state)] for state in np.unique(status[blank])
        }
        for axes, (name, uncertainty, label) in zip(pair, _QUANTITIES, strict=True):
            if array is not None and planar:
                values = np.full(array.elements, np.nan)
                values[element] = own[name]
                aperture_map(
                    axes, array, values, label=label, title=heading, centred=True, marks=marks
                )
                continue
            bars = 2 * np.nan_to_num(own.get(uncertainty, np.zeros(len(blank))))
            named = "measured, ±2σ" if bars.any() else "measured"
            axes.errorbar(element, own[name], bars, fmt="o", ms=3.5, lw=1, color=BLUE, label=named)
            for marker, (state, which) in zip("x+1234", marks.items(), strict=False):
                axes.plot(which, 0 * which, marker, color=RED, label=state)
            axes.set(xlabel="Element", ylabel=label, title=heading)
            axes.locator_params("x", integer=True)
            axes.legend(fontsize=9)
    return figure


def delay_figure(table: Mapping[str, Any]) -> Figure:
    """Draw each path's phases across frequency, and the delays fitted to them."""
    paths = list(dict.fromkeys(table["path"].tolist()))
    figure, grid = new_figure(len(paths), 2, squeeze=False)
    for (phases, delays), path in zip(grid, paths, strict=True):
        own = {name: column[table["path"] == path] for name, column in table.items()}
        elements, first = np.unique(own["element"], return_index=True)
        for element in elements[:: -(-len(elements) // _MOST_TRACES)]:
            rows = (own["element"] == element) & np.isfinite(own["phase_deg"])
            phase_deg = np.unwrap(own["phase_deg"][rows], period=360)
            phases.plot(own["frequency_hz"][rows] / 1e9, phase_deg, lw=0.8)
        phases.set(xlabel="Frequency (GHz)", ylabel="Phase, unwrapped (°)", title=path)
        delays.plot(elements, own["delay_s"][first] * 1e12, "o", ms=3.5)
        delays.set(xlabel="Element", ylabel="Delay (ps)", title=path)
        delays.locator_params("x", integer=True)
    return figure


def compensation_figure(matrix: Complexes) -> Figure:
    """Draw the size of each entry of a compensation matrix."""
    figure, axes = new_figure(size_in=(6.4, 5.2))
    drawn = axes.imshow(to_db(matrix), vmin=-50, vmax=0, cmap="viridis", interpolation="nearest")
    axes.set(xlabel="Source", ylabel="Element", title="Compensation matrix")
    axes.grid(False)
    colour_bar(axes, drawn, "dB")
    return figure
