"""The states that a tuned table knows, and the level that it expects of each."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Floats, Ints
from trcal._core.fixed import COUNTS_PER_DB, from_bam, from_q8db
from trcal._core.table_image import Responses
from trcal._native import ffi


def state_keys(gain_code: Ints, phase_code: Ints) -> Ints:
    """Return one number for each pair of codes, ordered by gain code and then by phase code."""
    return gain_code.astype(np.int64) << 16 | phase_code.astype(np.int64)


@dataclass(frozen=True)
class _Listing:
    keys: Ints
    levels: Complexes

    @classmethod
    def of(cls, keys: Ints, levels: Complexes) -> "_Listing":
        order = np.argsort(keys)
        return cls(keys[order], levels[order])

    def find(self, keys: Ints) -> Complexes:
        """Return the level of each key, or NaN."""
        index = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[index] == keys, self.levels[index], np.nan)


@dataclass(frozen=True)
class KnownStates:
    """One listing of pairs of codes, or one for each control, whose levels add."""

    listings: tuple[_Listing, ...]

    @property
    def count(self) -> int:
        """How many states there are."""
        return int(np.prod([len(listing.keys) for listing in self.listings], dtype=np.int64))

    def codes(self) -> tuple[Ints, Ints]:
        """Return the gain code and phase code of every state."""
        if len(self.listings) == 1:
            return np.divmod(self.listings[0].keys, 1 << 16)
        gains, phases = (listing.keys for listing in self.listings)
        return np.repeat(gains, len(phases)), np.tile(phases, len(gains))

    def levels(self, gain_code: Ints, phase_code: Ints, source: str) -> Complexes:
        """Return the level of each pair of codes, or refuse a pair that is not known."""
        gain_code, phase_code = np.broadcast_arrays(gain_code, phase_code)
        if len(self.listings) == 1:
            levels = self.listings[0].find(state_keys(gain_code, phase_code))
        else:
            levels = self.listings[0].find(gain_code) + self.listings[1].find(phase_code)
        unknown = np.isnan(levels) | (phase_code < 0) | (phase_code > 0xFFFF)
        if unknown.any():
            raise InputError(
                f"{source}: has no state with gain code {gain_code[unknown][0]} "
                f"and phase code {phase_code[unknown][0]}"
            )
        return levels


def states_of_controls(tuned: Any, offset: complex) -> KnownStates:
    """Read the effects that the core interpolated for a compact or classic table."""

    def listing(control: Any, offset: complex) -> _Listing:
        data = ffi.buffer(control.states, control.count * ffi.sizeof("trc_tuned_state_t"))
        level, phase, code, _ = np.frombuffer(data, np.uint16).reshape(-1, 4).T.astype(np.int64)
        return _Listing.of(code, offset - from_q8db(level - 0x8000) + 1j * from_bam(phase))

    return KnownStates((listing(tuned.gain, offset), listing(tuned.phase, 0)))


def _blend(values: Any, axis: Floats, at: float, wraps: bool) -> Any:
    index, part = divmod(float(np.interp(at, axis, np.arange(len(axis)))), 1)
    low = values[int(index)]
    step = values[min(int(index) + 1, len(axis) - 1)] - low
    return low + part * (step - wraps * 360j * np.round(step.imag / 360))


def interpolate_responses(
    responses: Responses, frequency_hz: float, temperature_c: float
) -> KnownStates:
    """Interpolate the responses stored beside a dense table, which the core does not read."""
    levels = 0
    for values, wraps in ((responses.offset, False), (responses.levels, True)):
        in_band = _blend(values.swapaxes(0, 1), responses.frequency_hz, frequency_hz, wraps)
        levels += _blend(in_band, responses.temperature_c, temperature_c, True)
    keys = state_keys(responses.gain_code, responses.phase_code)
    return KnownStates((_Listing.of(keys, np.asarray(levels)),))


def states_of_grid(grid: Any, offset: complex) -> KnownStates:
    """Estimate each state's level as the middle of the unsaturated cells that choose it."""
    count = grid.rows * grid.columns
    cells = np.frombuffer(ffi.buffer(grid.cells, count * grid.cell_size), np.uint8)
    gain_code, phase_code = (
        code @ 256 ** np.arange(code.shape[1])
        for code in np.split(cells.reshape(count, grid.cell_size), [grid.gain_size], axis=1)
    )
    bitmap = np.frombuffer(ffi.buffer(grid.saturated, (count + 7) // 8), np.uint8)
    weight = np.where(np.unpackbits(bitmap, count=count, bitorder="little"), 1e-9, 1)
    keys, state = np.unique(state_keys(gain_code, phase_code), return_inverse=True)

    def mean(values: Floats) -> Floats:
        return np.bincount(state, weight * values) / np.bincount(state, weight)

    row, column = np.divmod(np.arange(count), grid.columns)
    row_db = 65536 / COUNTS_PER_DB / grid.row_scale if grid.row_scale else 0
    angle = (column + 0.5) * (2 * np.pi / grid.columns)
    phase_deg = np.degrees(np.arctan2(mean(np.sin(angle)), mean(np.cos(angle))))
    return KnownStates((_Listing(keys, offset - mean(row + 0.5) * row_db + 1j * phase_deg),))
