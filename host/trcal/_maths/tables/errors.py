"""How far a table's choices lie from the requests, and from the best choices."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from trcal._base.types import Bools, Complexes, Floats
from trcal._core.table_image import PathInfo

_RESOLUTION_DEG = 0.05
"""Errors this small are the fixed-point rounding, and do not count in a ratio."""


@dataclass(frozen=True)
class TableErrors:
    """Errors over the requests that the part can reach.

    `ratio_to_optimum` compares the RMS complex error with that of a full search. `out_of_reach` is
    the fraction of all requests that no state comes near, and `saturated` the fraction flagged.
    """

    rms_gain_db: float
    rms_phase_deg: float
    worst_gain_db: float
    worst_phase_deg: float
    ratio_to_optimum: float
    out_of_reach: float
    saturated: float

    def to_dict(self) -> dict[str, float]:
        """Return the figures, rounded so that they repeat from one computer to another."""
        return {name: round(value, 4) for name, value in vars(self).items()}

    def __str__(self) -> str:
        return f"{self.rms_gain_db:.3f} dB, {self.rms_phase_deg:.2f}° RMS"


@cache
def _unit_square(count: int) -> Floats:
    """Points that cover the unit square evenly, yet fall in step with no grid (the R2 sequence)."""
    return (0.5 + np.outer([0.754_877_666_247, 0.569_840_290_998], np.arange(count))) % 1


def request_space(info: PathInfo, count: int) -> tuple[Floats, Floats]:
    """Return attenuations and phases spread over a path's range. A missing control asks for 0."""
    down, around = _unit_square(count)
    return down * info.range_db, around * (360 * info.has_phase_control)


def beyond_tolerance(errors: Complexes, info: PathInfo) -> Bools:
    """Say which wrapped errors are more than the steps of the part's controls account for."""
    gain_db = info.gain_tolerance_db if info.has_gain_control else np.inf
    phase_deg = info.phase_tolerance_deg if info.has_phase_control else np.inf
    return (np.abs(errors.real) > gain_db) | (np.abs(errors.imag) > phase_deg)


class Yardstick:
    """The errors that a full search leaves, against which to score other choices."""

    def __init__(self, best: Complexes, info: PathInfo) -> None:
        self._deg_per_db = info.deg_per_db
        reachable = ~beyond_tolerance(best, info)
        self.out_of_reach = 1 - np.count_nonzero(reachable) / best.size
        self._counted = reachable if 0 < self.out_of_reach < 1 else ...
        self.optimum_deg = self._sizes(best)[-1]

    def _sizes(self, errors: Complexes) -> tuple[float, float, float, float, float]:
        counted = errors[self._counted].ravel()
        gain, phase = np.abs(counted.real), np.abs(counted.imag)
        rms_gain, rms_phase = (float(x @ x / len(x)) ** 0.5 for x in (gain, phase))
        total = ((rms_gain * self._deg_per_db) ** 2 + rms_phase**2 + _RESOLUTION_DEG**2) ** 0.5
        return rms_gain, rms_phase, float(gain.max()), float(phase.max()), total

    def score(self, errors: Complexes, saturated: float = 0.0) -> TableErrors:
        """Sum up the wrapped errors of other choices for the same requests."""
        rms_gain, rms_phase, worst_gain, worst_phase, total = self._sizes(errors)
        ratio, unreached = total / self.optimum_deg, float(self.out_of_reach)
        return TableErrors(
            rms_gain, rms_phase, worst_gain, worst_phase, ratio, unreached, saturated
        )


def pooled(errors: Iterable[TableErrors]) -> TableErrors:
    """Combine the errors of several tables or operating points, each counting alike."""
    rows = np.array([list(vars(each).values()) for each in errors])
    rms, worst, mean = np.sqrt(np.mean(rows**2, axis=0)), rows.max(axis=0), rows.mean(axis=0)
    return TableErrors(*np.r_[rms[:2], worst[2:4], rms[4], mean[5:]].tolist())
