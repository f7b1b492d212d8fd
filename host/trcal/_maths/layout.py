"""The layout image: where the elements are, and their tapers. docs/formats.md has the bytes."""

import struct
import zlib
from collections.abc import Sequence

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Floats
from trcal._core.fixed import from_q8db, to_q8db
from trcal._maths.geometry import Array
from trcal._maths.polar import to_db

_VERSION = 1
_OFF, _INVERTED = 0x7FFF, 0x8000


def seal(magic: bytes, elements: int, body: bytes) -> bytes:
    """Give a layout or a correction its header and CRC."""
    data = struct.pack("<4sHHI", magic, _VERSION, elements, len(body) + 16) + body
    return data + struct.pack("<I", zlib.crc32(data))


def encode_layout(array: Array, rx: Sequence[Floats], tx: Sequence[Floats]) -> bytes:
    """Pack an array with its real weights for each direction, one set for each of `SHAPES`."""
    positions_um = np.rint(array.positions_mm * 1e3)
    if np.abs(positions_um).max() >= 1 << 31:
        raise InputError("an element is more than 2 km from the centre of the array")
    packed = [_pack(weights) for weights in (*rx, *tx)]
    distinct = list(dict.fromkeys(packed))
    head = bytes([len(distinct), 0, *map(distinct.index, packed)])
    body = head + positions_um.astype("<i4").tobytes() + b"".join(distinct)
    return seal(b"TRCL", array.elements, body)


def layout_tapers(image: bytes, direction: str) -> list[Floats]:
    """Return the weights that a valid layout holds for "rx" or "tx", one set for each shape."""
    elements = struct.unpack_from("<H", image, 6)[0]
    words = np.frombuffer(image[20 + 8 * elements : -4], "<u2").reshape(-1, elements)
    weights = 10 ** (-from_q8db(words & _OFF) / 20) * np.where(words & _INVERTED, -1, 1)
    weights[words & _OFF == _OFF] = 0
    return [weights[number] for number in (image[17:20] if direction == "tx" else image[14:17])]


def _pack(weights: Floats) -> bytes:
    attenuation = to_q8db(np.maximum(-to_db(weights), 0)).astype(int)
    inverted = (weights < 0) & (attenuation != _OFF)
    return (attenuation + _INVERTED * inverted).astype("<u2").tobytes()
