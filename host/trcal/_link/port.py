"""Opening a serial port, and moving bytes over it with a hint for each way that it fails."""

import errno
import io
import select
import socket
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

from trcal._base.errors import InputError, LinkError

if sys.platform == "win32":
    _SettingsError = OSError
else:  # pyserial lets this one through, and it is no OSError.
    from termios import error as _SettingsError

_POLL_S = 0.005


@dataclass(frozen=True)
class Port:
    """How to reach a controller.

    `url` is a device (``COM3``, ``/dev/ttyUSB0``) or any pyserial URL. `half_duplex` waits for each
    reply before the next request, as two-wire RS-485 needs. `timeout_s` is how long silence may
    last, beyond the time that the controller says its slowest command takes.
    """

    url: str
    baud: int = 115_200
    half_duplex: bool = False
    timeout_s: float = 5.0

    def __post_init__(self) -> None:
        if not (0 < self.baud < 2**31 and 0 < self.timeout_s < float("inf")):
            raise InputError("a port's baud rate and time-out must be positive")


class Line(Protocol):
    """A byte stream, and the clock by which its delays count."""

    def write(self, data: bytes) -> None:
        """Send bytes."""

    def read(self, timeout_s: float) -> bytes:
        """Return what has arrived, waiting at most this long for the first byte."""

    def now(self) -> float:
        """Return a time in seconds."""

    def close(self) -> None:
        """Let go of the port."""


def known_ports() -> str:
    """Name this computer's serial ports, for a message."""
    from serial.tools.list_ports import comports

    names = [
        port.device if port.description == "n/a" else f"{port.device} ({port.description})"
        for port in sorted(comports())
    ]
    return f"ports here: {', '.join(names)}" if names else "this computer has no serial ports"


def _why_not(error: Exception, port: Port) -> str:
    # On Windows pyserial keeps only the text of the system's error.
    number, text = getattr(error, "errno", None), str(error)
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError(13" in text:
        return "the port is busy; close the terminal or other program that has it open"
    if number in (errno.EACCES, errno.EPERM):
        return "no permission; join the group that owns the port (dialout or uucp) and log in again"
    if number == errno.ENOENT or "FileNotFoundError" in text:
        return f"no such port; {known_ports()}"
    if isinstance(error.__context__, ConnectionRefusedError):
        return "nothing is listening there; is `trcal sim` or the serial server running?"
    if isinstance(error.__context__, TypeError):
        return f"it needs a port number, as in {port.url.partition(':')[0]}://HOST:PORT"
    if number == errno.EISDIR or "configure port: (25," in text:
        return f"that is not a serial port; {known_ports()}"
    if type(error) is _SettingsError or "Cannot configure port" in text:
        return f"the port refuses its settings; check the baud rate (now {port.baud})"
    return text


class SerialLine:
    """A `Line` over pyserial."""

    def __init__(self, port: Port) -> None:
        import serial

        self._url = port.url
        try:
            self._serial: Any = serial.serial_for_url(
                port.url, baudrate=port.baud, exclusive=True, do_not_open=True
            )
            # Asking in_waiting of a socket gives only 0 or 1, so wait on the descriptor if there
            # is one. The time-outs are set once, because each change reconfigures the port.
            self._selectable = type(self._serial).fileno is not io.RawIOBase.fileno
            self._serial.timeout = 0 if self._selectable else _POLL_S
            if not port.url.lower().startswith("rfc2217:"):  # That handler refuses one.
                self._serial.write_timeout = port.timeout_s + 70_000 * 10 / port.baud
            self._serial.open()
        except (OSError, ValueError, TypeError, KeyError, _SettingsError) as error:
            raise LinkError(f"cannot open {port.url}: {_why_not(error, port)}") from None
        self._socket = getattr(self._serial, "_socket", None) if self._selectable else None
        if self._socket:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _lost(self, error: OSError) -> LinkError:
        return LinkError(f"{self._url}: the connection was lost ({error}); check the cable")

    def write(self, data: bytes) -> None:
        """Send bytes."""
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._lost(error) from None

    def read(self, timeout_s: float) -> bytes:
        """Return what has arrived, waiting at most about this long for the first byte."""
        try:
            if not self._selectable:
                return self._serial.read(max(1, self._serial.in_waiting))
            ready, _, _ = select.select([self._serial.fileno()], [], [], timeout_s)
            return self._serial.read(65536) if ready else b""
        except OSError as error:
            raise self._lost(error) from None

    def now(self) -> float:
        """Return the monotonic clock."""
        return time.monotonic()

    def close(self) -> None:
        """Let go of the port."""
        with suppress(OSError):
            if self._socket:  # pyserial's own close() would sleep for 0.3 s.
                self._serial.is_open = False
                self._socket.close()
            self._serial.close()
