"""Pictures of in-situ checks: drift over the aperture, the coupling matrix, and the history."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from trcal._base.types import Floats
from trcal._files.history import HistoryEntry
from trcal._maths.geometry import Array
from trcal._maths.insitu.ratios import Limits, Ratios
from trcal._maths.polar import to_db
from trcal._plots.figure import BLUE, GREEN, GREY, ORANGE, RED, aperture_map, colour_bar, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PIXELS = 256
_MOST_TRACES = 6


def draw_drift(
    axes: Any,
    array: Array,
    paths: Sequence[str],
    drift: tuple[Floats, Floats],
    status: NDArray[np.str_],
    limits: Limits,
) -> None:
    """Fill 2 × 2 axes with gain and phase for each side. Faults do not stretch the scales."""
    sound = np.isin(status, ("ok", "drift"))
    scales = (("gain", "dB", limits.gain_db), ("phase", "degrees", limits.phase_deg))
    for column, (values, (name, unit, limit)) in enumerate(zip(drift, scales, strict=True)):
        reach = float(np.abs(values[sound]).max(initial=2 * limit))
        for side, path in enumerate(paths):
            marks = {s: np.flatnonzero(status[side] == s) for s in ("dead", "weak", "unobserved")}
            aperture_map(
                axes[side, column],
                array,
                values[side],
                label=unit,
                title=f"{path} {name}",
                centred=True,
                limits=(-reach, reach),
                marks=marks,
            )


def draw_matrices(axes: Any, ratios: Ratios) -> None:
    """Fill two axes with the later scan and its change, a row for each transmitter."""
    from matplotlib import colormaps

    size = min(ratios.elements, _MOST_PIXELS)
    cell = ratios.tx * size // ratios.elements * size + ratios.rx * size // ratios.elements
    count = np.bincount(cell[ratios.present], minlength=size**2)
    after_db = to_db(ratios.after)
    top = float(np.nanmax([*after_db[ratios.present], *to_db(ratios.before[ratios.present]), -300]))
    panels = (
        ("Coupling now", after_db, "viridis", (top - 50, top)),
        ("Change in coupling", to_db(ratios.value), "RdBu_r", (-12, 12)),
    )
    for each, (title, values, colours, (low, high)) in zip(axes, panels, strict=True):
        total = np.bincount(cell[ratios.present], values[ratios.present].clip(low, high), size**2)
        image = np.where(count > 0, total / np.maximum(count, 1), np.nan).reshape(size, size)
        edge = ratios.elements - 0.5
        drawn = each.imshow(
            image,
            colormaps[colours].with_extremes(bad="#c9ced4"),
            vmin=low,
            vmax=high,
            extent=(-0.5, edge, edge, -0.5),
            interpolation="nearest",
        )
        each.grid(False)
        each.set(title=title, xlabel="receiving element", ylabel="transmitting element")
        colour_bar(each, drawn, "dB")


def _draw_traces(axes: Any, entries: Sequence[HistoryEntry], times: Sequence[Any]) -> None:
    """Name the paths that have moved most, over the range of all the others."""
    gain, phase = (np.array([getattr(e, key) for e in entries]) for key in ("gain_db", "phase_deg"))
    size = np.nan_to_num(np.hypot(gain * 6.6, phase)).max(axis=0)
    largest = np.argsort(-size.ravel(), kind="stable")[:_MOST_TRACES]
    for each, values in zip(axes, (gain, phase), strict=True):
        values = values.reshape(len(entries), -1)
        for node in largest.tolist():
            side, element = divmod(node, size.shape[1])
            each.plot(times, values[:, node], ".-", label=f"{element} {('rx', 'tx')[side]}")
        rest = np.delete(values, largest, axis=1)
        low, high = (ends.reduce(rest, axis=1, initial=np.nan) for ends in (np.fmin, np.fmax))
        each.fill_between(times, low, high, color=GREY, alpha=0.3, lw=1, label="the others")
    axes[0].legend(ncols=7, frameon=False, fontsize=9, loc="lower center", bbox_to_anchor=(0.5, 1))


def history_figure(entries: Sequence[HistoryEntry]) -> Figure:
    """Draw the drift since the baseline, what each check found uncorrected, and temperature."""
    from matplotlib.dates import ConciseDateFormatter

    figure, axes = new_figure(5, size_in=(9, 9.5), title="In-situ history", sharex=True)
    checks = [entry for entry in entries if entry.gain_db.size]
    checks = [entry for entry in checks if entry.gain_db.shape == checks[-1].gain_db.shape]
    times = [datetime.fromisoformat(entry.time) for entry in checks]
    if checks:
        _draw_traces(axes[:2], checks, times)
    for each, key in zip(axes[2:], ("rms_gain_db", "rms_phase_deg", "temperature_c"), strict=True):
        each.plot(times, [getattr(entry, key) for entry in checks], ".-", color=BLUE)
    events = {
        "corrected": (GREEN, [e for e in entries if e.action == "applied"]),
        "undone": (ORANGE, [e for e in entries if e.action == "undone"]),
        "fault": (RED, [e for e in entries if e.faults]),
    }
    for row, (name, (colour, chosen)) in enumerate(events.items()):
        if when := [datetime.fromisoformat(entry.time) for entry in chosen]:
            height = [1.04 + 0.07 * row] * len(when)
            where = {"transform": axes[2].get_xaxis_transform(), "clip_on": False}
            axes[2].plot(when, height, "v", color=colour, label=name, **where)
    if any(chosen for _, chosen in events.values()):
        axes[2].legend(
            ncols=3, frameon=False, fontsize=9, loc="lower center", bbox_to_anchor=(0.5, 1.2)
        )
    labels = (
        "drift (dB)",
        "drift (degrees)",
        "uncorrected\n(dB RMS)",
        "uncorrected\n(degrees RMS)",
    )
    for each, label in zip(axes, (*labels, "mean temperature\n(°C)"), strict=True):
        each.set_ylabel(label)
    for each in axes[2:4]:
        each.set_ylim(bottom=0)
    if times:
        axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(axes[-1].xaxis.get_major_locator()))
    axes[-1].set_xlabel("time (UTC)")
    return figure
