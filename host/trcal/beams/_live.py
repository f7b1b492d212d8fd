"""Setting beams on an array, through its controller."""

from collections.abc import Mapping

import numpy as np

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import Bools, FilePath, Floats, Ints, Progress
from trcal._core.status import Flag
from trcal._core.steer import shape_number
from trcal._core.table import Table
from trcal._files.array import load_array
from trcal._files.books import read_book_beam
from trcal._link.controller import Controller, connect
from trcal._link.port import Port
from trcal._link.stores import StoreState
from trcal._maths.geometry import Array
from trcal.beams._book import Book, Job
from trcal.beams._modules import Modules
from trcal.beams._result import SteerResult
from trcal.beams._warnings import fault_warnings, name_some


def check_size(controller: Controller, array: Array) -> None:
    """Refuse an array that is not the controller's."""
    if controller.elements != array.elements:
        raise InputError(
            f"the array has {array.elements} elements, but the controller on {controller.url} "
            f"drives {controller.elements}"
        )


def held_table(
    controller: Controller, state: StoreState, known: Mapping[str, Table]
) -> Table | None:
    """Return the table in a module. It is read only if it is not among those `known`."""
    if not state.present or state.table_crc is None:
        return None
    if state.module in known and known[state.module].crc == state.table_crc:
        return known[state.module]
    image = controller.read(state.element)
    return Table(image, f"the table of element {state.element}") if image else None


def table_warnings(states: list[StoreState], known: Mapping[str, Table]) -> list[str]:
    """Name the modules that have fallen back on an older table, or hold none of those given."""
    given = {table.crc for table in known.values()}
    others = [s.element for s in states if s.table_crc is not None and s.table_crc not in given]
    findings = {
        "the newest table of {} is damaged; see trcal status": [
            s.element for s in states if s.fault
        ],
        "the codes of {} come from the tables that they hold, which are not those given; "
        "see trcal verify": others if known else [],
    }
    return [
        text.format(name_some("element", np.array(elements)))
        for text, elements in findings.items()
        if elements
    ]


def live_modules(
    controller: Controller,
    job: Job,
    states: list[StoreState],
    known: Mapping[str, Table],
) -> Modules:
    """Return the tables that the modules hold, each at its own temperature unless one is given."""
    held = [held_table(controller, state, known) for state in states]
    usable = [table if table and job.path in table.paths else None for table in held]
    sensed = [s.temperature_c if job.temperature_c is None else job.temperature_c for s in states]
    return Modules(usable, sensed, job.path, job.frequency_hz)


def steer_each(controller: Controller, job: Job, progress: Progress) -> Book:
    """Have the controller steer to each beam in turn."""
    replies = []
    for u, v in job.cosines.tolist():
        replies.append(
            controller.steer(
                u,
                v,
                frequency_hz=job.frequency_hz,
                path=job.path,
                shape=shape_number(job.shape),
                temperature_c=job.temperature_c,
            )
        )
        progress("Steering", len(replies), len(job.cosines))
    gain_code, phase_code, flags = (
        np.array([getattr(reply, name) for reply in replies], np.int64)
        for name in ("gain_code", "phase_code", "flags")
    )
    scale_db = np.array([reply.scale_db for reply in replies])
    return Book(gain_code, phase_code, flags, scale_db, replies[-1].beam_flags)


def send_codes(
    controller: Controller, gain_code: Ints, phase_code: Ints, on: Bools, path: str, hz: float
) -> None:
    """Set every element."""
    everyone = np.arange(controller.elements)
    controller.set_codes(everyone, gain_code, phase_code, path=path, frequency_hz=hz, on=on)


def _swap_warnings(array: Array, states: list[StoreState]) -> list[str]:
    named = array.modules
    swapped = [s.element for s in states if named and s.present and s.module != named[s.element]]
    if not swapped:
        return []
    which = name_some("element", np.array(swapped))
    return [f"the array's file names other modules for {which}: the book's codes may not suit them"]


def send_beam(
    book: FilePath,
    *,
    array: Array | FilePath,
    port: Port | str,
    path: str,
    beam: int | None = None,
    frequency_hz: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> SteerResult:
    """Set an array to one beam of a book, code for code. Its tables and correction play no part."""
    array, path = load_array(array), parse_path(path)
    frequency_hz = array.frequency_hz if frequency_hz is None else frequency_hz
    beam, gain_code, phase_code, on = read_book_beam(book, beam, array.elements, columns)
    with connect(port) as controller:
        check_size(controller, array)
        states = controller.modules()
        present = np.array([state.present for state in states])
        send_codes(controller, gain_code, phase_code, on & present, path, frequency_hz)
    flags = np.where(on, np.where(present, 0, Flag.OFF | Flag.FAULT), Flag.OFF)[None]
    unknown: Floats = np.full(1, np.nan)
    return SteerResult(
        beam=np.array([beam]),
        azimuth_deg=unknown,
        elevation_deg=unknown,
        path=path,
        frequency_hz=frequency_hz,
        gain_code=gain_code[None],
        phase_code=phase_code[None],
        flags=flags,
        scale_db=unknown,
        gain_cost_db=unknown,
        grating_lobe=np.zeros(1, bool),
        refinement=None,
        port=controller.url,
        output=None,
        ok=bool(present[on].all()),
        warnings=(*fault_warnings(flags), *_swap_warnings(array, states)),
    )
