"""The outlier-resistant fit of ln(ratio) = r[receiver] + t[transmitter], and of its noise.

The variance of each part of a logarithm is taken as a² + b²·x, where x is the mean of
1 / |reading|² before and after. So `a` is the noise that scales with a reading and `b` the
receiver's noise floor. Whichever was not measured comes from the residuals.
"""

from dataclasses import dataclass

import numpy as np

from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._maths.insitu.network import Network
from trcal._maths.insitu.ratios import Ratios

ENOUGH_REDUNDANCY = 4
"""With fewer spare pairs than this, the residuals say nothing of the noise."""

_ROBUST_REDUNDANCY = 16
_LEAST_VARIANCE = 3e-4**2  # The rounding of a reading to 1/256 dB, twice over.
_FIRST_VARIANCE = 0.01**2
_MEDIAN_OF_SQUARE = 0.455  # Of a normal variable.
_ROUNDS = 16


@dataclass(frozen=True, eq=False)
class Fit:
    """`value` is by node, and known up to one constant in each of the network's groups.

    `scale` turns the network's variances into those of gain and of phase. `floor` is `b`.
    """

    value: Complexes
    network: Network
    used: Bools
    outlier: Bools
    scale: Floats
    floor: float


def _wrapped(log: Complexes) -> Complexes:
    return log - 2j * np.pi * np.rint(log.imag / (2 * np.pi))


def _noise_terms(x: Floats, squares: Floats, floor_known: bool) -> tuple[float, float]:
    """Fit a² and b² to the medians of the squared residuals, in bands of 3 dB of x."""
    from scipy.optimize import nnls

    band = np.floor(np.log2(x / x.min())).astype(int)
    bands = [band == k for k in np.flatnonzero(np.bincount(band) >= 16)] or [band >= 0]
    middle = np.array([np.median(x[rows]) for rows in bands])
    level = np.array([np.median(squares[rows]) for rows in bands]) / np.log(4) + 1e-12
    trust = np.sqrt([rows.sum() for rows in bands]) / level
    trust[1:] *= level[1:] < 0.1  # In deep noise the phase wraps, and the residual stops growing.
    if floor_known:
        return float(np.average(level - middle, weights=trust**2)), 1.0
    if np.count_nonzero(trust) < 2:
        return float(level[0]), 0.0
    terms = nnls(np.column_stack([trust, trust * middle / middle[0]]), trust * level)[0]
    return float(terms[0]), float(terms[1] / middle[0])


def _stretch(ends: Ints, weight: Floats, nodes: int) -> Floats:
    """A residual's variance is that of the noise over this, or times this if the pair is left out.

    It is infinite for the only pair of a node, which nothing can contradict.
    """
    others = np.bincount(ends.ravel(), np.tile(weight, 2), nodes)[ends] - weight
    shared = others > 1e-9 * weight
    return 1 + np.divide(weight, others, out=np.full(others.shape, np.inf), where=shared).sum(
        axis=0
    )


def _start(network: Network, log: Complexes) -> Complexes:
    phase = network.phases_along_tree(log.imag)
    if np.abs(_wrapped(log - 1j * phase[network.ends].sum(axis=0)).imag).max() > 1:
        phase = network.phases_by_consensus(log.imag)
    return np.asarray(1j * phase, complex)


def _improve(network: Network, log: Complexes, value: Complexes) -> tuple[Complexes, Complexes]:
    """Return a better fit, with each phase taken on the turn nearest to it, and its residuals."""
    value = value + network.solve(_wrapped(log - value[network.ends].sum(axis=0)))
    return value, _wrapped(log - value[network.ends].sum(axis=0))


def fit_ratios(ratios: Ratios, chosen: Bools) -> Fit:
    """Fit the chosen pairs, of which there is at least one."""
    ends, nodes = ratios.ends[:, chosen], 2 * ratios.elements
    log = np.log(ratios.value[chosen])
    sizes = np.abs([ratios.before[chosen], ratios.after[chosen]])
    strong = float(np.quantile(sizes[0], 0.99))
    noise = np.array(ratios.noise or (strong, strong))
    x = ((noise[:, None] / np.maximum(sizes, 1e-15 * strong)) ** 2).mean(axis=0)
    a2, b2 = _FIRST_VARIANCE, 1.0 if ratios.noise else 0.01 * _FIRST_VARIANCE
    variance = a2 + b2 * x
    network = Network(ends, 1 / variance, nodes)
    value, residual = _improve(network, log, _start(network, log))

    outlier, trust = np.zeros(len(log), bool), np.ones(len(log))
    # Noise alone passes this in one scan out of a hundred, or less often where it is ill known.
    limit = 2 * np.log(100 * len(log)) * (1 + 40 / max(network.redundancy, 1))
    for turn in range(_ROUNDS if network.redundancy >= _ROBUST_REDUNDANCY else 0):
        stretch = _stretch(ends, 1 / variance, nodes)
        checked = np.isfinite(stretch)
        squares = np.array([residual.real, residual.imag]) ** 2
        squares *= np.where(checked, stretch, 1) ** (2 * trust - 1)
        a2, b2 = _noise_terms(x[checked], squares.sum(axis=0)[checked], bool(ratios.noise))
        earlier, variance = variance, max(a2, _LEAST_VARIANCE) + b2 * x
        squares /= variance
        typical = np.median(squares[:, checked], axis=1) / _MEDIAN_OF_SQUARE
        surprise = (1 / np.maximum(typical, 0.7)) @ squares
        known, outlier = outlier, checked & (surprise > limit)
        change = variance / earlier
        falling = outlier.any() and (turn == 0 or np.median(change) < 0.8)
        settled = (known != outlier).sum() <= outlier.sum() // 100
        if settled and not falling and change.max() < 2 * change.min():
            variance = earlier
            break
        # Outliers spoil the pairs around them and inflate the noise, so they fade by degrees.
        knee = limit / 8 if falling else limit
        trust = np.clip((knee / np.maximum(surprise, 1e-9)) ** 2, 1e-8, 1)
        network = Network(ends, trust / variance, nodes)
        value, residual = _improve(network, log, value)
    if not np.array_equal(network.weight, 1 / variance) or outlier.any():
        network = Network(ends[:, ~outlier], 1 / variance[~outlier], nodes)
        value, residual = _improve(network, log[~outlier], value)

    if network.redundancy >= ENOUGH_REDUNDANCY:
        scale = np.array([residual.real, residual.imag]) ** 2 @ network.weight / network.redundancy
    else:
        scale = np.full(2, 1.0 if ratios.noise else np.nan)
    used, rejected = chosen.copy(), chosen.copy()
    used[chosen], rejected[chosen] = ~outlier, outlier
    estimated = network.redundancy >= _ROBUST_REDUNDANCY or ratios.noise
    return Fit(value, network, used, rejected, scale, noise[1] * b2**0.5 if estimated else 0.0)
