"""The sector of a ring in which each element's error lies, and the sum of their convex hulls."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trcal._base.types import Complexes, Floats
from trcal._maths.polar import NEPERS_PER_DB

_TURN = 2 * math.pi


@dataclass(frozen=True, eq=False)
class Sectors:
    """For each element, the least and greatest gain factor and the ± limit of its phase.

    `half_angle_rad` may also differ by direction, as [direction, element].
    """

    inner: Floats
    outer: Floats
    half_angle_rad: Floats

    @classmethod
    def from_limits(cls, gain_db: Floats, phase_deg: Floats) -> Sectors:
        """Make sectors from ± limits. Beyond ±180° a phase limit adds nothing."""
        outer = np.exp(gain_db * NEPERS_PER_DB)
        return cls(1 / outer, outer, np.radians(np.minimum(phase_deg, 180.0)))

    def farthest(self, terms: Complexes, heading_rad: Floats | float) -> Complexes:
        """Return the factors that take every term as far as it can go towards a heading."""
        wanted = np.angle(np.exp(1j * heading_rad) * terms.conj())
        turn = np.clip(wanted, -self.half_angle_rad, self.half_angle_rad)
        helps = np.abs(wanted - turn) < math.pi / 2
        return np.where(helps, self.outer, self.inner) * np.exp(1j * turn)

    def nearest(self, factors: Complexes) -> Complexes:
        """Return the factors within the limits that are nearest to those given."""
        wanted = np.angle(factors)
        turn = np.clip(wanted, -self.half_angle_rad, self.half_angle_rad)
        size = np.clip(np.abs(factors) * np.cos(wanted - turn), self.inner, self.outer)
        return size * np.exp(1j * turn)


def _outline(terms: Complexes, sectors: Sectors) -> tuple[Floats, Complexes, Floats]:
    """Return the pieces of the sum's outline: the heading at which each starts, centre and radius.

    As a heading goes round, a hull's farthest point moves through five pieces: an inner corner, an
    outer corner, the arc, and the other two corners. Sorting all the hulls' changes by heading
    and adding them up walks round the Minkowski sum.
    """
    half, outer = sectors.half_angle_rad, sectors.outer
    # A sector of half a turn or more has its inner corners inside the hull of its outer arc.
    inner = np.where(half < math.pi / 2, sectors.inner, outer)
    side, edge, zero = np.minimum(half + math.pi / 2, math.pi), np.exp(1j * half), 0 * half
    offsets = np.stack([-side, -half, half, side, zero + math.pi], axis=-2)
    first = inner * edge.conj()
    centres = np.stack(
        [first, outer * edge.conj(), zero, outer * edge, inner * edge, first], axis=-2
    )

    def flat(changes: Complexes | Floats) -> Floats:
        return changes.reshape(len(terms), -1)  # type: ignore[return-value]

    turns = flat((np.angle(terms)[:, None] + offsets) / _TURN)
    laps = np.floor(turns)
    turns -= laps
    moves = flat(terms[:, None] * np.diff(centres, axis=-2))
    growth = flat(np.abs(terms)[:, None] * np.outer([0, 1, -1, 0, 0], outer))
    order = np.argsort(turns, axis=-1) + np.arange(len(terms))[:, None] * turns.shape[1]
    # Changes that were brought round by a whole lap tell where the walk stands at heading zero.
    centre = (terms * first).sum(axis=-1) - (laps * moves).sum(axis=-1)
    radius = -(laps * growth).sum(axis=-1)
    return (
        turns.take(order) * _TURN,
        moves.take(order).cumsum(axis=-1) + centre[:, None],
        growth.take(order).cumsum(axis=-1) + radius[:, None],
    )


def reaches(terms: Complexes, sectors: Sectors) -> list[tuple[Floats, Floats]]:
    """Return candidates for the sum's least and greatest reach, as (reach, heading) by piece.

    Towards a heading h a piece reaches |centre| cos(h - arg centre) + radius. So the extremes lie
    where a piece starts, or where its centre points straight along or against the heading.
    """
    start, centre, radius = _outline(terms, sectors)
    width = np.diff(start, append=start[:, :1] + _TURN)
    size, ahead = np.abs(centre), np.angle(centre) - start
    at_start = size * np.cos(ahead)
    found = []
    for sign, offset in ((-1, ahead + math.pi), (1, ahead)):
        offset = offset - np.floor(offset / _TURN) * _TURN
        inside = offset <= width
        found.append((np.where(inside, sign * size, at_start) + radius, start + inside * offset))
    return found
