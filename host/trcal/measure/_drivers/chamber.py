"""A temperature chamber whose commands the plan spells out."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress

from trcal._base.errors import InputError, InstrumentError
from trcal.measure._drivers.visa import Session, one_line

_FIELD = "{temperature_c}"
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


class CommandChamber:
    """A chamber that takes lines of text over any VISA resource.

    The temperature is number `reply_field` of the reply to `query`, counted from 0. Some chambers
    answer every command; `acknowledge` is how such an answer starts when all is well.
    """

    def __init__(
        self,
        *,
        resource: str,
        set_commands: Sequence[str],
        query: str,
        reply_field: int = 0,
        acknowledge: str | None = None,
        decimals: int = 1,
        termination: str = "\n",
        baud: int | None = None,
        timeout_s: float = 10.0,
        backend: str = "",
    ) -> None:
        self._commands = [one_line(str(command), "set_commands") for command in set_commands]
        if not any(_FIELD in command for command in self._commands):
            raise InputError(f"set_commands must be a list, with {_FIELD} in one command")
        if reply_field < 0 or not 0 <= decimals <= 6 or timeout_s <= 0:
            raise InputError("reply_field, decimals or timeout_s is out of range")
        if termination not in ("\n", "\r", "\r\n"):
            raise InputError(r'termination must be "\n", "\r" or "\r\n"')
        self._query, self._field = one_line(query, "query"), reply_field
        self._acknowledge, self._decimals = acknowledge, decimals
        self._session = Session("chamber", resource, backend, timeout_s, termination, baud)

    def set_temperature(self, temperature_c: float) -> None:
        """Send the set point."""
        # Hours pass between temperatures. If the chamber has hung up, this makes a new connection.
        with suppress(InstrumentError):
            self._session.query(self._query)
        for template in self._commands:
            command = template.replace(_FIELD, f"{temperature_c:.{self._decimals}f}")
            if self._acknowledge is None:
                self._session.write(command)
            elif not (reply := self._session.query(command)).startswith(self._acknowledge):
                raise InstrumentError(f"{self._session.name} refused {command!r}: {reply[:60]!r}")

    def temperature_c(self) -> float:
        """Ask for the temperature."""
        try:
            reply = self._session.query(self._query)
        except InstrumentError:  # One lost reply in hours of asking must not end a run.
            reply = self._session.query(self._query)
        numbers = _NUMBER.findall(reply)
        if len(numbers) <= self._field:
            raise InstrumentError(
                f"{self._session.name} answered {self._query!r} with {reply[:60]!r}, "
                "which holds no temperature"
            )
        return float(numbers[self._field])

    def close(self) -> None:
        """Let go of the chamber, which holds its last set point."""
        self._session.close()
