"""The host's quick nearest-state search."""

import numpy as np

from trcal._base.types import Complexes, Ints
from trcal._native import ffi, lib


def nearest_states(states: Complexes, targets: Complexes, deg_per_db: float) -> Ints:
    """Return the index of the state nearest to each target. Both are finite levels (dB + j°)."""
    states, targets = (np.ascontiguousarray(levels, complex) for levels in (states, targets))
    nearest = np.empty(targets.shape, np.uint32)
    if not lib.trc_host_nearest(
        ffi.from_buffer("double[]", states),
        states.size,
        ffi.from_buffer("double[]", targets),
        targets.size,
        deg_per_db,
        ffi.from_buffer("uint32_t[]", nearest),
    ):
        raise MemoryError
    return nearest
