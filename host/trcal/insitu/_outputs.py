"""The table, picture and report of a comparison or a check."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trcal._base.types import FilePath
from trcal._files.writing import write_csv
from trcal._plots.drift import draw_drift, draw_matrices
from trcal._plots.figure import new_figure, save_figure
from trcal._plots.report import Section, write_report
from trcal.insitu._result import DriftResult

_HEADINGS = {
    "element": "element",
    "path": "path",
    "status": "status",
    "gain_db": "gain (dB)",
    "gain_uncertainty_db": "± dB",
    "phase_deg": "phase (°)",
    "phase_uncertainty_deg": "± °",
    "total_gain_db": "in all (dB)",
    "total_phase_deg": "in all (°)",
}


def _draw_drift(axes: Any, result: DriftResult) -> None:
    drift = result.gain_db, result.phase_deg
    draw_drift(axes, result.array, result.paths, drift, result.status, result.limits)


def report_sections(result: DriftResult) -> list[Section]:
    """Return the faults, the drift over the aperture and the coupling matrix."""
    maps, axes = new_figure(2, 2, size_in=(9, 7.4))
    _draw_drift(axes, result)
    matrices, axes = new_figure(1, 2, size_in=(10, 4.2))
    draw_matrices(axes, result._ratios)
    columns, estimate = result.columns, result._estimate
    listed = columns["status"] != "ok"
    flagged = {heading: columns[name][listed] for name, heading in _HEADINGS.items()}
    if np.allclose(result.gain_db, result.total_gain_db, equal_nan=True):
        del flagged["in all (dB)"], flagged["in all (°)"]
    rule = (
        f"A path is ok within {result.limits.gain_db:g} dB and {result.limits.phase_deg:g}°. "
        "The table lists all the others."
    )
    reading = (
        "A dead transmitter darkens its row, a dead receiver its column, and a bad connector dims "
        f"both. Grey pairs were not read. The estimate rests on {estimate.used.sum():,} of "
        f"{len(estimate.used):,} pairs."
    )
    faults = "\n\n".join(fault.message for fault in result.faults)
    return [
        *([Section("Faults", faults)] if faults else []),
        Section("Drift", " ".join([*result._overall(), rule]), [maps], [flagged]),
        Section("Coupling", reading, [matrices]),
    ]


def write_outputs(
    result: DriftResult,
    output: FilePath | None,
    plot: FilePath | None,
    report: FilePath | None,
    more: Sequence[Section] = (),
) -> None:
    """Write whichever were asked for."""
    if output is not None:
        write_csv(output, result.columns)
    if plot is not None:
        figure, axes = new_figure(2, 3, size_in=(13.5, 7.6), title=result._verdict()[0])
        _draw_drift(axes, result)
        draw_matrices(axes[:, 2], result._ratios)
        save_figure(figure, plot)
    if report is not None:
        write_report(
            report,
            title="In-situ check",
            ok=result.ok,
            verdict="\n".join(result._verdict()),
            sections=[*report_sections(result), *more],
            warnings=result.warnings,
        )
