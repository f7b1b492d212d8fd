"""``table build``: from measured states to an image for each module."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Progress, no_progress
from trcal._base.units import format_frequency
from trcal._core.table import Table
from trcal._core.table_image import FRAME_SIZE
from trcal._files.images import image_names
from trcal._files.manifest import MANIFEST_FORMAT, MANIFEST_VERSION, read_references
from trcal._maths.tables.levels import DEG_PER_DB
from trcal._plots.outputs import check_outputs
from trcal.tables._build_result import BuildResult
from trcal.tables._findings import Findings
from trcal.tables._folder import Folder
from trcal.tables._inputs import Inputs, load_states, relative_names
from trcal.tables._lot import Lot, LotPlan, Reference, describe_band, measured_band, within
from trcal.tables._measured import Series, arrange
from trcal.tables._module import BuiltPath, build_module
from trcal.tables._report import save_plot, save_report
from trcal.tables._settings import Settings


def build(
    inputs: Inputs,
    *,
    output: FilePath | None = None,
    kind: str = "auto",
    frequency_hz: float | Sequence[float] | None = None,
    error_budget_db: float | None = None,
    headroom_db: float | None = None,
    like: FilePath | None = None,
    weak_db: float | None = None,
    deg_per_db: float | None = None,
    phase_only: bool = False,
    grid: tuple[int, int] | None = None,
    search: tuple[int, int] | None = None,
    max_bytes: int | None = None,
    names: str | Sequence[str] = (),
    gain_step: float | None = None,
    phase_step: float | None = None,
    module: str | None = None,
    path: str | None = None,
    temperature_c: float | None = None,
    drive_dbm: float | None = None,
    columns: Mapping[str, str] | None = None,
    negate_phase: bool = False,
    parameter: str = "S21",
    thru: FilePath | None = None,
    fill: str | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    progress: Progress = no_progress,
) -> BuildResult:
    """Build a table for each module in `inputs`: files, folders, runs or `StateMap`s.

    `output` is the folder for ``<module>.trt`` and ``manifest.json``. The other arguments are the
    options of ``trcal table build``, which docs/tables.md describes. Those from `names` to `fill`
    say how to read files, and do not touch a `StateMap`.
    """
    settings = Settings(
        kind,
        () if frequency_hz is None else tuple(np.ravel(frequency_hz).astype(float).tolist()),
        error_budget_db,
        headroom_db,
        weak_db,
        DEG_PER_DB if deg_per_db is None else deg_per_db,
        phase_only,
        grid,
        search,
        max_bytes,
    )
    if like is not None and headroom_db is not None:
        raise InputError("--like and --headroom-db both set the reference: give only one")
    check_outputs(report, plot=plot)
    references = None if like is None else read_references(like)
    reading: dict[str, Any] = {
        "names": (names,) if isinstance(names, str) else tuple(names),
        "gain_step": gain_step,
        "phase_step": phase_step,
        "module": module,
        "path": path,
        "temperature_c": temperature_c,
        "drive_dbm": drive_dbm,
        "columns": columns,
        "negate_phase": negate_phase,
        "parameter": parameter,
        "thru": thru,
        "fill": fill,
    }
    measured = load_states(inputs, reading, progress)
    warnings, notes = Findings(), Findings()
    series = arrange(measured.maps, warnings, notes)
    serials = sorted({serial for lot in series.values() for serial in lot})
    _warn_of_twins(serials, warnings)
    files = image_names(serials)
    folder = None if output is None else Folder(output, files, like)

    lots = [
        Lot(plan, settings, warnings, progress) for plan in _plans(series, settings, references)
    ]
    tables, modules = {}, {}
    for done, serial in enumerate(serials, 1):
        tables[serial], modules[serial] = build_module(serial, lots, settings, warnings)
        for lot in lots:
            if serial not in lot.parts:
                warnings.add(f"{serial}: has no measurements of {lot.path}", f"lacks {lot.path}")
        progress("Building tables", done, len(serials))

    relative = relative_names(Path(output or "."))
    manifest = {
        "format": MANIFEST_FORMAT,
        "version": MANIFEST_VERSION,
        "inputs": [relative(name) for name in measured.given],
        "reading": reading | {"thru": thru and relative(thru)},
        "settings": asdict(settings) | {"like": like and relative(like)},
        "paths": {lot.path: _path_entry(lot) for lot in lots},
        "notes": [*measured.notes, *notes.sentences()],
        "skipped": [relative(name) for name in measured.skipped],
        "warnings": [*measured.warnings, *warnings.sentences()],
        "modules": {s: _module_entry(files[s], tables[s], modules[s]) for s in serials},
        "files": {relative(name): digest for name, digest in measured.files},
    }
    result = BuildResult(
        tables,
        modules,
        tuple(sorted({serial for lot in lots for serial in lot.weak})),
        manifest,
        folder.path if folder else None,
        (*measured.notes, *notes.sentences()),
        tuple(measured.skipped),
        (*measured.warnings, *warnings.sentences(), *(folder.warnings() if folder else ())),
    )
    if plot is not None:
        save_plot(plot, result, lots)
    if folder is not None:
        folder.write(tables, manifest, progress)
    if report is not None:
        save_report(report, result, lots)
    return result


def _warn_of_twins(serials: Sequence[str], warnings: Findings) -> None:
    first: dict[str, str] = {}
    for serial in serials:
        if (other := first.setdefault(serial.casefold(), serial)) != serial:
            sentence = f"{other} and {serial} differ only in letter case, and count as two modules"
            warnings.add(sentence, "letter case")


def _plans(
    series: dict[str, dict[str, Series]],
    settings: Settings,
    references: dict[str, Reference] | None,
) -> list[LotPlan]:
    bands = {path: measured_band(path, lot) for path, lot in series.items()}
    for wanted in settings.frequency_hz:
        if not any(within(band, wanted) for band in bands.values()):
            measured = dict.fromkeys(describe_band(b) for b in bands.values() if b is not None)
            raise InputError(
                f"--frequency {format_frequency(wanted)} is outside the measurements, "
                f"which are at {' and '.join(measured)}"
            )
    if references is not None and (missing := [path for path in series if path not in references]):
        raise InputError(f"the build that --like names has no path {missing[0]}")
    transmits = any(path.startswith("tx") for path in series)
    return [
        LotPlan(
            path,
            lot,
            bands[path],
            settings.phase_only and (path.startswith("tx") or not transmits),
            None if references is None else references[path],
            ((settings.max_bytes or math.inf) - FRAME_SIZE) / len(series),
        )
        for path, lot in series.items()
    ]


def _path_entry(lot: Lot) -> dict[str, Any]:
    return {
        "frequency_hz": None if lot.frequency_hz is None else lot.frequency_hz.tolist(),
        "reference_gain_db": (lot.reference.real.round(4) + 0).tolist(),
        "reference_phase_deg": (lot.reference.imag.round(4) + 0).tolist(),
        "phase_only": not lot.deg_per_db,
        "weak_modules": list(lot.weak),
    }


def _module_entry(file: str, table: Table, paths: dict[str, BuiltPath]) -> dict[str, Any]:
    return {
        "file": file,
        "size_bytes": len(table.image),
        "table_crc": f"{table.crc:08x}",
        "paths": {path: built.to_dict() for path, built in paths.items()},
    }
