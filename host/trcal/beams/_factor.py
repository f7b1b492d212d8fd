"""The bare array factor, for programs that want the numbers and no metrics."""

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import Complexes, FilePath
from trcal._files.array import load_array
from trcal._files.weights import read_weights
from trcal._maths.beams.pattern import Sources
from trcal._maths.geometry import Array


def array_factor(
    array: Array | FilePath,
    weights: ArrayLike | FilePath,
    u: ArrayLike,
    v: ArrayLike,
    *,
    frequency_hz: float | None = None,
) -> Complexes:
    """Return Σ wₙ e^{+jk(u xₙ + v yₙ)}, with `u` and `v` broadcast together.

    For a grid, give `u` as an axis and `v` as a column (``v[:, None]``), which is far quicker
    than a mesh. The frequency is the array's unless given.
    """
    array = load_array(array)
    frequency_hz = array.frequency_hz if frequency_hz is None else frequency_hz
    u, v = np.asarray(u, dtype=float), np.asarray(v, dtype=float)
    if not (np.isfinite(u).all() and np.isfinite(v).all() and 0 < frequency_hz < np.inf):
        raise InputError("u and v must be finite, and the frequency positive")
    return Sources(array.positions_mm, read_weights(weights, array.elements), frequency_hz).at(u, v)
