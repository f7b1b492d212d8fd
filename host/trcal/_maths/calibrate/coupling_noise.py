"""How far each coupling reading can be trusted, judged by the residuals.

A pair and its reverse have one coupling but separate noise. So their difference shows the noise,
and what they share shows how unequal the couplings of a set are.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._maths.calibrate.coupling_pairs import Pairs
from trcal._maths.calibrate.estimate import draw_count, unit_noise

_HIDDEN_NEPERS, _HIDDEN_RADIANS = 0.55, 1.0
"""An edge element's own error, over the visible inequality. Fitted to modelled dipole arrays."""


@dataclass(frozen=True, eq=False)
class Scatter:
    """Variances of each reading's logarithm: its own `noise`, and what is `unequal` in its set.

    `pair` is the same for a reading and its reverse. `gain_share` is the part that is in gain.
    """

    noise: Floats
    unequal: Floats
    pair: Ints
    gain_share: float

    def draw(self, rng: np.random.Generator) -> Complexes:
        """Return likely errors as [reading, draw]."""
        shape = len(self.noise), draw_count(len(self.noise))
        errors = unit_noise(rng, *shape) * np.sqrt(self.noise)[:, None]
        if self.unequal.any():
            shared = unit_noise(rng, int(self.pair.max()) + 1, shape[1])
            errors += shared[self.pair] * np.sqrt(self.unequal)[:, None]
        errors.real *= np.sqrt(2 * self.gain_share)
        errors.imag *= np.sqrt(2 - 2 * self.gain_share)
        return errors

    def draw_hidden(self, rng: np.random.Generator, edge: Bools, draws: int) -> Complexes:
        """Return, as [element, draw], the edge effects that leave no residual.

        An edge also changes an element's match, which scales all of its couplings alike and so
        passes for its own error. That can only be presumed to be in step with what does show.
        """
        size = edge[:, None] / np.sqrt(np.mean(1 / self.unequal))
        gain, phase = rng.standard_normal((2, len(edge), draws))
        return size * (_HIDDEN_NEPERS * gain + 1j * _HIDDEN_RADIANS * phase)


def judge_scatter(pairs: Pairs, residual: Complexes, power: Floats, freedom: int) -> Scatter:
    """Fit noise that is part a floor and part a fraction of the reading, whose `power` is given."""
    from scipy.optimize import nnls

    tx, rx, sets = pairs.tx, pairs.rx, pairs.set
    key = np.minimum(tx, rx) * (max(tx.max(), rx.max()) + 1) + np.maximum(tx, rx)
    _, pair, sizes = np.unique(key, return_inverse=True, return_counts=True)
    both = sizes[pair] == 2
    reverse = np.zeros(len(sizes), complex)
    np.add.at(reverse, pair, residual)
    reverse = reverse[pair] - residual
    inverse_power = np.median(power) / power
    inflation = len(residual) / max(freedom, 1)
    reciprocal = both.mean() > 0.5 and freedom > 16
    squares, floors = np.abs(residual) ** 2, inverse_power
    if reciprocal:
        squares = np.abs(residual - reverse)[both] ** 2 / 2
        floors = (np.bincount(pair, inverse_power)[pair] / 2)[both]
    terms = np.column_stack([floors, np.ones(len(floors))])
    parts = np.array([1.0, 0.0])
    for _ in range(4):
        trust = 1 / (terms @ parts)
        parts = nnls(terms * trust[:, None], squares * trust)[0] * inflation + [1e-20, 0]
    noise = parts[0] * inverse_power + parts[1]
    unequal = np.zeros(len(residual))
    if reciprocal:
        # One size of departure for all sets, so that strong couplings are the most nearly equal.
        typical = (np.bincount(sets + 1, power) / np.maximum(np.bincount(sets + 1), 1))[sets + 1]
        shared = ((residual * reverse.conj()).real * typical)[both] * inflation
        if shared.mean() > 3 * np.sqrt(2 * np.mean((noise * typical)[both] ** 2) / len(shared)):
            unequal = shared.mean() / typical
    weight = 1 / (noise + unequal)
    in_gain, in_all = weight @ residual.real**2, weight @ np.abs(residual) ** 2
    return Scatter(noise, unequal, pair, float(in_gain / in_all) if in_all else 0.5)
