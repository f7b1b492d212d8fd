"""The flips of phase that couplings cannot see, and how a prior settles them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Bools, Complexes, Floats, Ints

_STEPS = 5040
"""Flips are whole fractions of a turn, and are counted in these steps."""
_MAX_CHOICES = 256


@dataclass(frozen=True, eq=False)
class Signs:
    """`choices`, [choice, path, element] in turns, all fit. `left` are those still credible."""

    choices: Floats
    best: int
    left: Ints

    @property
    def doubtful(self) -> Bools:
        """The elements, as [path, element], on which the credible choices differ."""
        return (self.choices[self.left] != self.choices[self.best]).any(axis=0)

    def telling_elements(self, order: Ints) -> list[int]:
        """Return a few elements whose phases tell the choices apart, tried in `order`."""
        turns = self.choices[:, 0]
        turns = (turns - turns[:, order[:1]]).round(6) % 1
        picked, told = [int(order[0])], 1
        for element in order.tolist():
            if told == len(turns):
                break
            if (count := len(np.unique(turns[:, [*picked, element]], axis=0))) > told:
                picked, told = [*picked, element], count
        return sorted(picked)


def _all_flips(generators: Floats, known: Bools) -> Floats:
    """Return every sum of the generators, less what is common to a path."""
    steps = np.rint(generators * _STEPS).astype(np.int64)
    first = np.take_along_axis(steps, known.argmax(axis=1)[None, :, None], axis=2)
    found = [np.zeros(known.shape, np.int64)]
    seen = {found[0].tobytes()}
    for generator in (steps - first) % _STEPS * known:
        for flip in found:  # The list grows until it is closed.
            if (total := (flip + generator) % _STEPS).tobytes() not in seen:
                seen.add(total.tobytes())
                found.append(total)
            if len(found) > _MAX_CHOICES:
                raise InputError(
                    f"these pairs leave more than {_MAX_CHOICES} choices of sign: measure every"
                    " pair of neighbours, diagonal ones included, in both directions"
                )
    return np.array(found) / _STEPS


def settle_signs(value: Complexes, generators: Floats, prior: Complexes | None) -> Signs:
    """Rank the flips of `value`, [path, element], by how well they agree with a prior.

    NaN marks what either does not know. Without a prior, errors are taken to be small, which
    takes stronger evidence.
    """
    known = np.isfinite(value)
    choices = _all_flips(generators, known)
    against = value * (1 if prior is None else prior.conj())
    shared = np.isfinite(against)
    shared &= shared.sum(axis=1, keepdims=True) > 1
    unit = np.where(shared, np.exp(1j * np.angle(against)), 0)
    score = np.abs((unit * np.exp(2j * np.pi * choices)).sum(axis=2)).sum(axis=1)
    best = int(score.argmax())
    agreement = min(score[best] / max(shared.sum(), 1), 0.999)
    # The concentration of a von Mises distribution turns scores into log likelihoods.
    least_spread_deg, margin = (30, 20) if prior is None else (10, 8)
    concentration = agreement * (2 - agreement**2) / (1 - agreement**2)
    concentration = min(concentration, math.radians(least_spread_deg) ** -2)
    return Signs(choices, best, np.flatnonzero(concentration * (score[best] - score) < margin))
