"""Hsiao's curves: the error that one sidelobe can bear, from the Rice distribution.

The *normalised error* is the variance of one part, real or imaginary, of the pattern's error,
over the target sidelobe's power. The *overdesign* is how far the design lies under the target.
"""

import math

import numpy as np

from trcal._base.types import Floats
from trcal._maths.tolerance.beckmann import Beckmann


def probability_under_target(normalised_error: float, overdesign_db: float) -> float:
    """Return the probability that one sidelobe stays under the target."""
    sidelobe = Beckmann.of(10 ** (-overdesign_db / 20), 2 * normalised_error)
    return float(sidelobe.cdf_and_density(1.0)[0][0])


def error_ceiling(probability: float) -> float:
    """Return the normalised error that by itself, with no sidelobe, uses up the target."""
    return -0.5 / math.log1p(-probability)


def allowed_error(overdesign_db: float, probability: float) -> float:
    """Return the greatest normalised error, for a probability of one half or more."""
    from scipy.optimize import brentq

    if overdesign_db <= 1e-3:
        return 0.0

    def surplus(spread: float) -> float:
        return probability_under_target(spread**2, overdesign_db) - probability

    return brentq(surplus, 0, 1.01 * math.sqrt(error_ceiling(probability))) ** 2


def needed_overdesign_db(normalised_error: float, probability: float) -> float:
    """Return the least overdesign, which is infinite if none is enough."""
    from scipy.optimize import brentq

    def surplus(overdesign_db: float) -> float:
        return probability_under_target(normalised_error, overdesign_db) - probability

    if normalised_error == 0:
        return 0.0
    return brentq(surplus, -1, 200) if surplus(200) > 0 else math.inf


def curve(probability: float, deepest_db: float = 20.0) -> tuple[Floats, Floats]:
    """Return overdesigns from 0 dB, and the normalised error that each allows."""
    depths_db = np.linspace(0, deepest_db, 41)
    return depths_db, np.array([allowed_error(depth, probability) for depth in depths_db])
