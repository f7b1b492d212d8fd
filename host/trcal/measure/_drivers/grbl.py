"""A positioner that runs GRBL 1.1, or a relative of it with more axes."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from trcal._base.errors import InputError, InstrumentError, LinkError
from trcal._link.port import Port, SerialLine
from trcal.measure._interfaces import COORDINATES, Place
from trcal.measure._options import construct

_FEED_HOLD, _RESET = b"!", b"\x18"
_BOOT_S = 3.0
_POLL_S = 0.1
_CAUSES = {
    "error:5": "homing is not enabled; set home = false, or $22=1",
    "error:9": "it is locked by an alarm; set home = true",
    "error:20": "it lacks that command or axis",
    "ALARM:1": "a limit switch was hit",
    "ALARM:2": "the target is past its soft limits",
    "ALARM:3": "it was reset while moving",
    "ALARM:8": "homing could not leave the switch",
    "ALARM:9": "homing found no switch",
}


@dataclass(frozen=True)
class _Axis:
    """The machine coordinate is origin + scale × ours, and must stay from `low` to `high`."""

    letter: str
    low: float
    high: float
    origin: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        if self.letter not in tuple("XYZABCUVW"):
            raise InputError(f"letter must be one of XYZABCUVW, not {self.letter!r}")
        if self.low >= self.high or self.scale == 0:
            raise InputError("low must be under high, and scale must not be 0")


class GrblPositioner:
    """Moves in machine coordinates (G53), so that no stored work offset can shift the limits.

    `axes` maps each coordinate of a place to an axis. One that the plan never changes may do
    without.
    """

    def __init__(
        self,
        *,
        port: str,
        axes: Mapping[str, Mapping[str, Any]],
        baud: int = 115200,
        feed_per_min: float = 1000.0,
        home: bool = True,
        settle_s: float = 0.2,
        timeout_s: float = 120.0,
    ) -> None:
        if unknown := set(axes) - set(COORDINATES):
            raise InputError(f"axes: {min(unknown)!r} is not one of {', '.join(COORDINATES)}")
        if min(baud, feed_per_min, timeout_s) <= 0 or settle_s < 0:
            raise InputError("baud, feed_per_min, timeout_s or settle_s is out of range")
        self._axes = {name: construct(_Axis, axis, f"axes.{name}") for name, axis in axes.items()}
        if len({axis.letter for axis in self._axes.values()}) < len(axes):
            raise InputError("axes: two coordinates have the same letter")
        self._name = f"the positioner at {port}"
        self._feed, self._timeout_s = feed_per_min, timeout_s
        self._dwell_s = max(settle_s, 0.001)
        self._must_home = home
        self._greeted = False
        self._fixed: dict[str, float] = {}
        self._pending = b""
        try:
            self._line = SerialLine(Port(port, baud))
        except LinkError as error:
            raise InstrumentError(f"the positioner: {error}") from None

    def _words(self, place: Place) -> str:
        words = []
        if not place.keys() & self._axes.keys() - {"z_mm", "roll_deg"}:
            raise InputError(f"{self._name} has no axis for {next(iter(place))}")
        for name, value in place.items():
            axis = self._axes.get(name)
            if axis is None:
                if self._fixed.setdefault(name, value) == value:
                    continue
                raise InputError(f"{self._name} has no axis for {name}, which the plan changes")
            target = round(axis.origin + axis.scale * value, 3)
            if not (math.isfinite(target) and axis.low <= target <= axis.high):
                raise InputError(
                    f"{name} = {value:g} puts axis {axis.letter} at {target:g}, outside its "
                    f"travel of {axis.low:g} to {axis.high:g}"
                )
            words.append(f"{axis.letter}{target:.3f}")
        return " ".join(words)

    def check(self, place: Place) -> None:
        """Refuse a place outside the travel limits."""
        self._words(place)

    def move(self, place: Place) -> None:
        """Move in a straight line. ``ok`` means only queued, so a dwell tells when it is over."""
        words = self._words(place)
        with self._held_on_failure():
            if not self._greeted:
                self._greet()
            if self._must_home:
                self._command("$H")
                self._must_home = False
            self._command(f"G21 G90 G94 G53 G1 {words} F{self._feed:.3f}")
            self._command(f"G4 P{self._dwell_s:.3f}")

    @contextmanager
    def _held_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            self._greeted = False
            with suppress(LinkError):
                self._line.write(_FEED_HOLD)
            if isinstance(error, LinkError):
                raise InstrumentError(f"the positioner: {error}") from None
            raise

    def _replies(self, seconds: float) -> Iterator[str]:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if b"\n" in self._pending:
                line, self._pending = self._pending.split(b"\n", 1)
                yield line.decode("ascii", "replace").strip()
            else:
                self._pending += self._line.read(_POLL_S)

    def _greet(self) -> None:
        """Reset, which drops a hold and queued moves. A board that is still booting misses it."""
        for _ in range(2):
            self._line.read(0)  # A greeting from before the reset would pass for its answer.
            self._pending = b""
            self._line.write(_RESET)
            wait_s = min(_BOOT_S, self._timeout_s)
            if any(reply.lower().startswith("grbl") for reply in self._replies(wait_s)):
                self._greeted = True
                return
        raise InstrumentError(f"{self._name} did not greet as GRBL does; check the port and baud")

    def _command(self, command: str) -> None:
        self._line.write(command.encode("ascii") + b"\n")
        for reply in self._replies(self._timeout_s + self._dwell_s):
            if reply == "ok":
                return
            if reply.startswith(("error", "ALARM")):
                cause = f" ({_CAUSES[reply]})" if reply in _CAUSES else ""
                raise InstrumentError(f"{self._name} answered {command!r} with {reply}{cause}")
            if reply.lower().startswith("grbl"):
                raise InstrumentError(f"{self._name} restarted, and has lost its position")
        raise InstrumentError(f"{self._name} did not finish {command!r} in {self._timeout_s:g} s")

    def close(self) -> None:
        """Close the port."""
        self._line.close()
