"""From directions to codes, on the host or in an array's controller."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_BOOK_CODES, check_limit
from trcal._base.paths import parse_path
from trcal._base.types import FilePath, Floats, Ints, Progress, no_progress
from trcal._core.fixed import to_cdeg, to_khz
from trcal._core.status import Flag
from trcal._core.steer import SHAPES, Requests
from trcal._core.table import Table
from trcal._files.array import load_array
from trcal._files.books import read_beams, write_book
from trcal._files.compensation import read_compensation
from trcal._files.images import read_images
from trcal._files.picks import SharedColumns
from trcal._files.tapers import load_taper
from trcal._files.writing import check_writable
from trcal._link.controller import CORRECTION, Controller, connect
from trcal._link.port import Port
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array, direction_cosines
from trcal._maths.polar import to_db
from trcal._maths.steering.grating import has_grating_lobe
from trcal.beams import _live
from trcal.beams._book import Book, Job, compensated_requests, look_up, plain_requests
from trcal.beams._modules import Modules, Tables, default_path, first_table, place_tables
from trcal.beams._refine import refine_book
from trcal.beams._result import SteerResult
from trcal.beams._upload import correction_image, store_correction, store_layout
from trcal.beams._warnings import book_warnings, taper_warnings


def steer(
    array: Array | FilePath,
    *,
    azimuth_deg: float | None = None,
    elevation_deg: float | None = None,
    beams: ArrayLike | FilePath | None = None,
    beam: int | None = None,
    tables: Tables | None = None,
    taper: ArrayLike | FilePath | None = None,
    shape: str = "sum",
    correction: ElementErrors | FilePath | None = None,
    compensation: ArrayLike | FilePath | None = None,
    path: str | None = None,
    frequency_hz: float | None = None,
    temperature_c: float | None = None,
    refine: bool = False,
    columns: Mapping[str, str] | None = None,
    output: FilePath | None = None,
    port: Port | str | None = None,
    progress: Progress = no_progress,
) -> SteerResult:
    """Work out the codes for one direction, or for each of `beams`; `beam` picks one of those.

    Without `port`, the codes come from `tables`. With it, they come from the tables in the modules,
    the taper and any `correction` are stored in the controller, and the array is left on the last
    beam. `refine` chooses the codes of all elements together, to lower the worst sidelobe.
    `columns` gives headings in the files of the beams, the taper and the correction.
    """
    array = load_array(array)
    picks = SharedColumns(columns)
    numbers, angles = _directions(azimuth_deg, elevation_deg, beams, beam, picks)
    check_limit(len(angles) * array.elements, MAX_BOOK_CODES, "beams times elements")
    frequency_hz = array.frequency_hz if frequency_hz is None else frequency_hz
    if not to_khz(frequency_hz):
        raise InputError("the frequency must be at least 1 kHz")
    if temperature_c is not None:
        to_cdeg(temperature_c)
    if tables is None and port is None:
        raise InputError("give the modules' tables with --tables, or an array with --port")
    if refine and compensation is not None:
        raise InputError("--refine models no coupling, so it would undo --compensation: give one")
    if output is not None:
        check_writable(output)
    known = {} if tables is None else read_images(tables)
    job = Job(
        array=array,
        cosines=np.column_stack(direction_cosines(*angles.T)),
        tapers=[load_taper(array, taper, name, picks) for name in SHAPES],
        shape=shape,
        path=parse_path(path) if path else "",
        frequency_hz=frequency_hz,
        temperature_c=temperature_c,
        correction=None
        if correction is None
        else correction_image(correction, array.elements, picks),
        matrix=None if compensation is None else read_compensation(compensation, array.elements),
        refine=refine,
    )
    picks.refuse_rest()
    if not job.taper.any():
        raise InputError(f"the array has no width across a {shape} beam")
    if port is None:
        job, book, warnings = _offline(job, known, progress)
    else:
        with connect(port) as controller:
            job, book, warnings = _online(job, known, controller, progress)

    if output is not None:
        write_book(output, numbers, book.gain_code, book.phase_code, book.on)
    grating = has_grating_lobe(array, job.cosines, frequency_hz)
    return SteerResult(
        beam=numbers,
        azimuth_deg=angles[:, 0],
        elevation_deg=angles[:, 1],
        path=job.path,
        frequency_hz=frequency_hz,
        gain_code=book.gain_code,
        phase_code=book.phase_code,
        flags=book.flags,
        scale_db=book.scale_db,
        gain_cost_db=book.scale_db + np.median(to_db(job.element_errors())),
        grating_lobe=grating,
        refinement=book.refinement,
        port=None if port is None else controller.url,
        output=None if output is None else os.fspath(output),
        ok=not ((book.flags | book.beam_flags) & Flag.FAULT).any(),
        warnings=(*book_warnings(job, book, numbers, grating), *warnings),
    )


def _directions(
    azimuth_deg: float | None,
    elevation_deg: float | None,
    beams: ArrayLike | FilePath | None,
    beam: int | None,
    columns: Mapping[str, str],
) -> tuple[Ints, Floats]:
    """Return the numbers of the beams wanted, and their angles."""
    if (beams is None) == (azimuth_deg is None and elevation_deg is None):
        raise InputError("give either a direction with --az and --el, or a list with --beams")
    angles = read_beams(
        [azimuth_deg or 0.0, elevation_deg or 0.0] if beams is None else beams, columns
    )
    if beam is None:
        return np.arange(len(angles)), angles
    if not 0 <= beam < len(angles):
        raise InputError(f"there is no beam {beam}: the beams are 0 to {len(angles) - 1}")
    return np.array([beam]), angles[[beam]]


def _with_path(job: Job, sample: Table | None) -> Job:
    """Take the path from a table if none was given, and refuse a correction that lacks it."""
    job = replace(job, path=job.path or default_path(sample))
    if (errors := job.errors()) and not errors._covers(job.path):
        raise InputError(f"the correction covers only {', '.join(errors.paths)}, not {job.path}")
    return job


def _requests(job: Job) -> list[Requests]:
    return plain_requests(job) if job.matrix is None else compensated_requests(job, job.matrix)


def _work_out(job: Job, requests: list[Requests], modules: Modules, progress: Progress) -> Book:
    book = look_up(requests, modules)
    return refine_book(job, book, modules, progress) if job.refine else book


def _offline(job: Job, known: dict[str, Table], progress: Progress) -> tuple[Job, Book, list[str]]:
    job = _with_path(job, first_table(known, job.array.modules))
    requests = _requests(job)
    off = ~np.any([beam.on for beam in requests], axis=0)
    placed = place_tables(known, job.array.modules, job.array.elements, off)
    modules = Modules(placed, [job.temperature_c] * len(placed), job.path, job.frequency_hz)
    warnings = [*taper_warnings(placed[0], job.path, job.taper), *modules.warnings]
    return job, _work_out(job, requests, modules, progress), warnings


def _online(
    job: Job, known: dict[str, Table], controller: Controller, progress: Progress
) -> tuple[Job, Book, list[str]]:
    """Steer an array. Whatever can be refused is, before anything is stored."""
    _live.check_size(controller, job.array)
    states = controller.modules()
    sample = next(filter(None, (_live.held_table(controller, s, known) for s in states)), None)
    job, upload = _with_path(job, sample), job.correction
    job = replace(job, correction=upload or controller.read(CORRECTION))
    warnings = [*taper_warnings(sample, job.path, job.taper), *_live.table_warnings(states, known)]
    book = None
    if job.refine or job.matrix is not None:
        modules = _live.live_modules(controller, job, states, known)
        book = _work_out(job, _requests(job), modules, progress)
        warnings += modules.warnings
    store_layout(controller, job)
    if upload:
        warnings += store_correction(controller, upload)[1]
    if book is None:
        return job, _live.steer_each(controller, job, progress), warnings
    last = book.gain_code[-1], book.phase_code[-1], book.on[-1]
    _live.send_codes(controller, *last, job.path, job.frequency_hz)
    return job, book, warnings
