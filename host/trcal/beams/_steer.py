"""From directions to codes, on the host or in an array's controller."""

import os
from contextlib import nullcontext

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_BOOK_CODES, check_limit
from trcal._base.paths import parse_path
from trcal._base.types import Complexes, FilePath, Floats, Ints, Progress, no_progress
from trcal._core.fixed import to_cdeg, to_khz
from trcal._core.status import Flag
from trcal._core.steer import SHAPES, shape_number
from trcal._files.array import load_array
from trcal._files.books import read_beams, write_book
from trcal._files.compensation import read_compensation
from trcal._files.correction import read_errors
from trcal._files.images import read_images
from trcal._files.tapers import load_taper
from trcal._files.writing import check_writable
from trcal._link.controller import CORRECTION, connect
from trcal._link.port import Port
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array, direction_cosines
from trcal._maths.polar import to_db
from trcal._maths.steering.grating import has_grating_lobe
from trcal.beams import _live
from trcal.beams._book import Book, Job, compensated_requests, look_up, plain_requests
from trcal.beams._modules import Modules, Tables, default_path, place_tables
from trcal.beams._refine import refine_book
from trcal.beams._result import Refinement, SteerResult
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
    output: FilePath | None = None,
    port: Port | str | None = None,
    progress: Progress = no_progress,
) -> SteerResult:
    """Work out the codes for one direction, or for each of `beams`; `beam` picks one of those.

    Without `port`, the codes come from `tables`. With it, they come from the tables in the modules,
    the taper and any `correction` are stored in the controller, and the array is left on the last
    beam. `refine` chooses the codes of all elements together, to lower the worst sidelobe.
    """
    array = load_array(array)
    numbers, angles = _directions(azimuth_deg, elevation_deg, beams, beam)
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
    path = path and parse_path(path)
    known = {} if tables is None else read_images(tables)
    tapers = [load_taper(array, taper, name) for name in SHAPES]
    if not tapers[shape_number(shape)].any():
        raise InputError(f"the array has no width across a {shape} beam")
    matrix = None if compensation is None else read_compensation(compensation, array.elements)
    errors = None if correction is None else read_errors(correction)
    image = (
        None if errors is None else correction_image(errors, array.elements, correction or errors)
    )
    cosines = np.column_stack(direction_cosines(*angles.T))

    warnings: list[str] = []
    with nullcontext() if port is None else connect(port) as controller:
        if controller:
            _live.check_size(controller, array)
            states = controller.modules()
            held = (_live.held_table(controller, state, known) for state in states)
            sample = next(filter(None, held), None)
        else:
            placed = place_tables(known, array.modules, array.elements)
            sample = placed[0]
        path = path or default_path(sample)
        warnings += taper_warnings(sample, path, tapers[shape_number(shape)])
        if errors and not errors.covers(path):
            raise InputError(f"the correction covers only {', '.join(errors.paths)}, not {path}")
        in_force = controller.read(CORRECTION) if controller and image is None else image
        job = Job(array, cosines, tapers, shape, path, frequency_hz, in_force)

        refinement, explicit = None, refine or matrix is not None
        if explicit or not controller:
            if controller:
                modules = _live.live_modules(controller, job, states, known, temperature_c)
            else:
                modules = Modules(placed, [temperature_c] * array.elements, path, frequency_hz)
            book, refinement = _work_out(job, modules, matrix, refine, progress)
            warnings += modules.warnings
        if controller:
            warnings += _live.table_warnings(states, known)
            store_layout(controller, job)
            warnings += store_correction(controller, image)[1] if image else []
            if explicit:
                last = book.gain_code[-1], book.phase_code[-1], book.on[-1]
                _live.send_codes(controller, *last, path, frequency_hz)
            else:
                book = _live.steer_each(controller, job, temperature_c, progress)

    if output is not None:
        write_book(output, numbers, book.gain_code, book.phase_code, book.on)
    grating = has_grating_lobe(array, cosines, frequency_hz)
    return SteerResult(
        beam=numbers,
        azimuth_deg=angles[:, 0],
        elevation_deg=angles[:, 1],
        path=path,
        frequency_hz=frequency_hz,
        gain_code=book.gain_code,
        phase_code=book.phase_code,
        flags=book.flags,
        scale_db=book.scale_db,
        gain_cost_db=book.scale_db + np.median(to_db(job.element_errors())),
        grating_lobe=grating,
        refinement=refinement,
        port=controller.url if controller else None,
        output=None if output is None else os.fspath(output),
        ok=not ((book.flags | book.beam_flags) & Flag.FAULT).any(),
        warnings=(*book_warnings(job, book, numbers, grating), *warnings),
    )


def _directions(
    azimuth_deg: float | None,
    elevation_deg: float | None,
    beams: ArrayLike | FilePath | None,
    beam: int | None,
) -> tuple[Ints, Floats]:
    """Return the numbers of the beams wanted, and their angles."""
    if (beams is None) == (azimuth_deg is None and elevation_deg is None):
        raise InputError("give either a direction with --az and --el, or a list with --beams")
    angles = read_beams([azimuth_deg or 0.0, elevation_deg or 0.0] if beams is None else beams)
    if beam is None:
        return np.arange(len(angles)), angles
    if not 0 <= beam < len(angles):
        raise InputError(f"there is no beam {beam}: the beams are 0 to {len(angles) - 1}")
    return np.array([beam]), angles[[beam]]


def _work_out(
    job: Job, modules: Modules, matrix: Complexes | None, refine: bool, progress: Progress
) -> tuple[Book, Refinement | None]:
    requests = plain_requests(job) if matrix is None else compensated_requests(job, matrix)
    book = look_up(requests, modules)
    return refine_book(job, book, modules, progress) if refine else (book, None)
