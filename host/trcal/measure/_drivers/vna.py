"""Network analysers that speak the SCPI of the Keysight PNA or the Rohde & Schwarz ZNB.

Neither is ever preset, so the user's calibration and port set-up stay in force.
"""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trcal._base.errors import InputError, InstrumentError
from trcal._base.paths import parse_path
from trcal._base.types import Complexes
from trcal.measure._drivers.visa import Session
from trcal.measure._interfaces import Sweep

_TRACE = "trcal#"
"""The names of traces are shared by all channels."""
_ERROR_QUEUE_DEPTH = 100
_NOT_A_NUMBER = 9.9e37
"""SCPI sends infinity as this, and NaN as a little more."""


class _ScpiVna(ABC):
    """What both dialects share. By default the probe is on port 1 and the array on port 2."""

    _SWEEP: str
    _STIMULUS: str

    def __init__(
        self,
        *,
        resource: str,
        channel: int = 1,
        parameters: Mapping[str, str] | None = None,
        timeout_s: float = 30.0,
        backend: str = "",
    ) -> None:
        if channel < 1 or timeout_s <= 0:
            raise InputError("channel and timeout_s must be positive")
        self._parameters = {"rx": "S21", "tx": "S12"}
        for path, parameter in (parameters or {}).items():
            if not re.fullmatch(r"S[1-9][1-9]", str(parameter), re.I):
                raise InputError(f"parameters: {parameter!r} is not an S-parameter such as S21")
            self._parameters[parse_path(path)] = parameter.upper()
        self._channel = channel
        self._sweep: Sweep | None = None
        self._session = Session("analyser", resource, backend, timeout_s)
        try:
            self._session.query("*IDN?", after="*CLS")
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _prepare(self) -> None:
        """Stop sweeping, and select a trace of our own."""

    @abstractmethod
    def _set_parameter(self, parameter: str) -> None:
        """Change what the trace measures."""

    @abstractmethod
    def _add_point(self, segment: int, frequency_hz: float, sweep: Sweep) -> None:
        """Add a segment of one point."""

    def _send(self, *commands: str) -> None:
        """Send commands, with # for the channel, and check the error queue after each."""
        for command in commands:
            command = self._addressed(command)
            self._check(self._session.query("SYST:ERR?", after=command), command)

    def _addressed(self, command: str) -> str:
        return command.replace("#", str(self._channel))

    def _check(self, reply: str, command: str) -> None:
        errors: list[str] = []
        while not re.match(r"[+-]?0+\s*(,|$)", reply) and len(errors) < _ERROR_QUEUE_DEPTH:
            errors.append(reply)
            reply = self._session.query("SYST:ERR?")
        if errors:
            listed = "; ".join(dict.fromkeys(errors))
            raise InstrumentError(f"{self._session.name} reported {listed} after {command!r}")

    def _number(self, question: str) -> float:
        reply = self._session.query(self._addressed(question))
        try:
            return float(reply)
        except ValueError:
            raise InstrumentError(
                f"{self._session.name} answered {question!r} with {reply[:40]!r}"
            ) from None

    def _set_frequencies(self, sweep: Sweep) -> None:
        wanted = np.array(sweep.frequency_hz)
        self._send("SENS#:SWE:TYPE LIN", f"SENS#:BWID {sweep.if_bandwidth_hz:.12g}")
        if len(wanted) > 1 and np.ptp(np.diff(wanted)) < 1e-3:
            self._send(
                f"SENS#:FREQ:STAR {wanted[0]:.15g}",
                f"SENS#:FREQ:STOP {wanted[-1]:.15g}",
                f"SENS#:SWE:POIN {len(wanted)}",
            )
        else:
            self._send("SENS#:SEGM:DEL:ALL")
            for segment, frequency_hz in enumerate(sweep.frequency_hz, 1):
                self._add_point(segment, frequency_hz, sweep)
            self._send("SENS#:SEGM:POW:CONT OFF", "SENS#:SEGM:BWID:CONT OFF", "SENS#:SWE:TYPE SEGM")
        # An analyser may round or clamp a setting without queueing an error.
        actual = self._session.query_block(self._addressed(self._STIMULUS))
        if actual.shape != wanted.shape or not np.allclose(actual, wanted, rtol=0, atol=1):
            raise InstrumentError(
                f"{self._session.name} did not take the plan's frequencies; check its range"
            )

    def configure(self, sweep: Sweep) -> None:
        """Set up the channel. A change of path or drive alone leaves the frequencies be."""
        before, self._sweep = self._sweep, None
        if before is None or replace(before, path=sweep.path, drive_dbm=sweep.drive_dbm) != sweep:
            self._prepare()
            self._send("SENS#:AVER OFF", "FORM:DATA REAL,64", "FORM:BORD SWAP")
            self._set_frequencies(sweep)
        parameter = self._parameters.get(sweep.path) or self._parameters[sweep.path[:2]]
        power = f"SOUR#:POW{parameter[2]}"
        self._send(f"{power} {sweep.drive_dbm:.6g}")
        if not abs((actual := self._number(f"{power}?")) - sweep.drive_dbm) <= 0.05:
            raise InstrumentError(
                f"{self._session.name} set {actual:g} dBm in place of {sweep.drive_dbm:g} dBm"
            )
        self._set_parameter(parameter)
        self._sweep = sweep

    def source(self, on: bool) -> None:
        """Switch the source, and confirm it. Switching off works after a time-out too."""
        if not self._session.in_step:
            self._session.write("ABOR")
        state = self._session.query("OUTP?", after="OUTP ON" if on else "OUTP OFF")
        if (state.lstrip("+") in ("1", "ON")) != on:
            raise InstrumentError(f"{self._session.name} did not switch its source")

    def read(self) -> Complexes:
        """Trigger one sweep, wait until it is complete, and fetch it."""
        if self._sweep is None:
            raise InstrumentError(f"{self._session.name} has not been configured")
        trigger = f"{self._SWEEP};*OPC?"
        if self._number(trigger) != 1:
            raise InstrumentError(f"{self._session.name} did not complete its sweep")
        numbers = self._session.query_block(self._addressed("CALC#:DATA? SDATA"))
        self._check(self._session.query("SYST:ERR?"), self._addressed(trigger))
        if len(numbers) != 2 * len(self._sweep.frequency_hz):
            raise InstrumentError(
                f"{self._session.name} sent {len(numbers) / 2:g} points "
                f"in place of {len(self._sweep.frequency_hz)}"
            )
        if not np.abs(numbers).max() < _NOT_A_NUMBER:
            raise InstrumentError(f"{self._session.name} sent a value that is not a number")
        return numbers[0::2] + 1j * numbers[1::2]

    def close(self) -> None:
        """Let go of the analyser, leaving it on hold."""
        self._session.close()


class KeysightPna(_ScpiVna):
    """A Keysight PNA, PNA-L or PNA-X."""

    _SWEEP = "SENS#:SWE:MODE SING"
    _STIMULUS = "CALC#:X?"

    def _prepare(self) -> None:
        catalogue = self._session.query(self._addressed("CALC#:PAR:CAT:EXT?"))
        if self._addressed(_TRACE) not in catalogue.strip('"').split(","):
            self._send(f"CALC#:PAR:DEF:EXT '{_TRACE}','S21'")
        self._send(f"CALC#:PAR:SEL '{_TRACE}'", "SENS#:SWE:MODE HOLD", "TRIG:SOUR IMM")

    def _set_parameter(self, parameter: str) -> None:
        self._send(f"CALC#:PAR:MOD:EXT '{parameter}'")

    def _add_point(self, segment: int, frequency_hz: float, sweep: Sweep) -> None:
        name = f"SENS#:SEGM{segment}"
        self._send(
            f"{name}:ADD",
            f"{name}:SWE:POIN 1",
            f"{name}:FREQ:STAR {frequency_hz:.15g}",
            f"{name}:FREQ:STOP {frequency_hz:.15g}",
            f"{name} ON",
        )


class RohdeSchwarzZnb(_ScpiVna):
    """A Rohde & Schwarz ZNB."""

    _SWEEP = "INIT#:IMM"
    _STIMULUS = "CALC#:DATA:STIM?"

    def _prepare(self) -> None:
        self._send(
            f"CALC#:PAR:SDEF '{_TRACE}','S21'",
            f"CALC#:PAR:SEL '{_TRACE}'",
            "INIT#:CONT OFF",
            "SENS#:SWE:COUN 1",
            "TRIG#:SOUR IMM",
        )

    def _set_parameter(self, parameter: str) -> None:
        self._send(f"CALC#:PAR:MEAS '{_TRACE}','{parameter}'")

    def _add_point(self, segment: int, frequency_hz: float, sweep: Sweep) -> None:
        self._send(
            f"SENS#:SEGM{segment}:INS {frequency_hz:.15g},{frequency_hz:.15g},1,"
            f"{sweep.drive_dbm:.6g},AUTO,0,{sweep.if_bandwidth_hz:.12g}"
        )
