"""Two scans of the same pairs, and the limits by which their changes are judged.

A node is one direction of one element. Receivers are nodes 0 to N - 1 and transmitters N to
2N - 1, so a result by node reshapes to [side, element], with `RX` and `TX` as the sides.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Bools, Complexes, Ints
from trcal._maths.correction import DEAD_DB, WEAK_DB

RX, TX = 0, 1

USABLE = 10 ** (12 / 20)
"""How far above the noise a reading must be. Noise alone gets there once in ten million."""


@dataclass(frozen=True)
class Limits:
    """Where `ok` ends, and where `weak` and `dead` begin. All are positive."""

    gain_db: float = 0.5
    phase_deg: float = 5.0
    weak_db: float = WEAK_DB
    dead_db: float = DEAD_DB

    def __post_init__(self) -> None:
        for field in fields(self):
            value, most = getattr(self, field.name), 180 if field.name == "phase_deg" else 120
            if not (math.isfinite(value) and 0 < value <= most):
                raise InputError(f"the limit {field.name} must be above 0 and at most {most}")
        if not self.gain_db <= self.weak_db <= self.dead_db:
            raise InputError("the limits must keep the order gain_db <= weak_db <= dead_db")


@dataclass(frozen=True, eq=False)
class Ratios:
    """Readings before and after. One that is saturated or missing is NaN.

    `expected` is the part of each ratio that is already accounted for. `noise` is the RMS size of
    a reading of nothing, before and after, if that was measured.
    """

    elements: int
    tx: Ints
    rx: Ints
    before: Complexes
    after: Complexes
    expected: Complexes | float = 1.0
    noise: tuple[float, float] | None = None

    @cached_property
    def ends(self) -> Ints:
        """Each pair's two nodes, as [side, pair]."""
        return np.array([self.rx, self.tx.astype(np.intp) + self.elements], dtype=np.intp)

    @cached_property
    def present(self) -> Bools:
        """The pairs that have a ratio at all."""
        return np.isfinite(self.before * self.after * self.expected) & (self.before != 0)

    @cached_property
    def value(self) -> Complexes:
        """after / before / expected, or 0 where there is none."""
        result = np.zeros(len(self.tx), complex)
        return np.divide(self.after, self.before * self.expected, out=result, where=self.present)

    def clear_of(self, noise: tuple[float, float]) -> Bools:
        """The pairs whose readings both stand well above their noise."""
        before, after = (
            np.abs(self.before) > USABLE * noise[0],
            np.abs(self.after) > USABLE * noise[1],
        )
        return self.present & before & after
