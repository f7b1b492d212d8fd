"""Couplings between elements, from a table or an N-port Touchstone file."""

import os
from collections.abc import Mapping

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_ELEMENTS
from trcal._base.types import FilePath, Floats
from trcal._base.units import format_frequency
from trcal._files.networks.touchstone import is_touchstone, touchstone_matrix
from trcal._files.tabular import read_table
from trcal._files.text import read_text
from trcal._maths.couplings import Couplings

_NEAR = 0.005
"""How far a measured frequency may be from the one asked for, as a fraction of it."""


def _choose(measured: Floats, wanted: float | None, source: str) -> float:
    low, high = format_frequency(measured.min()), format_frequency(measured.max())
    if wanted is None:
        if measured.min() < measured.max():
            raise InputError(f"{source}: spans {low} to {high}; choose one with --frequency")
        return float(measured[0])
    nearest = float(measured[np.abs(measured - wanted).argmin()])
    if not abs(nearest - wanted) <= _NEAR * wanted:
        raise InputError(
            f"{source}: has no readings at {format_frequency(wanted)};"
            f" the nearest are at {format_frequency(nearest)}"
        )
    return nearest


def read_couplings(
    path: Couplings | FilePath,
    *,
    frequency_hz: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> Couplings:
    """Read the couplings at the measured frequency nearest to `frequency_hz`.

    Touchstone port p is element p - 1, and the reflections are left out.
    """
    if isinstance(path, Couplings):
        return path
    source = os.fspath(path)
    if is_touchstone(source):
        measured, matrix = touchstone_matrix(read_text(path), source)
        chosen = _choose(measured, frequency_hz, source)
        source_port, port = np.nonzero(~np.eye(matrix.shape[1], dtype=bool))
        if matrix.shape[1] < 2:
            raise InputError(f"{source}: has one port, so it holds no couplings")
        return Couplings(
            source_port, port, matrix[np.argmax(measured == chosen), port, source_port], chosen
        )
    table = read_table(
        path, required=["tx", "rx", "value"], optional=["frequency_hz"], columns=columns
    )
    tx, rx = (table.integers(name, high=MAX_ELEMENTS - 1) for name in ("tx", "rx"))
    if "frequency_hz" not in table:
        return Couplings(tx, rx, table.values())
    measured = table.floats("frequency_hz")
    table.refuse(measured <= 0, "frequency_hz", "is not positive")
    chosen = _choose(measured, frequency_hz, source)
    rows = measured == chosen
    return Couplings(tx[rows], rx[rows], table.values()[rows], chosen)
