"""Bounds on the magnitude of a sum of terms, each known only within a gain and a phase limit.

Each term lies in a sector of a ring. Every method takes the nominal terms as [direction, element]
and returns the lowest and highest magnitude for each direction.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trcal._base.types import Complexes, Floats
from trcal._maths.polar import NEPERS_PER_DB

_TURN = 2 * math.pi
_ROUNDING = 1e-12
"""How much of the largest possible sum each bound gives away to cover rounding."""
_SWEEPS = 30


@dataclass(frozen=True, eq=False)
class Sectors:
    """For each element, the least and greatest gain factor and the ± limit of its phase."""

    inner: Floats
    outer: Floats
    half_angle_rad: Floats

    @classmethod
    def from_limits(cls, gain_db: Floats, phase_deg: Floats) -> Sectors:
        """Make sectors from ± limits. Beyond ±180° a phase limit adds nothing."""
        outer = np.exp(gain_db * NEPERS_PER_DB)
        return cls(1 / outer, outer, np.radians(np.minimum(phase_deg, 180.0)))

    def farthest(self, terms: Complexes, heading_rad: float) -> Complexes:
        """Return the factors that take every term as far as it can go towards a heading."""
        wanted = np.angle(cmath.exp(1j * heading_rad) * terms.conj())
        turn = np.clip(wanted, -self.half_angle_rad, self.half_angle_rad)
        helps = np.abs(wanted - turn) < math.pi / 2
        return np.where(helps, self.outer, self.inner) * np.exp(1j * turn)


def cartesian(terms: Complexes, sectors: Sectors) -> tuple[Floats, Floats]:
    """Bound the real and imaginary parts apart, each by the full product of its intervals."""
    right, up, left, down = (
        (terms * sectors.farthest(terms, quarter * math.pi / 2)).sum(axis=-1)
        for quarter in range(4)
    )
    low, high = np.array([left.real, down.imag]), np.array([right.real, up.imag])
    return np.hypot(*np.clip(0, low, high)), np.hypot(*np.maximum(-low, high))


def circular(terms: Complexes, sectors: Sectors) -> tuple[Floats, Floats]:
    """Put a disc round each nominal term, through its farthest corner, and add the radii."""
    corners = np.array([sectors.inner, sectors.outer]) * np.exp(1j * sectors.half_angle_rad)
    radius = (np.abs(terms) * np.abs(corners - 1).max(axis=0)).sum(axis=-1)
    centre = np.abs(terms.sum(axis=-1))
    return centre - radius, centre + radius


def polygon(terms: Complexes, sectors: Sectors) -> tuple[Floats, Floats]:
    """Take the Minkowski sum of the sectors' convex hulls, with their arcs kept as arcs."""
    (least, _), (most, _) = _reaches(terms, sectors)
    return -least.min(axis=-1), most.max(axis=-1)


METHODS: dict[str, Callable[[Complexes, Sectors], tuple[Floats, Floats]]] = {
    "cartesian": cartesian,
    "circular": circular,
    "polygon": polygon,
}


def magnitude_bounds(terms: Complexes, sectors: Sectors, method: str) -> tuple[Floats, Floats]:
    """Return the bounds of one of `METHODS`, rounded outwards."""
    lower, upper = METHODS[method](terms, sectors)
    margin = _ROUNDING * (np.abs(terms) * sectors.outer).sum(axis=-1)
    return np.maximum(lower - margin, 0), upper + margin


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
    offsets = np.array([-side, -half, half, side, zero + math.pi])
    first = inner * edge.conj()
    centres = np.array([first, outer * edge.conj(), zero, outer * edge, inner * edge, first])

    def flat(changes: Complexes | Floats) -> Floats:
        return changes.reshape(len(terms), -1)  # type: ignore[return-value]

    turns = flat((np.angle(terms)[:, None] + offsets) / _TURN)
    laps = np.floor(turns)
    turns -= laps
    moves = flat(terms[:, None] * np.diff(centres, axis=0))
    growth = flat(np.abs(terms)[:, None] * np.array([zero, outer, -outer, zero, zero]))
    order = np.argsort(turns, axis=-1) + np.arange(len(terms))[:, None] * turns.shape[1]
    # Changes that were brought round by a whole lap tell where the walk stands at heading zero.
    centre = (terms * first).sum(axis=-1) - (laps * moves).sum(axis=-1)
    radius = -(laps * growth).sum(axis=-1)
    return (
        turns.take(order) * _TURN,
        moves.take(order).cumsum(axis=-1) + centre[:, None],
        growth.take(order).cumsum(axis=-1) + radius[:, None],
    )


def _reaches(terms: Complexes, sectors: Sectors) -> list[tuple[Floats, Floats]]:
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


def highest_factors(terms: Complexes, sectors: Sectors) -> Complexes:
    """Return the errors, as factors, that make one direction's sum largest."""
    reach, heading = _reaches(terms[None], sectors)[1]
    return sectors.farthest(terms, heading.flat[reach.argmax()])


def lowest_factors(terms: Complexes, sectors: Sectors) -> Complexes:
    """Return errors, as factors, that make one direction's sum as small as a search can find.

    The nearest point of the convex sum need not be within reach, so this starts from a corner
    beside it and moves one element at a time to where it cancels the others best.
    """
    reach, heading = _reaches(terms[None], sectors)[0]
    factors = sectors.farthest(terms, heading.flat[reach.argmin()])
    total = complex((terms * factors).sum())
    order = np.argsort(-np.abs(terms))[: np.count_nonzero(terms)]
    for _ in range(_SWEEPS):
        before = abs(total)
        for element in order:
            term, half = terms[element], sectors.half_angle_rad[element]
            others = total - term * factors[element]
            size, wanted = cmath.polar(-others / term)
            turn = min(max(wanted, -half), half)
            size = max(size * math.cos(wanted - turn), sectors.inner[element])
            factors[element] = cmath.rect(min(size, sectors.outer[element]), turn)
            total = others + term * factors[element]
        if abs(total) >= before * (1 - 1e-9):
            break
    return factors
