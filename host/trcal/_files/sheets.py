"""The cells of a CSV file or a workbook: finds the separator and the row of headings."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_FILE_BYTES, MAX_GRID_POINTS, check_limit
from trcal._base.types import Ints
from trcal._files.headings import row_of_units
from trcal._files.text import decode_characters

Score = Callable[[Sequence[str]], int]
"""Counts the cells of a row that read as the headings sought."""

_SEPARATORS = ",;\t| "
_TITLE_ROWS = 200
_BATCH_ROWS = 512
_MAX_COLUMNS = 16_384
_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d[\d.,eE+-]*\s*")
_NOT_DATA = re.compile(r"\0\s*(?:\0|[#!]|//|END\s*\0)")
_COMMENT = re.compile(r"\s*(?:[#!]|//|END\s*$)")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]*[)\]])?)')


@dataclass(frozen=True)
class Sheet:
    """The headings and the cells under them.

    A string for each cell would take ten times the file's size, so each column is kept as
    `blocks` of cells joined by NUL. `lines` holds each row's line number.
    """

    source: str
    headings: list[str]
    blocks: list[list[str]]
    lines: Ints
    separator: str | None
    """None in a workbook."""

    @property
    def row_word(self) -> str:
        """What a message calls a row."""
        return "line" if self.separator else "row"


def _lines(text: str) -> Iterator[str]:
    def pieces() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + (1 << 16)) + 1 or len(text)
            yield io.StringIO(text[start:end].replace("\r\r\n", "\n"), newline=None)
            start = end

    return chain.from_iterable(pieces())


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        return ([a or b for a, b in _SPACED_CELL.findall(line.lstrip("# "))] if "(" in line
                or "[" in line or '"' in line else line.split() for line in lines)  # fmt: skip
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _is_data(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell.strip()]
    return 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in filled) > len(filled)


def _find_headings(rows: Sequence[Sequence[str]], score: Score) -> tuple[int, int]:
    """Return the score and the index of the row that reads best as headings."""
    best, where = 0, 0
    for index, row in enumerate(rows):
        if _is_data(row):
            if best > 1:
                break
        elif 0 < len(row) <= _MAX_COLUMNS:
            points = score(row)
            if points > best or (points == best > 0 and _COMMENT.match(rows[where][0])):
                best, where = points, index
    if not best:
        where = max(range(len(rows)), key=lambda index: len(rows[index]), default=0)
    return best, where


def _is_comment(row: Sequence[str], width: int) -> bool:
    """A full row of numbers after #7 or #REF! is data, to be read or refused but not lost."""
    if not _COMMENT.match(row[0]):
        return False
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in row[1:])
    return len(row) != width or not numbers or bool(re.match(r"\s*[#!/]+\s", row[0]))


def _is_remark(row: Sequence[str]) -> bool:
    """Tell a comment in words from a row of units that starts with a comment's sign."""
    return bool(row and _COMMENT.match(row[0]) and row_of_units(row[:1]) is None)


def _tidy(
    rows: list[list[str]], first_line: int, headings: list[str], source: str
) -> tuple[list[list[str]], list[int]]:
    """Drop blank rows, comments and repeated headings, and give the rest one width."""
    kept, lines, width, line = [], [], len(headings), first_line
    for row in rows:
        cells = [cell.strip() for cell in row]
        cells += [""] * (width - len(cells))
        if any(cells) and not _is_comment(row, width) and cells[:width] != headings:
            extra = next((cell for cell in cells[width:] if cell), None)
            if extra and not _COMMENT.match(extra):
                raise InputError(
                    f"{source}, line {line}: has {len(row)} cells under {width} headings;"
                    " with decimal commas, separate the cells by semicolons"
                )
            kept.append(cells[:width])
            lines.append(line)
        line += 1 + sum(cell.count("\n") for cell in row)
    return kept, lines


def _collect(rows: Iterator[list[str]], line: int, source: str, separator: str | None) -> Sheet:
    """Pack the rows, of which the first holds the headings and is on line `line`."""
    first = next(rows, [])
    line += 1 + sum(cell.count("\n") for cell in first)
    if separator == " " and first[:1] in (["#"], ["!"], ["%"]):
        first = first[1:]
    written = [cell.strip() for cell in first]
    headings = [" ".join(cell.split()) for cell in first]
    second = next(rows, [])
    while not "".join(second).strip() and (later := next(rows, None)) is not None:
        second, line = later, line + 1
    units = row_of_units(second)
    if units is not None and not any(units[len(first) :]) and not _is_remark(second):
        for index, unit in enumerate(units[: len(first)]):
            headings[index] += f" ({unit})" if unit else ""
        second = []
    rows = chain([second], rows)
    blocks: list[list[str]] = [[] for _ in headings]
    lines: list[Any] = [np.zeros(0, np.int32)]
    while headings and (batch := list(islice(rows, _BATCH_ROWS))):
        regular = set(map(len, batch)) == {len(headings)}
        packed = ["\0".join(cells) for cells in zip(*batch, strict=True)] if regular else []
        if regular and not any("\n" in block for block in packed):
            start = f"\0{packed[0]}\0"
            regular = not _NOT_DATA.search(start) and f"\0{first[0]}\0" not in start
        else:
            regular = False
        if regular:
            lines.append(np.arange(line, line + len(batch), dtype=np.int32))
        else:
            kept, numbers = _tidy(batch, line, written, source)
            packed = ["\0".join(cells) for cells in zip(*kept, strict=True)]
            lines.append(np.array(numbers, np.int32))
            line += sum(cell.count("\n") for row in batch for cell in row if separator)
        line += len(batch)
        for column, block in zip(blocks, packed, strict=False):
            column.append(block)
    return Sheet(source, headings, blocks, np.concatenate(lines), separator)


def _text_sheet(text: str, source: str, score: Score) -> Sheet:
    start = [line[: 1 << 16] for line in islice(_lines(text), _TITLE_ROWS)]
    trials: list[tuple[int, int, int, int, str]] = []
    for separator in _SEPARATORS:
        if separator == "," or any(separator in line for line in start):
            rows = [next(_split([line.rstrip("\n")], separator), []) for line in start]
            points, where = _find_headings(rows, score)
            if separator == " " and any(sign in start[where] for sign in ",;|"):
                continue  # Its spaces are inside the headings.
            width = len(rows[where]) if rows and not points and separator != " " else 0
            trials.append((points, width, -len(trials), where, separator))
    points, *_, where, separator = max(trials)
    try:
        cells = _split(islice(_lines(text), where, None if points else where + 1), separator)
        return _collect(cells, where + 1, source, separator)
    except csv.Error:
        raise InputError(f"{source}: a quotation mark is never closed, or a cell is huge") from None


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).replace("\0", "").replace("\n", " ")


def _check_size(book: zipfile.ZipFile, source: str) -> None:
    """A sheet is held as a rectangle, so one stray cell far away could take all the memory."""
    parts = book.infolist()
    check_limit(sum(part.file_size for part in parts), MAX_FILE_BYTES, f"{source}: unpacked bytes")
    for part in parts:
        if "worksheets/" in part.filename:
            xml = book.read(part)
            letters = set(re.findall(rb' r="([A-Z]{1,3})\d', xml))
            columns = max((_column_number(name) for name in letters), default=0)
            rows = max(map(int, set(re.findall(rb' r="[A-Z]+(\d{1,10})"', xml))), default=0)
            check_limit(rows * columns, MAX_GRID_POINTS, f"{source}: cells up to the last one used")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))


def _workbook_sheet(data: bytes, source: str, score: Score) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_size(zipfile.ZipFile(io.BytesIO(data)), source)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{source}: is not a workbook that can be read: {error}") from None
    found = {
        name: _find_headings([list(map(_cell_text, row)) for row in rows[:_TITLE_ROWS]], score)
        for name, rows in sheets.items()
    }
    if not found:
        raise InputError(f"{source}: has no sheets")
    best = max(points for points, _ in found.values())
    name, *others = [name for name, (points, _) in found.items() if points == best]
    if best and others:
        raise InputError(
            f"{source}: the sheets {name!r} and {others[0]!r} both hold such a table;"
            " save each as a file of its own"
        )
    where = found[name][1]
    cells = (list(map(_cell_text, row)) for row in sheets[name][where:])
    return _collect(cells, where + 1, source, None)


def is_workbook(data: bytes) -> bool:
    """Tell xlsx, ods and xls files by their first bytes."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_content(data: bytes, source: str) -> bytes | str:
    """Return a workbook as it is, and anything else as text with its own line ends."""
    return data if is_workbook(data) else decode_characters(data, source)


def read_sheet(content: bytes | str, source: str, score: Score) -> Sheet:
    """Read the table whose headings score highest."""
    if isinstance(content, bytes):
        return _workbook_sheet(content, source, score)
    return _text_sheet(content, source, score)
