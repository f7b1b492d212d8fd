"""Which pairs of elements a coupling scan measures."""

from collections.abc import Sequence

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Floats, Ints
from trcal._maths.geometry import Array, Lattice

SCANS = ("quick", "thorough")

_NEIGHBOURS = {"quick": 8, "thorough": 20}
_QUICK_MONITORS = 3
_BRIDGES = 4


def plan_pairs(
    array: Array, scan: str = "quick", monitors: Sequence[int] = ()
) -> tuple[Ints, Ints]:
    """Return each pair's transmitter and receiver, in order of transmitter, both ways round.

    A quick scan takes the ring of elements around each one: 8 on a rectangular lattice and 6 on
    a triangular one. A thorough scan adds the next ring, for 20 or 18, which reaches across a
    dead row. With `monitors`, each element is paired with its three nearest monitors, or with
    all of them, and the monitors with each other.
    """
    if scan not in SCANS:
        raise InputError(f"the scan is 'quick' or 'thorough', not {scan!r}")
    if array.elements < 2:
        raise InputError("a coupling scan needs at least two elements")
    lattice = array.lattice
    if len(monitors):
        one, other = _to_monitors(array, monitors, scan)
    elif lattice is not None and min(lattice.rows, lattice.columns) > 1:
        one, other = _on_lattice(lattice, scan)
    else:
        # Along a line, 4 neighbours reach as far as 8 do on a plane.
        count = _NEIGHBOURS[scan] if lattice is None else _NEIGHBOURS[scan] // 2
        one, other = _join_clusters(array.positions_mm, *_nearest(array.positions_mm, count))
    keys = np.unique([one * array.elements + other, other * array.elements + one])
    tx, rx = np.divmod(keys, array.elements)
    return tx[tx != rx], rx[tx != rx]


def _on_lattice(lattice: Lattice, scan: str) -> tuple[Ints, Ints]:
    element = np.arange(lattice.rows * lattice.columns)[:, None]
    row, column = np.divmod(element, lattice.columns)
    down, across = np.mgrid[0:3, -3:4].reshape(2, -1)
    if lattice.kind == "triangular":
        squared = (across + ((row + down) % 2 - row % 2) / 2) ** 2 + 0.75 * down**2
        near = squared <= (1 if scan == "quick" else 4)
    else:
        near = across**2 + down**2 <= (2 if scan == "quick" else 5)
    inside = (row + down < lattice.rows) & (column + across >= 0)
    one, step = np.nonzero(near & inside & (column + across < lattice.columns))
    return one, one + down[step] * lattice.columns + across[step]


def _nearest(positions: Floats, count: int) -> tuple[Ints, Ints]:
    from scipy.spatial import KDTree

    count = min(count + 1, len(positions))
    _, other = KDTree(positions).query(positions, count)
    return np.repeat(np.arange(len(positions)), count), other.ravel()


def _join_clusters(positions: Floats, one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """Add the shortest pairs between panels that stand apart, so that all share one reference."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    while True:
        graph = coo_array((np.ones(len(one)), (one, other)), shape=(len(positions),) * 2)
        count, cluster = connected_components(graph, directed=False)
        if count == 1:
            return one, other
        for label in range(count):
            inside, outside = np.flatnonzero(cluster == label), np.flatnonzero(cluster != label)
            distance, nearest = KDTree(positions[outside]).query(positions[inside])
            best = np.argsort(distance, kind="stable")[:_BRIDGES]
            one, other = np.append(one, inside[best]), np.append(other, outside[nearest[best]])


def _to_monitors(array: Array, monitors: Sequence[int], scan: str) -> tuple[Ints, Ints]:
    from scipy.spatial import KDTree

    for monitor in monitors:
        if not 0 <= monitor < array.elements:
            raise InputError(f"monitor {monitor} is not an element (0 to {array.elements - 1})")
    chosen = np.unique(monitors)
    count = min(len(chosen), _QUICK_MONITORS) if scan == "quick" else len(chosen)
    _, nearest = KDTree(array.positions_mm[chosen]).query(array.positions_mm, count)
    one = np.append(np.repeat(np.arange(array.elements), count), np.repeat(chosen, len(chosen)))
    return one, np.append(chosen[nearest], np.tile(chosen, len(chosen)))
