"""The two roots of a power sweep, and the choice between them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.types import Complexes, Floats, Ints

_MARGIN = 6.0
"""How much worse, in chi-squared, a rival must be before it is dismissed."""
_SPREAD_NEPERS = 0.4
"""How far elements' gains are expected to differ: 3.5 dB."""
_MOST_TO_TRY = 16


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


def choose_roots(
    pairs: list[list[Root]], *, whole: bool, noise: float | None
) -> tuple[list[Root], list[int]]:
    """Return the likeliest root of each sweep, and the sweeps that stay in doubt.

    Three things tell roots apart: the fit, where states differ in gain; that elements are of like
    strength; and, if the `whole` array was swept, that their shares add up to one.
    """
    squares = np.array([[root.residual @ root.residual for root in pair] for pair in pairs])
    freedom = sum(len(pair[0].residual) - len(pair[0].inverse) for pair in pairs)
    level = float(np.median([pair[0].level for pair in pairs]))
    typical = max(np.median(np.abs(np.concatenate([pair[0].shares for pair in pairs]))), 1e-9)
    if freedom:
        variance = squares.min(axis=1).sum() / freedom
    else:
        variance = (0.03 * typical * level) ** 2 if noise is None else noise**2 / 2
    # However clean the readings, the states' gains are not known better than this.
    cost = squares / max(variance, (0.01 * typical * level) ** 2)
    cost += [[_oddness(root, typical) for root in pair] for pair in pairs]
    choice, lead = cost.argmin(axis=1), np.abs(cost[:, 1] - cost[:, 0])
    distinct = np.array([np.abs(a.shares - b.shares).max() for a, b in pairs]) > 0.1 * typical
    if whole:
        # The residual may be errors of the states, which a sweep's many readings do not average.
        blur = sum((a.inverse[1:] ** 2).sum() * len(a.residual) / 2 for a, _ in pairs) * variance
        sums = np.array([[root.shares.sum() for root in pair] for pair in pairs])
        choice, lead = _by_the_sum(sums, blur + 1e-5, choice, np.where(distinct, lead, 1e9))
    chosen = [pair[index] for pair, index in zip(pairs, choice, strict=True)]
    return chosen, np.flatnonzero(distinct & (lead < _MARGIN)).tolist()


def _by_the_sum(sums: Complexes, blur: float, choice: Ints, lead: Floats) -> tuple[Ints, Floats]:
    """Try the other root of the closest calls, so that the shares add up to one."""
    every, order = np.arange(len(sums)), np.argsort(lead)
    tried, rest = order[:_MOST_TO_TRY], order[_MOST_TO_TRY:]
    gap = sums[every, choice].sum() - 1
    steps = sums[every, 1 - choice] - sums[every, choice]
    if not choice.any() and abs(gap) ** 2 < _MARGIN * blur:  # Any other root only raises the sum.
        return choice, lead + np.maximum(np.abs(gap + steps) ** 2 - abs(gap) ** 2, 0) / blur
    if (lead[rest] < _MARGIN).any():
        return choice, lead
    gaps, total = np.array([gap]), np.zeros(1)
    for index in tried:
        gaps, total = np.append(gaps, gaps + steps[index]), np.append(total, total + lead[index])
    # Leakage past the elements would break the rule of the sum, so its say is limited.
    total += np.minimum(np.abs(gaps) ** 2 / blur, 5 * _MARGIN)
    best, choice, lead = int(total.argmin()), choice.copy(), lead.copy()
    for bit, index in enumerate(tried):
        choice[index] ^= best >> bit & 1
        lead[index] = total[(np.arange(len(total)) ^ best) >> bit & 1 == 1].min() - total[best]
    return choice, lead


def _oddness(root: Root, typical: float) -> float:
    """Return the chi-squared of a root's gains. A weak element is no surprise: it may be dead."""
    excess = np.log(np.maximum(np.abs(root.shares) / typical, 1e-9)) / _SPREAD_NEPERS
    return float(np.where(excess > 0, excess**2, np.minimum(excess**2, 4)).sum())
