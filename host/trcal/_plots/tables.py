"""Pictures of a part's states and of a table's errors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._maths.polar import from_polar, wrap_deg
from trcal._plots.figure import BLUE, GREY, ORANGE, colour_bar, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DOTS = 20_000


@dataclass(frozen=True)
class TableView:
    """One path at one operating point. Levels are dB + j°, relative to the reference.

    Each sweep is a control's codes and their levels, with the other control held. `error_deg` and
    `saturated` are [attenuation, phase].
    """

    title: str
    states: Complexes
    gain_sweep: tuple[Ints, Complexes]
    phase_sweep: tuple[Ints, Complexes]
    attenuation_db: Floats
    phase_deg: Floats
    error_deg: Floats
    saturated: Bools


def _constellation(axes: Any, states: Complexes) -> None:
    shown = states[:: len(states) // _MOST_DOTS + 1]
    spots, circle = from_polar(shown.real, shown.imag), from_polar(0, np.arange(361))
    axes.scatter(spots.real, spots.imag, np.clip(6000 / len(shown), 1.2, 16), BLUE, lw=0)
    axes.plot(circle.real, circle.imag, color=ORANGE, lw=1)
    axes.set(aspect="equal", title="States, and the circle of 0 dB", xlabel="real part")
    axes.set(ylabel="imaginary part")


def _error_map(axes: Any, view: TableView) -> None:
    from matplotlib import colormaps

    errors = np.ma.masked_where(view.saturated, view.error_deg)
    title = "Error of the table" + " (grey is saturated)" * bool(view.saturated.any())
    if 1 in errors.shape:
        by_phase = errors.shape[0] == 1
        along = view.phase_deg if by_phase else view.attenuation_db
        axes.plot(along, view.error_deg.ravel(), color=GREY, lw=1)
        axes.plot(along, errors.ravel(), color=BLUE, lw=1.2)
        asked = "phase asked for (°)" if by_phase else "attenuation asked for (dB)"
        axes.set(title=title, xlabel=asked, ylabel="complex error (°)", ylim=(0, None))
        return
    scale = colormaps["viridis"].with_extremes(bad="#c9ced4")
    extent = (0, 360, view.attenuation_db[-1], 0)
    drawn = axes.imshow(
        errors, scale, vmin=0, extent=extent, aspect="auto", interpolation="nearest"
    )
    axes.set(title=title, xlabel="phase asked for (°)", ylabel="attenuation asked for (dB)")
    axes.grid(False)
    colour_bar(axes, drawn, "complex error (°)")


def _control(steps: Any, cross: Any, name: str, sweep: tuple[Ints, Complexes]) -> None:
    codes, levels = sweep
    if len(codes) < 2:
        for axes in (steps, cross):
            axes.axis("off")
            axes.text(0.5, 0.5, f"no sweep of {name} codes", color=GREY, ha="center")
        return
    style = {"marker": "." if len(codes) <= 130 else "", "lw": 1}
    turns = wrap_deg(np.diff(levels.imag))
    if name == "gain":
        step, effect = np.diff(levels.real), np.r_[0, np.cumsum(turns)]
        step_label, effect_label = "step (dB)", "change of phase (°)"
    else:
        step, effect = turns, levels.real - levels.real[0]
        step_label, effect_label = "step (°)", "change of gain (dB)"
    steps.plot(codes[1:], step, color=BLUE, **style)
    steps.axhline(0, color=GREY, lw=0.8)
    steps.set(title=f"Steps of {name}", xlabel=f"{name} code", ylabel=step_label)
    cross.plot(codes, effect, color=ORANGE, **style)
    cross.set(title=f"Cross effect of the {name} control", xlabel=f"{name} code")
    cross.set(ylabel=effect_label)


def table_figure(view: TableView) -> Figure:
    """Draw the constellation, the error map, and each control's steps and cross effect."""
    figure, axes = new_figure(2, 3, size_in=(12, 7.2), title=view.title, width_ratios=(1.25, 1, 1))
    _constellation(axes[0, 0], view.states)
    _error_map(axes[1, 0], view)
    _control(axes[0, 1], axes[1, 1], "gain", view.gain_sweep)
    _control(axes[0, 2], axes[1, 2], "phase", view.phase_sweep)
    return figure


def lot_figure(before: Floats, after: Floats) -> Figure:
    """Draw the RMS errors [path of a module, (dB, °)] with nominal codes and with the tables."""
    figure, panels = new_figure(1, 2)
    for axes, column, name in zip(
        panels, (0, 1), ("gain error (dB)", "phase error (°)"), strict=True
    ):
        for errors, colour, label in ((before, GREY, "nominal codes"), (after, BLUE, "tables")):
            axes.plot(errors[:, column], ".", color=colour, label=label)
        axes.set(xlabel="module and path, in order", ylabel=f"RMS {name}", ylim=(0, None))
        axes.locator_params(axis="x", integer=True)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure
