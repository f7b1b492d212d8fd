"""The published estimate: ratios within 2 × 2 blocks, multiplied along paths to a reference.

Two receivers i and j that hear the same two transmitters m and q give

    k_j / k_i = sqrt(R[j, m] R[j, q] / (R[i, m] R[i, q]))

and likewise for transmitters, where each R is a ratio of after to before (equations 5.17 to 5.25
of the dissertation). The root is the principal one, so a step past ±90° comes out 180° wrong.
"""

import numpy as np

from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._maths.geometry import Array
from trcal._maths.insitu.network import sum_to_root
from trcal._maths.insitu.pairs import plan_pairs
from trcal._maths.insitu.ratios import Ratios

_PARTNERS = 12


def _blocks(array: Array, own: Ints, partner: Ints) -> tuple[Ints, Ints, Ints]:
    """Return neighbours i and j, and the pairs [i or j, m or q, link] of their tightest block."""
    place = array.positions_mm @ np.array([1, 1j]) / np.ptp(array.positions_mm, axis=0).max()
    order = np.lexsort((np.abs(place[own] - place[partner]), own))
    rank = np.arange(len(own)) - np.searchsorted(own[order], own[order])
    nearest = np.full((array.elements, _PARTNERS), -1)
    nearest[own[order][rank < _PARTNERS], rank[rank < _PARTNERS]] = order[rank < _PARTNERS]

    i, j = plan_pairs(array, "thorough")
    of_i, shared = nearest[i], partner[nearest[i]]
    keys = own * array.elements + partner
    wanted, by_key = j[:, None] * array.elements + shared, np.argsort(keys)
    of_j = by_key[np.searchsorted(keys, wanted, sorter=by_key) % len(keys)]
    reach = np.abs(place[shared] - (place[i] + place[j])[:, None] / 2).round(9) + 1e-15 * shared
    reach[(of_i < 0) | (keys[of_j] != wanted)] = np.inf
    link = np.arange(len(i))
    m = reach.argmin(axis=1)
    reach[link, m] = np.inf
    q = (reach + np.abs(place[shared] - place[shared[link, m], None])).argmin(axis=1)
    whole = np.isfinite(reach[link, q])
    pairs = np.array([[of[link, m], of[link, q]] for of in (of_i, of_j)])
    return i[whole], j[whole], pairs[..., whole]


def chain_side(
    array: Array, ratios: Ratios, used: Bools, variance: Floats, side: int, start: int | None
) -> tuple[Complexes, Floats]:
    """Return ln(change) of one side's elements, NaN where no path reaches, and its variance.

    Paths run along the starting element's row and then up the columns, and round any gap. They
    start at `start` if they can, and otherwise at the first element of the largest joined part.
    `variance` is that of each used pair.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    own, partner = (ratios.ends[:, used] % array.elements)[[side, 1 - side]]
    i, j, pairs = _blocks(array, own, partner)
    if not len(i):
        return np.full(array.elements, np.nan + 0j), np.full(array.elements, np.nan)
    product = ratios.value[used][pairs].prod(axis=1)
    step = np.log(product[1] / product[0]) / 2

    shape = (array.elements, array.elements)
    links = csr_array((np.arange(1, len(i) + 1), (i, j)), shape=shape)
    if start is None or start not in i:
        part = connected_components(links, directed=False)[1]
        start = int(np.argmax(part == np.bincount(part).argmax()))
    x, y = array.positions_mm.T
    # The cube puts two straight steps before one diagonal step.
    cost = np.hypot(x[i] - x[j], y[i] - y[j]) ** 3
    cost *= np.where((y[i] == y[j]) & (y[i] != y[start]), 1.001, 1)
    parent = dijkstra(csr_array((cost, (i, j)), shape), indices=start, return_predecessors=True)[1]
    element, child = np.arange(array.elements), parent >= 0
    link = links[parent[child], element[child]] - 1
    steps = np.zeros((array.elements, 2), complex)
    steps[child] = np.column_stack([step[link], variance[pairs[..., link]].sum(axis=(0, 1)) / 4])
    total = sum_to_root(np.where(child, parent, element), steps)
    total[~child & (element != start)] = np.nan
    return total[:, 0], total[:, 1].real
