"""array.toml, with the tables of positions and modules that it may name."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_ELEMENTS, check_limit
from trcal._base.types import FilePath, Floats
from trcal._files.elements import element_order
from trcal._files.tabular import read_table
from trcal._files.text import Keys, read_toml
from trcal._files.versions import check_version
from trcal._files.writing import write_csv, write_text
from trcal._maths.geometry import Array, Lattice

_VERSION = 1
_FLAT_MM = 0.01


def _read_positions(path: Path) -> Floats:
    table = read_table(path, required=["x_mm", "y_mm"], optional=["element", "z_mm"])
    check_limit(len(table), MAX_ELEMENTS, f"{path}: elements")
    if "z_mm" in table:
        z_mm = table.floats("z_mm")
        table.refuse(abs(z_mm - z_mm[0]) > _FLAT_MM, "z_mm", "is off the plane; arrays are planar")
    positions = np.column_stack([table.floats("x_mm"), table.floats("y_mm")])
    repeated = ~np.isin(np.arange(len(table)), np.unique(positions, axis=0, return_index=True)[1])
    table.refuse(repeated, "x_mm", "puts this element on top of an earlier one")
    return positions[element_order(table, len(table))]


def _read_modules(path: Path, elements: int) -> tuple[str, ...]:
    table = read_table(path, required=["element", "module"])
    modules = table.texts("module")
    table.refuse([not module for module in modules], "module", "is empty")
    return tuple(modules[row] for row in element_order(table, elements))


def _lattice_fields(keys: Keys) -> dict[str, Any]:
    fields = {
        "kind": keys.get("kind", str, "rectangular").strip().lower(),
        "rows": keys.require("rows", int),
        "columns": keys.require("columns", int),
        "dx_mm": keys.require("dx_mm", float),
        "dy_mm": keys.require("dy_mm", float),
    }
    keys.finish()
    return fields


def load_array(array: Array | FilePath) -> Array:
    """Read an array's file. An `Array` is returned as it is."""
    if isinstance(array, Array):
        return array
    keys = Keys(read_toml(array), array)
    check_version(keys.get("version", int, _VERSION), _VERSION, array)
    frequency_hz = keys.require("frequency_hz", float)
    per_board = keys.get("elements_per_board", int, None)
    positions, modules = keys.get("positions", str, None), keys.get("modules", str, None)
    virtual = keys.get("virtual", dict, {})
    fields = _lattice_fields(keys.table("lattice")) if "lattice" in keys else None
    keys.finish()
    if 0 < frequency_hz < 1e6:
        raise InputError(f"{array}: frequency_hz is in hertz: write 9.4e9, not 9.4")
    if (fields is None) == (positions is None):
        raise InputError(f'{array}: give either [lattice] or positions = "elements.csv"')
    folder = Path(array).parent
    listed = None if positions is None else _read_positions(folder / positions.replace("\\", "/"))
    try:
        if listed is None:
            lattice = Lattice(**(fields or {}))
            loaded = Array.from_lattice(lattice, frequency_hz, elements_per_board=per_board)
        else:
            loaded = Array(listed, frequency_hz, elements_per_board=per_board)
    except InputError as error:
        raise InputError(f"{array}: {error}") from None
    if modules is None:
        return replace(loaded, virtual=virtual)
    serials = _read_modules(folder / modules.replace("\\", "/"), loaded.elements)
    return replace(loaded, modules=serials, virtual=virtual)


def _toml_value(value: Any) -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_toml_lines(value)) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _toml_lines(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml_value(key)} = {_toml_value(value)}"
        for key, value in table.items()
        if value is not None
    ]


def write_array(path: FilePath, array: Array) -> None:
    """Write an array's file. Its positions and modules go beside it, in files named after it."""
    target = Path(path)
    top: dict[str, Any] = {
        "version": _VERSION,
        "frequency_hz": array.frequency_hz,
        "elements_per_board": array.elements_per_board,
    }
    element = range(array.elements)
    if array.lattice is None:
        top["positions"] = f"{target.stem}-elements.csv"
        x_mm, y_mm = array.positions_mm.T
        columns = {"element": element, "x_mm": x_mm, "y_mm": y_mm}
        write_csv(target.with_name(top["positions"]), columns)
    if array.modules is not None:
        top["modules"] = f"{target.stem}-modules.csv"
        write_csv(target.with_name(top["modules"]), {"element": element, "module": array.modules})
    lines = _toml_lines(top)
    if array.lattice is not None:
        lines += ["", "[lattice]", *_toml_lines(asdict(array.lattice))]
    if array.virtual:
        lines += ["", "[virtual]", *_toml_lines(array.virtual)]
    write_text(target, "\n".join(lines) + "\n")
