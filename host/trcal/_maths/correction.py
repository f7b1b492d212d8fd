"""Measured errors of an antenna's elements, and the image in which a controller keeps them."""

from __future__ import annotations

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.paths import PATHS, parse_path
from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._base.units import format_frequency
from trcal._core.fixed import COUNTS_PER_TURN, from_q8db, to_khz, to_q8db
from trcal._core.steer import check_correction
from trcal._maths.layout import seal
from trcal._maths.polar import from_polar, median_deg, to_db, to_deg, wrap_deg

WEAK_DB = 6.0
DEAD_DB = 25.0
TAG_BYTES = 16

_ENTRY = np.dtype([("gain", "<i2"), ("phase", "<u2"), ("turns", "i1"), ("condition", "u1")])
_WEAK, _DEAD, _UNDETERMINED = 1, 2, 4
_ANY_PATH = 0xFF


@dataclass(frozen=True, eq=False)
class ErrorGrid:
    """One path's errors as [frequency, element], with no gaps and with unwrapped phases.

    `frequency_hz` is [0] if the errors hold at any frequency. `measured` is false where a gap was
    filled in, and `weak` and `dead` compare each element with the median one.
    """

    frequency_hz: Floats
    gain_db: Floats
    phase_deg: Floats
    measured: Bools
    weak: Bools
    dead: Bools


@dataclass(frozen=True, eq=False, init=False)
class ElementErrors:
    """Rows of measured errors. Steering divides each element's weight by its error.

    A single value stands for every row. A `path` of "" means every path that has no rows of its
    own, and a `frequency_hz` of NaN or None every frequency. A gain or phase of NaN means that the
    error is undetermined, and a gain of -inf that the element is dead.
    """

    element: Ints
    path: NDArray[np.str_]
    frequency_hz: Floats
    gain_db: Floats
    phase_deg: Floats

    def __init__(
        self,
        element: ArrayLike,
        path: ArrayLike,
        frequency_hz: ArrayLike | None,
        gain_db: ArrayLike,
        phase_deg: ArrayLike,
    ) -> None:
        names, which = np.unique(np.asarray(path, dtype=str), return_inverse=True)
        paths = np.array([name and parse_path(name) for name in names.tolist()], dtype=str)[which]
        numbers = [np.asarray(c, dtype=float) for c in (element, frequency_hz, gain_db, phase_deg)]
        try:
            columns = [c.ravel().copy() for c in np.broadcast_arrays(paths, *numbers)]
        except ValueError:
            raise InputError("the columns of the errors differ in length") from None
        paths, index, frequency, gain, phase = columns
        if not ((index >= 0) & (index < 1 << 31) & (index == np.floor(index))).all():
            raise InputError("elements are whole numbers that count from 0")
        if (gain == np.inf).any() or np.isinf(phase).any():
            raise InputError("an error's gain or phase is infinite")
        if (frequency < 1e3).any() or np.isinf(frequency).any():
            raise InputError("an error's frequency must be finite and at least 1 kHz")
        values = index.astype(np.int64), paths, frequency, gain, phase
        for name, value in zip(self.__dataclass_fields__, values, strict=True):
            object.__setattr__(self, name, value)

    @classmethod
    def from_values(cls, values: ArrayLike, path: str, frequency_hz: float | None) -> ElementErrors:
        """Take one complex error for each element; NaN is undetermined."""
        errors = np.asarray(values, dtype=complex)
        return cls(np.arange(len(errors)), path, frequency_hz, to_db(errors), to_deg(errors))

    @classmethod
    def _join(cls, parts: list[ElementErrors]) -> ElementErrors:
        """Put the rows of several sets together."""
        names = cls.__dataclass_fields__
        return cls(*(np.concatenate([getattr(p, name) for p in parts] or [[]]) for name in names))

    def __len__(self) -> int:
        return len(self.element)

    @property
    def paths(self) -> tuple[str, ...]:
        """The paths that have rows, in the firmware's order."""
        present = set(np.unique(self.path).tolist())
        return tuple(name for name in (*PATHS, "") if name in present)

    def _covers(self, path: str) -> bool:
        """Say whether any rows apply to a path."""
        return bool({parse_path(path), ""} & set(self.paths))

    def at(self, path: str, frequency_hz: float, elements: int) -> Complexes:
        """Return every element's error, interpolated in frequency and held beyond the ends."""
        grid = self._grid(path, elements)
        count = len(grid.frequency_hz)
        place = np.interp(frequency_hz, grid.frequency_hz, np.arange(count))
        share = np.maximum(1 - np.abs(np.arange(count) - place), 0)
        return from_polar(share @ grid.gain_db, share @ grid.phase_deg)

    def _grid(self, path: str, elements: int) -> ErrorGrid:
        """Arrange the rows that apply to a path."""
        if path and not self._covers(path):
            held = ", ".join(self.paths) or "none"
            raise InputError(f"the correction has no errors for the path {path} (it has {held})")
        name = path and parse_path(path)
        rows = self.path == (name if name in self.paths else "")
        element = self.element[rows]
        if element.max() >= elements:
            raise InputError(
                f"the correction names element {element.max()}, but the array has only "
                f"{elements} (they count from 0)"
            )
        stated = np.nan_to_num(self.frequency_hz[rows])
        khz, row = np.unique(np.rint(stated / 1e3), return_inverse=True)
        if khz[0] == 0 and len(khz) > 1:
            raise InputError("the correction gives a frequency in some rows but not in others")
        check_limit(len(khz) * elements, MAX_GRID_POINTS, "the correction's errors")
        cells, counts = np.unique(row * elements + element, return_counts=True)
        if counts.max() > 1:
            at, twice = divmod(int(cells[counts.argmax()]), elements)
            where = f" at {format_frequency(khz[at] * 1e3)}" if khz[at] else ""
            raise InputError(f"the correction has element {twice} more than once{where}")
        gain, phase = np.full((2, len(khz), elements), np.nan)
        gain[row, element], phase[row, element] = self.gain_db[rows], self.phase_deg[rows]
        return _complete(khz * 1e3, gain, phase)


def _complete(frequency_hz: Floats, gain: Floats, phase: Floats) -> ErrorGrid:
    """Fill an element's gaps from its other frequencies, or else from the median element."""
    dead = np.isneginf(gain)
    measured = np.isfinite(gain) & np.isfinite(phase)
    typical = np.zeros((2, len(frequency_hz)))
    for row in np.flatnonzero(measured.any(axis=1)):
        gains = np.sort(gain[row, measured[row]])
        typical[0, row] = gains[len(gains) // 2]
        dead[row] |= gain[row] <= typical[0, row] - DEAD_DB
        typical[1, row] = median_deg(phase[row, measured[row] & ~dead[row]])
    # Phases this large cannot have been wrapped, so their whole turns are meant.
    unwrapped = measured.any() and np.abs(phase[measured]).max() > 540
    whole = measured.all(axis=0)
    turn = np.zeros(len(frequency_hz))
    if not unwrapped:
        sound = whole & ~dead.any(axis=0)
        turn = _common_turn(frequency_hz, phase[:, sound] if sound.any() else typical[1][:, None])
    gain, phase = gain.copy(), phase - turn[:, None]
    if not unwrapped:
        phase[:, whole] = _unwrap(frequency_hz, phase[:, whole])
    blank = ~measured.any(axis=0)
    for element in np.flatnonzero(~whole & ~blank):
        rows = measured[:, element]
        known = phase[rows, element : element + 1]
        known = known if unwrapped else _unwrap(frequency_hz[rows], known)
        gain[:, element] = np.interp(frequency_hz, frequency_hz[rows], gain[rows, element])
        phase[:, element] = np.interp(frequency_hz, frequency_hz[rows], known[:, 0])
    gain[:, blank] = typical[0][:, None]
    phase[:, blank] = _unwrap(frequency_hz, (typical[1] - turn)[:, None])
    gain = np.where(dead & ~measured, typical[0][:, None] - 100, gain)
    weak = ~dead & (gain <= typical[0][:, None] - WEAK_DB)
    return ErrorGrid(frequency_hz, gain, phase + turn[:, None], measured, weak, dead)


def _common_turn(frequency_hz: Floats, phase: Floats) -> Floats:
    """Return the phase that most elements share, so that none wraps differently from the rest."""
    steps = from_polar(0, np.diff(phase, axis=0)).mean(axis=1)
    turn = np.cumsum([0, *np.where(np.abs(steps) > 0.5, to_deg(steps), 0)])
    return _unwrap(frequency_hz, turn[:, None])[:, 0]


def _unwrap(frequency_hz: Floats, phase: Floats) -> Floats:
    """Unwrap [frequency, element]: the delay seen in the narrow steps carries over wide ones."""
    widths, steps = np.diff(frequency_hz), np.diff(phase, axis=0)
    seen_deg, seen_hz = np.zeros(phase.shape[1]), 0.0
    for i in np.argsort(widths, kind="stable"):
        # Carried much further than it was measured, a slope would only be noise.
        expected = seen_deg * (widths[i] / seen_hz if widths[i] <= 8 * seen_hz else 0)
        steps[i] = expected + wrap_deg(steps[i] - expected)
        seen_deg, seen_hz = seen_deg + steps[i], seen_hz + widths[i]
    return np.cumsum(np.concatenate([phase[:1], steps]), axis=0)


def _row_type(elements: int) -> np.dtype[Any]:
    return np.dtype([("khz", "<u4"), ("entries", _ENTRY, (elements,))])


def encode_correction(errors: ElementErrors, elements: int, tag: bytes = b"") -> bytes:
    """Pack errors for a controller. Without rows, the image corrects nothing on any path."""
    if len(tag) > TAG_BYTES:
        raise InputError(f"a correction's tag holds {TAG_BYTES} bytes at most")
    parts = [struct.pack("<B3x16s", len(errors.paths), tag)]
    for path in errors.paths:
        grid = errors._grid(path, elements)
        check_limit(len(grid.frequency_hz), 0xFFFF, "the correction's frequencies")
        rows = np.zeros(len(grid.frequency_hz), _row_type(elements))
        rows["khz"] = [to_khz(frequency) for frequency in grid.frequency_hz]
        turns, phase = np.divmod(np.rint(grid.phase_deg * COUNTS_PER_TURN / 360), COUNTS_PER_TURN)
        turns = np.diff(turns, axis=0)
        if np.abs(turns).max(initial=0) > 127:
            raise InputError("the correction's phase turns over 127 times between two frequencies")
        entries = rows["entries"]
        entries["gain"], entries["phase"] = to_q8db(grid.gain_db), phase
        entries["turns"][:-1] = turns
        entries["condition"] = (
            _WEAK * grid.weak + _DEAD * grid.dead + _UNDETERMINED * ~grid.measured
        )
        number = PATHS.index(path) if path else _ANY_PATH
        parts += [struct.pack("<BxH", number, len(rows)), rows.tobytes()]
    return seal(b"TRCC", elements, b"".join(parts))


def decode_correction(image: bytes) -> tuple[ElementErrors, bytes]:
    """Return the errors in an image, and its tag padded to 16 bytes with zeros."""
    elements = check_correction(image)
    count, tag = struct.unpack_from("<B3x16s", image, 12)
    parts, at = [], 32
    for _ in range(count):
        number, length = struct.unpack_from("<BxH", image, at)
        rows = np.frombuffer(image, _row_type(elements), length, at + 4)
        at += 4 + rows.nbytes
        if len(PATHS) <= number < _ANY_PATH:
            raise InputError(f"correction: the path number {number} is unknown to this version")
        entries = rows["entries"]
        first = entries["phase"][0] >= COUNTS_PER_TURN // 2
        turns = np.cumsum(entries["turns"], axis=0) - entries["turns"] - first
        phase_deg = (entries["phase"] / COUNTS_PER_TURN + turns) * 360
        filled = entries["condition"] & _UNDETERMINED != 0
        blank_db = np.where(entries["condition"] & _DEAD, -np.inf, np.nan)
        parts.append(
            ElementErrors(
                np.arange(elements),
                "" if number == _ANY_PATH else PATHS[number],
                np.where(rows["khz"], rows["khz"] * 1e3, np.nan)[:, None],
                np.where(filled, blank_db, from_q8db(entries["gain"])),
                np.where(filled, np.nan, phase_deg),
            )
        )
    return ElementErrors._join(parts), tag
