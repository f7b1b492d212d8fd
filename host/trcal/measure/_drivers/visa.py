"""A message-based PyVISA session whose every failure is one clear error."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from trcal._base.errors import InputError, InstrumentError
from trcal._base.types import Floats


def one_line(text: str, what: str) -> str:
    """Refuse text that would not reach an instrument as a single message."""
    if not (text.isascii() and text.isprintable() and text.strip()):
        raise InputError(f"{what} must be one line of plain ASCII, not {text!r}")
    return text


class Session:
    """A connection to one instrument.

    An exchange that was cut short may leave its reply on the way, where it would answer the next
    question. So the next exchange starts on a new connection.
    """

    def __init__(
        self,
        name: str,
        resource: str,
        backend: str,
        timeout_s: float,
        termination: str = "\n",
        baud: int | None = None,
    ) -> None:
        try:
            import pyvisa
        except ImportError:
            raise InputError(f"the {name} needs PyVISA: pip install 'trcal[instruments]'") from None
        self.name = f"the {name} at {one_line(resource, 'resource')}"
        self._pyvisa = pyvisa
        self._address, self._backend, self._timeout_s = resource, backend, timeout_s
        self._termination = termination
        self._serial_options: dict[str, Any] = {} if baud is None else {"baud_rate": baud}
        self._raw_socket = resource.upper().endswith("::SOCKET")
        self._resource: Any = None
        self.in_step = False
        self._open()

    def _open(self) -> None:
        self.close()
        try:
            # The manager is shared by the whole process: closing it would close others' sessions.
            manager = self._pyvisa.ResourceManager(self._backend)
            self._resource = manager.open_resource(
                self._address,
                open_timeout=round(min(self._timeout_s, 10) * 1e3),
                timeout=self._timeout_s * 1e3,
                read_termination=self._termination,
                write_termination=self._termination,
                encoding="latin-1",
                **self._serial_options,
            )
        except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect.
            raise InstrumentError(f"{self.name} cannot be opened: {error}") from None
        # A device clear cancels a pending *OPC?. A raw socket has none, and pyvisa-py's stand-in
        # for it never returns once the peer has closed.
        if not self._raw_socket:
            with suppress(Exception):
                self._resource.clear()
        self.in_step = True

    @contextmanager
    def _exchange(self, command: str) -> Iterator[Any]:
        if not self.in_step:
            self._open()
        self.in_step = False
        try:
            yield self._resource
        except Exception as error:  # pyvisa-py lets each protocol's own errors through.
            if getattr(error, "error_code", 0) == self._pyvisa.constants.StatusCode.error_timeout:
                raise InstrumentError(
                    f"{self.name} did not answer {command!r} within {self._timeout_s:g} s"
                ) from None
            raise InstrumentError(f"{self.name} failed at {command!r}: {error}") from None
        self.in_step = True

    def write(self, command: str) -> None:
        """Send a command that has no reply."""
        with self._exchange(command) as resource:
            resource.write(command)

    def query(self, question: str, *, after: str | None = None) -> str:
        """Ask a question, if need be straight after a command that has no reply."""
        with self._exchange(after or question) as resource:
            if after and self._raw_socket:
                # Two small writes would wait some 40 ms for a delayed acknowledgement.
                question = after + self._termination + question
            elif after:
                resource.write(after)
            resource.write(question)
            return resource.read_raw().decode("latin-1").strip()

    def query_block(self, question: str) -> Floats:
        """Ask for an IEEE 488.2 block of little-endian doubles, which may hold line feeds."""
        with self._exchange(question) as resource:
            return resource.query_binary_values(
                question, datatype="d", is_big_endian=False, container=np.array
            )

    def close(self) -> None:
        """Let go of the instrument."""
        resource, self._resource, self.in_step = self._resource, None, False
        if resource is not None:
            # A dead link has errors of each protocol's own, and none may stop a new connection.
            with suppress(Exception):
                resource.close()
