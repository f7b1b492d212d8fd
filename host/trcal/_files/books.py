"""Lists of beams, and beam books: the codes of every element for each beam."""

from collections.abc import Mapping
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_CODE
from trcal._base.types import Bools, FilePath, Floats, Ints
from trcal._files.tabular import read_table
from trcal._files.writing import write_csv

_BEAM_COLUMNS = ("azimuth_deg", "elevation_deg")
_BEHIND = "is outside -90° to 90°; the array faces 0°"


def read_beams(beams: ArrayLike | FilePath, columns: Mapping[str, str] | None = None) -> Floats:
    """Return [beam, (azimuth_deg, elevation_deg)] from a file or from such values."""
    if isinstance(beams, str | PathLike):
        table = read_table(beams, required=_BEAM_COLUMNS, columns=columns)
        found = [table.floats(name) for name in _BEAM_COLUMNS]
        for name, values in zip(_BEAM_COLUMNS, found, strict=True):
            table.refuse(np.abs(values) > 90, name, _BEHIND)
        return np.column_stack(found)
    try:
        angles = np.array(beams, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        angles = np.empty(0)
    if angles.shape[1:] != (2,) or not len(angles):
        raise InputError("beams must be pairs of azimuth_deg and elevation_deg, or a file's name")
    wrong = angles[~(np.abs(angles) <= 90)]
    if len(wrong):
        raise InputError(f"the angle {wrong[0]:g}° {_BEHIND}")
    return angles


def write_book(path: FilePath, beam: Ints, gain_code: Ints, phase_code: Ints, on: Bools) -> None:
    """Write codes given as [beam, element]. The column ``on`` is there if any element is off."""
    count, elements = gain_code.shape
    columns = {
        "beam": np.repeat(beam, elements),
        "element": np.tile(np.arange(elements), count),
        "gain_code": gain_code.ravel(),
        "phase_code": phase_code.ravel(),
    }
    write_csv(path, columns if on.all() else {**columns, "on": on.ravel()})


def read_book_beam(
    path: FilePath, beam: int | None, elements: int, columns: Mapping[str, str] | None = None
) -> tuple[int, Ints, Ints, Bools]:
    """Return one beam's number, and each element's gain code, phase code and whether it is on."""
    table = read_table(
        path,
        required=["element", "gain_code", "phase_code"],
        optional=["beam", "on"],
        columns=columns,
    )
    beams = table.integers("beam") if "beam" in table else np.zeros(len(table), int)
    held = np.unique(beams)
    if beam is None and len(held) == 1:
        beam = int(held[0])
    if beam is None or beam not in held:
        raise InputError(
            f"{table.source}: holds {len(held)} beams, from {held[0]} to {held[-1]}; "
            "choose one of them with --beam"
        )
    element, mine = table.integers("element"), beams == beam
    table.refuse(
        mine & (element >= elements), "element", f"is past the array's {elements} elements"
    )
    rows = np.flatnonzero(mine)
    rows = rows[np.unique(element[rows], return_index=True)[1]]
    table.refuse(mine & ~np.isin(np.arange(len(table)), rows), "element", "is twice in this beam")
    if len(rows) < elements:
        raise InputError(f"{table.source}: beam {beam} has {len(rows)} of the {elements} elements")
    on = table.integers("on", high=1) == 1 if "on" in table else np.ones(len(table), bool)
    gain_code, phase_code = (table.integers(c, high=MAX_CODE) for c in ("gain_code", "phase_code"))
    return beam, gain_code[rows], phase_code[rows], on[rows]
