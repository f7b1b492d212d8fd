"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from trcal._base.types import Floats

_LARGEST = 1e200
"""Larger numbers could overflow when their unit is converted."""
_DIGITS = re.compile(r"[0-9]{1,15}(?:\0[0-9]{1,15})*+")
_SIGNS = str.maketrans({"−": "-", "–": "-", "‑": "-", "’": "'", "\u200b": None})
_PLAIN = re.compile(r"([-+]?[\d.,' ]*\d[.,]?)([eEdD][-+]?\d+)?\s*([^\d]*)")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_SURE = r"\0\s*[-+−]?(?:\d+M(?:\d{1,2}|\d{4,}|\d+[eE][-+]?\d+)|(?:0|\d{4,})M\d+)\s*\0"


def decimal_marks(blocks: Iterable[str]) -> str:
    """Return the marks that some cell uses where they cannot be grouping thousands."""
    patterns = {mark: re.compile(_SURE.replace("M", re.escape(mark))) for mark in ".,"}
    found = ""
    for block in blocks:
        for mark, pattern in patterns.items():
            if mark not in found and mark in block and pattern.search(f"\0{block}\0"):
                found += mark
    return found


def parse_block(block: str) -> "Floats | None":
    """Return the numbers in cells joined by NUL, or None unless all are plain and finite."""
    first, count = block.partition("\0")[0], block.count("\0") + 1
    if "_" in block:
        return None
    try:
        if len(block) + 1 == (len(first) + 1) * count and block + "\0" == (first + "\0") * count:
            values = np.full(count, float(first))
        elif _DIGITS.fullmatch(block):
            return np.fromstring(block.replace("\0", " "), np.int64, sep=" ").astype(float)
        else:
            values = np.fromiter(map(float, block.split("\0")), float, count)
    except ValueError:
        return None
    return values if (np.abs(values) < _LARGEST).all() else None


def parse_number(cell: str, decimal: str) -> tuple[float, str]:
    """Return a cell's finite number and the text after it, or raise ValueError with the cause.

    `decimal` holds the decimal marks that the file uses, which settles what 1,234 is.
    """
    text = unicodedata.normalize("NFKC", cell.replace("º", "°")).translate(_SIGNS)
    text = text.strip().removeprefix("'")
    if re.fullmatch(r"0[xX][\da-fA-F]{1,13}|0[bB][01]{1,52}", text):
        return float(int(text, 0)), ""
    match = _PLAIN.fullmatch(text) if len(text) < 100 else None
    if not match:
        raise ValueError("is not a finite number")
    digits = match[1]
    either = None if match[2] else _EITHER.fullmatch(digits)
    if either and (either[1], decimal) not in ((".", ""), (".", "."), (",", ","), (",", ".")):
        raise ValueError("may hold a decimal mark or a thousands mark; write it without grouping")
    grouped = _GROUPED.fullmatch(digits)
    is_decimal = _EITHER.fullmatch(digits) and not (either and either[1] + decimal == ",.")
    if grouped and not is_decimal:
        digits = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    try:
        value = float(digits.replace(",", ".") + ("e" + match[2][1:] if match[2] else ""))
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST:
        raise ValueError("is not a finite number")
    return value, match[3]
