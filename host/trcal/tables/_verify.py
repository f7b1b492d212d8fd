"""``table verify``: the firmware's lookups against a full search on the measured data."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS
from trcal._base.paths import parse_path
from trcal._base.types import FilePath, Floats, Progress, no_progress
from trcal._base.words import listed
from trcal._core.table import Table
from trcal._core.table_image import PathInfo
from trcal._files.images import read_images
from trcal._link.port import Port
from trcal._maths.tables.errors import TableErrors, worst_of
from trcal._maths.tables.layout import layout_of
from trcal._maths.tables.levels import DEG_PER_DB
from trcal._maths.tables.part import Part
from trcal._maths.tables.sweeps import delay_guide, resample
from trcal._plots.figure import save_figure
from trcal._plots.report import Section, write_report
from trcal._plots.tables import table_figure
from trcal.tables._evidence import Evidence
from trcal.tables._findings import Findings
from trcal.tables._inputs import Inputs
from trcal.tables._lot import measured_band, within
from trcal.tables._measured import Series, arrange, at_one_gain
from trcal.tables._settings import check_range
from trcal.tables._trial import Trial, UnmeasuredStateError
from trcal.tables._verify_device import verify_device
from trcal.tables._verify_result import VerifyResult

_MOST_FREQUENCIES = 24
_SAMPLES = 2048
_MOST_UNFLAGGED = 0.2
_FIGURES = {
    "rms_gain_db": "the RMS gain error is {:.3f} dB",
    "rms_phase_deg": "the RMS phase error is {:.2f}°",
    "worst_gain_db": "the worst gain error is {:.3f} dB",
    "worst_phase_deg": "the worst phase error is {:.2f}°",
    "ratio_to_optimum": "the error is {:.3f} times that of a full search",
    "saturated_fraction": "a fraction {:.3f} of the requests saturate",
}


@dataclass(frozen=True)
class _Scored:
    trial: Trial
    errors: TableErrors
    optimum_deg: float


def _frequencies(info: PathInfo, series: Series) -> Floats | None:
    """The table's own frequencies, and a spread of the measured ones between them."""
    band = measured_band(info.path, {"": series})
    if band is None or info.frequency_hz is None:
        return band if band is not None else info.frequency_hz
    stored = np.array([f for f in info.frequency_hz if within(band, f)])
    between = np.setdiff1d([f for f in band if within(info.frequency_hz, f)], stored)
    stored, between = (
        each[
            np.unique(np.linspace(0, len(each) - 1, min(len(each), _MOST_FREQUENCIES)).astype(int))
        ]
        for each in (stored, between)
    )
    return np.union1d(stored, between)


def _trials(table: Table, path: str, series: Series) -> Iterator[Trial]:
    info = table.info(path)
    series = series if info.deg_per_db else at_one_gain(series)
    frequency_hz, guide = _frequencies(info, series), delay_guide(series.maps[0])
    if frequency_hz is not None and not len(frequency_hz):
        raise InputError(f"{table.module} {path}: was not measured at the table's frequencies")
    levels = np.array([resample(states, frequency_hz, guide) for states in series.maps])
    part = Part(layout_of(series.keys), levels)
    for t, f in part.points:
        at_hz = None if frequency_hz is None else float(frequency_hz[f])
        yield Trial(table, path, at_hz, series.maps[t].temperature_c, part, (t, f))


def _usual_ratio(scored: _Scored, recorded: Mapping[str, Any] | None) -> float:
    """The limit when the user sets none: a quarter over what the build itself found."""
    if recorded is None:
        return 4 if scored.trial.table.info(scored.trial.path).kind == "classic" else 1.5
    between = recorded["interpolation_error_db"] * DEG_PER_DB / scored.optimum_deg
    return 1.25 * math.hypot(recorded["worst_ratio_to_optimum"], 1.5 * between)


def _failures(
    scores: list[_Scored], limits: Mapping[str, float], recorded: Mapping[str, Any] | None
) -> Iterator[str]:
    """Yield the worst breach of each limit, and any want of saturation flags."""
    for name in limits or ["ratio_to_optimum"]:
        found = [
            (
                getattr(each.errors, name),
                limits[name] if limits else _usual_ratio(each, recorded),
                each,
            )
            for each in scores
        ]
        value, limit, each = max(found, key=lambda row: row[0] - row[1])
        if value > limit:
            yield f"{each.trial}: {_FIGURES[name].format(value)}, over the limit of {limit:.4g}"
    # Where nothing is within reach, every choice is as bad as the best, and the ratio is blind.
    each = max(
        scores, key=lambda each: each.errors.out_of_reach_fraction - each.errors.saturated_fraction
    )
    if each.errors.out_of_reach_fraction - each.errors.saturated_fraction > _MOST_UNFLAGGED:
        yield (
            f"{each.trial}: {each.errors.out_of_reach_fraction:.0%} of the requests are out of "
            f"reach, but the table flags only {each.errors.saturated_fraction:.0%}"
        )


def verify(
    tables: Mapping[str, Table] | Table | FilePath,
    inputs: Inputs | None = None,
    *,
    module: str | None = None,
    path: str | None = None,
    samples: int | None = None,
    max_rms_gain_db: float | None = None,
    max_rms_phase_deg: float | None = None,
    max_worst_gain_db: float | None = None,
    max_worst_phase_deg: float | None = None,
    max_ratio: float | None = None,
    max_saturated: float | None = None,
    port: Port | str | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    progress: Progress = no_progress,
) -> VerifyResult:
    """Check the C lookup of each table against a float64 full search on measured states.

    `inputs` defaults to what the manifest beside the tables names. `samples` requests are tried at
    each operating point, and each point must meet the limits. With no limit, the error must be
    near what the build recorded. With `port`, a device's lookups are instead compared with the
    host's, bit for bit.
    """
    given = (
        max_rms_gain_db,
        max_rms_phase_deg,
        max_worst_gain_db,
        max_worst_phase_deg,
        max_ratio,
        max_saturated,
    )
    limits = {name: limit for name, limit in zip(_FIGURES, given, strict=True) if limit is not None}
    for name, limit in limits.items():
        check_range(
            f"the limit on {name}", limit, 0, 1 if name == "saturated_fraction" else math.inf
        )
    check_range("--samples", samples, 16, MAX_GRID_POINTS)
    images = read_images(tables)
    wanted = _wanted(images, module, path and parse_path(path))
    if port is not None:
        if limits or inputs is not None or plot or report:
            raise InputError(
                "--port compares codes only: it takes no measurements, limits or plots"
            )
        return verify_device(wanted, port, samples, progress)

    place = None if isinstance(tables, Mapping | Table) else Path(tables)
    evidence = Evidence(place if place is None or place.is_dir() else place.parent)
    warnings, failures = Findings(), []
    lots = arrange(evidence.measurements(inputs, warnings, progress), warnings, Findings())
    if place is not None and place.is_dir() and not module and (absent := evidence.absent(images)):
        failures.append(f"the manifest lists tables that are not there: {listed(absent)}")
    modules: dict[str, dict[str, TableErrors]] = {}
    worst: _Scored | None = None
    points = 0
    for done, (table, name) in enumerate(wanted, 1):
        lot = lots.get(name, {})
        # One table and the measurements of one module belong together, whatever their names.
        alone = len(images) == len(lot) == 1 and inputs is not None
        series = next(iter(lot.values())) if alone else lot.get(table.module)
        try:
            if series is None:
                raise UnmeasuredStateError(
                    f"{table.module} {name}: there are no measurements of it"
                )
            scores = [
                _Scored(t, *t.score(samples or _SAMPLES)) for t in _trials(table, name, series)
            ]
        except UnmeasuredStateError as error:
            failures.append(str(error))
            continue
        failures += _failures(scores, limits, evidence.recorded(table, name))
        modules.setdefault(table.module, {})[name] = worst_of(each.errors for each in scores)
        worst = max([*scores, worst or scores[0]], key=lambda each: each.errors.ratio_to_optimum)
        points += len(scores)
        progress("Verifying", done, len(wanted))

    every = [errors for paths in modules.values() for errors in paths.values()]
    result = VerifyResult(
        worst_of(every) if every else None,
        modules,
        points,
        points * (samples or _SAMPLES),
        None,
        tuple(failures),
        warnings.sentences(),
    )
    _illustrate(result, worst.trial if worst else None, plot, report)
    return result


def _wanted(
    images: Mapping[str, Table], module: str | None, path: str | None
) -> list[tuple[Table, str]]:
    wanted = [
        (table, name)
        for table in images.values()
        for name in table.paths
        if module in (None, table.module) and path in (None, name)
    ]
    if not wanted:
        raise InputError(f"there is no table for {' '.join(filter(None, (module, path)))}")
    return wanted


def _illustrate(
    result: VerifyResult, worst: Trial | None, plot: FilePath | None, report: FilePath | None
) -> None:
    figures = [table_figure(worst.view())] if worst and (plot or report) else []
    if plot and figures:
        save_figure(figures[0], plot)
    if report:
        rows = [
            {"module": module, "path": path, **errors.to_dict()}
            for module, paths in result.modules.items()
            for path, errors in paths.items()
        ]
        table = {key.replace("_", " "): [row[key] for row in rows] for key in (rows or [{}])[0]}
        verdict = "The tables agree with the measurements." if result.ok else result.failures[0]
        sections = [
            Section("Summary", result.summary()),
            Section("The operating point furthest from a full search", figures=figures),
            Section("Modules", "Each figure is the worst of any operating point.", tables=[table]),
        ]
        write_report(
            report,
            title="Table check",
            ok=result.ok,
            verdict=verdict,
            sections=sections,
            warnings=result.warnings,
        )
