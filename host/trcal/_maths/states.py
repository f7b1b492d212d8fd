"""Measured states of a module: what readers produce and table builds consume."""

from dataclasses import dataclass

from trcal._base.types import Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class StateMap:
    """S21 of one module and path at one temperature.

    `s21` is [state, frequency], finite and non-zero. States are distinct, and may form a grid,
    two sweeps or any other set; a control that the part lacks is at code 0. `frequency_hz`
    ascends, or is None for a single column of unstated frequency. `has_gain` is False when only
    phase was measured, and the magnitudes are then 1.
    """

    module: str
    gain_code: Ints
    phase_code: Ints
    s21: Complexes
    path: str = "rx"
    frequency_hz: Floats | None = None
    temperature_c: float | None = None
    drive_dbm: float | None = None
    has_gain: bool = True
