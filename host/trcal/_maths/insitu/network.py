"""Weighted least squares for x[receiver] + x[transmitter] = y over a list of pairs."""

from typing import Any

import numpy as np

from trcal._base.types import Bools, Complexes, Floats, Ints

_DENSE_NODES = 200


def find_groups(ends: Ints, nodes: int) -> Ints:
    """Label the nodes so that those which a chain of pairs joins share a label."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)[1]


def sum_to_root(parent: Ints, steps: Any) -> Any:
    """Add up each node's steps to its root, by doubling. A root is its own parent, with step 0."""
    while (parent[parent] != parent).any():
        steps, parent = steps + steps[parent], parent[parent]
    return steps


def _inverse(ends: Ints, coupling: Floats | Complexes, diagonal: Floats) -> Any:
    """Factorise a positive definite matrix, and return the function that solves with it."""
    from scipy.linalg import lu_factor, lu_solve
    from scipy.sparse import coo_array, diags_array
    from scipy.sparse.linalg import splu

    nodes = len(diagonal)
    upper = coo_array((coupling, tuple(ends)), shape=(nodes, nodes))
    if nodes <= _DENSE_NODES or len(coupling) > nodes**2 / 40:
        dense = upper.toarray()
        factors = lu_factor(dense + dense.conj().T + np.diag(diagonal))
        return lambda right: lu_solve(factors, right)
    matrix = (upper + upper.conj().T + diags_array(diagonal)).tocsc()
    return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


class Network:
    """The normal equations of some pairs, factorised once.

    Adding a constant to a group's receivers and taking it from its transmitters changes no pair,
    so one root in each group is held at 0.
    """

    def __init__(self, ends: Ints, weight: Floats, nodes: int) -> None:
        from scipy.sparse import csr_array

        self.ends, self.weight, self.nodes = ends, weight, nodes
        pair = np.tile(np.arange(len(weight)), 2)
        self._gather = csr_array((np.ones(len(pair)), (ends.ravel(), pair)), (nodes, len(weight)))
        self.degree: Floats = self._gather @ weight
        self.touched: Bools = self.degree > 0
        self.group = find_groups(ends, nodes)
        best_first = np.argsort(-self.degree, kind="stable")
        self._roots = best_first[np.unique(self.group[best_first], return_index=True)[1]]
        self._diagonal = np.where(self.touched, self.degree, 1.0)
        self._diagonal[self._roots] *= 2
        self._solve = _inverse(ends, weight, self._diagonal)

    @property
    def redundancy(self) -> int:
        """How many more pairs there are than unknowns."""
        return len(self.weight) - self.nodes + len(self._roots)

    def solve(self, y: Complexes) -> Complexes:
        """Fit the real and the imaginary parts."""
        right = self._gather @ (self.weight * y)
        return self._solve(np.column_stack([right.real, right.imag])) @ np.array([1, 1j])

    def phases_along_tree(self, phase: Floats) -> Floats:
        """Return phases that fit a spanning tree exactly: quick, but misled by one bad pair."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        number = np.tile(np.arange(1, len(phase) + 1), 2)
        both_ways = (self.ends.ravel(), self.ends[::-1].ravel())
        pairs = csr_array((number, both_ways), shape=(self.nodes, self.nodes))
        cost = csr_array(
            (1 / self.weight[pairs.data - 1], pairs.indices, pairs.indptr), pairs.shape
        )
        parent = dijkstra(cost, indices=self._roots, min_only=True, return_predecessors=True)[1]
        node = np.arange(self.nodes)
        child = parent >= 0
        sign = np.where(node < self.nodes // 2, 1, -1)
        steps = np.zeros(self.nodes)
        steps[child] = sign[child] * phase[pairs[node[child], parent[child]] - 1]
        return sign * sum_to_root(np.where(child, parent, node), steps)

    def phases_by_consensus(self, phase: Floats) -> Floats:
        """Return phases from a linear fit of phasors, in which good pairs outvote bad ones."""
        solve = _inverse(self.ends, -self.weight * np.exp(1j * phase), self._diagonal)
        phasor = np.zeros(self.nodes, complex)
        phasor[self._roots] = 1
        for _ in range(8):
            phasor = np.exp(1j * np.angle(solve(self._diagonal * phasor)))
        return np.angle(phasor) * np.where(np.arange(self.nodes) < self.nodes // 2, 1, -1)

    def variance(self, origin: Floats) -> Floats:
        """Return the variance of each node less its side's origin, for weights of 1 / variance.

        `origin` is [side, element]: the share of each node in that mean. The part that comes from
        a node's own pairs is exact. The part from its partners' errors is sampled, since the whole
        inverse of a large matrix is out of reach; the result is good to about a tenth.
        """
        count = int(np.clip(1e5 / len(self.weight), 24, 200))
        noise = np.random.default_rng(0).standard_normal((len(self.weight), count))
        right = self._gather @ (np.sqrt(self.weight)[:, None] * noise)
        own = 1 / np.where(self.touched, self.degree, np.inf)
        passed_on = (self._solve(right) - own[:, None] * right).reshape(2, -1, count)
        passed_on -= np.einsum("se,sec->sc", origin, passed_on)[:, None]
        own = own.reshape(2, -1)
        exact = own * (1 - 2 * origin) + (origin**2 * own).sum(axis=1, keepdims=True)
        return np.maximum(exact + (passed_on**2).mean(axis=2), 0)
