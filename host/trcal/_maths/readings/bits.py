"""Predicts states from the single-bit ones: the effects of bits add up, in dB and in degrees."""

from dataclasses import dataclass, replace

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import Complexes, Ints
from trcal._base.words import counted
from trcal._maths.readings.merge import Readings, difference_text, state_name, unpack

_POOR = 0.06
"""A miss, as |ln(measured / predicted)|, that is worth a warning: 0.5 dB or 3.4°."""


@dataclass(frozen=True)
class Filled:
    """The measured and the predicted states, with what the check found."""

    readings: Readings
    note: str
    warnings: list[str]


def from_changes(readings: Readings) -> Readings:
    """Turn each bit's change into a state. Without a row for state (0, 0), that is 0 dB and 0°."""
    if readings.state[0] == 0:
        values = np.vstack([readings.values[0], readings.values[1:] * readings.values[0]])
        return replace(readings, values=values)
    return Readings(
        np.append(0, readings.state),
        readings.frequency_hz,
        np.vstack([np.ones(len(readings.frequency_hz)), readings.values]),
        lambda row: readings.place(max(row - 1, 0)),
    )


def _predict(states: Ints, base: Complexes, changes: dict[int, Complexes]) -> Complexes:
    values = np.tile(base, (len(states), 1))
    for bit, change in changes.items():
        values[states & bit != 0] *= change
    return values


def _combinations(bits: list[int]) -> Ints:
    states = np.zeros(1, np.int64)
    for bit in bits:
        states = np.append(states, states | bit)
    return states


def _check(readings: Readings, changes: dict[int, Complexes]) -> tuple[str, list[str]]:
    state = readings.state
    rows = np.flatnonzero((state & (state - 1) != 0) & (state & ~sum(changes) == 0))
    if not len(rows):
        return "no other state was measured to check them on", []
    misses = np.log(readings.values[rows] / _predict(state[rows], readings.values[0], changes))
    misses = np.sqrt(np.mean(misses.real**2, axis=1)) + 1j * np.sqrt(
        np.mean(misses.imag**2, axis=1)
    )
    worst = int(np.abs(misses).argmax())
    miss = f"{difference_text(misses[worst])} at {state_name(state[rows[worst]])}"
    note = f"on {counted(len(rows), 'other measured state')}, the worst miss is {miss}"
    if abs(misses[worst]) <= _POOR:
        return note, []
    return note, [f"the bits do not add up: the prediction misses by {miss}; measure more states"]


def fill_bits(readings: Readings) -> Filled:
    """Complete the sweep of each control. Measured states keep their measured values."""
    state = readings.state
    if state[0] != 0:
        raise InputError(f"{readings.place(0)}: --fill bits needs the state with both codes at 0")
    single = np.flatnonzero((state != 0) & (state & (state - 1) == 0))
    changes = {int(state[row]): readings.values[row] / readings.values[0] for row in single}
    if not changes:
        raise InputError(f"{readings.place(0)}: --fill bits needs the codes 1, 2, 4 and so on")
    sweeps = [_combinations([bit for bit in changes if (bit > 0xFFFF) == high]) for high in (0, 1)]
    new = np.setdiff1d(np.concatenate(sweeps), state)
    size = (len(new) + len(state)) * len(readings.frequency_hz)
    check_limit(size, MAX_GRID_POINTS, f"{readings.place(0)}: states × frequencies")
    note, warnings = _check(readings, changes)
    known = unpack(np.array(sum(changes)))
    for control, codes, mask in zip(("gain", "phase"), unpack(state), known, strict=True):
        lacking = [bit for bit in range(int(codes.max()).bit_length()) if not mask >> bit & 1]
        if lacking:
            warnings.append(
                f"{control} code {1 << lacking[0]} was not measured, so codes with"
                f" bit {lacking[0]} set cannot be predicted"
            )
    order = np.argsort(np.append(state, new))
    values = np.vstack([readings.values, _predict(new, readings.values[0], changes)])
    filled = Readings(
        np.append(state, new)[order],
        readings.frequency_hz,
        values[order],
        lambda row: readings.place(order[row]) if order[row] < len(state) else "a predicted state",
    )
    return Filled(filled, f"predicted {len(new)} states from single bits; {note}", warnings)
