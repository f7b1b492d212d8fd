"""The picture and the report of a build."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trcal._base.types import FilePath
from trcal._base.units import format_frequency
from trcal._base.words import counted
from trcal._plots.figure import save_figure
from trcal._plots.report import Section, write_report
from trcal._plots.tables import lot_figure, table_figure
from trcal.tables._build_result import BuildResult
from trcal.tables._lot import Lot
from trcal.tables._trial import Trial


def _worst_trial(result: BuildResult, lot: Lot) -> tuple[float, Trial]:
    """Pick the module with the largest error, in the middle of its operating points."""

    def size_deg(module: str) -> float:
        errors = result.modules[module][lot.path].after
        return float(np.hypot(errors.rms_gain_db * lot.deg_per_db, errors.rms_phase_deg))

    module = max(lot.parts, key=size_deg)
    part, info = lot.parts[module], lot.info(module)
    t, f = (size // 2 for size in part.home.shape)
    frequency_hz = None if info.frequency_hz is None else float(info.frequency_hz[f])
    temperature_c = None if info.temperature_c is None else float(info.temperature_c[t])
    table = result.tables[module]
    return size_deg(module), Trial(table, lot.path, frequency_hz, temperature_c, part, (t, f))


def save_plot(path: FilePath, result: BuildResult, lots: Sequence[Lot]) -> None:
    """Draw the module and path with the largest error."""
    _, trial = max((_worst_trial(result, lot) for lot in lots), key=lambda pair: pair[0])
    save_figure(table_figure(trial.view()), path)


def _path_section(result: BuildResult, lot: Lot) -> Section:
    stored = [] if lot.frequency_hz is None else lot.frequency_hz.tolist()
    reference: dict[str, Any] = {
        "Frequency": [format_frequency(f) for f in stored] or ["not stated"],
        "Reference gain (dB)": lot.reference.real,
        "Reference phase (°)": lot.reference.imag,
    }
    which = "the module with the largest error" if len(lot.parts) > 1 else "the module"
    text = f"The figure shows {which}. A request for 0 dB and 0° stands for the reference below it."
    figure = table_figure(_worst_trial(result, lot)[1].view())
    return Section(f"Path {lot.path}", text, [figure], [reference])


def modules_section(result: BuildResult) -> Section:
    """Return the part of a report that gives each module's errors."""
    rows = [
        (m, path, built) for m, paths in result.modules.items() for path, built in paths.items()
    ]
    before, after = (
        np.array([(e.rms_gain_db, e.rms_phase_deg) if e else (np.nan,) * 2 for e in errors])
        for errors in zip(*((built.before, built.after) for _, _, built in rows), strict=True)
    )
    table: dict[str, Any] = {
        "Module": [module for module, _, _ in rows],
        "Path": [path for _, path, _ in rows],
        "Kind": [built.kind for _, _, built in rows],
        "Nominal (dB)": before[:, 0],
        "Nominal (°)": before[:, 1],
        "Table (dB)": after[:, 0],
        "Table (°)": after[:, 1],
        "Ratio": [built.after.ratio_to_optimum for _, _, built in rows],
        "Saturated (%)": [100 * built.after.saturated_fraction for _, _, built in rows],
    }
    text = (
        "RMS errors over the requests within reach, at the stored operating points. "
        "The ratio is to the error of a search through all states."
    )
    return Section("Modules", text, [lot_figure(before, after)] if len(rows) > 2 else [], [table])


def save_report(path: FilePath, result: BuildResult, lots: Sequence[Lot]) -> None:
    """Write the HTML report of a build."""
    before = "" if result.before is None else f", from {result.before} with nominal codes"
    tables = counted(len(result.tables), "table")
    write_report(
        path,
        title="Table build",
        ok=result.ok,
        verdict=f"{tables} built: the error is {result.after}{before}.",
        sections=[
            Section("Summary", result.summary()),
            *(_path_section(result, lot) for lot in lots),
            modules_section(result),
        ],
        warnings=result.warnings,
    )
