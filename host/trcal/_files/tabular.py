"""The one reader of tables of numbers, CSV or xlsx. docs/files.md describes what it accepts."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import Complexes, FilePath, Floats, Ints
from trcal._base.words import listed
from trcal._files import headings
from trcal._files.headings import LINEAR, RADIXES, UNITS, Column, option, parse_columns
from trcal._files.numerals import decimal_marks, parse_block, parse_number
from trcal._files.picks import SharedColumns
from trcal._files.sheets import Sheet, read_sheet, sheet_content
from trcal._files.text import read_bytes
from trcal._files.writing import unguard_cell
from trcal._maths.polar import from_polar, to_db

__all__ = ["Table", "find_sheet", "parse_columns", "read_table"]

_VALUE_PARTS = ("gain_db", "phase_deg", "re", "im")
_MAX_GAIN_DB = 1000


def _expand(names: Sequence[str]) -> list[str]:
    """Replace ``value``, which may follow a prefix, by the columns that can hold it."""
    parts = (
        [name.removesuffix("value") + part for part in _VALUE_PARTS] if _is_value(name) else [name]
        for name in names
    )
    return list(dict.fromkeys(chain.from_iterable(parts)))


def _is_value(name: str) -> bool:
    return name == "value" or name.endswith("_value")


class Table:
    """Columns by name, converted to the unit that ends the name.

    `picks` is None where the user has no ``--column`` for this file, and no message then offers it.
    """

    def __init__(
        self, sheet: Sheet, names: Sequence[str], picks: Mapping[str, str | Column] | None
    ) -> None:
        self._can_pick, picks = picks is not None, picks or {}
        self.source = sheet.source
        self._sheet = sheet
        self._columns = {
            name: pick if isinstance(pick, Column) else self._picked(name, pick)
            for name, pick in picks.items()
        }
        self._match([name for name in names if name not in picks])

    def __len__(self) -> int:
        return len(self._sheet.lines)

    def __contains__(self, name: str) -> bool:
        if _is_value(name):
            gain, phase, real, imaginary = (part in self for part in _expand([name]))
            return (gain and phase) or (real and imaginary)
        if name not in self._columns:
            self._match([name])
        return name in self._columns

    @property
    def unused(self) -> list[str]:
        """The headings that no name has taken."""
        taken = {column.index for column in self._columns.values()}
        return [h for index, h in enumerate(self._sheet.headings) if h and index not in taken]

    def heading(self, name: str) -> str:
        """Return a column's heading as the file has it."""
        return self._sheet.headings[self._column(name).index]

    def place(self, row: int) -> str:
        """Say where a row is, to start a message."""
        return f"{self.source}, {self._sheet.row_word} {self._sheet.lines[row]}"

    def require(self, name: str) -> None:
        """Refuse a table that lacks a column."""
        if name in self:
            return
        if not any(self._sheet.headings):
            raise InputError(f"{self.source}: is empty")
        wanted = name
        if _is_value(name):
            gain, phase, real, imaginary = _expand([name])
            pair = (real, imaginary) if real in self or imaginary in self else (gain, phase)
            name = next(part for part in pair if part not in self)
            wanted = f"{name} (a complex value is {gain},{phase} or {real},{imaginary})"
        found = ", ".join(repr(h[:40]) for h in self._sheet.headings[:12] if h) or "none"
        hint = f", or give {option(name, headings.nearest(name, self.unused) or 'HEADING')}"
        raise InputError(
            f"{self.source}: has no column {wanted}; its headings are {found}."
            f" Rename one{hint * self._can_pick}"
        )

    def labels(self, name: str) -> tuple[list[str], Ints]:
        """Return a column's distinct texts in order of appearance, and each row's index in them."""
        texts: dict[str, int] = {}
        indices = np.empty(len(self), np.int32)
        for start, block in self._blocks(name):
            cells = block.split("\0")
            known = {
                cell: texts.setdefault(unguard_cell(cell.strip()), len(texts))
                for cell in dict.fromkeys(cells)
            }
            indices[start : start + len(cells)] = list(map(known.__getitem__, cells))
        return list(texts), indices

    def texts(self, name: str) -> list[str]:
        """Return a column's cells, without the spaces around them."""
        texts, indices = self.labels(name)
        return [texts[index] for index in indices.tolist()]

    def floats(self, name: str, blank: float | None = None) -> Floats:
        """Return finite numbers. An empty cell reads as `blank`, and is refused without one."""
        unit = self._column(name).unit
        values, units_in_cells = self._numbers(name, allow_blank=blank is not None)
        empty = np.isnan(values)
        if unit in LINEAR:
            self.refuse(values < 0, name, "is negative, so it is not a linear magnitude")
            values = to_db(values)
        elif not unit and not units_in_cells and not headings.unit_is_plain(name, values[~empty]):
            heading = self.heading(name)
            hint = f"or give {option(name, heading)} if that is its unit"
            raise InputError(
                f"{self.source}: the heading {heading!r} states no unit; add one,"
                f" {hint if self._can_pick else f'as in {name}'}"
            )
        if blank is not None:
            values[empty] = blank
        return values

    def integers(self, name: str, low: int = 0, high: int | None = None) -> Ints:
        """Return whole numbers from `low` to `high`, both included."""
        if not self._column(name).unit:
            self._refuse_bit_strings(name)
        values = self.floats(name)
        self.refuse(values != np.rint(values), name, "is not a whole number")
        self.refuse(values < low, name, f"is less than {low}")
        top = 1 << 53 if high is None else high
        self.refuse(values > top, name, f"is more than {top}")
        return values.astype(np.int64)

    def values(self, prefix: str = "") -> Complexes:
        """Return the complex values in ``re,im`` or ``gain_db,phase_deg`` after a prefix."""
        self.require(f"{prefix}value")
        gain, phase, real, imaginary = _expand([f"{prefix}value"])
        if real in self and imaginary in self:
            return self.floats(real) + 1j * self.floats(imaginary)
        gain_db = self.floats(gain)
        self.refuse(gain_db > _MAX_GAIN_DB, gain, "is too large for a gain in dB")
        return from_polar(gain_db, self.floats(phase))

    def refuse(self, wrong: ArrayLike, name: str, cause: str) -> None:
        """Raise an error that quotes the first cell of a column for which `wrong` is true."""
        rows = np.flatnonzero(wrong)
        if len(rows):
            start, block = [pair for pair in self._blocks(name) if pair[0] <= rows[0]][-1]
            cell = block.split("\0")[rows[0] - start]
            raise self._error(int(rows[0]), name, cell, cause)

    def _error(self, row: int, name: str, cell: str, cause: str) -> InputError:
        what = f"{cell.strip()[:40]!r} {cause}" if cell.strip() else "is empty"
        return InputError(f"{self.place(row)}: {self.heading(name)} {what}")

    def _picked(self, name: str, text: str) -> Column:
        found = headings.chosen(name, text, self._sheet.headings)
        if len(found) > 1:
            raise self._ambiguous(name, found)
        if not found:
            held = ", ".join(repr(heading[:40]) for heading in self._sheet.headings[:12])
            raise InputError(f"{self.source}: has no heading {text!r} for {name}, only {held}")
        return found[0]

    def _match(self, names: Sequence[str]) -> None:
        """Give out the free headings, the surest matches first."""
        offers: dict[tuple[int, int], list[Column]] = {}
        for position, name in enumerate(names):
            for rank, column in headings.candidates(name, self._sheet.headings):
                offers.setdefault((rank, position), []).append(column)
        for (_, position), columns in sorted(offers.items()):
            taken = {column.index for column in self._columns.values()}
            free = [column for column in columns if column.index not in taken]
            if free and names[position] not in self._columns:
                if len(free) > 1:
                    raise self._ambiguous(names[position], free)
                self._columns[names[position]] = free[0]

    def _ambiguous(self, name: str, columns: Sequence[Column]) -> InputError:
        rivals = list(dict.fromkeys(self._sheet.headings[column.index] for column in columns))
        if len(rivals) == 1:
            return InputError(f"{self.source}: two columns are headed {rivals[0]!r}; rename one")
        cure = f"rename the right one of {listed(map(repr, rivals), 4)} to {name}"
        if self._can_pick:
            cure = "give " + " or ".join(option(name, heading) for heading in rivals[:4])
        return InputError(f"{self.source}: several columns could be {name}; {cure}")

    def _column(self, name: str) -> Column:
        self.require(name)
        return self._columns[name]

    def _blocks(self, name: str) -> Iterator[tuple[int, str]]:
        start = 0
        for block in self._sheet.blocks[self._column(name).index]:
            yield start, block
            start += block.count("\0") + 1

    @cached_property
    def _decimal(self) -> str:
        blocks = [self._sheet.blocks[column.index] for column in self._columns.values()]
        if not any("," in block for block in chain.from_iterable(blocks)):
            return "."
        marks = decimal_marks(chain.from_iterable(blocks))
        return marks or ("," if self._sheet.separator == ";" else "")

    def _refuse_bit_strings(self, name: str) -> None:
        if all(re.fullmatch(r"[01\0]*", block) for _, block in self._blocks(name)):
            texts = self.labels(name)[0]
            if len(texts) > 2 and len({len(text) for text in texts}) == 1 and len(texts[0]) > 2:
                raise InputError(
                    f"{self.source}: {self.heading(name)} seems to hold bit strings;"
                    " add (binary) or (decimal) to its heading"
                )

    def _numbers(self, name: str, *, allow_blank: bool) -> tuple[Floats, bool]:
        """Return a column with NaN for blanks, and whether its cells state their own units."""
        unit = self._column(name).unit
        units = UNITS.get(headings.unit_family(name), {})
        scale, offset = units.get(unit, (1.0, 0.0))
        radix = RADIXES.get(unit, 10)
        values, bare = np.empty(len(self)), False
        for start, block in self._blocks(name):
            quick = self._plain_numbers(block) if radix == 10 else None
            if quick is not None:
                values[start : start + len(quick)] = quick * scale + offset
                bare = True
                continue
            for row, cell in enumerate(block.split("\0"), start):
                try:
                    if allow_blank and not cell.strip():
                        values[row] = np.nan
                    elif radix != 10:
                        values[row] = _in_radix(cell, radix)
                    else:
                        number, suffix = parse_number(cell, self._decimal)
                        own = units.get("".join(headings.words(suffix)))
                        if suffix and not own:
                            raise ValueError("is not a number in a known unit")
                        bare |= not own
                        own = own or (scale, offset)
                        values[row] = number * own[0] + own[1]
                except ValueError as error:
                    raise self._error(row, name, cell, str(error)) from None
        return values, not bare

    def _plain_numbers(self, block: str) -> "Floats | None":
        """Convert a block at once, unless some cell needs a closer look."""
        if "." in block and "," in self._decimal:
            return None
        if self._decimal == ",":
            block = block.replace(",", ".")
        return parse_block(block)


def _in_radix(cell: str, radix: int) -> float:
    try:
        return float(int(cell, radix))
    except (ValueError, OverflowError):
        raise ValueError(f"is not a number in base {radix}") from None


def find_sheet(
    content: bytes | str, source: str, names: Sequence[str], picks: Mapping[str, str]
) -> Sheet:
    """Find the table with these columns in the text of a CSV file or the bytes of a workbook."""
    for name in picks:
        if name not in names:
            raise InputError(f"--column {name}: the columns here are {', '.join(names)}")
    return read_sheet(content, source, lambda row: headings.count_matches(names, row, picks))


def read_table(
    path: FilePath,
    *,
    required: Sequence[str],
    optional: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
) -> Table:
    """Read a table that has at least one row.

    Names end in their unit. ``value``, alone or after a prefix such as ``e_theta_``, stands for a
    complex value in either of its forms. `columns` gives the heading of a name, or a part of it.
    A command that has ``--column`` passes it even when empty: only then do messages suggest it.
    """
    source = os.fspath(path)
    names = _expand([*required, *optional])
    picks = columns.among(names) if isinstance(columns, SharedColumns) else columns or {}
    sheet = find_sheet(sheet_content(read_bytes(path), source), source, names, picks)
    if isinstance(columns, SharedColumns):
        columns = columns.take(names, sheet.headings)
    table = Table(sheet, names, columns)
    for name in required:
        table.require(name)
    if not len(table):
        raise InputError(f"{source}: has no rows of data")
    return table
