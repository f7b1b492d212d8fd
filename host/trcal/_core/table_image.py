"""The bytes of a table image, as docs/formats.md defines them.

A *level* is a complex gain in the log domain: decibels in its real part and degrees in its
imaginary part. Levels add where gains multiply, and their phase may count whole turns.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.paths import PATHS
from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._core.fixed import COUNTS_PER_DB, COUNTS_PER_TURN, to_cdeg, to_khz

KINDS = {"compact": 1, "dense": 2, "classic": 3}
RESPONSES = 16
VERSION = 1
SERIAL_SIZE = 32
MAX_GRID_SIDE = 8192
USUAL_SEARCH = (3, 3)

_HEADER = struct.Struct(f"<4sHHI{SERIAL_SIZE}s")
_SECTION = struct.Struct("<HHI")
_PATH = struct.Struct("<BBHHh4HBB4H")
_RESPONSES = struct.Struct("<BBHHHIII")
FRAME_SIZE = _HEADER.size + 4
"""The bytes of an image that lie outside its sections."""

_ANY_FREQUENCY, _ANY_TEMPERATURE, _NO_GAIN_CONTROL, _NO_PHASE_CONTROL, _NO_GAIN = 1, 2, 4, 8, 16
_NO_DRIVE = -32768
_BAM_PER_DEG = COUNTS_PER_TURN / 360
_WEIGHT_DEG_PER_DB = 4096 * COUNTS_PER_DB / _BAM_PER_DEG
_WRAPPED = np.dtype([("gain", "<i2"), ("phase", "<u2")])
_UNWRAPPED = np.dtype([("gain", "<i2"), ("phase", "<i4")])


@dataclass(frozen=True, eq=False)
class PathInfo:
    """What a table records of one path, whatever its kind.

    An axis is None if the measurements did not state it. `reference_level` is the reference at each
    frequency, with decibels as its real and degrees as its imaginary part; `Table.reference` gives
    the S21. Attenuations from 0 to `range_db` are within reach. A request that is missed by more
    than a tolerance is flagged. `deg_per_db` is 0 in a phase-only table. A compact lookup tries
    `search` gain states by phase states.
    """

    path: str
    kind: str
    frequency_hz: Floats | None
    temperature_c: Floats | None
    reference_level: Complexes
    drive_dbm: float | None
    range_db: float
    deg_per_db: float
    gain_tolerance_db: float
    phase_tolerance_deg: float
    has_gain_control: bool
    has_phase_control: bool
    has_gain: bool
    search: tuple[int, int] = USUAL_SEARCH


@dataclass(frozen=True, eq=False)
class Responses:
    """Each state's level as `offset`[temperature, frequency] plus `levels`[..., state]."""

    frequency_hz: Floats
    temperature_c: Floats
    gain_code: Ints
    phase_code: Ints
    offset: Complexes
    levels: Complexes


def _pack(levels: Complexes, dtype: np.dtype[Any], sign: int = -1) -> Any:
    """Return the bytes of levels [..., n] as [..., byte], with attenuations unless `sign` is 1."""
    packed = np.empty(levels.shape, dtype)
    packed["gain"] = np.minimum(
        np.maximum(np.rint(levels.real * (sign * COUNTS_PER_DB)), -32767), 32767
    )
    packed["phase"] = np.rint(levels.imag * _BAM_PER_DEG).astype(np.int64)
    return packed.view(np.uint8)


def _unpack(packed: Any, sign: int = -1) -> Complexes:
    return packed["gain"] * (sign / COUNTS_PER_DB) + packed["phase"] * (1j / _BAM_PER_DEG)


def as_stored(levels: Complexes) -> Complexes:
    """Round levels as an image does."""
    return _unpack(_pack(levels, _UNWRAPPED).view(_UNWRAPPED))


@lru_cache(maxsize=16)
def _runs_of(data: bytes) -> bytes:
    codes = np.frombuffer(data, np.uint16).tolist()
    runs: list[list[int]] = []
    for previous, code in zip([0, *codes], codes, strict=False):
        step = (code - previous) & 0xFFFF
        if runs and (runs[-1][2] == 1 or step == runs[-1][1]) and runs[-1][2] < 0xFFFF:
            runs[-1][1:] = step, runs[-1][2] + 1
        else:
            runs.append([code, 0, 1])
    return np.array(runs, "<u2").tobytes()


def _runs(codes: Ints) -> bytes:
    """Write codes as runs of (first, step, count)."""
    return _runs_of(codes.astype(np.uint16).tobytes())


def _codes(runs: Any) -> Ints:
    first, step, count = np.repeat(runs.T.astype(np.int64), runs[:, 2], axis=1)
    starts = np.repeat(np.cumsum(runs[:, 2], dtype=np.int64) - runs[:, 2], runs[:, 2])
    return (first + step * (np.arange(len(count)) - starts)) & 0xFFFF


def _axes(frequency_hz: Floats | None, temperature_c: Floats | None) -> tuple[bytes, bytes]:
    khz = [0] if frequency_hz is None else [to_khz(f) for f in frequency_hz.tolist()]
    cdeg = [0] if temperature_c is None else [to_cdeg(t) for t in temperature_c.tolist()]
    return struct.pack(f"<{len(khz)}I", *khz), struct.pack(f"<{len(cdeg)}h", *cdeg)


def _section(kind: int, *parts: bytes) -> bytes:
    return _SECTION.pack(kind, 0, sum(map(len, parts))) + b"".join(parts)


def _points(offset: Complexes, *rest: Any) -> bytes:
    return np.concatenate([_pack(offset[..., None], _UNWRAPPED), *rest], axis=-1).tobytes()


def _path_section(info: PathInfo, fields: Iterable[int], body: bytes) -> bytes:
    flags = (
        _ANY_FREQUENCY * (info.frequency_hz is None)
        | _ANY_TEMPERATURE * (info.temperature_c is None)
        | _NO_GAIN_CONTROL * (not info.has_gain_control)
        | _NO_PHASE_CONTROL * (not info.has_phase_control)
        | _NO_GAIN * (not info.has_gain)
    )
    frequencies, temperatures = _axes(info.frequency_hz, info.temperature_c)
    head = _PATH.pack(
        PATHS.index(info.path),
        flags,
        len(frequencies) // 4,
        len(temperatures) // 2,
        _NO_DRIVE if info.drive_dbm is None else round(info.drive_dbm * 100),
        int(info.range_db * COUNTS_PER_DB),
        round(_WEIGHT_DEG_PER_DB / info.deg_per_db) if info.deg_per_db else 0,
        round(min(info.gain_tolerance_db, 127) * COUNTS_PER_DB),
        round(min(info.phase_tolerance_deg, 180) * _BAM_PER_DEG),
        *(count // 2 for count in info.search),
        *fields,
    )
    reference = _pack(info.reference_level, _UNWRAPPED, sign=1).tobytes()
    return _section(KINDS[info.kind], head, frequencies, reference, temperatures, body)


def controls_section(
    info: PathInfo, gain_codes: Ints, phase_codes: Ints, offset: Complexes, effects: Complexes
) -> bytes:
    """Encode a compact or classic path.

    `offset` is [temperature, frequency], relative to the reference. `effects` has one more axis:
    the gain codes, then the phase codes.
    """
    gain_runs, phase_runs = _runs(gain_codes), _runs(phase_codes)
    fields = len(gain_codes), len(phase_codes), len(gain_runs) // 6, len(phase_runs) // 6
    points = _points(offset, _pack(effects, _WRAPPED))
    return _path_section(info, fields, gain_runs + phase_runs + points)


def code_size(codes: Ints) -> int:
    """Return the bytes that a dense cell gives to each of these codes."""
    return (int(codes.max()).bit_length() + 7) // 8


def grid_section(
    info: PathInfo,
    offset: Complexes,
    row_scale: int,
    gain_code: Ints,
    phase_code: Ints,
    saturated: Bools,
) -> bytes:
    """Encode a dense path from arrays of [temperature, frequency, row, column]."""
    sizes = code_size(gain_code), code_size(phase_code)
    words = (gain_code | phase_code << 8 * sizes[0]).astype("<u4")
    cells = np.empty((*saturated.shape, sum(sizes)), np.uint8)
    for byte in range(sum(sizes)):
        cells[..., byte] = words.view(np.uint8)[..., byte::4]
    bitmap = np.packbits(saturated.reshape(*offset.shape, -1), axis=-1, bitorder="little")
    fields = *saturated.shape[2:], row_scale, sizes[0] | sizes[1] << 8
    return _path_section(info, fields, _points(offset, cells.reshape(*offset.shape, -1), bitmap))


def responses_section(path: str, responses: Responses) -> bytes:
    """Encode the responses of a dense path's states, which only the host reads."""
    gain_runs, phase_runs = _runs(responses.gain_code), _runs(responses.phase_code)
    temperatures, frequencies, states = responses.levels.shape
    counts = frequencies, temperatures, 0, states, len(gain_runs) // 6, len(phase_runs) // 6
    return _section(
        RESPONSES,
        _RESPONSES.pack(PATHS.index(path), 0, *counts),
        *_axes(responses.frequency_hz, responses.temperature_c),
        gain_runs,
        phase_runs,
        _points(responses.offset, _pack(responses.levels, _WRAPPED)),
    )


def encode_serial(module: str) -> bytes:
    """Return a serial number's bytes, or say why an image cannot hold it."""
    if not (module and module.isprintable()):
        raise InputError(f"{module!r} cannot be a serial number: give printable text with --module")
    if len(module.encode()) > SERIAL_SIZE:
        raise InputError(
            f"the serial number {module!r} is longer than {SERIAL_SIZE} bytes: "
            "give a shorter one with --module"
        )
    return module.encode()


def encode_image(module: str, sections: Iterable[bytes]) -> bytes:
    """Frame sections as an image."""
    body = b"".join(sections)
    data = _HEADER.pack(b"TRCT", VERSION, 0, FRAME_SIZE + len(body), encode_serial(module)) + body
    return data + struct.pack("<I", zlib.crc32(data))


def read_serial(image: bytes) -> str:
    """Return the serial number of a validated image."""
    return _HEADER.unpack_from(image)[4].split(b"\0")[0].decode(errors="replace")


def read_sections(image: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the type and body of each section of a validated image."""
    at = _HEADER.size
    while at < len(image) - 4:
        kind, _, size = _SECTION.unpack_from(image, at)
        at += _SECTION.size + size
        yield kind, image[at - size : at]


def read_path(kind: int, body: bytes) -> tuple[PathInfo, tuple[int, int]]:
    """Decode a validated path, and its counts: gain and phase codes, or rows and columns."""
    number, flags, frequencies, temperatures, drive, reach, *rest = _PATH.unpack_from(body)
    weight, gain_tolerance, phase_tolerance, gain_width, phase_width, *counts = rest
    khz = np.frombuffer(body, "<u4", frequencies, _PATH.size)
    reference = np.frombuffer(body, _UNWRAPPED, frequencies, _PATH.size + 4 * frequencies)
    cdeg = np.frombuffer(body, "<i2", temperatures, _PATH.size + 10 * frequencies)
    info = PathInfo(
        PATHS[number],
        list(KINDS)[kind - 1],
        None if flags & _ANY_FREQUENCY else khz * 1e3,
        None if flags & _ANY_TEMPERATURE else cdeg / 100,
        _unpack(reference, sign=1),
        None if drive == _NO_DRIVE else drive / 100,
        reach / COUNTS_PER_DB,
        _WEIGHT_DEG_PER_DB / weight if weight else 0,
        gain_tolerance / COUNTS_PER_DB,
        phase_tolerance / _BAM_PER_DEG,
        not flags & _NO_GAIN_CONTROL,
        not flags & _NO_PHASE_CONTROL,
        not flags & _NO_GAIN,
        (2 * gain_width + 1, 2 * phase_width + 1),
    )
    return info, (counts[0], counts[1])


def read_responses(body: bytes) -> Responses:
    """Decode a section of responses, which the core has not checked. Raises ValueError."""
    if len(body) < _RESPONSES.size:
        raise ValueError
    _, _, frequencies, temperatures, _, states, gain_runs, phase_runs = _RESPONSES.unpack_from(body)
    if not (frequencies and temperatures and 0 < states < len(body) > gain_runs + phase_runs):
        raise ValueError
    at = _RESPONSES.size
    khz = np.frombuffer(body, "<u4", frequencies, at)
    cdeg = np.frombuffer(body, "<i2", temperatures, at := at + khz.nbytes)
    runs = np.frombuffer(body, "<u2", 3 * (gain_runs + phase_runs), at := at + cdeg.nbytes)
    point = np.dtype([("offset", _UNWRAPPED), ("levels", _WRAPPED, (states,))])
    points = np.frombuffer(body, point, -1, at + runs.nbytes).reshape(temperatures, frequencies)
    controls = np.split(runs.reshape(-1, 3), [gain_runs])
    if any(control[:, 2].sum(dtype=np.int64) != states for control in controls):
        raise ValueError
    gain_code, phase_code = map(_codes, controls)
    levels = _unpack(points["offset"]), _unpack(points["levels"])
    return Responses(khz * 1e3, cdeg / 100, gain_code, phase_code, *levels)
