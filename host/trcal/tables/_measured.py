"""Puts state maps in order for a build or a check: by path, module and temperature."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_CODE, MAX_STATES, check_limit
from trcal._base.paths import PATHS, parse_path
from trcal._base.types import Ints
from trcal._core.fixed import to_cdeg
from trcal._core.table_image import encode_serial
from trcal._core.table_states import state_keys
from trcal._maths.polar import from_polar
from trcal._maths.states import StateMap
from trcal._maths.tables.levels import interpolate
from trcal._maths.tables.sweeps import delay_guide, unwrapped_levels
from trcal.tables._findings import Findings
from trcal.tables._settings import check_range

ROOM_TEMPERATURE_C = 25


@dataclass(frozen=True)
class Series:
    """One path of one module: a map for each temperature, ascending, all of the states `keys`."""

    keys: Ints
    maps: list[StateMap]

    def nearest(self, temperature_c: float | None) -> int:
        """Return the index of the map nearest to a temperature, or to room temperature."""
        wanted = ROOM_TEMPERATURE_C if temperature_c is None else temperature_c
        distances = [abs((states.temperature_c or 0) - wanted) for states in self.maps]
        return distances.index(min(distances))


def _select(states: StateMap, rows: Ints) -> StateMap:
    codes = {"gain_code": states.gain_code[rows], "phase_code": states.phase_code[rows]}
    return replace(states, s21=states.s21[rows], **codes)  # type: ignore[arg-type]


def _keys(states: StateMap) -> Ints:
    return state_keys(states.gain_code, states.phase_code)


def _checked(states: StateMap) -> StateMap:
    """Check a map that may come from a user's own code, and sort its states."""
    encode_serial(states.module)
    where = f"{states.module} {states.path}"
    gain, phase = np.asarray(states.gain_code), np.asarray(states.phase_code)
    s21 = np.asarray(states.s21, complex)
    s21 = s21[:, None] if s21.ndim == 1 else s21
    band = None if states.frequency_hz is None else np.atleast_1d(states.frequency_hz) * 1.0
    shape = (gain.size, 1 if band is None else band.size)
    if not (s21.size and s21.shape == shape and gain.shape == phase.shape == shape[:1]):
        raise InputError(f"{where}: s21 needs a row for each state and a column for each frequency")
    check_limit(len(s21), MAX_STATES, f"{where}: states")
    codes = np.concatenate([gain, phase])
    if codes.dtype.kind not in "iu" or codes.min() < 0 or codes.max() > MAX_CODE:
        raise InputError(f"{where}: codes must be integers from 0 to {MAX_CODE}")
    size = np.abs(s21)
    if not 0 < size.min() <= size.max() < np.inf:
        raise InputError(f"{where}: a value of S21 is zero or is not a finite number")
    if not 1e-5 < size.max() < 1e5:
        raise InputError(f"{where}: the best gain is beyond ±100 dB: check the data and its units")
    if band is not None and not (
        1e3 <= band[0] <= band[-1] < 4e12 and (band[1:] > band[:-1]).all()
    ):
        raise InputError(f"{where}: frequencies must ascend, from 1 kHz to 4 THz")
    check_range(f"{where}: the drive in dBm", states.drive_dbm, -300, 300)
    states = StateMap(
        states.module, gain, phase, s21, parse_path(states.path), band, states.temperature_c,
        states.drive_dbm, states.has_gain,
    )  # fmt: skip
    keys = _keys(states)
    if not (keys[1:] > keys[:-1]).all():
        distinct, order = np.unique(keys, return_index=True)
        if len(distinct) < len(keys):
            raise InputError(f"{where}: a state appears twice in one map")
        states = _select(states, order)
    return states


def _series(maps: list[StateMap], warnings: Findings) -> Series:
    where = f"{maps[0].module} {maps[0].path}"
    drives = {states.drive_dbm for states in maps}
    if len(drives) > 1:
        levels = ", ".join(sorted("unstated" if d is None else f"{d:g} dBm" for d in drives))
        raise InputError(f"{where}: a table holds one drive level, but the data has {levels}")
    stated = {to_cdeg(states.temperature_c) for states in maps if states.temperature_c is not None}
    if len(maps) == 1:
        return Series(_keys(maps[0]), maps)
    if len(stated) < len(maps):
        raise InputError(f"{where}: each set of states needs a temperature of its own")
    maps = sorted(maps, key=lambda states: states.temperature_c or 0)
    each = [_keys(states) for states in maps]
    keys = reduce(lambda a, b: a if np.array_equal(a, b) else np.intersect1d(a, b), each)
    most = max(each, key=len)
    if len(keys) < len(most):
        if any(
            2 * len(set(a)) <= len(set(b))
            for a, b in zip(*(divmod(k, 1 << 16) for k in (keys, most)), strict=True)
        ):
            raise InputError(f"{where}: too few codes were measured at every temperature")
        warnings.add(
            f"{where}: only the {len(keys)} of {len(most)} states that were measured at every "
            "temperature are used",
            "uneven temperatures",
        )
    return Series(keys, [_select(m, k.searchsorted(keys)) for m, k in zip(maps, each, strict=True)])


def _from_offset(single: Series, donor: Series) -> Series:
    """Give a polarisation that has one reading all the states of the other, moved by the ratio."""
    first = single.maps[0]
    row = np.flatnonzero(donor.keys == single.keys[0])
    if not len(row):
        raise InputError(
            f"{first.module}: the one reading of {first.path} is at gain code "
            f"{first.gain_code[0]}, phase code {first.phase_code[0]}, "
            f"which was not measured on {donor.maps[0].path}"
        )
    maps = []
    for states in donor.maps:
        reading = single.maps[single.nearest(states.temperature_c)]
        base = _select(donor.maps[donor.nearest(reading.temperature_c)], row)
        under = unwrapped_levels(base, delay_guide(base))
        if reading.frequency_hz is not None and base.frequency_hz is not None:
            under = interpolate(under, base.frequency_hz, reading.frequency_hz)
        elif len(under) * reading.s21.size > 1:
            raise InputError(f"{first.module}: {first.path} and {base.path} both need a frequency")
        ratio = replace(reading, s21=reading.s21 / from_polar(under.real, under.imag).T)
        offset = unwrapped_levels(ratio, None)
        if ratio.frequency_hz is not None and states.frequency_hz is not None:
            offset = interpolate(offset, ratio.frequency_hz, states.frequency_hz)
        s21 = states.s21 * from_polar(offset.real, offset.imag).T
        maps.append(replace(states, path=first.path, s21=s21))
    return Series(donor.keys, maps)


def at_one_gain(series: Series) -> Series:
    """Keep the gain code that has the most phase states; of several, the strongest."""
    codes, index, counts = np.unique(series.keys >> 16, return_inverse=True, return_counts=True)
    strength = np.bincount(index, sum(np.abs(m.s21).sum(axis=1) for m in series.maps)) / counts
    rows = np.flatnonzero(index == np.where(counts >= 0.9 * counts.max(), strength, 0).argmax())
    if len(codes) == 1:
        return series
    return Series(series.keys[rows], [_select(states, rows) for states in series.maps])


def arrange(
    maps: Iterable[StateMap], warnings: Findings, notes: Findings
) -> dict[str, dict[str, Series]]:
    """Return each path's series by module, in an order that does not depend on the input's."""
    groups: dict[tuple[str, str], list[StateMap]] = {}
    for states in map(_checked, maps):
        groups.setdefault((states.path, states.module), []).append(states)
    if not groups:
        raise InputError("there are no measured states")
    lots: dict[str, dict[str, Series]] = {path: {} for path in PATHS}
    for path, module in sorted(groups):
        lots[path][module] = _series(groups[path, module], warnings)
    for path, module in sorted(groups):
        if len(lots[path][module].keys) == 1:
            others = (lots[other].get(module) for other in PATHS if other[:2] == path[:2])
            donor = next((series for series in others if series and len(series.keys) > 1), None)
            if donor is None:
                raise InputError(
                    f"{module} {path}: only one state was measured; "
                    "--name or --column may be needed to tell the codes"
                )
            lots[path][module] = _from_offset(lots[path][module], donor)
            notes.add(f"{path} is {donor.maps[0].path} moved by one offset reading")
    return {path: lot for path, lot in lots.items() if lot}
