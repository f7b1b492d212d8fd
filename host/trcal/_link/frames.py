"""Frames: a message and its CRC-32, COBS-encoded between zero bytes."""

from cobs import cobs
from crcmod.predefined import mkPredefinedCrcFun

crc32 = mkPredefinedCrcFun("crc-32")

_LONGEST_FRAME = 70_000


def encode_frame(message: bytes) -> bytes:
    """Return the bytes to send."""
    return b"\0" + cobs.encode(message + crc32(message).to_bytes(4, "little")) + b"\0"


class FrameDecoder:
    """Finds the good frames in a stream."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """Return the messages that `data` completes."""
        *pieces, partial = (self._partial + data).split(b"\0")
        self._partial = partial[-_LONGEST_FRAME:]
        messages = []
        for piece in filter(None, pieces):
            try:
                body = cobs.decode(piece)
            except cobs.DecodeError:
                continue
            if len(body) > 4 and crc32(body[:-4]) == int.from_bytes(body[-4:], "little"):
                messages.append(body[:-4])
        return messages
