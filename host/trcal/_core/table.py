"""A table image, validated and looked up by the C core."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trcal._base.errors import InputError
from trcal._base.limits import MAX_STATES, check_limit
from trcal._base.paths import PATHS, parse_path
from trcal._base.types import Complexes, Floats, Ints
from trcal._base.units import format_frequency
from trcal._core import table_image
from trcal._core.fixed import CODES, REQUEST, from_bam, from_q8db, to_bam, to_cdeg, to_khz, to_q8db
from trcal._core.status import Status, check
from trcal._core.table_image import PathInfo, Responses
from trcal._core.table_states import (
    KnownStates,
    interpolate_responses,
    states_of_controls,
    states_of_grid,
)
from trcal._native import ffi, lib


class Tuned:
    """A table at one operating point."""

    def __init__(self, table: Table, path: str, frequency_hz: float, temperature_c: float) -> None:
        point = [to_khz(frequency_hz), to_cdeg(temperature_c), PATHS.index(path)]
        self._image = table.image  # The core borrows it.
        self._work = ffi.new("uint32_t[]", table.work_size_bytes // 4 + 1)
        self.native = ffi.new("trc_tuned_t *")
        status = lib.trc_table_tune(
            self.native,
            table._native,
            ffi.new("trc_point_t *", point),
            self._work,
            table.work_size_bytes,
        )
        check(status, table.source)

    def run(self, requests: NDArray[Any]) -> tuple[Ints, Ints, Ints]:
        """Look up an array of `REQUEST`s, and return gain codes, phase codes and flags."""
        codes, flags = np.empty(requests.shape, CODES), np.empty(requests.shape, np.uint8)
        lib.trc_host_lookup(
            self.native,
            ffi.from_buffer("trc_request_t[]", requests),
            requests.size,
            ffi.from_buffer("trc_codes_t[]", codes),
            ffi.from_buffer("uint8_t[]", flags),
        )
        return codes["gain_code"].astype(np.int64), codes["phase_code"].astype(np.int64), flags


def to_requests(attenuation_db: ArrayLike, phase_deg: ArrayLike) -> NDArray[Any]:
    """Round requests to the core's units. The two arguments broadcast."""
    attenuation, phase = to_q8db(attenuation_db), to_bam(phase_deg)
    try:
        requests = np.empty(np.broadcast_shapes(attenuation.shape, phase.shape), REQUEST)
    except ValueError:
        raise InputError("the attenuations and the phases differ in number") from None
    requests["attenuation_q8db"], requests["phase_bam"] = attenuation, phase
    return requests


def _complex(levels: Any) -> Any:
    return 10 ** (levels.real / 20) * np.exp(1j * np.radians(levels.imag))


class Table:
    """A module's table image. Making one validates it; `source` names it in messages.

    Wherever `path`, `frequency_hz` or `temperature_c` is left out, the table must hold only one.
    """

    def __init__(self, image: bytes, source: str = "table") -> None:
        self.image = bytes(image)
        self.source = source
        self._native = ffi.new("trc_table_t *")
        status = lib.trc_table_open(self._native, ffi.from_buffer(self.image), len(self.image))
        if status == Status.MAGIC:
            raise InputError(f"{source}: is not a table image")
        check(status, source)

    def __repr__(self) -> str:
        return f"<Table of {self.module!r}: {', '.join(self.paths)}; {len(self.image)} bytes>"

    @property
    def module(self) -> str:
        """The serial number of the module that it belongs to."""
        return table_image.read_serial(self.image)

    @property
    def crc(self) -> int:
        """The checksum that ends the image, by which a controller reports it."""
        return int.from_bytes(self.image[-4:], "little")

    @property
    def work_size_bytes(self) -> int:
        """The RAM that the firmware needs to use it."""
        return int(self._native.work_size)

    @cached_property
    def _paths(self) -> dict[str, tuple[PathInfo, tuple[int, int]]]:
        found: dict[str, tuple[PathInfo, tuple[int, int]]] = {}
        for kind, body in table_image.read_sections(self.image):
            if kind in table_image.KINDS.values() and body[0] < len(PATHS):
                found.setdefault(PATHS[body[0]], table_image.read_path(kind, body))
        if not found:
            check(Status.UNSUPPORTED, self.source)
        return found

    @cached_property
    def _responses(self) -> dict[int, Responses]:
        sections = table_image.read_sections(self.image)
        bodies = [body for kind, body in sections if kind == table_image.RESPONSES and body]
        try:
            return {body[0]: table_image.read_responses(body) for body in bodies}
        except ValueError:
            raise InputError(f"{self.source}: the stored responses are malformed") from None

    @property
    def paths(self) -> tuple[str, ...]:
        """The paths that it covers."""
        return tuple(self._paths)

    def info(self, path: str | None = None) -> PathInfo:
        """Return a path's kind, axes, range and other recorded facts."""
        held = ", ".join(self.paths)
        if path is None and len(self.paths) > 1:
            raise InputError(f"{self.source}: holds the paths {held}: choose one with --path")
        path = self.paths[0] if path is None else parse_path(path)
        if path not in self._paths:
            raise InputError(f"{self.source}: has no path {path}, only {held}")
        return self._paths[path][0]

    def lookup(
        self,
        attenuation_db: ArrayLike,
        phase_deg: ArrayLike,
        *,
        path: str | None = None,
        frequency_hz: float | None = None,
        temperature_c: float | None = None,
    ) -> tuple[Ints, Ints, Ints]:
        """Return gain codes, phase codes and flags (1 saturated, 2 clamped), as firmware would."""
        tuned = Tuned(self, *complete_point(self, path, frequency_hz, temperature_c))
        return tuned.run(to_requests(attenuation_db, phase_deg))

    def reference(self, path: str | None = None, frequency_hz: float | None = None) -> complex:
        """Return the S21 that a request for 0 dB and 0° stands for."""
        info = self.info(path)
        frequency_hz = _frequency(self, info, frequency_hz)
        if info.frequency_hz is None:
            return complex(_complex(info.reference_level[0]))
        return complex(_complex(np.interp(frequency_hz, info.frequency_hz, info.reference_level)))

    def response(
        self,
        gain_code: ArrayLike,
        phase_code: ArrayLike,
        *,
        path: str | None = None,
        frequency_hz: float | None = None,
        temperature_c: float | None = None,
    ) -> Complexes:
        """Return the complex gain, relative to the reference, that the table expects of codes."""
        known = known_states(self, *complete_point(self, path, frequency_hz, temperature_c))
        return _complex(known.levels(np.asarray(gain_code), np.asarray(phase_code), self.source))

    def states(
        self,
        path: str | None = None,
        *,
        frequency_hz: float | None = None,
        temperature_c: float | None = None,
    ) -> tuple[Ints, Ints]:
        """Return the gain code and phase code of every state that `response` knows.

        The operating point matters only to a dense table that was stored without its responses.
        """
        info = self.info(path)
        known = known_states(
            self,
            info.path,
            _first(frequency_hz, info.frequency_hz),
            _first(temperature_c, info.temperature_c),
        )
        check_limit(known.count, 16 * MAX_STATES, f"{self.source}: states")
        return known.codes()


def _first(value: float | None, axis: Floats | None) -> float:
    return value if value is not None else 0 if axis is None else float(axis[0])


def _frequency(table: Table, info: PathInfo, frequency_hz: float | None) -> float:
    axis = info.frequency_hz
    if frequency_hz is None and axis is not None and len(axis) > 1:
        band = f"{format_frequency(axis[0])} to {format_frequency(axis[-1])}"
        raise InputError(f"{table.source}: covers {band}: choose with --frequency")
    return _first(frequency_hz, axis)


def complete_point(
    table: Table,
    path: str | None = None,
    frequency_hz: float | None = None,
    temperature_c: float | None = None,
) -> tuple[str, float, float]:
    """Complete an operating point from a table. An axis that it does not state gives 0."""
    info = table.info(path)
    frequency_hz, axis = _frequency(table, info, frequency_hz), info.temperature_c
    if temperature_c is None and axis is not None and len(axis) > 1:
        span = f"{axis[0]:g} to {axis[-1]:g} °C"
        raise InputError(f"{table.source}: covers {span}: choose with --temperature")
    return info.path, frequency_hz, _first(temperature_c, axis)


def stored_shape(table: Table, path: str | None = None) -> tuple[int, int]:
    """Return the numbers of gain and phase codes, or a dense grid's rows and columns."""
    return table._paths[table.info(path).path][1]


def known_states(table: Table, path: str, frequency_hz: float, temperature_c: float) -> KnownStates:
    """Work out the level that a table expects of every state at one operating point."""
    owner = Tuned(table, path, frequency_hz, temperature_c)  # It keeps the working memory alive.
    tuned = owner.native
    offset = -from_q8db(tuned.offset_q8db) + 1j * from_bam(tuned.offset_bam)
    if table.info(path).kind != "dense":
        return states_of_controls(tuned, complex(offset))
    if (responses := table._responses.get(PATHS.index(path))) is not None:
        return interpolate_responses(responses, frequency_hz, temperature_c)
    return states_of_grid(tuned.grid, complex(offset))
