"""The two roots of a power sweep."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.types import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Root:
    """A fit of |level (1 + Σ share (state - 1))| to the amplitudes of a sweep."""

    level: float
    shares: Complexes
    residual: Floats
    turned: Complexes
    """What turns each reading's field onto the real axis."""
    slopes: Floats
    inverse: Floats

    def respond(self, change: Any) -> tuple[Complexes, Any]:
        """Return what changes of the amplitudes do to the shares and to the residual."""
        step = self.inverse @ change
        return step[1::2] + 1j * step[2::2], change - self.slopes @ step


def fit_roots(states: Complexes, amplitude: Floats) -> list[Root]:
    """Return both roots, the weaker first, or none if the sweep is too short.

    Regressing the power on the states is its Fourier analysis: the mean is |B|² + q, where
    q = Σ|a|², and each element's harmonic is a B*. So q solves a quadratic.
    """
    count = states.shape[1]
    terms = np.column_stack([np.ones(len(states)), 2 * states.real, -2 * states.imag])
    targets = np.column_stack([amplitude**2, (np.abs(states) ** 2).mean(axis=1)])
    solution, _, rank, _ = np.linalg.lstsq(terms, targets, rcond=1e-6)
    if rank <= 2 * count or not amplitude.any():
        return []
    (mean, own), (u, v) = solution[0], solution[1:].T
    a, b, c = v @ v + own, 2 * u @ v + mean, u @ u
    spread = np.sqrt(max(b * b - 4 * a * c, 0))
    roots = []
    for q in ((b - spread) / (2 * a), (b + spread) / (2 * a)):
        rest = max(mean - q * own, 1e-12 * abs(mean))
        harmonics = (u - q * v)[:count] + 1j * (u - q * v)[count:]
        size = np.linalg.norm(harmonics)
        turning = harmonics * np.sqrt(max(q, 0)) / size if size else harmonics
        whole = np.sqrt(rest) + turning.sum()
        whole = whole if abs(whole) > 1e-9 * amplitude.max() else 1e-9 * amplitude.max()
        roots.append(_refine(states - 1, amplitude, abs(whole), turning / whole))
    return roots


def _refine(change: Complexes, amplitude: Floats, level: float, shares: Complexes) -> Root:
    """Take Gauss-Newton steps for as long as they help."""
    best: Root | None = None
    for _ in range(12):
        field = 1 + change @ shares
        turned = np.exp(-1j * np.angle(field))
        residual = amplitude - level * np.abs(field)
        if best is not None and residual @ residual > 0.99 * (best.residual @ best.residual):
            break
        by_share = np.ascontiguousarray((level * turned[:, None] * change).conj()).view(float)
        slopes = np.column_stack([np.abs(field) * level, by_share])
        normal = slopes.T @ slopes
        inverse = np.linalg.solve(normal + 1e-13 * normal.trace() * np.eye(len(normal)), slopes.T)
        best = Root(level, shares, residual, turned, slopes, inverse)
        if residual @ residual < 1e-22 * level**2:
            break
        step = inverse @ residual
        level, shares = level * np.exp(np.clip(step[0], -1, 1)), shares + step[1:].view(complex)
    assert best is not None
    return best
