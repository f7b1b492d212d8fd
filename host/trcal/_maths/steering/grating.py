"""Which beams have a grating lobe above the horizon."""

import numpy as np

from trcal._base.types import Bools, Floats
from trcal._maths.geometry import Array, wavenumber_per_mm

_ORDERS = np.arange(-4, 5)
_IN_STEP = 0.7
"""The share of the elements' field that must add up for a direction to count as a lobe."""
_HALF_POWER_TURNS = 0.44
"""The phase across an aperture at its half-power point. A lobe this near the horizon counts."""


def has_grating_lobe(array: Array, cosines: Floats, frequency_hz: float) -> Bools:
    """Test beams given as [beam, (u, v)].

    The candidates are the reciprocal lattice of the central element's nearest neighbours, so an
    array given as a list of positions, thinned or not, is treated like a lattice.
    """
    places = array.positions_mm * wavenumber_per_mm(frequency_hz) / (2 * np.pi)
    steps = places - places[np.hypot(*places.T).argmin()]
    lengths = np.hypot(*steps.T)
    order = np.argsort(lengths, kind="stable")[(lengths < 1e-9).sum() :]
    if not len(order):
        return np.zeros(len(cosines), bool)
    first = steps[order[0]]
    across = np.abs(steps[order] @ [first[1], -first[0]]) > 0.05 * lengths[order[0]] ** 2
    basis = np.array([first, *steps[order[across][:1]]])
    orders = np.stack(np.meshgrid(*[_ORDERS] * len(basis)), axis=-1).reshape(-1, len(basis))
    offsets = orders[orders.any(axis=1)] @ np.linalg.pinv(basis).T
    # A line of elements radiates cones, so only the part of a direction along the line counts.
    seen = cosines @ np.linalg.pinv(basis) @ basis
    found = np.zeros(len(cosines), bool)
    for offset in offsets[np.hypot(*offsets.T) <= 2.5]:
        if abs(np.exp(2j * np.pi * places @ offset).mean()) >= _IN_STEP:
            lobes = seen + offset
            beyond = lobes * (1 - 1 / np.maximum(np.hypot(*lobes.T), 1))[:, None]
            found |= np.ptp(beyond @ places.T, axis=1) <= _HALF_POWER_TURNS
    return found
