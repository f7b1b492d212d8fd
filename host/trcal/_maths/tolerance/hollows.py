"""The least magnitude of a sum of sectors, by branch and bound.

A sector's convex hull fills the hollow of its inner arc, so the hulls' sum can come nearer to zero
than any real errors do. Halving a sector's angle quarters its hollow. The search keeps halving in
whichever case has the lowest bound, until real errors come close to that bound.
"""

from dataclasses import replace

import numpy as np

from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._maths.tolerance.sectors import Sectors, reaches

_CLOSE = 0.003
"""A bound within this share of a sum that is reached (0.026 dB) is close enough."""
_NOTHING = 1e-5
"""So is one within this share of the terms' summed magnitudes (-100 dB)."""
_MOST_SPLITS = 100
_MOVES = 3


def _depths(terms: Complexes, sectors: Sectors) -> Floats:
    """Return how far a point of each hull can be from its sector."""
    return np.abs(terms) * sectors.outer * (1 - np.cos(sectors.half_angle_rad))


def hollows_matter(terms: Complexes, sectors: Sectors, lower: Floats) -> Bools:
    """Say where the hulls' bound may be loose. It is negative where their sum holds zero.

    Any point of that sum needs the hollows of two elements at most (Shapley and Folkman).
    """
    slack = 2 * _depths(terms, sectors).max(axis=-1)
    return (slack > np.maximum(_CLOSE * lower, -lower)) & (slack > _NOTHING * abs(terms).sum(-1))


def least_sums(terms: Complexes, sectors: Sectors) -> tuple[Floats, Complexes]:
    """Return each direction's lower bound, and the factors of the least sum that was found.

    The bound holds wherever the search stops, since the cases always cover all the limits allow.
    """
    count = len(terms)
    # A case narrows each element's phase to a middle and a half angle.
    middle, half = np.empty((2, _MOST_SPLITS + 1, *terms.shape))
    middle[0], half[0] = 0, sectors.half_angle_rad
    lower = np.full((_MOST_SPLITS + 1, count), np.inf)
    to_split = np.zeros(lower.shape, int)
    best, factors = np.full(count, np.inf), np.ones(terms.shape, complex)
    nothing, live = _NOTHING * np.abs(terms).sum(axis=-1), np.arange(count)
    # Whatever the phases, the others cannot cancel more of one element than they add up to.
    most = np.abs(terms) * sectors.outer
    ring = (np.abs(terms) * sectors.inner + most).max(axis=-1) - most.sum(axis=-1)

    def examine(case: Ints | int) -> None:
        turn = np.exp(1j * middle[case, live])
        narrowed = replace(sectors, half_angle_rad=half[case, live])
        lower[case, live], corner, to_split[case, live] = _bound(terms[live] * turn, narrowed)
        found = _descend(terms[live], sectors, corner * turn)
        size = np.abs((terms[live] * found).sum(axis=-1))
        better = size < best[live]
        best[live[better]], factors[live[better]] = size[better], found[better]

    examine(0)
    for new in range(1, _MOST_SPLITS + 1):
        case = lower[:, live].argmin(axis=0)
        bound = np.maximum(lower[case, live], ring[live])
        loose = best[live] > np.maximum(bound, 0) * (1 + _CLOSE) + nothing[live]
        live, case = live[loose], case[loose]
        if not len(live):
            break
        element = to_split[case, live]
        half[case, live, element] /= 2
        middle[new, live], half[new, live] = middle[case, live], half[case, live]
        for each, sign in ((case, -1), (new, 1)):
            middle[each, live, element] += sign * half[each, live, element]
            examine(each)
    return np.maximum(lower.min(axis=0), ring), factors


def _bound(terms: Complexes, sectors: Sectors) -> tuple[Floats, Complexes, Ints]:
    """Return the hulls' bound, the factors of a corner beside it, and the element to split."""
    reach, headings = reaches(terms, sectors)[0]
    lower = -reach.min(axis=-1)
    heading = np.take_along_axis(headings, reach.argmin(axis=-1)[:, None], axis=-1)
    # Only a hollow that faces zero can hold the nearest point.
    facing = np.abs(np.angle(-terms * np.exp(-1j * heading))) <= sectors.half_angle_rad / 2
    urgency = _depths(terms, sectors) * np.where(facing | (lower <= 0)[:, None], 1, 1e-6)
    return lower, sectors.farthest(terms, heading), urgency.argmax(axis=-1)


def _descend(terms: Complexes, sectors: Sectors, factors: Complexes) -> Complexes:
    """Make a few times over the one element's move that lowers each sum most."""
    rows = np.arange(len(terms))
    for _ in range(_MOVES):
        parts = terms * factors
        others = parts.sum(axis=-1, keepdims=True) - parts
        moved = sectors.nearest(-others / np.where(np.abs(terms) > 1e-150, terms, 1))
        element = np.abs(others + terms * moved).argmin(axis=-1)
        factors[rows, element] = moved[rows, element]
    return factors
