"""Measured couplings between the elements of an array."""

from dataclasses import dataclass

from trcal._base.types import Complexes, Ints


@dataclass(frozen=True, eq=False)
class Couplings:
    """What element `rx` receives while element `tx` transmits, for each reading.

    A pair may be read more than once. `frequency_hz` is None where the file states none.
    """

    tx: Ints
    rx: Ints
    value: Complexes
    frequency_hz: float | None = None
