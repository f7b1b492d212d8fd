"""What the elements radiate when they are set to codes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TypeAlias

import numpy as np

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import Complexes, FilePath, Floats, Ints
from trcal._base.units import format_frequency
from trcal._files.books import read_book_beam
from trcal._files.images import read_images
from trcal._files.runs import resolve_run
from trcal._files.states import StateOptions, read_states
from trcal._maths.geometry import Array
from trcal._maths.polar import from_polar
from trcal._maths.states import StateMap
from trcal._maths.tables.levels import interpolate, wrapped
from trcal._maths.tables.sweeps import delay_guide, resample
from trcal.beams._modules import ROOM_C, Modules, Tables, default_path, place_tables

States: TypeAlias = FilePath | Sequence[FilePath | StateMap]


class Codes:
    """One beam of a beam book, at an operating point. A response settles `path` if it is None."""

    def __init__(
        self,
        book: FilePath,
        beam: int | None,
        array: Array,
        path: str | None,
        frequency_hz: float,
        temperature_c: float | None,
        columns: Mapping[str, str],
    ) -> None:
        _, self._gain, self._phase, self._on = read_book_beam(book, beam, array.elements, columns)
        if not self._on.any():
            raise InputError(f"{book}: every element is off")
        if temperature_c is not None and not np.isfinite(temperature_c):
            raise InputError("the temperature must be a finite number")
        self._array, self._frequency_hz, self._temperature_c = array, frequency_hz, temperature_c
        self.path = path and parse_path(path)
        self.warnings: list[str] = []

    def through_tables(self, tables: Tables) -> Complexes:
        """Return what the tables expect, relative to their reference."""
        array, live = self._array, np.flatnonzero(self._on)
        placed = place_tables(read_images(tables), array.modules, array.elements, ~self._on)
        self.path = self.path or default_path(placed[0])
        temperatures_c = [self._temperature_c] * array.elements
        modules = Modules(placed, temperatures_c, self.path, self._frequency_hz)
        self.warnings += modules.warnings
        for table in dict.fromkeys(placed):
            info = table.info(self.path)
            self._check_reach("tables", info.frequency_hz, info.temperature_c)
        weights = np.zeros(array.elements, dtype=complex)
        weights[live] = modules.response(self._gain[live], self._phase[live], live)
        return weights

    def through_states(self, states: States, options: StateOptions) -> Complexes:
        """Return the measured S21. A single module stands for all."""
        given = [states] if isinstance(states, str | PathLike) else list(states)
        maps = [each for each in given if isinstance(each, StateMap)]
        files = [each for each in given if not isinstance(each, StateMap)]
        if files or not maps:
            named = [
                f if str(f).startswith("profile:") else resolve_run(f, "states") for f in files
            ]
            read = read_states(named, options)
            maps += read.maps
            self.warnings += read.warnings
        paths = sorted({each.path for each in maps})
        self.path = self.path or (paths[0] if len(paths) == 1 else "rx")
        if self.path not in paths:
            raise InputError(f"the states have the paths {', '.join(paths)}: choose with --path")
        modules: dict[str, list[StateMap]] = {}
        for each in maps:
            if each.path == self.path:
                modules.setdefault(each.module, []).append(each)
        serials = np.array(self._serials(list(modules)))
        weights = np.zeros(self._array.elements, dtype=complex)
        for serial in np.unique(serials[self._on]):
            mine = np.flatnonzero(self._on & (serials == serial))
            weights[mine] = self._measured(modules[serial], mine)
        return weights

    def _serials(self, measured: list[str]) -> Sequence[str]:
        if len(measured) == 1:
            return measured * self._array.elements
        if self._array.modules is None:
            raise InputError(
                f"the states are of {len(measured)} modules, so the array's file must say where "
                'each one sits: add modules = "modules.csv" (element,module)'
            )
        if missing := sorted(set(self._array.modules) - set(measured)):
            raise InputError(f"there are no {self.path} states of the module {missing[0]!r}")
        return self._array.modules

    def _check_reach(
        self, what: str, frequency_hz: Floats | None, temperature_c: Floats | None
    ) -> None:
        at_hz, at_c = self._frequency_hz, self._temperature_c
        points = (
            (frequency_hz, at_hz, 1e-4 * at_hz, format_frequency(at_hz)),
            (temperature_c, at_c, 0.5, f"{at_c or 0:g} °C"),
        )
        for held, at, slack, name in points:
            axis = np.asarray(held, dtype=float)  # None becomes NaN, which is never out of reach.
            text = f"the {what} do not reach {name}: their nearest point is used"
            outside = at is not None and (at < axis.min() - slack or at > axis.max() + slack)
            if outside and text not in self.warnings:
                self.warnings.append(text)

    def _measured(self, maps: list[StateMap], elements: Ints) -> Complexes:
        """Interpolate one module's states over frequency, and then over temperature."""
        maps = sorted(maps, key=lambda each: each.temperature_c or 0)
        temperatures_c = np.array([each.temperature_c for each in maps], dtype=float)
        if len(maps) > 1 and not (np.diff(temperatures_c) > 0).all():
            raise InputError(f"the module {maps[0].module!r} has two sets of states for one point")
        if len(maps) > 1 and self._temperature_c is None:
            self._temperature_c = ROOM_C
            self.warnings.append(f"the pattern is for {ROOM_C:g} °C; --temperature chooses another")
        self._check_reach("states", maps[0].frequency_hz, temperatures_c)
        levels = np.array([self._levels(each, elements) for each in maps])
        level = levels[0]
        if len(maps) > 1:
            steps = np.cumsum(wrapped(np.diff(levels, axis=0, prepend=0)), axis=0)
            level = interpolate(steps, temperatures_c, np.array([self._temperature_c]))[0]
        return from_polar(level.real, level.imag)

    def _levels(self, states: StateMap, elements: Ints) -> Complexes:
        """Return dB + j degrees. Where only two sweeps were measured, their effects add."""
        levels = resample(states, np.array([self._frequency_hz]), delay_guide(states))[0]
        codes = zip(states.gain_code.tolist(), states.phase_code.tolist(), strict=True)
        known = dict(zip(codes, levels, strict=True))
        gain_0, phase_0 = (
            int(np.bincount(c).argmax()) for c in (states.gain_code, states.phase_code)
        )
        found = []
        for element in elements:
            gain, phase = int(self._gain[element]), int(self._phase[element])
            corner = [(gain, phase_0), (gain_0, phase), (gain_0, phase_0)]
            if (gain, phase) in known:
                found.append(known[gain, phase])
            elif all(each in known for each in corner):
                found.append(known[corner[0]] + known[corner[1]] - known[corner[2]])
            else:
                raise InputError(
                    f"element {element} is at gain code {gain} and phase code {phase}, which the "
                    f"states of {states.module!r} do not cover; --tables fills such gaps"
                )
        return np.array(found)
