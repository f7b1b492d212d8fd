"""Pictures of beams: u-v maps, cuts, and the field of a scan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.types import Floats
from trcal._maths.beams.field import Field, array_field
from trcal._maths.beams.metrics import BeamMetrics, field_metrics
from trcal._maths.geometry import Array, direction_cosines
from trcal._maths.polar import to_db
from trcal._plots.figure import BLUE, COLOURS, GREY, INK, ORANGE, colour_bar, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOUR_MAP = "magma"
_BY_NAME = {
    "before": ORANGE, "after": BLUE, "ideal": INK,
    "cross-polar": ORANGE, "co-polar": BLUE, "total": INK,
}  # fmt: skip


@dataclass(frozen=True)
class Trace:
    """A field to draw, relative to `peak_db`. `metrics` adds its highest sidelobe."""

    field: Field
    peak_db: float
    metrics: BeamMetrics | None = None


def beam_figure(
    array: Array,
    beams: Mapping[str, ArrayLike],
    frequency_hz: float,
    *,
    toward: ArrayLike | None = None,
    shape: str | None = "sum",
    title: str = "",
) -> Figure:
    """Compare named sets of weights: a u-v map of each, over two cuts through them all.

    Each is relative to its own peak. The cuts pass through the last beam. `toward` and `shape`
    are those of `beam_metrics`. The names Before, After and Ideal keep their own colours.
    """
    traces = {}
    for name, weights in beams.items():
        field = array_field(array, weights, frequency_hz)
        metrics = field_metrics(field, toward=toward, shape=shape)
        traces[name] = Trace(field, metrics.peak_db, metrics)
    return traces_figure(traces, metrics, title)


def traces_figure(traces: Mapping[str, Trace], through: BeamMetrics, title: str = "") -> Figure:
    """Draw a map of each trace, and cuts through the beam that `through` describes."""
    lowest = min((t.metrics.peak_sidelobe_db for t in traces.values() if t.metrics), default=-20)
    floor_db = float(np.clip(10 * np.floor(np.nan_to_num(lowest, neginf=0) / 10 - 1.5), -100, -40))
    count = len(traces)
    if count == 1:
        figure, axes = new_figure(1, 3, size_in=(11, 3.9), title=title)
        maps, cuts = axes[:1], axes[1:]
    else:
        figure, axes = new_figure(2, 2 * count, size_in=(10, 7.4), title=title)
        grid = axes[0, 0].get_gridspec()
        maps, cuts = axes[0, :count], axes[1, :2]
        for spare in (*axes[0, count:], *axes[1, 2:]):
            spare.remove()
        for number, each in enumerate(maps):
            each.set_subplotspec(grid[0, 2 * number : 2 * number + 2])
        for number, each in enumerate(cuts):
            each.set_subplotspec(grid[1, number * count : (number + 1) * count])
    for each, (name, trace) in zip(maps, traces.items(), strict=True):
        drawn = _uv_map(each, name, trace, floor_db)
    maps[0].set_ylabel("v")
    colour_bar(list(maps), drawn, "dB")
    lines = _cuts(cuts, traces, through, floor_db)
    if count > 1:
        figure.legend(lines, list(traces), loc="outside lower center", ncols=count, frameon=False)
    return figure


def _levels_db(trace: Trace, u: Floats, v: Floats) -> Floats:
    levels = to_db(np.sqrt(trace.field.at(u, v))) - trace.peak_db
    return np.where(np.hypot(u, v) <= trace.field.rim + 1e-9, levels, np.nan)


def _uv_map(axes: Axes, name: str, trace: Trace, floor_db: float) -> Any:
    from matplotlib.patches import Circle

    axis = np.linspace(-1, 1, int(np.clip(6 * trace.field.size.max(), 181, 801)) | 1)
    levels = to_db(np.sqrt(trace.field.at(axis, axis[:, None]))) - trace.peak_db
    edge = 1 + 1 / (len(axis) - 1)
    drawn = axes.imshow(
        levels, _COLOUR_MAP, vmin=floor_db, vmax=0, origin="lower", interpolation="bilinear",
        extent=(-edge, edge, -edge, edge),
    )  # fmt: skip
    drawn.set_clip_path(Circle((0, 0), trace.field.rim, transform=axes.transData))
    axes.add_patch(Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.8))
    if trace.metrics and math.isfinite(level_db := trace.metrics.peak_sidelobe_db):
        angles = trace.metrics.sidelobe_azimuth_deg, trace.metrics.sidelobe_elevation_deg
        axes.plot(*direction_cosines(*angles), "o", ms=11, mfc="none", mec="#4fe3ff", clip_on=False)
        name = f"{name}\npeak sidelobe {level_db:.1f} dB"
    ticks = [-1, -0.5, 0, 0.5, 1]
    axes.set(title=name, xlabel="u", xticks=ticks, yticks=ticks)
    axes.set(xlim=(-1.02, 1.02), ylim=(-1.02, 1.02))
    axes.grid(False)
    return drawn


def _cuts(cuts: Any, traces: Mapping[str, Trace], through: BeamMetrics, floor_db: float) -> Any:
    size = max(trace.field.size.max() for trace in traces.values())
    sweep = np.linspace(-90, 90, int(np.clip(40 * size, 721, 8001)))
    azimuth_deg, elevation_deg = through.azimuth_deg, through.elevation_deg
    planes = (
        ("Azimuth", f"At elevation {elevation_deg:z.1f}°", direction_cosines(sweep, elevation_deg)),
        ("Elevation", f"At azimuth {azimuth_deg:z.1f}°", direction_cosines(azimuth_deg, sweep)),
    )
    for axes, (label, title, (u, v)) in zip(cuts, planes, strict=True):
        lines = []
        for number, (name, trace) in enumerate(traces.items()):
            colour = _BY_NAME.get(name.lower().split(" ")[0], COLOURS[number % len(COLOURS)])
            style = {"color": colour} | (
                {"ls": "--", "lw": 0.9, "zorder": 3} if colour == INK else {}
            )
            lines += axes.plot(sweep, _levels_db(trace, u, v), **style)
        axes.set(title=title, xlabel=f"{label} (°)", xticks=range(-90, 91, 30))
        axes.set(xlim=(-90, 90), ylim=(floor_db, 2))
    cuts[0].set_ylabel("Relative to the peak (dB)")
    return lines


def plane_map(axes: Axes, x_mm: Floats, y_mm: Floats, amplitude: Floats, title: str) -> None:
    """Draw amplitudes [y, x] on a plane, relative to the highest."""
    levels = to_db(amplitude / amplitude.max())
    drawn = axes.pcolormesh(x_mm, y_mm, levels, cmap=_COLOUR_MAP, vmin=-35, vmax=0, rasterized=True)
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)", title=title)
    axes.grid(False)
    colour_bar(axes, drawn, "dB")
