"""A calibration's file, plot and report."""

from __future__ import annotations

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import FilePath
from trcal._files.array import load_array
from trcal._files.correction import read_errors
from trcal._files.tabular import read_table
from trcal._files.writing import write_csv
from trcal._maths.calibrate.estimate import AMBIGUOUS, DEAD, OK, UNDETERMINED
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array
from trcal._plots import calibration as plots
from trcal._plots.figure import save_figure
from trcal._plots.report import Section, write_report
from trcal.calibrate._result import Calibration, columns, rows_at

Errors = Calibration | ElementErrors | FilePath
_EXTRAS = ("gain_uncertainty_db", "phase_uncertainty_deg", "delay_s")


def save(
    result: Calibration, output: FilePath | None, plot: FilePath | None, report: FilePath | None
) -> None:
    """Write those of the three that have a name."""
    if output is not None:
        write_csv(output, columns(result))
    if plot is None and report is None:
        return
    table = columns(result)
    shown = {path: rows_at(result, path, None) for path in result.paths}
    figure = plots.errors_figure(
        "Element errors" + f": {result.method}" * bool(result.fits), table, shown, result.array
    )
    if plot is not None:
        save_figure(figure, plot)
    if report is None:
        return
    sections = [Section("Errors", "The correction is the inverse of these.", [figure])]
    if np.isfinite(result.delay_s).any():
        sections.append(Section("Across frequency", figures=[plots.delay_figure(table)]))
    if result.compensation is not None:
        picture = plots.compensation_figure(result.compensation)
        sections.append(Section("Compensation", "Weights = matrix × ideal weights.", [picture]))
    if result.fits:
        fits = {name: [fit.get(name) for fit in result.fits] for name in result.fits[0]}
        sections.append(Section("Fit", "The residual is relative to the readings.", tables=[fits]))
    stated = {name: c for name, c in table.items() if c.dtype.kind != "f" or np.isfinite(c).any()}
    write_report(
        report,
        title="Initial calibration",
        ok=result.ok and AMBIGUOUS not in result.status,
        verdict=result.summary(),
        sections=[*sections, Section("Elements", tables=[stated])],
        warnings=result.warnings,
    )


def show(
    errors: Errors,
    *,
    array: Array | FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
) -> Calibration:
    """Read a saved calibration, or any file of element errors, and draw it if asked."""
    result = errors if isinstance(errors, Calibration) else _read(errors)
    if array is not None:
        geometry = load_array(array)
        if result.element.max() >= geometry.elements:
            raise InputError(
                f"the calibration names element {result.element.max()}, but the array has only"
                f" {geometry.elements} (they count from 0)"
            )
        result = Calibration(**{**vars(result), "array": geometry})
    save(result, None, plot, report)
    return result


def _read(source: ElementErrors | FilePath) -> Calibration:
    errors = read_errors(source, ambiguous=True)
    known = np.isfinite(errors.gain_db) & np.isfinite(errors.phase_deg)
    status = np.where(known, OK, np.where(np.isneginf(errors.gain_db), DEAD, UNDETERMINED))
    extras = {name: np.full(len(errors), np.nan) for name in _EXTRAS}
    if not isinstance(source, ElementErrors):
        table = read_table(source, required=["element", "value"], optional=[*_EXTRAS, "status"])
        extras |= {name: table.floats(name, blank=np.nan) for name in _EXTRAS if name in table}
        if "status" in table:
            stated = np.array([text.lower() for text in table.texts("status")])
            status = np.where(stated == "", status, stated)
    gain_db, phase_deg = (np.where(known, c, np.nan) for c in (errors.gain_db, errors.phase_deg))
    place = errors.element, errors.path, errors.frequency_hz
    gain_spread, phase_spread, delay_s = extras.values()
    doubt = "its signs are unsettled, so phases may be out by 180°: steering refuses the file"
    warnings = (f"{source}: {doubt}",) if AMBIGUOUS in status else ()
    values = gain_db, phase_deg, gain_spread, phase_spread, delay_s
    return Calibration("saved", *place, *values, status, warnings=warnings)
