"""Figures in the house style. They never touch pyplot or matplotlib's global settings."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import FilePath
from trcal._files.writing import write_bytes
from trcal._maths.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED, GREY, INK = (
    "#0b6cb0", "#e07b00", "#1a8a5a", "#c8312b", "#8a94a0", "#1d2733",
)  # fmt: skip
COLOURS = (BLUE, ORANGE, GREEN, RED, "#8660b8", "#3fb0d6", "#a07a3c", GREY)

_FORMATS = ("png", "svg", "pdf")
_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.facecolor": "white",
    "grid.color": "#e4e8ec",
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "xtick.labelsize": 9,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
    "ytick.labelsize": 9,
}


def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    size_in: tuple[float, float] | None = None,
    title: str = "",
    **subplots: Any,
) -> tuple[Figure, Any]:
    """Return a figure and its axes, as ``pyplot.subplots`` does. `title` heads the figure."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    size_in = size_in or (min(2.4 + 4.0 * columns, 11.0), 0.4 + 3.3 * rows)
    with rc_context(_STYLE):
        figure = Figure(figsize=size_in, layout="constrained")
        axes = figure.subplots(rows, columns, **subplots)
    for each in figure.axes:
        each.set_prop_cycle(color=COLOURS)
        each.tick_params(color=GREY, labelcolor=INK, labelsize=9, grid_color=_STYLE["grid.color"])
    if title:
        figure.suptitle(title, color=INK, fontweight="bold")
    return figure, axes


def figure_bytes(figure: Figure, kind: str = "png", dpi: int = 144) -> bytes:
    """Draw a figure. Every label is drawn as typed: none is taken for mathtext."""
    from matplotlib.text import Text

    with warnings.catch_warnings():
        # A sign that the font lacks is drawn as a box, and a very long name only crowds the plot.
        warnings.filterwarnings("ignore", "Glyph |Matplotlib currently|constrained_layout not")
        powers_of_ten = {
            label
            for axes in figure.axes
            for axis in (axes.xaxis, axes.yaxis)
            if "log" in axis.get_scale()
            for tick in (*axis.get_major_ticks(), *axis.get_minor_ticks())
            for label in (tick.label1, tick.label2)
        }
        for text in figure.findobj(Text):
            text.set(parse_math=text in powers_of_ten, usetex=False)
        for axes in figure.axes:
            axes.title.set(fontsize=10.5, color=INK)
        stream = io.BytesIO()
        figure.savefig(stream, format=kind, dpi=dpi)
    return stream.getvalue()


def check_plot_name(path: FilePath) -> str:
    """Return the format that a plot's name asks for, or refuse it before any work is done."""
    kind = Path(path).suffix.lower().removeprefix(".") or "png"
    if kind not in _FORMATS:
        raise InputError(f"{path}: a plot is saved as .png, .svg or .pdf")
    return kind


def save_figure(figure: Figure, path: FilePath) -> None:
    """Write a figure as PNG, SVG or PDF, as the file's extension says."""
    write_bytes(path, figure_bytes(figure, check_plot_name(path)))


def colour_bar(axes: Any, drawn: Any, label: str) -> None:
    """Put the scale of `drawn` beside one axes, or beside several."""
    bar = np.ravel(axes)[0].figure.colorbar(drawn, ax=axes, label=label, shrink=0.85, aspect=24)
    bar.outline.set_visible(False)
    bar.ax.tick_params(color=GREY, labelcolor=INK, labelsize=9)


def aperture_map(
    axes: Axes,
    array: Array,
    values: ArrayLike,
    *,
    label: str = "",
    title: str = "",
    centred: bool = False,
    limits: tuple[float, float] | None = None,
    colours: str | None = None,
    marks: Mapping[str, ArrayLike] | None = None,
) -> None:
    """Draw one value for each element, seen from the front. NaN is grey.

    `label` names the colour scale. `centred` suits errors: zero is white, and the scale is
    symmetric. `colours` names a matplotlib colour map. `marks` maps a legend entry to the numbers
    of the elements to flag with it.
    """
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection

    shown = np.ma.masked_invalid(np.asarray(values, dtype=float))
    if limits is None and centred:
        reach = float(np.abs(shown.filled(0)).max()) or 1.0
        limits = (-reach, reach)
    scale = colormaps[colours or ("RdBu_r" if centred else "viridis")].with_extremes(bad="#c9ced4")
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * _tile_mm(array) / 2
    tiles = PolyCollection(
        list(array.positions_mm[:, None] + corners),
        array=shown,
        cmap=scale,
        clim=limits,
        edgecolors="#dfe3e8",
        linewidths=0.5 if array.elements <= 1024 else 0,
        antialiaseds=array.elements <= 1024,
    )
    axes.add_collection(tiles)
    axes.margins(0.02)
    axes.autoscale_view()
    axes.grid(False)
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)", title=title)
    colour_bar(axes, tiles, label)
    mark_elements(axes, array, marks or {})


def mark_elements(axes: Axes, array: Array, marks: Mapping[str, ArrayLike]) -> None:
    """Flag elements on axes in millimetres, with a legend under them."""
    size = float(np.clip(4000 / array.elements, 10, 60))
    handles, names = [], []
    for number, (name, elements) in enumerate(marks.items()):
        x, y = array.positions_mm[np.asarray(elements, dtype=int)].reshape(-1, 2).T
        if len(x):
            marker = "Xos^Dv"[number % 6]
            handles.append(axes.scatter(x, y, size, INK, marker=marker, edgecolors="white", lw=0.8))
            names.append(name)
    if handles:
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17)}
        axes.legend(handles, names, ncols=3, frameon=False, fontsize=9, columnspacing=1, **place)


def _tile_mm(array: Array) -> Any:
    if array.lattice:
        return np.array([array.lattice.dx_mm, array.lattice.dy_mm])
    if array.elements == 1:
        return np.ones(2)
    from scipy.spatial import KDTree

    nearest = KDTree(array.positions_mm).query(array.positions_mm, 2, p=np.inf)[0][:, 1]
    return np.full(2, np.median(nearest) or 1.0)
