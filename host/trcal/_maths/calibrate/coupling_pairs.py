"""Which coupling readings a calibration uses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._maths.calibrate.neighbours import coupling_sets, neighbour_reach_mm, tolerance_mm
from trcal._maths.couplings import Couplings
from trcal._maths.geometry import Array
from trcal._maths.polar import to_db

_MAX_SETS = 256
_MAX_PAIRS_AN_ELEMENT = 100
_WIDENINGS = (1.0, 1.6, 2.4)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Distinct pairs with their mean readings. Where C is `expected`, the set is -1."""

    tx: Ints
    rx: Ints
    value: Complexes
    repeats: Ints
    expected: Complexes
    set: Ints

    def select(self, rows: Bools | Ints) -> Pairs:
        """Return some of the pairs."""
        return Pairs(*(getattr(self, column.name)[rows] for column in fields(self)))


def _distinct(readings: Couplings, elements: int, what: str) -> Pairs:
    highest = max(readings.tx.max(), readings.rx.max())
    if highest >= elements:
        raise InputError(
            f"{what} name element {highest}, but the array has only {elements} (they count from 0)"
        )
    apart = readings.tx != readings.rx
    key = readings.tx[apart].astype(np.int64) * elements + readings.rx[apart]
    keys, which, repeats = np.unique(key, return_inverse=True, return_counts=True)
    value = np.zeros(len(keys), complex)
    np.add.at(value, which, readings.value[apart] / repeats[which])
    tx, rx = np.divmod(keys, elements)
    return Pairs(tx, rx, value, repeats, np.ones(len(keys), complex), np.full(len(keys), -1))


def _with_matrix(pairs: Pairs, matrix: Couplings, elements: int) -> Pairs:
    """Keep the pairs that the matrix has, either way round; of very many, the strongest."""
    known = _distinct(matrix, elements, "the matrix's couplings")
    expected = np.zeros(len(pairs.tx), complex)
    for tx, rx in ((known.rx, known.tx), (known.tx, known.rx)):
        _, ours, theirs = np.intersect1d(
            pairs.tx * elements + pairs.rx, tx * elements + rx, True, return_indices=True
        )
        expected[ours] = known.value[theirs]
    strongest = np.argsort(-np.abs(expected), kind="stable")[: _MAX_PAIRS_AN_ELEMENT * elements]
    rows = np.sort(strongest[expected[strongest] != 0])
    if not len(rows):
        raise InputError("the matrix has none of the pairs that were read")
    return replace(pairs, expected=expected).select(rows)


def choose_pairs(
    array: Array,
    readings: Couplings,
    matrix: Couplings | None,
    inner: Bools,
    reach_mm: float | None,
) -> Iterator[Pairs]:
    """Yield the pairs to fit, and then longer ones to try if those prove too few.

    Long pairs add little, as they are weak and differ most from place to place.
    """
    pairs = _distinct(readings, array.elements, "the couplings")
    pairs = pairs.select(inner[pairs.tx] & inner[pairs.rx])
    length = np.hypot(*(array.positions_mm[pairs.tx] - array.positions_mm[pairs.rx]).T)
    length -= tolerance_mm(array)
    if not (length <= (np.inf if reach_mm is None else reach_mm)).any():
        raise InputError("no pair of two elements is left to fit: reach further, or keep the edges")
    if matrix is not None:
        yield _with_matrix(pairs.select(length <= (reach_mm or np.inf)), matrix, array.elements)
        return
    nearest = max(neighbour_reach_mm(array), length.min())
    used = 0
    for reach in [reach_mm] if reach_mm else [nearest * widening for widening in _WIDENINGS]:
        near = pairs.select(length <= reach)
        sets = coupling_sets(array, near.tx, near.rx)
        if sets.max() >= _MAX_SETS and not used:
            raise InputError(
                f"the pairs have {sets.max() + 1} different displacements, too many for sets of"
                " equal coupling: shorten --reach, or give a known array's couplings as --matrix"
            )
        if len(sets) > used and sets.max() < _MAX_SETS:
            used = len(sets)
            # The solver eliminates sets in order, so the weakest first keeps their noise apart.
            rank = np.bincount(sets, np.abs(near.value) ** 2).argsort().argsort()
            yield replace(near, set=rank[sets])


def levels_db(pairs: Pairs, elements: int) -> Floats:
    """Return how strong each element's readings are against the usual, as [path, element]."""
    size, usual = np.abs(pairs.value), np.abs(pairs.expected)
    for number in range(int(pairs.set.max()) + 1):
        usual[pairs.set == number] = np.quantile(size[pairs.set == number], 0.75)
    levels = np.zeros((2, elements))
    for level, end in zip(levels, (pairs.rx, pairs.tx), strict=True):
        read, due = np.bincount(end, size**2, elements), np.bincount(end, usual**2, elements)
        if due.any():
            found = to_db(read[due > 0] / due[due > 0]) / 2
            level[due > 0] = found - np.median(found)
    return levels
