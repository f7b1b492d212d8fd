"""The tables of all of an array's elements, at one operating point."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Bools, Complexes, FilePath, Floats, Ints
from trcal._core.status import Flag
from trcal._core.table import Table, Tuned, complete_point, known_states, to_requests
from trcal._maths.polar import from_polar, rms

Tables: TypeAlias = Table | Mapping[str, Table] | FilePath

ROOM_C = 25.0
_NO_TABLE = Flag.OFF | Flag.FAULT


def place_tables(
    tables: Mapping[str, Table],
    serials: Sequence[str] | None,
    elements: int,
    off: Bools | None = None,
) -> list[Table]:
    """Return each element's table. A single table stands for every module.

    An element that is `off` may lack one, as a dead module does, and then borrows another's.
    """
    if len(tables) == 1:
        return list(tables.values()) * elements
    if serials is None:
        raise InputError(
            f"there are {len(tables)} tables, but the array does not say which module sits where: "
            'add modules = "modules.csv" (element,module) to its file'
        )
    for element, serial in enumerate(serials):
        if serial not in tables and (off is None or not off[element]):
            raise InputError(f"there is no table for the module {serial!r} of element {element}")
    return [tables.get(serial) or first_table(tables, serials) for serial in serials]


def first_table(tables: Mapping[str, Table], serials: Sequence[str] | None) -> Table:
    """Return the table of the first element that has one, or else any."""
    return tables[next(serial for serial in (*(serials or ()), *tables) if serial in tables)]


def default_path(table: Table | None) -> str:
    """Return rx, unless the table lacks it and holds just one other path."""
    return "rx" if table is None or "rx" in table.paths else table.info().path


def sets_gain(table: Table, path: str) -> bool:
    """Say whether a table heeds the attenuation that it is asked for."""
    info = table.info(path)
    return info.has_gain_control and info.deg_per_db > 0


class Modules:
    """Lookups for many elements at once. An element whose table is None is off and faulty.

    Arrays of requests and codes have the chosen elements along their last axis.
    """

    def __init__(
        self,
        tables: Sequence[Table | None],
        temperatures_c: Sequence[float | None],
        path: str,
        frequency_hz: float,
    ) -> None:
        numbers: dict[tuple[Table | None, float | None], int] = {}
        pairs = zip(tables, temperatures_c, strict=True)
        self._group = np.array([numbers.setdefault(pair, len(numbers)) for pair in pairs])
        # Table.response would work all of a table's states out again at every call.
        self._states = lru_cache(maxsize=1024)(known_states)
        self.warnings: list[str] = []
        self._points: dict[int, tuple[Table, tuple[str, float, float], Tuned]] = {}
        for (table, temperature_c), number in numbers.items():
            if table is None:
                continue
            axis = table.info(path).temperature_c
            if temperature_c is None and axis is not None and len(axis) > 1:
                temperature_c = ROOM_C
                self.warnings = [f"the codes are for {ROOM_C:g} °C; --temperature chooses another"]
            point = complete_point(table, path, frequency_hz, temperature_c)
            self._points[number] = table, point, Tuned(table, *point)
        used = [table for table, _, _ in self._points.values()]
        references = np.array([table.reference(path, frequency_hz) for table in used])
        if used and rms(references / references[0] - 1) > 1e-3:
            self.warnings.append(
                "the tables differ in their reference, so equal requests give unequal gains: "
                "build them together, or with --like"
            )
        self.range_db: Floats = np.zeros(len(tables))
        """How far each element's gain can be set down."""
        for number, (table, _, _) in self._points.items():
            self.range_db[self._group == number] = table.info(path).range_db * sets_gain(
                table, path
            )

    def _columns(self, elements: Ints | None) -> list[tuple[int, Ints]]:
        group = self._group if elements is None else self._group[elements]
        order = np.argsort(group, kind="stable")
        numbers, starts = np.unique(group[order], return_index=True)
        pairs = zip(numbers.tolist(), np.split(order, starts)[1:], strict=True)
        return [(number, columns) for number, columns in pairs if number in self._points]

    def lookup(
        self, attenuation_db: Floats, phase_deg: Floats, elements: Ints | None = None
    ) -> tuple[Ints, Ints, Ints]:
        """Return gain codes, phase codes and flags."""
        requests = to_requests(attenuation_db, phase_deg)
        found = np.zeros((3, *requests.shape), np.int64)
        found[2] = _NO_TABLE
        for number, columns in self._columns(elements):
            chosen = np.ascontiguousarray(requests[..., columns])
            found[..., columns] = self._points[number][2].run(chosen)
        return found[0], found[1], found[2]

    def response(
        self, gain_code: Ints, phase_code: Ints, elements: Ints | None = None
    ) -> Complexes:
        """Return the complex gains that the tables expect of codes."""
        values = np.zeros(gain_code.shape, complex)
        for number, columns in self._columns(elements):
            table, point, _ = self._points[number]
            codes = gain_code[..., columns], phase_code[..., columns]
            levels = self._states(table, *point).levels(*codes, table.source)
            values[..., columns] = from_polar(levels.real, levels.imag)
        return values
