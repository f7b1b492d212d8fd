"""Bounds on the magnitude of a sum of terms, each known only within a gain and a phase limit.

Each term lies in a sector of a ring. Every method takes the nominal terms as [direction, element]
and returns the lowest and highest magnitude for each direction.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np

from trcal._base.types import Complexes, Floats
from trcal._maths.tolerance.hollows import hollows_matter, least_sums
from trcal._maths.tolerance.sectors import Sectors, reaches

_ROUNDING = 1e-12
"""How much of the largest possible sum each bound gives away to cover rounding."""
_SWEEPS = 30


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
    """Take the Minkowski sum of the sectors' convex hulls, with their arcs kept as arcs.

    Where the sectors' hollow inner arcs may matter, a search raises the lower bound.
    """
    (least, _), (most, _) = reaches(terms, sectors)
    lower = -least.min(axis=-1)
    if (loose := hollows_matter(terms, sectors, lower)).any():
        lower[loose] = least_sums(terms[loose], sectors)[0]
    return lower, most.max(axis=-1)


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


def highest_factors(terms: Complexes, sectors: Sectors) -> Complexes:
    """Return the errors, as factors, that make one direction's sum largest."""
    reach, heading = reaches(terms[None], sectors)[1]
    return sectors.farthest(terms, heading.flat[reach.argmax()])


def lowest_factors(terms: Complexes, sectors: Sectors) -> Complexes:
    """Return errors, as factors, that make one direction's sum as small as a search can find.

    It ends by moving one element at a time to where it cancels the others best.
    """
    factors = least_sums(terms[None], sectors)[1][0]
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
