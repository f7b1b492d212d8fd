"""Phases that fit θ[u] + θ[v] + c[set] = φ on the circle, for the links of a bipartite graph.

Along a spanning tree every node's phase is a known angle plus whole multiples of the few c. Each
other link closes a cycle, which gives an equation in the c alone. Reducing those equations over
the integers solves them without unwrapping anything, and shows exactly what they leave open:
directions that are free, and flips that fit just as well.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Links:
    """Link i joins node `u[i]` of one side to `v[i]` of the other. Set -1 has c = 0."""

    nodes: int
    u: Ints
    v: Ints
    set: Ints

    @property
    def sets(self) -> int:
        """How many unknown c there are."""
        return int(self.set.max()) + 1


@dataclass(frozen=True, eq=False)
class Cycles:
    """A first solution, and what no solution can fix.

    `pinned` marks the nodes, and then the sets, that must be held for the rest to be unique. Nodes
    of one side move together if their `signature` is equal. Each row of `flips`, in turns, can be
    added to the nodes' phases without changing the fit.
    """

    phase: Floats
    set_phase: Floats
    pinned: Bools
    signature: Floats
    flips: Floats


def wrap(angle: Any) -> Any:
    """Bring radians into ±π."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def solve_cycles(links: Links, phase: Floats, variance: Floats, preference: Floats) -> Cycles:
    """Solve along the least noisy tree, grown in each part from the node of least `preference`."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    u, v, nodes = links.u, links.v, np.arange(links.nodes)
    variance = np.clip(variance / np.median(variance), 1e-4, 1e8)
    graph = csr_array((variance, (u, v)), (links.nodes,) * 2)
    part = connected_components(graph, directed=False)[1]
    order = np.argsort(preference, kind="stable")
    roots = order[np.unique(part[order], return_index=True)[1]]
    distance, parent, _ = dijkstra(graph, False, roots, return_predecessors=True, min_only=True)
    parent[roots] = roots

    # With the sign of one side reversed a link is a difference, so that paths simply add up.
    side = np.where(np.isin(nodes, v), -1.0, 1.0)
    terms = np.column_stack([phase, links.set[:, None] == np.arange(links.sets)])
    sums = np.zeros((links.nodes, links.sets + 1))
    sums[u[parent[u] == v]], sums[v[parent[v] == u]] = terms[parent[u] == v], -terms[parent[v] == u]
    above = parent
    while (above != above[above]).any():
        sums, above = sums + sums[above], above[above]
    closing = terms - sums[u] + sums[v]
    noise = variance + distance[u] + distance[v] - 2 * distance[_meeting(u, v, parent, distance)]
    set_phase, basis = _solve_sets(closing[:, 1:].astype(np.int64), closing[:, 0], noise)

    pivots = sorted(basis)
    free = np.setdiff1d(np.arange(links.sets), pivots)
    square = np.eye(links.sets)
    square[pivots] = np.reshape([basis[pivot] for pivot in pivots], (len(pivots), links.sets))
    moves = side[:, None] * (sums[:, 1:] @ np.linalg.inv(square))
    rng = np.random.default_rng(0)
    signature = moves[:, free] @ rng.random(len(free)) + rng.random(links.nodes)[part]
    pinned = np.isin(np.arange(links.nodes + links.sets), [*roots, *(links.nodes + free)])
    node_phase = side * (sums[:, 0] - sums[:, 1:] @ set_phase)
    return Cycles(node_phase, set_phase, pinned, signature, moves[:, pivots].T % 1)


def _meeting(u: Ints, v: Ints, parent: Ints, distance: Floats) -> Ints:
    """Return where the paths from each link's ends to the root first meet."""
    u, v = u.copy(), v.copy()
    apart = np.arange(len(u))
    while len(apart := apart[u[apart] != v[apart]]):
        lower = distance[u[apart]] > distance[v[apart]]
        u[apart[lower]], v[apart[~lower]] = parent[u[apart[lower]]], parent[v[apart[~lower]]]
    return u


def _solve_sets(rows: Ints, angle: Floats, noise: Floats) -> tuple[Floats, dict[int, Ints]]:
    """Solve rows @ c = angle on the circle. Return c, and the rows' echelon form by pivot."""
    count = rows.shape[1]
    key = rows @ np.random.default_rng(0).integers(1, 1 << 40, count)
    _, first, which = np.unique(np.abs(key), return_index=True, return_inverse=True)
    rows, weight = rows[first] * np.sign(key[first])[:, None], np.bincount(which, 1 / noise)
    mean = np.zeros(len(first), complex)
    np.add.at(mean, which, np.exp(1j * np.sign(key) * angle) / noise)
    # Long cycles share most of their links, so many of them are worth little more than one.
    shortest = np.full(len(first), np.inf)
    np.minimum.at(shortest, which, noise)
    basis: dict[int, Ints] = {}
    targets: dict[int, float] = {}
    for index in np.lexsort([-weight, shortest]):
        row, target = rows[index], float(np.angle(mean[index]))
        while row.any():
            pivot = int((row != 0).argmax())
            if pivot not in basis:
                basis[pivot], targets[pivot] = row, target
                break
            times = row[pivot] // basis[pivot][pivot]
            row, target = row - times * basis[pivot], wrap(target - times * targets[pivot])
            if row[pivot]:  # Euclid's algorithm goes on with the remainder as the pivot.
                row, basis[pivot], target, targets[pivot] = (
                    basis[pivot],
                    row,
                    targets[pivot],
                    target,
                )
    c = np.zeros(count)
    for pivot in sorted(basis, reverse=True):
        c[pivot] = (targets[pivot] - basis[pivot] @ c) / basis[pivot][pivot]
    return c, basis
