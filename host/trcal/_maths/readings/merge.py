"""Joins the readings of one module, path and temperature into one rectangle of states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, MAX_STATES, check_limit
from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._base.units import format_frequency
from trcal._maths.polar import NEPERS_PER_DB

# Distances are |ln(a / b)|, so 0.05 is 0.43 dB or 2.9°, and 0.2 is 1.7 dB or 11°.
_AGREE = 0.05
_CONFLICT = 0.2
_EXTREME = 1e15


@dataclass(frozen=True, eq=False)
class Readings:
    """Rows of `values`, [row, frequency], with NaN where a row lacks a frequency.

    `state` is each row's gain code << 16 | phase code, and may repeat. A frequency of 0 stands
    for one that is not stated. `place` says where a row came from.
    """

    state: Ints
    frequency_hz: Floats
    values: Complexes
    place: Callable[[int], str]


def pack(gain_code: "Ints | int", phase_code: "Ints | int") -> Ints:
    """Return one sortable number for each pair of codes."""
    return np.asarray(gain_code, np.int64) << 16 | phase_code


def unpack(state: Ints) -> tuple[Ints, Ints]:
    """Return the gain codes and the phase codes."""
    return state >> 16, state & 0xFFFF


def state_name(state: int) -> str:
    """Name a state in a message."""
    return f"gain code {state >> 16}, phase code {state & 0xFFFF}"


def difference_text(log_ratio: complex) -> str:
    """Put the size of ln(a / b) in decibels and degrees."""
    return (
        f"{abs(log_ratio.real) / NEPERS_PER_DB:.2f} dB and {abs(np.degrees(log_ratio.imag)):.1f}°"
    )


def from_points(
    state: Ints, frequency_hz: Floats, values: Complexes, place: Callable[[int], str]
) -> Readings:
    """Arrange single readings in rows. A repeated reading starts another row."""
    if (frequency_hz == frequency_hz[0]).all():
        return Readings(state, frequency_hz[:1].copy(), values[:, None], place)
    axis, column = np.unique(frequency_hz, return_inverse=True)
    order = np.lexsort((column, state))
    cell = state[order] * len(axis) + column[order]
    repeat = np.arange(len(cell)) - np.searchsorted(cell, cell)
    keys, first, row = np.unique(
        state[order] << 30 | repeat, return_index=True, return_inverse=True
    )
    check_limit(len(keys) * len(axis), MAX_GRID_POINTS, f"{place(0)}: states × frequencies")
    table = np.full((len(keys), len(axis)), np.nan, complex)
    table[row, column[order]] = values[order]
    origin = order[first]
    return Readings(keys >> 30, axis, table, lambda index: place(int(origin[index])))


def _stack(parts: Sequence[Readings]) -> Readings:
    if len(parts) == 1:
        return parts[0]
    ends = np.cumsum([len(part.state) for part in parts])
    sweeps = {part.frequency_hz.tobytes(): part.frequency_hz for part in parts}
    axis = np.unique(np.concatenate(list(sweeps.values())))
    check_limit(ends[-1] * len(axis), MAX_GRID_POINTS, f"{parts[0].place(0)}: states × frequencies")
    columns = {key: np.searchsorted(axis, sweep) for key, sweep in sweeps.items()}
    values = np.full((ends[-1], len(axis)), np.nan, complex)
    for part, end in zip(parts, ends, strict=True):
        values[end - len(part.state) : end, columns[part.frequency_hz.tobytes()]] = part.values

    def place(row: int) -> str:
        index = int(np.searchsorted(ends, row, "right"))
        return parts[index].place(row - ends[index] + len(parts[index].state))

    return Readings(np.concatenate([part.state for part in parts]), axis, values, place)


def _rows(readings: Readings, rows: Ints) -> Readings:
    return Readings(
        readings.state[rows],
        readings.frequency_hz,
        readings.values[rows],
        lambda index: readings.place(int(rows[index])),
    )


def _distance(first: Complexes, second: Complexes) -> complex:
    """The middle difference over frequency, so that noise outside the band does not count."""
    ratio = first * second.conj()
    shared = ~np.isnan(ratio)
    if not shared.any():
        return 0j
    logs = np.log(first[shared] / second[shared])
    return complex(logs[np.argsort(np.abs(logs))[len(logs) // 2]])


def _mean(values: Complexes) -> Complexes:
    counts = (~np.isnan(values)).sum(axis=0)
    return np.where(counts, np.nansum(values, axis=0) / np.maximum(counts, 1), np.nan)


def _settle(values: Complexes) -> tuple["Complexes | None", int, int, complex]:
    """Return what repeats agree on, if anything, and the two rows that differ most, and how."""
    # Of many repeats, a few are enough to find one that is typical.
    distances = np.array([[_distance(one, other) for other in values] for one in values[:5]])
    typical = int(np.abs(distances).sum(axis=1).argmin())
    close = np.abs(distances[typical]) <= _CONFLICT
    worst = int(np.abs(distances[typical]).argmax())
    value = _mean(values[close]) if 2 * close.sum() > len(values) else None
    return value, typical, worst, distances[typical, worst]


def _merge_repeats(readings: Readings, warnings: list[str]) -> Readings:
    if (readings.state[1:] > readings.state[:-1]).all():
        return readings
    order = np.argsort(readings.state, kind="stable")
    states, first, counts = np.unique(readings.state[order], return_index=True, return_counts=True)
    merged = _rows(readings, order[first])
    kept = np.ones(len(states), bool)
    conflicts = []
    for index in np.flatnonzero(counts > 1):
        rows = order[first[index] : first[index] + counts[index]]
        repeats = readings.values[rows]
        if (np.abs(repeats - repeats[0]) < _AGREE * np.abs(repeats[0])).all():
            merged.values[index] = repeats.mean(axis=0)
            continue
        value, one, other, distance = _settle(repeats)
        kept[index] = value is not None
        if value is not None:
            merged.values[index] = value
        if abs(distance) > _AGREE:
            conflicts.append((kept[index], -abs(distance), index, rows[one], rows[other], distance))
    if not conflicts:
        if 2 * (counts > 1).sum() > max(len(counts), 2):
            last = first[counts > 1][-1]
            warnings.append(
                f"most states are there more than once, as in {readings.place(order[last])} and"
                f" {readings.place(order[last + 1])}; they agree, and are averaged as repeats"
            )
        return merged
    *_, index, one, other, distance = min(conflicts)
    text = (
        f"conflicting duplicates: {readings.place(one)} and {readings.place(other)} both hold"
        f" {state_name(states[index])}, but differ by {difference_text(distance)}"
    )
    # Everything else is measured against the first state, so it cannot be left out.
    if not kept[0] or 2 * kept.sum() <= len(kept):
        raise InputError(f"{text}; remove one, or tell them apart by module, path or temperature")
    if kept[index]:
        outcome = "the odd one is left out" if abs(distance) > _CONFLICT else "they are averaged"
    else:
        outcome = "the state is left out"
    more = f" ({len(conflicts)} states conflict)" if len(conflicts) > 1 else ""
    warnings.append(f"{text}; {outcome}{more}")
    return _rows(merged, np.flatnonzero(kept))


def _sweep_text(frequency_hz: Floats) -> str:
    if not frequency_hz.any():
        return "no frequency"
    low, high = map(format_frequency, frequency_hz[[0, -1]])
    return f"{len(frequency_hz)} points from {low} to {high}" if low != high else f"only {low}"


def _common_sweep(readings: Readings, warnings: list[str]) -> Readings:
    present: Bools = ~np.isnan(readings.values)
    if present.all():
        return readings
    usual = 2 * present.sum(axis=0) > len(present)
    oddness = (present != usual).sum(axis=1)
    rows = (int(oddness.argmax()), int(oddness.argmin()))
    if rows[0] == rows[1]:
        rows = (int((present != present[0]).sum(axis=1).argmax()), 0)
    odd, normal = (
        f"{readings.place(row)} has {_sweep_text(readings.frequency_hz[present[row]])}"
        for row in rows
    )
    text = f"mismatched sweeps: {odd}, but {normal}"
    common, whole = present.all(axis=0), np.asarray(present[:, usual].all(axis=1))
    few = (~whole).sum() <= max(1, len(whole) // 10) and whole.sum() > 1 and whole[0]
    if 2 * common.sum() < usual.sum() and few:
        warnings.append(f"{text}; states left out for this: {(~whole).sum()}")
        readings, common = _rows(readings, np.flatnonzero(whole)), present[whole].all(axis=0)
    elif common.any():
        warnings.append(f"{text}; frequencies that all states share, and are used: {common.sum()}")
    else:
        raise InputError(f"{text}; no frequency is shared by all states")
    return replace(
        readings, frequency_hz=readings.frequency_hz[common], values=readings.values[:, common]
    )


def _without_zeros(readings: Readings, warnings: list[str]) -> Readings:
    size = np.abs(readings.values)
    zero, huge = size < 1 / _EXTREME, size > _EXTREME
    if not (zero | huge).any():
        return readings
    if huge.any():
        place = readings.place(int(huge.any(axis=1).argmax()))
        raise InputError(f"{place}: a reading of over 300 dB is not a measurement")
    dead = (zero | np.isnan(readings.values)).all(axis=1)
    if dead.any():
        raise InputError(
            f"{readings.place(int(dead.argmax()))}: the reading is zero, so it was not"
            " measured; remove it, or choose another parameter with --parameter"
        )
    place = readings.place(int(zero.any(axis=1).argmax()))
    warnings.append(f"{place}: readings of zero count as not measured")
    return replace(readings, values=np.where(zero, np.nan, readings.values))


def merge(parts: Sequence[Readings]) -> tuple[Readings, list[str]]:
    """Return distinct states in order, finite and non-zero at every frequency, and warnings."""
    warnings: list[str] = []
    readings = _merge_repeats(_without_zeros(_stack(parts), warnings), warnings)
    check_limit(len(readings.state), MAX_STATES, f"{readings.place(0)}: states")
    return _common_sweep(readings, warnings), warnings
