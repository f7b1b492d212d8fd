"""A taper by name, from a file, or as values."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import Complexes, FilePath, Floats
from trcal._files.elements import element_order
from trcal._files.tabular import read_table
from trcal._files.weights import read_weights
from trcal._maths.geometry import Array
from trcal._maths.polar import from_polar
from trcal._maths.tapers import TAPER_NAMES, split_weights, taper_weights


def load_taper(
    array: Array,
    taper: ArrayLike | FilePath | None,
    shape: str = "sum",
    columns: Mapping[str, str] | None = None,
) -> Floats:
    """Return real weights whose largest magnitude is 1. None is a uniform taper."""
    if taper is None:
        taper = "uniform"
    if isinstance(taper, str | PathLike):
        name = str(taper).partition(":")[0].strip().lower()
        if name in TAPER_NAMES or not (Path(taper).suffix or Path(taper).exists()):
            return taper_weights(array, str(taper), shape)
        source, values = str(taper), _read(taper, array.elements, columns)
    else:
        source, values = "the taper", read_weights(taper, array.elements)
    if not values.any():
        raise InputError(f"{source}: every weight is zero")
    turned = np.abs(values.imag) > 1e-4 * np.abs(values)
    if turned.any():
        raise InputError(
            f"{source}: a taper's phases are 0° or 180°, but that of element {turned.argmax()} "
            "is neither"
        )
    return split_weights(array, values.real, shape)


def _read(path: FilePath, elements: int, columns: Mapping[str, str] | None) -> Complexes:
    names = ["element", "weight", "taper", "amplitude", "attenuation_db", "value"]
    table = read_table(path, required=[], optional=names, columns=columns)
    linear = [name for name in ("weight", "taper", "amplitude") if name in table]
    if "value" in table:
        values = table.values()
    else:
        if linear:
            gain = table.floats(linear[0])
            if gain.max() <= 0 and gain.any():
                raise InputError(f"{table.source}: if {linear[0]} is in dB, head it gain_db")
        elif "gain_db" in table or "attenuation_db" in table:
            db = table.floats("gain_db") if "gain_db" in table else -table.floats("attenuation_db")
            gain = from_polar(db - db.max(), 0).real
        else:
            raise InputError(f"{table.source}: a taper needs a column weight, gain_db or re,im")
        values = gain * from_polar(0, table.floats("phase_deg") if "phase_deg" in table else 0)
    return values[element_order(table, elements)]
