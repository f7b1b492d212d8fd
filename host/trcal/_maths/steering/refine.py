"""Lower a beam's worst sidelobe by rounding its elements to real states a few at a time.

Rounding all elements at once leaves every one's error in the pattern. Here the strongest elements,
whose steps are the coarsest, are rounded first. The others are then trimmed to cancel what that
did to the sidelobes, and so on down to the weakest, whose steps are too fine to matter.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from importlib import import_module

import numpy as np

from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.polar import NEPERS_PER_DB
from trcal._maths.steering.sidelobes import SidelobeRegion, Sidelobes

_ROUNDED_SHARES = (0.25, 0.5, 0.7, 0.85, 0.95, 1.0)
_FIRST_STEPS, _LATER_STEPS = 24, 9
_SQUARINGS = 4
_LOSS_PENALTY = 300.0
_POINTING_PENALTY = 3e3

Realise = Callable[[Ints, Complexes], Complexes]
"""Sets some elements as near as they go to the weights given, and returns what they then are."""


def refine_beam(
    region: SidelobeRegion,
    direction: tuple[float, float],
    ideal: Floats,
    plain: Complexes,
    reach: tuple[Floats, Floats],
    realise: Realise,
    loss_db: float,
) -> Complexes:
    """Return the weights that the last calls of `realise` left.

    All weights have the steering phase taken out. `ideal` is what plain lookup asked for, `plain`
    what it got, and `reach` each element's least and greatest magnitude. Elements whose plain
    weight is zero stay off. `loss_db` is about how much of the plain peak field may be given up.
    """
    sidelobes = region.visible(*direction)
    peak = float(abs(region.towards_peak @ plain))
    if not (sidelobes.exist and peak > 0):
        return plain
    least_peak = peak * math.exp(-loss_db * NEPERS_PER_DB)
    weights = np.where(plain != 0, np.clip(np.abs(ideal), *reach) * np.sign(ideal), 0j)
    free = np.flatnonzero(plain)
    count, steps = len(free), _FIRST_STEPS
    for share in _ROUNDED_SHARES:
        if len(free):
            weights = _trim(region, sidelobes, weights, free, reach, least_peak, steps)
            order = free[np.argsort(-np.abs(weights[free]).round(9), kind="stable")]
            chosen, free = np.split(order, [math.ceil(share * count) - (count - len(free))])
            weights[chosen] = realise(chosen, weights[chosen])
        steps = _LATER_STEPS
    return weights


def _trim(
    region: SidelobeRegion,
    sidelobes: Sidelobes,
    start: Complexes,
    free: Ints,
    reach: tuple[Floats, Floats],
    least_peak: float,
    steps: int,
) -> Complexes:
    """Move the free elements' magnitudes and phases as if they had no steps."""
    from scipy.optimize import fmin_l_bfgs_b

    weights, count = start.copy(), len(free)
    size, heading = np.abs(start[free]), np.angle(start[free])
    # In this unit, a first step of length 1 is a small one for any array.
    unit = 0.02 * float(np.linalg.norm(start))
    arm = np.maximum(size, 0.1 * size.max())

    def place(variables: Floats) -> Complexes:
        turn = np.exp(1j * (heading + variables[count:] * unit / arm))
        weights[free] = variables[:count] * unit * turn
        return turn

    def objective(variables: Floats) -> tuple[float, Floats]:
        turn = place(variables)
        cost, gradient = sidelobes.cost(weights, _SQUARINGS)
        peak = complex(region.towards_peak @ weights)
        shortfall = max(math.log(least_peak / abs(peak)), 0)
        cost += _LOSS_PENALTY * shortfall**2 - math.log(abs(peak))
        gradient -= (1 + 2 * _LOSS_PENALTY * shortfall) / peak.conjugate() * region.towards_peak
        astray = region.pointing @ weights / least_peak
        if not region.is_difference:
            astray.real = 0
        cost += _POINTING_PENALTY * float(np.sum(np.abs(astray) ** 2))
        gradient += 2 * _POINTING_PENALTY / least_peak * (astray @ region.pointing)
        along = gradient[free] * turn.conj() * unit
        return cost, np.concatenate([along.real, along.imag * variables[:count] * unit / arm])

    bounds = [*zip(reach[0][free] / unit, reach[1][free] / unit, strict=True)]
    found = fmin_l_bfgs_b(
        objective,
        np.concatenate([size / unit, np.zeros(count)]),
        bounds=bounds + [(None, None)] * count,
        m=6,
        maxfun=steps,
    )
    place(found[0])
    return weights


def one_blas_thread() -> AbstractContextManager[object]:
    """Hold the linear algebra to one thread while beams are refined.

    numpy and scipy each bring a pool of threads. Taking turns on small matrices, the two spin
    against each other and make refinement seven times slower.
    """
    from threadpoolctl import threadpool_limits

    import_module("scipy.optimize")  # A pool is limited only if its library is loaded.
    return threadpool_limits(1, user_api="blas")
