"""Runs a plan, or the rest of it."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Progress, no_progress
from trcal._base.words import counted
from trcal._files.images import read_images
from trcal.measure._campaign import Campaign
from trcal.measure._drift import STRAY_DB
from trcal.measure._estimate import estimate
from trcal.measure._export import Export
from trcal.measure._folder import check_folder, identity, open_run
from trcal.measure._instruments import check_instruments, open_bench, virtual_roles
from trcal.measure._plan import Plan, load_plan
from trcal.measure._requests import check_requests
from trcal.measure._result import MeasureResult
from trcal.measure._schedule import Schedule

_JUMP_DB, _JUMP_DEG = 0.3, 3.0
"""A change between two reference readings that interpolation should not be trusted to follow."""


def _plan_warnings(plan: Plan) -> list[str]:
    warnings = []
    if plan.calibrate and not (plan.tables or plan.states):
        warnings.append(
            "without tables = ..., the calibration includes each module's own gain and phase; "
            "tables measured at the connectors would then remove those a second time"
        )
    if plan.nearfield and (plan.nearfield.step_mm or 0) > plan.wavelength_mm / 2:
        warnings.append(f"a scan's step over {plan.wavelength_mm / 2:.2f} mm (λ/2) may alias")
    return warnings


def _export_warnings(plan: Plan, export: Export, damaged: int) -> list[str]:
    warnings = list(export.warnings)
    if damaged:
        warnings.append(f"the journal has {counted(damaged, 'damaged record')}, now made good")
    if export.drift.unreferenced:
        warnings.append(
            f"the reference state of element {plan.reference_element} was too weak or unsteady to "
            "follow the bench's drift, so readings keep theirs; next time, "
            "choose a strong state of a sound element in [reference]"
        )
    if export.drift.strays:
        warnings.append(
            f"left out {counted(export.drift.strays, 'reference reading')} more than "
            f"{STRAY_DB:g} dB from the rest: if the bench failed then, other readings suffered too"
        )
    gain_db, phase_deg = export.drift.worst(steps=True)
    if gain_db > _JUMP_DB or phase_deg > _JUMP_DEG:
        warnings.append(
            f"the reference jumped by {gain_db:.2f} dB and {phase_deg:.1f}° between two readings "
            "(see drift.csv): check the cables and the signal level, or lower [reference] every"
        )
    return warnings


def measure(
    plan: Mapping[str, Any] | FilePath,
    *,
    output: FilePath | None = None,
    instruments: Mapping[str, Any] | None = None,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> MeasureResult:
    """Measure a plan into the folder `output`, or resume the run that is there.

    `plan` is a TOML file, or a dictionary of the same shape. `instruments` gives objects to use in
    place of those that the plan names, under ``array``, ``vna``, ``positioner``, ``chamber``,
    ``camera`` and ``thermal``. A `trcal.sim.VirtualArray` as the array becomes the one on the
    virtual bench. `dry_run` checks and counts, and opens and writes nothing.
    """
    begun = time.monotonic()
    given = dict(instruments or {})
    loaded = load_plan(plan)
    schedule = Schedule(loaded)
    check_instruments(schedule, given)
    check_requests(schedule)
    tables = read_images(loaded.tables) if loaded.tables else {}
    facts = identity(schedule, tables, given)
    folder = None if output is None else Path(output)
    warnings = _plan_warnings(loaded)
    references, estimated_s = estimate(schedule, virtual_roles(loaded, given))
    forecast = MeasureResult(
        folder,
        dry_run,
        tuple(schedule.kinds),
        loaded.states.kind if loaded.states else None,
        schedule.readings,
        references,
        estimated_s,
    )
    if dry_run:
        if folder is not None:
            check_folder(folder, facts)
        return replace(forecast, warnings=tuple(warnings))
    if folder is None:
        raise InputError("name the run's folder with -o, or ask for --dry-run")

    with open_run(folder, schedule, facts) as run:
        reused, damaged = run.present, run.damaged
        if reused < schedule.readings:
            with open_bench(schedule, given) as bench:
                Campaign(run, bench, tables, progress).run()
            warnings += run.finish_logs()
            run.index()
        export = Export(run, progress)
        try:
            export.write()
            run.describe(finished=True)
        except InputError as error:
            raise InputError(f"{error}; all readings are kept, so repeat the command") from None
    gain_db, phase_deg = export.drift.worst() if export.drift.found else (None, None)
    return replace(
        forecast,
        reference_readings=len(run.references),
        readings_taken=schedule.readings - reused,
        readings_reused=reused,
        elapsed_s=time.monotonic() - begun,
        drift_gain_db=gain_db,
        drift_phase_deg=phase_deg,
        spot_checks=export.spot_checks,
        warnings=(*warnings, *_export_warnings(loaded, export, damaged)),
    )
