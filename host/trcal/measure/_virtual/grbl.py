"""The GRBL face of the virtual positioner.

Like the real one it starts locked until homed, answers a move as soon as it is queued, and has
arrived only when a dwell has been answered.
"""

from __future__ import annotations

import re

from trcal.measure._interfaces import COORDINATES, Place, Positioner
from trcal.measure._virtual.lines import by_line

AXES = dict(zip("XYZABCU", COORDINATES, strict=True))
TRAVEL = 100_000.0
_GREETING = b"\r\nGrbl 1.1h ['$' for help]\r\n"
_WORD = re.compile(r"([A-Z])([-+]?\d+\.?\d*)")


class GrblMachine:
    """Speaks for a `Positioner`. The axes that a move names say which kind of place it is."""

    def __init__(self, positioner: Positioner) -> None:
        self._positioner = positioner
        self._locked, self._held = True, False
        self._queued: Place | None = None
        self._lines = by_line(self._answer)

    def exchange(self, data: bytes) -> bytes:
        """Pick out the real-time characters, and treat the rest as lines."""
        replies = []
        for piece in re.split(rb"([\x18!])", data):
            if piece == b"\x18":
                self._locked |= self._queued is not None
                self._queued, self._held, self._lines = None, False, by_line(self._answer)
                replies.append(_GREETING + b"[MSG:'$H'|'$X' to unlock]\r\n" * self._locked)
            elif piece == b"!":
                self._held = True
            else:
                replies.append(self._lines(piece))
        return b"".join(replies)

    def _answer(self, line: str) -> bytes:
        return b"" if self._held else f"{self._execute(line.replace(' ', ''))}\r\n".encode()

    def _execute(self, line: str) -> str:
        if line == "$H":
            self._locked = False
            return "ok"
        if self._locked:
            return "error:9"
        words = [(letter, float(number)) for letter, number in _WORD.findall(line)]
        codes = {number for letter, number in words if letter == "G"}
        if _WORD.sub("", line) or not codes <= {1, 4, 21, 53, 90, 94}:
            return "error:20"
        if 1 in codes:
            if "F" not in dict(words):
                return "error:22"
            self._queued = {AXES[letter]: number for letter, number in words if letter in AXES}
            if any(abs(number) > TRAVEL for number in self._queued.values()):
                self._locked, self._queued = True, None
                return "ALARM:2"
        elif 4 in codes and self._queued is not None:
            self._positioner.move(self._queued)
            self._queued = None
        return "ok"
