"""Calibration from active element patterns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import Complexes, FilePath
from trcal._files.compensation import write_compensation
from trcal._files.embedded import read_embedded
from trcal._files.runs import resolve_run
from trcal._files.writing import check_writable
from trcal._maths.beams.embedded import EmbeddedPatterns, likeness
from trcal._maths.calibrate.estimate import named
from trcal._maths.calibrate.patterns import ActivePatterns, solve_patterns
from trcal._maths.geometry import Array, phase_factors
from trcal.calibrate._common import Job, Options
from trcal.calibrate._result import Calibration


def patterns(
    readings: FilePath | EmbeddedPatterns,
    *,
    compensation: FilePath | None = None,
    symmetry: str = "none",
    elements: Sequence[int] = (),
    regularisation: float = 1e-3,
    isolated: FilePath | EmbeddedPatterns | None = None,
    phase_origin: str | None = None,
    **options: Unpack[Options],
) -> Calibration:
    """Fit the matrix that compensates coupling, and write it to `compensation`. It needs `array`.

    `symmetry` fills in the elements that were not measured, or that `elements` leaves out.
    `isolated` is the pattern to aim for; by default it is inferred from the readings.
    `phase_origin` is ``array`` or ``element``; by default whichever makes the patterns alike.
    """
    job = Job.start("patterns", readings, options)
    if options.get("columns"):
        raise InputError("the columns of a pattern file cannot be renamed")
    if compensation is not None:
        check_writable(compensation)
    array, (path, frequency_hz) = job.geometry(), job.choice
    frequency_hz = frequency_hz or array.frequency_hz
    if not isinstance(readings, EmbeddedPatterns):
        readings = resolve_run(readings, "patterns")
    read = read_embedded(readings, frequency_hz=frequency_hz, path=path)
    array = replace(array, frequency_hz=read.frequency_hz or frequency_hz)
    aim = None
    if isolated is not None:
        aim = _isolated(read_embedded(isolated, frequency_hz=array.frequency_hz), read)
    estimate, matrix = solve_patterns(
        array,
        _active(read, array, elements, phase_origin),
        job.bench,
        symmetry=symmetry,
        regularisation=regularisation,
        isolated=aim,
    )
    result = job.finish([((parse_path(path or "rx"), array.frequency_hz), estimate)], matrix)
    if compensation is not None:
        write_compensation(compensation, matrix)
    return result


def _active(
    read: EmbeddedPatterns, array: Array, elements: Sequence[int], origin: str | None
) -> ActivePatterns:
    if read.element is None:
        raise InputError(f"{read.source}: holds one pattern and names no element")
    if read.element.max() >= array.elements:
        raise InputError(
            f"{read.source}: names element {read.element.max()}, but the array has only"
            f" {array.elements} (they count from 0)"
        )
    if origin not in (None, "array", "element"):
        raise InputError(f"a phase origin is array or element, not {origin!r}")
    if len(absent := np.setdiff1d(elements, read.element)):
        raise InputError(f"{read.source}: has no pattern of {named(absent)}")
    moved = phase_factors(array, *read.cosines(), array.frequency_hz)[..., read.element]
    moved = np.moveaxis(moved, -1, 0)
    origin = origin or read.phase_origin
    if origin is None:
        centred = replace(read, e_theta=read.e_theta / moved, e_phi=read.e_phi / moved)
        origin = "element" if likeness(read) > likeness(centred) + 1e-9 else "array"
    field = np.stack([read.e_theta, read.e_phi], axis=1)
    field = field * moved[:, None] if origin == "element" else field
    kept = np.isin(read.element, elements if len(elements) else read.element)
    return ActivePatterns(read.element[kept], read.theta_deg, read.phi_deg, field[kept])


def _isolated(one: EmbeddedPatterns, grid: EmbeddedPatterns) -> Complexes:
    alike = all(np.array_equal(getattr(one, n), getattr(grid, n)) for n in ("theta_deg", "phi_deg"))
    if len(one.e_theta) != 1 or not alike:
        raise InputError(f"{one.source}: must be one pattern, on the grid of {grid.source}")
    return np.concatenate([one.e_theta, one.e_phi])
