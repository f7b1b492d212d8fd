"""The distribution of the magnitude of a complex Gaussian: Beckmann's, and Rice's within it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from trcal._base.types import Floats

_NODES, _WEIGHTS = leggauss(48)
_SPAN = 7.0
"""How many standard deviations either side of the mean the integral covers."""
_STEPS = 60
_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Beckmann:
    """|X + jY| for independent Gaussians, where X has the smaller spread. One entry per case."""

    mean_x: Floats
    mean_y: Floats
    spread_x: Floats
    spread_y: Floats

    @classmethod
    def of(cls, mean: ArrayLike, variance: ArrayLike, pseudo_variance: ArrayLike = 0) -> Beckmann:
        """Describe |Z| from E Z, E |Z - E Z|² and E (Z - E Z)². Without the last it is Rician."""
        centre, total, pseudo = np.broadcast_arrays(*np.atleast_1d(mean, variance, pseudo_variance))
        along_major = centre * np.exp(-0.5j * np.angle(pseudo))
        # A spread too small to matter keeps the integral defined when there is none.
        least = np.maximum(1e-18 * (np.abs(centre) ** 2 + total), 1e-60)
        minor, major = (np.maximum((total + s * np.abs(pseudo)) / 2, least) for s in (-1, 1))
        return cls(abs(along_major.imag), abs(along_major.real), np.sqrt(minor), np.sqrt(major))

    def _take(self, cases: ArrayLike) -> Beckmann:
        return Beckmann(*(values[cases] for values in vars(self).values()))

    def cdf_and_density(self, magnitude: ArrayLike) -> tuple[Floats, Floats]:
        """Return the probability of at most `magnitude`, and the density there.

        The integral over x = r sin t is by Gauss-Legendre quadrature; that over y is exact.
        """
        from scipy.special import ndtr

        r = np.maximum(np.atleast_1d(magnitude), 1e-100)[:, None]
        mean_x, mean_y, spread_x, spread_y = (values[:, None] for values in vars(self).values())
        low, high = (
            np.arcsin(np.clip((mean_x + s * spread_x) / r, -1, 1)) for s in (-_SPAN, _SPAN)
        )
        t = (high + low) / 2 + (high - low) / 2 * _NODES
        chord = r * np.cos(t)
        mass = _bell((r * np.sin(t) - mean_x) / spread_x) / spread_x * (high - low) / 2
        top, bottom = (chord - mean_y) / spread_y, (-chord - mean_y) / spread_y
        cdf = (mass * chord * (ndtr(top) - ndtr(bottom))) @ _WEIGHTS
        density = (mass * r * (_bell(top) + _bell(bottom)) / spread_y) @ _WEIGHTS
        return np.minimum(cdf, 1), density

    def quantile(self, probability: float) -> Floats:
        """Return the magnitude that is not exceeded with the given probability."""
        cases = np.arange(len(self.mean_x))
        blocks = np.split(cases, cases[_BLOCK::_BLOCK])
        return np.concatenate([self._take(block)._solve(probability) for block in blocks])

    def _solve(self, probability: float) -> Floats:
        """Newton's method, with bisection wherever it leaves the bracket."""
        centre = np.hypot(self.mean_x, self.mean_y)
        reach = (_SPAN + 1) * self.spread_y
        low, high = np.maximum(centre - reach, 0), centre + reach
        r = np.hypot(centre, self.spread_y)
        busy = np.arange(len(r))
        for _ in range(_STEPS):
            cases, now = self._take(busy), r[busy]
            cdf, density = cases.cdf_and_density(now)
            low[busy] = np.where(cdf < probability, now, low[busy])
            high[busy] = np.where(cdf < probability, high[busy], now)
            step = now + (probability - cdf) / np.maximum(density, 1e-200)
            safe = (low[busy] <= step) & (step <= high[busy])
            r[busy] = np.where(safe, step, (low[busy] + high[busy]) / 2)
            busy = busy[np.abs(r[busy] - now) > 1e-7 * np.minimum(now, cases.spread_y)]
            if not len(busy):
                break
        return r


def _bell(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)
