"""The host's quick nearest-state search."""

import numpy as np

from trcal._base.types import Complexes, Ints
from trcal._native import ffi, lib


def nearest_states(
    states: Complexes, targets: Complexes, deg_per_db: float
) -> tuple[Ints, Complexes]:
    """Return the index of the state nearest to each target, and its wrapped error.

    States, targets and errors are finite levels (dB + j°).
    """
    states, targets = (np.ascontiguousarray(levels, complex) for levels in (states, targets))
    nearest, errors = np.empty(targets.shape, np.uint32), np.empty_like(targets)
    if not lib.trc_host_nearest(
        ffi.from_buffer("double[]", states),
        states.size,
        ffi.from_buffer("double[]", targets),
        targets.size,
        deg_per_db,
        ffi.from_buffer("uint32_t[]", nearest),
        ffi.from_buffer("double[]", errors),
    ):
        raise MemoryError
    return nearest, errors
