"""Calibration by mutual coupling."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Unpack

import numpy as np

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import Complexes
from trcal._base.units import format_frequency
from trcal._files.calibration_couplings import read_coupling_band
from trcal._files.calibration_readings import Key, Readings
from trcal._files.networks.touchstone import is_touchstone
from trcal._maths.calibrate.coupling import solve_coupling
from trcal._maths.calibrate.estimate import AMBIGUOUS, Estimate
from trcal._maths.couplings import Couplings
from trcal.calibrate._common import Job, Options
from trcal.calibrate._result import Calibration
from trcal.calibrate._saving import Errors, show

_NEAR = 0.005


def coupling(
    readings: Readings,
    *,
    matrix: Readings | None = None,
    prior: Errors | None = None,
    reach_mm: float | None = None,
    skip_edges: int = 0,
    all_frequencies: bool = False,
    **options: Unpack[Options],
) -> Calibration:
    """Calibrate rx and tx together from couplings between elements. It needs `array`.

    `matrix` holds the couplings of a simulation or a golden unit, in place of the assumption that
    like pairs couple alike. `prior` holds rough errors of some elements, which settle the signs.
    `skip_edges` leaves out so many rings of elements. Of a Touchstone sweep only the array's
    frequency is used, unless `all_frequencies` is set.
    """
    job = Job.start("coupling", readings, options)
    array, (path, frequency_hz) = job.geometry(), job.choice
    if skip_edges < 0 or not (reach_mm is None or 0 < reach_mm < math.inf):
        raise InputError(
            "the reach must be a positive distance, and the rings to skip not negative"
        )
    paths = [way + parse_path(path or "rx")[2:] for way in ("rx", "tx")]
    band = read_coupling_band(readings, frequency_hz, options.get("columns"))
    swept = not isinstance(readings, Mapping) and is_touchstone(os.fspath(readings))
    if swept and len(band) > 1 and not all_frequencies:
        one = _nearest(band, array.frequency_hz, "the couplings")
        band = {one.frequency_hz or 0.0: one}
    known = None if matrix is None else read_coupling_band(matrix, None)
    rough = None if prior is None else show(prior, array=array)
    if rough is not None and AMBIGUOUS in rough.status:
        raise InputError("the prior's own signs are unsettled: give probe readings instead")

    def solved() -> Iterator[tuple[Key, Estimate]]:
        for stated_hz, couplings in band.items():
            at_hz = stated_hz or array.frequency_hz
            both = solve_coupling(
                replace(array, frequency_hz=at_hz),
                couplings,
                job.bench,
                matrix=None if known is None else _nearest(known, at_hz, "the matrix's couplings"),
                prior=None if rough is None else _prior(rough, paths, at_hz, array.elements),
                reach_mm=reach_mm,
                skip_edges=skip_edges,
            )
            if rough is not None and rough.paths == ("",):
                both[0].warnings.append(f"the prior names no path, so it is taken as {paths[0]}")
            yield from zip(((name, stated_hz) for name in paths), both, strict=True)

    return job.finish(solved())


def _nearest(band: dict[float, Couplings], frequency_hz: float, what: str) -> Couplings:
    held = min(band, key=lambda hz: abs(hz - frequency_hz))
    if held and abs(held - frequency_hz) > _NEAR * frequency_hz:
        raise InputError(
            f"{what} have no point at {format_frequency(frequency_hz)}, and their nearest is"
            f" {format_frequency(held)}: choose one with --frequency"
        )
    return band[held]


def _prior(rough: Calibration, paths: list[str], frequency_hz: float, elements: int) -> Complexes:
    prior = np.full((2, elements), np.nan, complex)
    for row, path in zip(prior, paths, strict=True):
        if path in rough.paths or (path == paths[0] and "" in rough.paths):
            values = rough.values(path, frequency_hz)
            row[: len(values)] = values
    if np.isfinite(prior).sum(axis=1).max() < 2:
        raise InputError(f"the prior needs at least two elements of {paths[0]} or of {paths[1]}")
    return prior
