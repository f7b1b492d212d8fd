"""What a user should know about a correction, or about the codes of some beams."""

from collections.abc import Iterator

import numpy as np

from trcal._base.types import Bools, Floats, Ints
from trcal._base.units import format_frequency
from trcal._base.words import listed
from trcal._core.status import Flag
from trcal._core.steer import FLAG_UNCORRECTED
from trcal._core.table import Table
from trcal._maths.correction import DEAD_DB, WEAK_DB, ElementErrors
from trcal.beams._book import Book, Job
from trcal.beams._modules import sets_gain

_RISKY_STEP_DEG = 135


def name_some(what: str, numbers: Ints) -> str:
    """Name the first few of some numbered things: ``elements 3, 4``."""
    return f"{what}{'s' * (len(numbers) > 1)} {listed(numbers)}"


def _marked(text: str, marks: Bools) -> Iterator[str]:
    if marks.any():
        yield text.format(name_some("element", np.flatnonzero(marks.any(axis=0))))


def correction_warnings(errors: ElementErrors, path: str, elements: int) -> Iterator[str]:
    """Name the elements that a correction cannot simply correct."""
    grid, whose = errors._grid(path, elements), f"the {path} correction".replace("  ", " ")
    lost = np.atleast_2d(~(grid.measured | grid.dead).any(axis=0))
    yield from _marked(f"{whose} leaves {{}} undetermined: the median error stands in", lost)
    yield from _marked(
        f"{whose} has {{}} dead, or {DEAD_DB:g} dB under the median: switched off", grid.dead
    )
    yield from _marked(
        f"{whose} has {{}} {WEAK_DB:g} dB or more under the median: left out of the scaling",
        grid.weak,
    )
    steps = np.diff(grid.phase_deg, axis=0)
    apart = np.abs(steps - np.median(steps, axis=1, keepdims=True)) > _RISKY_STEP_DEG
    yield from _marked(
        f"in {whose}, the phase of {{}} turns more than {_RISKY_STEP_DEG}° against the rest "
        "between two frequencies: measure closer ones if you steer in between",
        apart & ~grid.dead[1:] & ~grid.dead[:-1],
    )


def taper_warnings(table: Table | None, path: str, taper: Floats) -> Iterator[str]:
    """Say so if a table cannot set the amplitudes that a taper asks for."""
    phase_only = table and path in table.paths and not sets_gain(table, path)
    if phase_only and np.abs(taper[taper != 0]).min() < 0.99:
        yield f"the {path} tables set only the phase, so the taper has no effect"


def fault_warnings(flags: Ints) -> Iterator[str]:
    """Name the elements that could not be set."""
    yield from _marked(
        "faulty, and switched off: {} (no answer, or no usable table for this path); "
        "see trcal status",
        flags & Flag.FAULT != 0,
    )


def book_warnings(job: Job, book: Book, beam: Ints, grating: Bools) -> Iterator[str]:
    """Say what keeps these codes from giving the ideal beams."""
    frequency = format_frequency(job.frequency_hz)
    if grating.any():
        yield f"a grating lobe is visible at {frequency} in {name_some('beam', beam[grating])}"
    if book.beam_flags & Flag.FAULT:
        yield "the controller's newest layout or correction is damaged: upload it again"
    if errors := job.errors():
        if book.beam_flags & FLAG_UNCORRECTED:
            held = ", ".join(errors.paths)
            yield f"the stored correction covers only {held}, so {job.path} is not corrected"
        else:
            yield from correction_warnings(errors, job.path, job.array.elements)
    if book.beam_flags & Flag.CLAMPED:
        yield f"the correction does not reach {frequency}: its nearest frequency is used"
    saturated = book.flags & Flag.SATURATED != 0
    where = f" in {saturated.any(axis=1).sum()} of {len(beam)} beams" * (len(beam) > 1)
    yield from _marked(f"saturated{where}: {{}} (the nearest states are used)", saturated)
    yield from _marked(
        "the frequency or temperature is outside the table of {}: its nearest edge is used",
        book.flags & Flag.CLAMPED != 0,
    )
    yield from fault_warnings(book.flags)
