"""Figures of the tolerance analyses."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from trcal._base.types import Complexes, Floats
from trcal._maths.beams.pattern import Sources
from trcal._maths.polar import to_db
from trcal._maths.tolerance import hsiao
from trcal._maths.tolerance.sky import Sky, sample
from trcal._plots.figure import BLUE, GREEN, GREY, INK, ORANGE, RED, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = Mapping[str, "Floats"]
_DEPTH_DB = 25
"""How far under the nominal sidelobes a plot reaches."""


def _cut_panels(sky: Sky, title: str, more: int = 0) -> tuple[Figure, Any]:
    rows = sum(name in ("u", "v") for name in sky.spans()) + more
    figure, axes = new_figure(rows, size_in=(9, 1.2 + 2.8 * rows), title=title, squeeze=False)
    return figure, axes[:, 0]


def _cuts(sky: Sky, columns: Columns, panels: Any) -> Iterator[tuple[Any, Floats, Columns]]:
    """Draw the nominal pattern of each cut; yield its axes, its abscissa and its columns."""
    lowest = (float(to_db(sky.sidelobe)) if sky.sidelobe else 0) - _DEPTH_DB
    cuts = [(name, span) for name, span in sky.spans().items() if name in ("u", "v")]
    for axes, (name, span) in zip(panels, cuts, strict=False):
        cut = {heading: values[span] for heading, values in columns.items()}
        axes.plot(cut[name], cut["nominal_db"], color=INK, lw=0.9, label="nominal", zorder=3)
        yield axes, cut[name], cut
        top = max(values.max() for heading, values in cut.items() if heading.endswith("_db"))
        axes.set(xlabel=name, ylabel="level (dB)", xlim=(-1, 1), ylim=(lowest, max(top, 0) + 3))
    panels[0].legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=6, frameon=False, fontsize=9
    )


def _limit(axes: Any, sidelobe_db: float | None) -> None:
    if sidelobe_db is not None:
        axes.axhline(sidelobe_db, color=RED, ls="--", lw=1, label=f"limit, {sidelobe_db:g} dB")


def stats_figure(sky: Sky, columns: Columns, shares: Sequence[str], variance_db: float) -> Figure:
    """Draw the mean pattern and the band between the outer percentiles."""
    figure, panels = _cut_panels(sky, "Pattern with random errors")
    for axes, along, cut in _cuts(sky, columns, panels):
        if len(shares) > 1:
            low, high = (cut[f"p{shares[end]}_db"] for end in (0, -1))
            label = f"{shares[0]} to {shares[-1]} % in each direction"
            axes.fill_between(along, low, high, color=BLUE, alpha=0.25, lw=0, label=label)
        elif shares:
            axes.plot(along, cut[f"p{shares[0]}_db"], color=GREEN, lw=1, label=f"{shares[0]} %")
        axes.plot(along, cut["mean_db"], color=BLUE, lw=1.2, label="mean power")
        if math.isfinite(variance_db):
            axes.axhline(variance_db, color=ORANGE, ls="--", lw=1, label="error floor")
    return figure


def bounds_figure(
    sky: Sky, columns: Columns, factors: Complexes, sidelobe_db: float | None
) -> Figure:
    """Draw the band between the bounds, and the pattern with the worst case's errors."""
    figure, panels = _cut_panels(sky, "Bounds on the pattern")
    worst = Sources(sky.array.positions_mm, sky.weights * factors, sky.frequency_hz)
    columns = {**columns, "worst_db": to_db(sample(worst, sky.patches))}
    for axes, along, cut in _cuts(sky, columns, panels):
        band = cut["lower_db"], cut["upper_db"]
        axes.fill_between(along, *band, color=BLUE, alpha=0.2, lw=0, label="within the bounds")
        axes.plot(along, np.transpose(band), color=BLUE, lw=0.8)
        axes.plot(along, cut["worst_db"], color=ORANGE, lw=1, label="worst case for one direction")
        _limit(axes, sidelobe_db)
    return figure


def simulate_figure(
    sky: Sky, columns: Columns, curve: tuple[Floats, Floats], sidelobe_db: float | None
) -> Figure:
    """Draw the trials' mean and highest patterns, and the yield against any limit."""
    figure, panels = _cut_panels(sky, "Monte Carlo trials", more=bool(sky.sidelobe))
    for axes, along, cut in _cuts(sky, columns, panels):
        axes.plot(along, cut["highest_db"], color=ORANGE, lw=1, label="highest of any trial")
        axes.plot(along, cut["mean_db"], color=BLUE, lw=1.2, label="mean power")
        _limit(axes, sidelobe_db)
    if sky.sidelobe:
        axes = panels[-1]
        axes.plot(curve[0], 100 * curve[1], color=BLUE, label="arrays that meet the limit")
        axes.axvline(to_db(sky.sidelobe), color=INK, lw=0.9, label="nominal")
        if sidelobe_db is not None:
            axes.axvline(sidelobe_db, color=RED, ls="--", lw=1)
        axes.set(xlabel="limit on the peak sidelobe (dB)", ylabel="yield (%)", ylim=(-2, 102))
        axes.legend(frameon=False, fontsize=9)
    return figure


def budget_figure(
    probability: float,
    design: tuple[float, float],
    allowed: Mapping[str, tuple[float, float]],
    given: tuple[float, float],
) -> Figure:
    """Draw Hsiao's curves, and the trade of gain error against phase error.

    `design` is the beam's overdesign and normalised error. `allowed` and `given` are pairs of
    standard deviations in dB and degrees.
    """
    figure, (left, right) = new_figure(1, 2, size_in=(10.4, 4.4), title="Error budget")
    for each in sorted({0.9, 0.99, 0.999, probability}):
        depths_db, errors = hsiao.curve(each, max(20, design[0] + 2))
        colour, width = (BLUE, 2) if each == probability else (GREY, 1)
        left.plot(depths_db, errors, color=colour, lw=width)
        left.text(depths_db[-1], errors[-1], f" {100 * each:.6g} %", color=colour, va="center")
    left.axvline(design[0], color=INK, lw=0.9, label="this beam")
    left.set(xlabel="overdesign (dB)", ylabel="normalised error", xmargin=0.14)
    left.set_title("Hsiao's curves, for one direction")
    turn = np.linspace(0, math.pi / 2, 60)
    for (name, (gain_db, phase_deg)), colour in zip(allowed.items(), (BLUE, GREEN), strict=True):
        arc = math.sqrt(2) * phase_deg * np.cos(turn), math.sqrt(2) * gain_db * np.sin(turn)
        right.plot(*arc, color=colour, label=name)
        right.fill_between(*arc, color=colour, alpha=0.12, lw=0)
    if any(given):
        left.plot(*design, "o", color=RED, label="the errors given")
        right.plot(*given[::-1], "o", color=RED, label="the errors given", clip_on=False)
    if not any(map(any, allowed.values())):
        right.text(0.5, 0.4, "no room for errors", ha="center", transform=right.transAxes)
    right.set(xlabel="RMS phase error (°)", ylabel="RMS gain error (dB)", xlim=0, ylim=0)
    right.set_title(f"Errors allowed at {100 * probability:.6g} %")
    for axes in (left, right):
        axes.legend(frameon=False, fontsize=9)
    return figure
