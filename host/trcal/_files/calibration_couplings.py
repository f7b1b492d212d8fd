"""Couplings across a band, for calibration."""

from __future__ import annotations

import os
from collections.abc import Mapping

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_ELEMENTS
from trcal._files.calibration_readings import Readings, batches, read_readings
from trcal._files.couplings import read_couplings
from trcal._files.networks.touchstone import is_touchstone, touchstone_matrix
from trcal._files.text import read_text
from trcal._maths.couplings import Couplings


def read_coupling_band(
    readings: Readings, frequency_hz: float | None, columns: Mapping[str, str] | None = None
) -> dict[float, Couplings]:
    """Read couplings at `frequency_hz`, or else at every frequency. One not stated is 0."""
    if not isinstance(readings, Mapping) and is_touchstone(source := os.fspath(readings)):
        if frequency_hz is not None:
            one = read_couplings(readings, frequency_hz=frequency_hz)
            return {one.frequency_hz or frequency_hz: one}
        measured, matrix = touchstone_matrix(read_text(readings), source)
        rows, ports = np.indices(matrix.shape[1:]).reshape(2, -1)
        points = zip(measured.tolist(), matrix, strict=True)
        return {hz: Couplings(ports, rows, each.ravel(), hz) for hz, each in points}
    table = read_readings(readings, "coupling", ["tx", "rx", "value"], (), columns)
    tx, rx = (table.integers(name, high=MAX_ELEMENTS - 1) for name in ("tx", "rx"))
    value, found = table.values(), batches(table, None, frequency_hz)
    if len({path for path, _ in found}) > 1:
        raise InputError(
            f"{table.source}: holds several paths; give each polarisation its own file"
        )
    return {hz: Couplings(tx[r], rx[r], value[r], hz or None) for (_, hz), r in found.items()}
