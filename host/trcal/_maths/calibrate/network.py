"""Sparse least squares for gains x that fit ln y = x[u] + x[v] + c[set]."""

from __future__ import annotations

from typing import Any

import numpy as np

from trcal._base.types import Bools, Complexes, Floats
from trcal._maths.calibrate.cycles import Cycles, Links, solve_cycles, wrap

_STARTS = 6


def _factor(matrix: Any) -> Any:
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


class Network:
    """The normal equations for one choice of weights. Unknowns are the nodes, then the sets."""

    def __init__(self, links: Links, weight: Floats, pinned: Bools) -> None:
        from scipy.sparse import csr_array

        self.weight = weight / weight.mean()
        rows, has_set = np.arange(len(weight)), links.set >= 0
        row = np.concatenate([rows, rows, rows[has_set]])
        column = np.concatenate([links.u, links.v, links.nodes + links.set[has_set]])
        self.design = csr_array((np.ones(len(row)), (row, column)), (len(rows), len(pinned)))
        self._gather = csr_array((self.weight[row], (column, row)), (len(pinned), len(rows)))
        free = np.flatnonzero(~pinned)
        self._nodes, self._sets = free[free < links.nodes], free[free >= links.nodes]
        # A set touches nodes all over the array, so the sets stay out of the sparse factor.
        normal = self._gather @ self.design
        self._lu = _factor(normal[self._nodes][:, self._nodes])
        border = normal[self._nodes][:, self._sets].toarray()
        self._reach = self._lu.solve(border) if len(self._sets) else border
        schur = normal[self._sets][:, self._sets].toarray() - border.T @ self._reach
        self._schur = np.linalg.pinv(schur, rtol=1e-14) if len(self._sets) else schur

    def solve(self, change: Complexes) -> Complexes:
        """Return the unknowns that best explain changes of ln y, as [link] or [link, draw]."""
        pulls = self._gather @ np.ascontiguousarray(change).reshape(len(change), -1).view(float)
        step = np.zeros_like(pulls)
        step[self._sets] = self._schur @ (pulls[self._sets] - self._reach.T @ pulls[self._nodes])
        step[self._nodes] = self._lu.solve(pulls[self._nodes]) - self._reach @ step[self._sets]
        return step.view(complex).reshape(-1, *change.shape[1:])

    def residual(self, logs: Complexes, unknowns: Complexes) -> Complexes:
        """Return ln y less the model, with its phase wrapped."""
        left = logs - self.design @ unknowns
        return left.real + 1j * wrap(left.imag)

    def refine(self, logs: Complexes, unknowns: Complexes, *, linear: bool = False) -> Complexes:
        """Iterate to the best fit. `linear` fits y itself, which stays unbiased down in noise."""
        for _ in range(30):
            left = self.residual(logs, unknowns)
            step = self.solve(np.expm1(left) if linear else left)
            largest = np.abs(step).max()
            unknowns = unknowns + (step / max(largest, 1) if linear else step)
            if largest < 1e-7:
                break
        return unknowns

    def misfit(self, logs: Complexes, unknowns: Complexes) -> Floats:
        """Return the size of each link's phase residual, as if it had the mean weight at most."""
        return np.abs(self.residual(logs, unknowns).imag) * np.sqrt(np.minimum(self.weight, 1))


def first_fit(
    links: Links, logs: Complexes, weight: Floats, off_centre: Floats
) -> tuple[Complexes, Cycles, Network]:
    """Fit with no first guess. If some phase fits badly, start from other places and compare."""
    rng = np.random.default_rng(0)
    fits = []
    for start in range(_STARTS):
        preference = rng.random(links.nodes) if start else off_centre
        cycles = solve_cycles(links, logs.imag, 1 / weight, preference)
        network = Network(links, weight, cycles.pinned)
        unknowns = 1j * np.concatenate([cycles.phase, cycles.set_phase])
        if network.misfit(logs, unknowns).max() > 1:
            unknowns[: links.nodes] = 1j * _synchronise(links, logs.imag, network.weight, cycles)
        unknowns = network.refine(logs, unknowns)
        misfit = network.misfit(logs, unknowns)
        fits.append((float(misfit @ misfit), unknowns, cycles, network))
        costs = sorted(fit[0] for fit in fits)
        agreed = len(costs) > 2 and costs[2] - costs[0] <= 1e-6 * costs[0]
        if agreed or (misfit.max() < 0.7 and fits[-1][0] < 0.03 * len(misfit)):
            break
    return min(fits, key=lambda fit: fit[0])[1:]


def _synchronise(links: Links, phase: Floats, weight: Floats, cycles: Cycles) -> Floats:
    """Average the nodes' phases over all paths from the roots, where a tree's noise piles up."""
    from scipy.sparse import csr_array, diags_array

    turn = np.exp(1j * (phase - np.append(cycles.set_phase, 0)[links.set]))
    across = csr_array((weight * turn, (links.u, links.v)), (links.nodes,) * 2)
    across = across + across.conj().T
    lu = _factor(diags_array(abs(across).sum(axis=1) + 1e-9) - across)
    field = cycles.pinned[: links.nodes].astype(complex)
    for _ in range(2):
        field = lu.solve(field)
    return np.where(np.isin(np.arange(links.nodes), links.v), -1, 1) * np.angle(field)
