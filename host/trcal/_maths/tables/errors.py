"""How far a table's choices lie from the requests, and from the best choices."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from trcal._base.types import Bools, Complexes, Floats
from trcal._core.nearest import nearest_states
from trcal._core.table_image import PathInfo

Search = Callable[[Complexes, Complexes, float], Complexes]
"""Given states, targets and a weighting, returns the error of the best state for each target."""

_RESOLUTION_DEG = 0.05
"""Errors this small are the fixed-point rounding, and do not count in a ratio."""


@dataclass(frozen=True)
class TableErrors:
    """Errors over the requests that the part can reach.

    `ratio_to_optimum` compares the RMS complex error with that of a full search, over these
    requests and over all, and is the larger. The fractions are of all requests: those that no
    state comes near, and those that the table flags.
    """

    rms_gain_db: float
    rms_phase_deg: float
    worst_gain_db: float
    worst_phase_deg: float
    ratio_to_optimum: float
    out_of_reach_fraction: float
    saturated_fraction: float

    def to_dict(self) -> dict[str, float]:
        """Return the figures, rounded so that they repeat from one computer to another."""
        return {name: round(value, 4) for name, value in vars(self).items()}

    def __str__(self) -> str:
        return f"{self.rms_gain_db:.3f} dB, {self.rms_phase_deg:.2f}° RMS"


@cache
def unit_square(count: int) -> Floats:
    """Points that cover the unit square evenly, yet fall in step with no grid (the R2 sequence)."""
    return np.mod(0.5 + np.outer([0.754_877_666_247, 0.569_840_290_998], np.arange(count)), 1)


def request_space(info: PathInfo, count: int) -> tuple[Floats, Floats]:
    """Return attenuations and phases spread over a path's range. A missing control asks for 0."""
    down, around = unit_square(count)
    return down * info.range_db, around * (360 * info.has_phase_control)


def out_of_reach(
    best: Complexes, states: Complexes, targets: Complexes, info: PathInfo, search: Search
) -> Bools:
    """Say which targets are missed by more than the steps of the part's controls account for.

    `best` holds the errors of the best states. Those may accept an error in one quantity to lessen
    the other, so reach takes a search of its own.
    """
    if not info.has_gain_control:
        errors = search(states, targets, 0) if info.deg_per_db else best
        return np.abs(errors.imag) > info.phase_tolerance_deg
    if not info.has_phase_control:
        errors = search(states.real.astype(complex), targets.real.astype(complex), 1)
        return np.abs(errors) > info.gain_tolerance_db

    def beyond(errors: Complexes) -> Bools:
        gain_db, phase_deg = np.abs(errors.real), np.abs(errors.imag)
        return (gain_db > info.gain_tolerance_db) | (phase_deg > info.phase_tolerance_deg)

    missed = beyond(best)
    doubtful = np.flatnonzero(missed)
    if len(doubtful):
        # Another state can be within both tolerances only if the best is no further than that.
        errors, gain_deg = best.take(doubtful), info.gain_tolerance_db * info.deg_per_db
        sizes = (errors.real * info.deg_per_db) ** 2 + errors.imag**2
        doubtful = doubtful[sizes <= gain_deg**2 + info.phase_tolerance_deg**2]
        weight = info.phase_tolerance_deg / info.gain_tolerance_db
        missed.put(doubtful, beyond(search(states, targets.take(doubtful), weight)))
    return missed


def nearest_errors(states: Complexes, targets: Complexes, deg_per_db: float) -> Complexes:
    """The `Search` that builds use."""
    return nearest_states(states, targets, deg_per_db)[1]


class Yardstick:
    """The errors [..., request] that a full search leaves, against which to score other choices."""

    def __init__(self, best: Complexes, unreached: Bools, info: PathInfo) -> None:
        self._deg_per_db = info.deg_per_db
        self.out_of_reach = int(np.count_nonzero(unreached)) / best.size
        self._reachable = ~unreached if 0 < self.out_of_reach < 1 else None
        self._least = self._powers(best.real**2, best.imag**2)
        self.optimum_deg = math.sqrt(self._least[-1].mean())

    def _powers(self, gain: Floats, phase: Floats) -> Floats:
        """Mean squares at each point: of all requests and, if they are fewer, of those in reach."""
        squares = (gain * self._deg_per_db**2 + phase).reshape(-1, gain.shape[-1])
        powers = [squares.sum(axis=1) / squares.shape[1]]
        if self._reachable is not None:
            counted = self._reachable.reshape(squares.shape)
            powers.append((squares * counted).sum(axis=1) / np.maximum(counted.sum(axis=1), 1))
        return np.array(powers) + _RESOLUTION_DEG**2

    def score(self, errors: Complexes, saturated: float = 0.0) -> tuple[TableErrors, float]:
        """Sum up other choices' wrapped errors. Also return the ratio at the worst point."""
        gain, phase = errors.real**2, errors.imag**2
        powers = self._powers(gain, phase)
        if self._reachable is not None:
            gain, phase = gain[self._reachable], phase[self._reachable]
        squares = (
            gain.sum() / gain.size,
            phase.sum() / gain.size,
            gain.max(),
            phase.max(),
            (powers.sum(axis=1) / self._least.sum(axis=1)).max(),
        )
        figures = (*map(math.sqrt, squares), self.out_of_reach, saturated)
        return TableErrors(*figures), math.sqrt((powers / self._least).max())


def worst_of(errors: Iterable[TableErrors]) -> TableErrors:
    """Take the largest of each figure."""
    return TableErrors(*map(max, zip(*(vars(each).values() for each in errors), strict=True)))


def pooled(errors: Iterable[TableErrors]) -> TableErrors:
    """Combine the errors of several tables or operating points, each counting alike."""
    rows = np.array([list(vars(each).values()) for each in errors])
    rms, worst, mean = np.sqrt(np.mean(rows**2, axis=0)), rows.max(axis=0), rows.mean(axis=0)
    return TableErrors(*np.r_[rms[:2], worst[2:4], rms[4], mean[5:]].tolist())
