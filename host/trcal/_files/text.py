"""Whole files as bytes, text, JSON or TOML, however they were saved."""

import codecs
import json
import math
import os
import re
import stat
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from trcal._base.errors import InputError
from trcal._base.limits import MAX_FILE_BYTES, check_limit
from trcal._base.types import FilePath

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "cp932", "gb18030", "cp949", "cp950"]
_STRAY = re.compile("[\udc80-\udcff]")
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a finite number",
    str: "text in quotes",
    list: "a list",
    dict: "a table",
}
_T = TypeVar("_T")
_D = TypeVar("_D")


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """Read a file or a pipe of at most `limit` bytes."""
    file = path if isinstance(path, Path) else Path(path)
    try:
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path}: is a folder; name a file")
        check_limit(status.st_size, limit, f"{path}: bytes")
        with file.open("rb") as stream:
            data = stream.read(-1 if stat.S_ISREG(status.st_mode) else limit + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    check_limit(len(data), limit, f"{path}: bytes")
    return data


def _legacy_encoding(data: bytes) -> str:
    """Western text has lone accents, on which statistics go wrong; other scripts come in runs."""
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = [line for line in data[: 1 << 20].splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:200]), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"


def _mostly_utf8(data: bytes) -> str | None:
    """Return the text of UTF-8 into which an editor has put a few bytes of Windows-1252."""
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) < 3 * strays:
        return None
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) & 255]).decode("cp1252", "replace"), text)


def is_unicode(data: bytes) -> bool:
    """Say whether text can be decoded without guessing its code page."""
    try:
        return data.isascii() or bool(data.decode(_encoding(data)))
    except UnicodeDecodeError:
        return False


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    if b"\0" in start:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if min(even, odd) * 8 < max(even, odd) > len(start) // 4:
            return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def decode_characters(data: bytes, source: FilePath) -> str:
    """Return the text of a file in any usual encoding."""
    encoding = _encoding(data)
    if encoding == "utf-8" and b"\0" in data.rstrip(b"\0"):
        raise InputError(f"{source}: is not a text file")
    # A mark left in would make Python hold every character of a long file in two bytes.
    body = memoryview(data)[3 if data.startswith(codecs.BOM_UTF8) else 0 :]
    try:
        text = str(body, encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{source}: is damaged or cut short: not valid {encoding}") from None
        text = _mostly_utf8(data) or str(body, _legacy_encoding(data), "replace")
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise InputError(f"{source}: is not a text file")
    return text


def decode_text(data: bytes, source: FilePath) -> str:
    """Return the text of a file in any usual encoding, with line feeds alone between lines."""
    text = decode_characters(data, source)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def read_text(path: FilePath) -> str:
    """Read a text file: see `decode_text`."""
    return decode_text(read_bytes(path), path)


def read_json(path: FilePath) -> Any:
    """Read strict JSON, in which every number is finite."""

    def finite(text: str) -> float:
        if not math.isfinite(float(text)):
            raise ValueError(f"{text} is not a finite number")
        return float(text)

    text = read_text(path)
    try:
        return json.loads(text, parse_constant=finite, parse_float=finite)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None


def read_toml(path: FilePath) -> dict[str, Any]:
    """Read a TOML file. `Keys` checks what it holds."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = " (write a path with / or in 'single quotes')" if "\\" in text else ""
        raise InputError(f"{path}: is not valid TOML: {error}{hint}") from None


class Keys:
    """Takes typed values from a TOML table; `finish` then refuses keys that nobody asked for.

    `place` starts every message, as in ``array.toml, [lattice]``.
    """

    def __init__(self, table: Mapping[str, Any], place: FilePath) -> None:
        self.place = os.fspath(place)
        self._table = table
        self._known: set[str] = set()

    def __contains__(self, key: str) -> bool:
        self._known.add(key)
        return key in self._table

    def require(self, key: str, kind: type[_T]) -> _T:
        """Return a value that must be there. A whole number will do for a float."""
        if key not in self:
            near = get_close_matches(key, self._table.keys() - self._known, 1, 0.7)
            hint = f" (is {near[0]!r} meant to be it?)" if near else ""
            raise InputError(f"{self.place}: {key} is missing{hint}")
        return self._typed(self._table[key], kind, key)

    def get(self, key: str, kind: type[_T], default: _D) -> _T | _D:
        """Return a value that may be left out."""
        return self.require(key, kind) if key in self else default

    def get_list(self, key: str, kind: type[_T], default: _D) -> list[_T] | _D:
        """Return a list that may be left out. A single value counts as a list of one."""
        if key not in self:
            return default
        values = self._table[key]
        values = values if isinstance(values, list) else [values]
        return [self._typed(value, kind, f"each of {key}") for value in values]

    def table(self, key: str) -> "Keys":
        """Return the keys of an inner table, which has none if it is left out."""
        return Keys(self.get(key, dict, {}), f"{self.place}, [{key}]")

    def finish(self) -> None:
        """Refuse any key that was not asked for."""
        for key in self._table:
            if key not in self._known:
                known = ", ".join(sorted(self._known))
                raise InputError(f"{self.place}: unknown key {key!r}; the keys are {known}")

    def _typed(self, value: Any, kind: type[_T], what: str) -> _T:
        if kind is float and type(value) is int and abs(value) < 1e300:
            value = float(value)
        wrong = not isinstance(value, kind) or (isinstance(value, bool) and kind in (int, float))
        if wrong or (isinstance(value, float) and not math.isfinite(value)):
            wanted = _KINDS.get(kind, "a finite value")
            raise InputError(f"{self.place}: {what} must be {wanted}, not {value!r:.60}")
        return value
