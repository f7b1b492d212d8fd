"""Which pairs of elements are neighbours, and which of them have equal coupling."""

import math

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Bools, Floats, Ints
from trcal._maths.geometry import Array, wavenumber_per_mm


def tolerance_mm(array: Array) -> float:
    """Return the distance within which two positions count as the same: 1/200 wavelength."""
    return 2 * math.pi / wavenumber_per_mm(array.frequency_hz) / 200


def neighbour_reach_mm(array: Array) -> float:
    """Return the least distance that brings in enough pairs: on a grid, the diagonal ones."""
    from scipy.spatial import KDTree

    if array.elements < 4:
        raise InputError("calibration by coupling needs at least four elements")
    lattice = array.lattice
    if lattice is not None and min(lattice.rows, lattice.columns) > 1:
        across = lattice.dx_mm / (2 if lattice.kind == "triangular" else 1)
        return max(lattice.dx_mm, math.hypot(across, lattice.dy_mm))
    distances = KDTree(array.positions_mm).query(array.positions_mm, k=4)[0]
    return float(np.median(distances[:, 3]) * math.sqrt(2))


def neighbour_pairs(array: Array, reach_mm: float | None = None) -> tuple[Ints, Ints]:
    """Return tx and rx of every pair within reach, both ways, in order of transmitter."""
    from scipy.spatial import KDTree

    reach = neighbour_reach_mm(array) if reach_mm is None else reach_mm
    tree = KDTree(array.positions_mm)
    pairs = tree.query_pairs(reach + tolerance_mm(array), output_type="ndarray")
    if not len(pairs):
        raise InputError(f"no two elements are within {reach:g} mm of each other")
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    tx, rx = pairs[np.lexsort(pairs.T[::-1])].T
    return tx, rx


def coupling_sets(array: Array, tx: Ints, rx: Ints) -> Ints:
    """Number the pairs so that those with the same displacement, either way, share a number."""
    gap = tolerance_mm(array)
    dx, dy = (array.positions_mm[rx] - array.positions_mm[tx]).T
    x, y = _levels(np.abs(dx), gap), _levels(np.abs(dy), gap)
    falling = (dx * dy < 0) & (np.abs(dx) > gap) & (np.abs(dy) > gap)
    return np.unique((x * (y.max() + 1) + y) * 2 + falling, return_inverse=True)[1]


def _levels(values: Floats, gap: float) -> Ints:
    """Number runs of near-equal values, which rounding to a grid could cut in two."""
    distinct, which = np.unique(values, return_inverse=True)
    return np.cumsum(np.diff(distinct, prepend=distinct[0]) > gap, dtype=np.int64)[which]


def inner_elements(array: Array, rings: int) -> Bools:
    """Say which elements are left when `rings` of edge elements are peeled off."""
    inner = np.ones(array.elements, bool)
    tx, rx = neighbour_pairs(array) if rings else (np.zeros(0, int),) * 2
    most = np.bincount(tx, minlength=1).max()
    for _ in range(min(rings, array.elements)):
        neighbours = np.bincount(tx[inner[tx] & inner[rx]], minlength=array.elements)
        inner &= neighbours == most
    return inner
