"""Arranges the rows of a file of fields: one frequency and path of it, on a full grid."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import Floats, Ints
from trcal._base.units import format_frequency
from trcal._files.tabular import Table


def nearest_frequency(held_hz: Floats, wanted_hz: float | None, source: str) -> int:
    """Return the index of the nearest frequency. Without a wish there must be just one."""
    if wanted_hz is None and np.ptp(held_hz):
        band = " to ".join(map(format_frequency, (held_hz.min(), held_hz.max())))
        raise InputError(f"{source}: covers {band}: choose with --frequency")
    return int(np.abs(held_hz - (wanted_hz or 0)).argmin())


def chosen_rows(
    table: Table, frequency_hz: float | None, path: str | None
) -> tuple[Ints, float | None]:
    """Return the rows of one path at the nearest frequency, and that frequency if it is stated."""
    rows = np.arange(len(table))
    if "path" in table:
        texts, indices = table.labels("path")
        try:
            names = np.array([text and parse_path(text) for text in texts])
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from None
        held = sorted(set(names.tolist()))
        wanted = parse_path(path) if path and held != [""] else held[0]
        if wanted not in held or (not path and len(held) > 1):
            raise InputError(f"{table.source}: has the paths {', '.join(held)}: choose with --path")
        rows = rows[names[indices] == wanted]
    if "frequency_hz" not in table:
        return rows, None
    held_hz = table.floats("frequency_hz")
    table.refuse(held_hz <= 0, "frequency_hz", "is not positive")
    held_hz = held_hz[rows]
    found = float(held_hz[nearest_frequency(held_hz, frequency_hz, table.source)])
    return rows[held_hz == found], found


def on_grid(
    columns: Mapping[str, Floats], place: Callable[[int], str], source: str
) -> tuple[list[Floats], Ints]:
    """Return the ascending axes of a full grid, and the row at each of its points."""
    found = [np.unique(column.round(6), return_inverse=True) for column in columns.values()]
    axes, shape = [axis for axis, _ in found], [len(axis) for axis, _ in found]

    def point(cell: int) -> str:
        values = (axis[n] for axis, n in zip(axes, np.unravel_index(cell, shape), strict=True))
        return ", ".join(f"{name} {value:g}" for name, value in zip(columns, values, strict=True))

    cells = np.ravel_multi_index([index for _, index in found], shape)
    order = np.argsort(cells, kind="stable")
    twice = order[1:][np.diff(cells[order]) == 0]
    if len(twice):
        raise InputError(f"{place(int(twice.min()))}: {point(cells[twice.min()])} comes twice")
    if len(cells) < np.prod(shape):
        gap = int(np.argmax(np.append(cells[order], -1) != np.arange(len(cells) + 1)))
        raise InputError(f"{source}: the points must fill a grid, but {point(gap)} is missing")
    return axes, order.reshape(shape)
