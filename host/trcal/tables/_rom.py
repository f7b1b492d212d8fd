"""A table's codes on a plain grid of requests, for controllers that do not run the core."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trcal._base.errors import InputError
from trcal._base.limits import MAX_STATES, check_limit
from trcal._base.types import Bools, Floats, Ints
from trcal._base.units import format_frequency
from trcal._core.fixed import COUNTS_PER_DB
from trcal._core.status import Flag
from trcal._core.table import Table, complete_point, stored_shape
from trcal._maths.polar import to_db, to_deg

_FINEST_USUAL_STEP_DB = 1 / 16
_MOST_USUAL_COLUMNS = 1024
_DEEPEST_DB = 127


@dataclass(frozen=True)
class RomLayout:
    """How a ROM is addressed, and how its words hold codes.

    The word at ``row * columns + column`` answers a request for ``row * step_db`` of attenuation
    and ``column * 360 / columns`` degrees. It is ``gain_code << code_bits | phase_code``.
    """

    rows: int
    columns: int
    step_db: float
    code_bits: int


@dataclass(frozen=True)
class Rom:
    """The answers of one table at one operating point, as [row, column]."""

    layout: RomLayout
    attenuation_db: Floats
    phase_deg: Floats
    gain_code: Ints
    phase_code: Ints
    saturated: Bools
    clamped: bool
    description: list[str]

    @property
    def words(self) -> NDArray[Any]:
        """The packed codes."""
        bits = self.layout.code_bits
        return (self.gain_code << bits | self.phase_code).astype(f"<u{bits // 4}")

    @property
    def csv_columns(self) -> dict[str, Any]:
        """A row for each word."""
        names = ("attenuation_db", "phase_deg", "gain_code", "phase_code", "saturated")
        cells = {name: getattr(self, name).ravel() for name in names}
        return {"address": range(self.gain_code.size), **cells}


def choose_layout(
    tables: Sequence[Table], path: str | None, grid: tuple[int, int] | None, step_db: float | None
) -> RomLayout:
    """Return one layout for all the tables.

    By default it is twice as fine as the parts' steps, or about as fine as a dense table's grid.
    """
    if step_db is not None and not 1 / COUNTS_PER_DB <= step_db <= _DEEPEST_DB:
        raise InputError(f"--step-db must be from 1/{COUNTS_PER_DB} to {_DEEPEST_DB} dB")
    range_db = max(table.info(path).range_db for table in tables)
    sizes = [
        np.multiply(stored_shape(t, path), 1 if t.info(path).kind == "dense" else 2) for t in tables
    ]
    gains, phases = np.max(sizes, axis=0).tolist()
    if grid is None:
        usual_db = 2.0 ** round(math.log2(max(range_db / gains, _FINEST_USUAL_STEP_DB)))
        step_db = step_db or usual_db
        columns = min(1 << (phases - 1).bit_length(), _MOST_USUAL_COLUMNS) if phases > 2 else 1
        grid = int(range_db / step_db) + 1, columns
    rows, columns = grid
    if min(grid) < 1:
        raise InputError("--grid needs at least one attenuation and one phase")
    check_limit(rows * columns, MAX_STATES, "words in the ROM")
    step_db = step_db or max(int(range_db * COUNTS_PER_DB / max(rows - 1, 1)), 1) / COUNTS_PER_DB
    if (rows - 1) * step_db > _DEEPEST_DB:
        raise InputError(f"{rows} rows of {step_db:g} dB go past the limit of {_DEEPEST_DB} dB")
    largest = max(int(codes.max()) for table in tables for codes in table.states(path))
    return RomLayout(int(rows), int(columns), float(step_db), 8 if largest < 256 else 16)


def _describe(table: Table, layout: RomLayout, point: dict[str, Any]) -> list[str]:
    info, bits = table.info(point["path"]), layout.code_bits
    path, frequency_hz, temperature_c = complete_point(table, **point)
    where = [f"Path {path}"]
    where += [] if info.frequency_hz is None else [format_frequency(frequency_hz)]
    where += [] if info.temperature_c is None else [f"{temperature_c:g} C"]
    reference = table.reference(path, frequency_hz)
    return [
        ", ".join(where) + ".",
        f"{layout.rows * layout.columns} words of {2 * bits} bits:"
        f" the gain code in bits {2 * bits - 1}:{bits}, the phase code in bits {bits - 1}:0.",
        f"address = row * {layout.columns} + column",
        f"row = round(attenuation_db / {layout.step_db!r}), from 0 to {layout.rows - 1}",
        f"column = round(phase_deg * {layout.columns} / 360) modulo {layout.columns}",
        f"Row 0, column 0 stands for an S21 of {to_db(reference):.2f} dB"
        f" at {to_deg(reference):.2f} degrees. A delay is a negative phase.",
    ]


def make_rom(table: Table, layout: RomLayout, **point: Any) -> Rom:
    """Look up every request of the grid with the core, at the operating point `point`."""
    row, column = np.indices((layout.rows, layout.columns), float)
    attenuation_db, phase_deg = row * layout.step_db, column * 360 / layout.columns
    gain_code, phase_code, flags = table.lookup(attenuation_db, phase_deg, **point)
    if max(gain_code.max(), phase_code.max()) >> layout.code_bits:
        raise InputError(f"{table.source}: has codes too large for {layout.code_bits} bits")
    return Rom(
        layout,
        attenuation_db,
        phase_deg,
        gain_code,
        phase_code,
        flags & Flag.SATURATED != 0,
        bool((flags & Flag.CLAMPED).any()),
        _describe(table, layout, point),
    )
