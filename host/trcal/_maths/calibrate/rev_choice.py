"""The choice between the two roots of every power sweep.

Three things tell roots apart: the fit, where states differ in gain; that elements are of like
strength; and, if the whole array was swept, that their shares add up to one. Each gives a cost,
-2 ln(likelihood), and the closest calls are weighed together in every combination.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from trcal._base.types import Floats, Ints
from trcal._maths.calibrate.rev_roots import Root

_SPREAD_NEPERS, _SPREAD_WEIGHT = 0.2, 3
"""Gains are expected to differ by 1.7 dB. That counts as three elements, and the rest is learnt."""
_WEAK_NEPERS, _WEAK_COST = 1.2, 9.0
"""An element 10 dB under the others may be faulty, so it says nothing of their spread."""
_LEAKY = 0.003
"""The chance that leakage, or elements that were not swept, break the rule of the sum."""
_ALWAYS_TRIED, _MOST_TRIED, _CLEAR_LEAD = 8, 16, 50.0


def choose_roots(
    pairs: list[list[Root]], *, whole: bool, noise: float | None
) -> tuple[Ints, Floats]:
    """Return the likelier root of each sweep, and the chance that it is the other one."""
    squares = np.array([[root.residual @ root.residual for root in pair] for pair in pairs])
    freedom = sum(len(pair[0].residual) - len(pair[0].inverse) for pair in pairs)
    level = float(np.median([pair[0].level for pair in pairs]))
    typical = max(np.median(np.abs(np.concatenate([pair[0].shares for pair in pairs]))), 1e-9)
    if freedom:
        # The residual may be errors of the states, which a sweep's many readings do not average.
        readings = np.median([len(pair[0].residual) for pair in pairs])
        variance, scales = squares.min(axis=1).sum() / freedom, np.geomspace(1, 2 * readings, 3)
    elif noise is not None:
        variance, scales = noise**2 / 2, np.geomspace(1, 100, 4)
    else:
        variance, scales = (0.03 * typical * level) ** 2, np.geomspace(1e-9, 10, 11)
    # However clean the readings, the states' gains are not known better than this.
    misfit = squares / max(variance, (0.01 * typical * level) ** 2)
    terms = np.array([[_terms(root, typical) for root in pair] for pair in pairs])
    terms[..., 0] += misfit

    alone = terms[..., 0] + terms[..., 3] / (2 * _SPREAD_NEPERS) ** 2
    every, choice = np.arange(len(pairs)), alone.argmin(axis=1)
    lead = np.abs(alone[:, 1] - alone[:, 0])
    doubt = np.exp(-np.logaddexp(0, lead / 2))
    order, count = np.argsort(lead), (lead < _CLEAR_LEAD).sum()
    tried, rest = np.split(order, [np.clip(count, _ALWAYS_TRIED, _MOST_TRIED)])
    # Of the rest, one at a time may take its other root, unless several are likely to.
    singly = rest[doubt[rest] > 0.003][: _MOST_TRIED if doubt[rest].sum() < 0.5 else 0]
    steps = terms[every, 1 - choice] - terms[every, choice]
    totals = terms[every, choice].sum(axis=0)[:, None]
    for index in tried:
        totals = np.hstack([totals, totals + steps[index, :, None]])
    doubt[tried] = doubt[singly] = 0
    blur = sum(_blur(pair[k], variance) for pair, k in zip(pairs, choice, strict=True))
    blurs = np.outer(scales, blur) + 1e-14
    # The sum is sharp only if none of the sweeps that were not tried has its other root.
    blurs = np.vstack([blurs, blurs[-1] + doubt @ steps[:, 4:] ** 2])
    odds = np.append(np.full(len(scales), np.prod(1 - doubt) / len(scales)), 1 - np.prod(1 - doubt))

    def weigh(step: Floats) -> Floats:
        total = totals + step[:, None]
        cost = total[0] + _unlikeness(*total[1:4])
        return cost + _cost_of_gap(total[4] - 1, total[5], blurs, odds) if whole else cost

    # Every combination of those tried, by itself and with each of the next closest calls.
    cost = np.array([weigh(step) for step in (0 * steps[0], *steps[singly])])
    chance = np.exp((cost.min() - cost) / 2)
    chance /= chance.sum()
    doubt[singly], combined = chance[1:].sum(axis=1), chance.sum(axis=0)
    doubt[tried] = [combined.reshape(-1, 2, 1 << bit)[:, 1].sum() for bit in range(len(tried))]
    return choice ^ (doubt > 0.5), np.minimum(doubt, 1 - doubt).clip(0)


def _terms(root: Root, typical: float) -> list[float]:
    """Return what adds up over sweeps: a cost, three moments of the log gains, and the shares."""
    logs = np.log(np.maximum(np.abs(root.shares) / typical, 0.05))
    sound, total = logs[logs > -_WEAK_NEPERS], root.shares.sum()
    # A ring of shares has an area that grows with the square of its radius.
    cost = 4 * logs.sum() + _WEAK_COST * (len(logs) - len(sound))
    return [cost, len(sound), sound.sum(), float(sound @ sound), total.real, total.imag]


def _unlikeness(count: Floats, total: Floats, squares: Floats) -> Floats:
    """Return the cost of log gains that are normal, with an unknown mean and spread."""
    from scipy.special import gammaln

    count = np.maximum(count, 1)
    freedom = count - 1 + _SPREAD_WEIGHT
    scatter = squares - total**2 / count + _SPREAD_WEIGHT * _SPREAD_NEPERS**2
    return freedom * np.log(np.pi * scatter) - 2 * gammaln(freedom / 2) + np.log(count)


def _blur(root: Root, variance: float) -> Any:
    """Return the variances of the real and the imaginary part of a root's summed shares."""
    real, imaginary = (variance * (root.inverse[k::2].sum(axis=0) ** 2).sum() for k in (1, 2))
    # Where the roots meet, the slope is infinite, but the error is only a square root.
    return np.array([min(real, imaginary + np.sqrt(imaginary)), imaginary])


def _cost_of_gap(real: Floats, imaginary: Floats, blurs: Floats, odds: Floats) -> Floats:
    """Return the cost of shares that miss one by so much, given the `odds` of each of `blurs`."""
    density = sum(
        share * np.exp(-np.minimum(real**2 / x + imaginary**2 / y, 200) / 2) / np.sqrt(x * y)
        for share, (x, y) in zip(odds, blurs, strict=True)
    )
    return np.asarray(-2 * np.log(density + _LEAKY))
