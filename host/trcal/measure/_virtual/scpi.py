"""The SCPI face of the virtual analyser and chamber.

It is strict where a careless driver would go wrong: the other dialect's commands are errors, data
starts out as big-endian text, settings clamp silently, and a sweep is over only after ``*OPC?``.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from trcal._base.types import Floats
from trcal.measure._interfaces import Chamber, Sweep, Vna

_LOWEST_HZ, _HIGHEST_HZ = 1e5, 110e9
_HIGHEST_DBM = 20.0
_CHOICES = {
    "FORM:DATA": ("ASC,0", "REAL,64"),
    "FORM:BORD": ("NORM", "SWAP"),
    "SENS:SWE:TYPE": ("LIN", "SEGM"),
    "SENS:AVER": ("OFF",),
    "SENS:SEGM:POW:CONT": ("OFF",),
    "SENS:SEGM:BWID:CONT": ("OFF",),
    "TRIG:SOUR": ("IMM",),
}
_NUMBERS = {
    "SENS:FREQ:STAR": 1e7,
    "SENS:FREQ:STOP": 2e10,
    "SENS:SWE:POIN": 201.0,
    "SENS:BWID": 1e5,
    "SOUR:POW": -10.0,
}

Handler = Callable[[int, str], Any]
"""Takes the header's last numeric suffix and the argument, and returns any reply."""


@lru_cache(maxsize=1)
def _points(spans: tuple[tuple[float, ...], ...]) -> Floats:
    points = [np.linspace(start, stop, int(count)) for start, stop, count, on in spans if on]
    return np.concatenate(points).clip(_LOWEST_HZ, _HIGHEST_HZ)


@lru_cache(maxsize=16)
def _parsed(command: str) -> tuple[str, int, str]:
    """Return the header without suffixes, its last suffix, and the argument without quotes."""
    header, _, text = command.strip().lstrip(":").partition(" ")
    suffix = int(["1", *re.findall(r"\d+", header)][-1])
    return re.sub(r"\d", "", header.upper()), suffix, text.replace("'", "")


class ScpiAnalyser:
    """Speaks for a `Vna` as a ``pna`` or a ``znb``, in short-form headers, on one channel."""

    def __init__(self, vna: Vna, dialect: str) -> None:
        self._vna = vna
        self._choices = {header: options[0] for header, options in _CHOICES.items()}
        self._numbers = dict(_NUMBERS)
        self._segments: list[list[float]] = []
        self._traces: dict[str, str] = {}
        self._selected = ""
        self._errors: list[str] = []
        self._on = self._triggered = False
        self._data = np.zeros(0)
        self._handlers: dict[str, Handler] = {
            "*IDN?": lambda *_: f"trcal,virtual {dialect},0,1",
            "*CLS": lambda *_: self._errors.clear(),
            "*OPC?": self._complete,
            "ABOR": lambda *_: self._trigger(False),
            "SYST:ERR?": lambda *_: self._errors.pop(0) if self._errors else '+0,"No error"',
            "OUTP": self._output,
            "OUTP?": lambda *_: str(int(self._on)),
            "SOUR:POW?": lambda *_: f"{self._drive_dbm():+.11E}",
            "CALC:PAR:SEL": self._select,
            "CALC:DATA?": lambda _, text: self._formatted({"SDATA": self._data}[text]),
            "SENS:SEGM:DEL:ALL": lambda *_: self._segments.clear(),
            **(self._pna() if dialect == "pna" else self._znb()),
        }

    def _pna(self) -> dict[str, Handler]:
        def define(_: int, text: str) -> None:
            name, parameter = text.split(",")
            if name in self._traces:
                raise ValueError(name)
            self._traces[name] = parameter

        def segment(field: int, read: Callable[[str], float] = float) -> Handler:
            return lambda n, text: self._segments[n - 1].__setitem__(field, read(text))

        return {
            "CALC:PAR:CAT:EXT?": lambda *_: '"{}"'.format(
                ",".join(map(",".join, self._traces.items())) or "NO CATALOG"
            ),
            "CALC:PAR:DEF:EXT": define,
            "CALC:PAR:MOD:EXT": lambda _, text: self._define(0, f"{self._selected},{text}"),
            "CALC:X?": lambda *_: self._formatted(self._frequencies()),
            "SENS:SWE:MODE": lambda _, text: self._trigger({"HOLD": False, "SING": True}[text]),
            "SENS:SEGM:ADD": lambda n, _: self._segments.insert(n - 1, [1e7, 2e10, 21, False]),
            "SENS:SEGM:FREQ:STAR": segment(0),
            "SENS:SEGM:FREQ:STOP": segment(1),
            "SENS:SEGM:SWE:POIN": segment(2),
            "SENS:SEGM": segment(3, "ON".__eq__),
        }

    def _znb(self) -> dict[str, Handler]:
        def insert(number: int, text: str) -> None:
            start, stop, points, _power, _time, _unused, _bandwidth = text.split(",")
            self._segments.insert(number - 1, [float(start), float(stop), int(points), True])

        return {
            "CALC:PAR:SDEF": self._define,
            "CALC:PAR:MEAS": self._define,
            "CALC:DATA:STIM?": lambda *_: self._formatted(self._frequencies()),
            "INIT:CONT": lambda _, text: {"OFF": None}[text],
            "SENS:SWE:COUN": lambda _, text: {"1": None}[text],
            "INIT:IMM": lambda *_: self._trigger(True),
            "SENS:SEGM:INS": insert,
        }

    def _define(self, _: int, text: str) -> None:
        name, parameter = text.split(",")
        self._traces[name] = parameter

    def _select(self, _: int, name: str) -> None:
        if name not in self._traces:
            raise KeyError(name)
        self._selected = name

    def _output(self, _: int, text: str) -> None:
        self._on = {"ON": True, "OFF": False}[text]
        self._vna.source(self._on)

    def _trigger(self, triggered: bool) -> None:
        self._triggered = triggered

    def _drive_dbm(self) -> float:
        return min(self._numbers["SOUR:POW"], _HIGHEST_DBM)

    def _frequencies(self) -> Floats:
        linear = [self._numbers[f"SENS:{name}"] for name in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN")]
        spans = self._segments if self._choices["SENS:SWE:TYPE"] == "SEGM" else [[*linear, True]]
        return _points(tuple(map(tuple, spans)))

    def _complete(self, *_: object) -> str:
        if self._triggered:
            self._triggered = False
            path = {"S21": "rx", "S12": "tx"}[self._traces[self._selected]]
            frequencies = tuple(self._frequencies().tolist())
            bandwidth_hz = self._numbers["SENS:BWID"]
            self._vna.configure(Sweep(frequencies, path, self._drive_dbm(), bandwidth_hz))
            self._data = np.array(self._vna.read(), dtype=complex).view(float)
        return "+1"

    def _formatted(self, numbers: Floats) -> bytes:
        if self._choices["FORM:DATA"] == "ASC,0":
            return ",".join(f"{number:+.11E}" for number in numbers).encode()
        data = numbers.astype("<f8" if self._choices["FORM:BORD"] == "SWAP" else ">f8").tobytes()
        return f"#{len(str(len(data)))}{len(data)}".encode() + data

    def _execute(self, command: str) -> Any:
        header, suffix, text = _parsed(command)
        try:
            if header in self._handlers:
                return self._handlers[header](suffix, text)
            if header in _NUMBERS:
                self._numbers[header] = float(text)
            elif header not in _CHOICES:
                self._errors.append('-113,"Undefined header"')
            elif text in _CHOICES[header]:
                self._choices[header] = text
            else:
                raise ValueError(text)
        except (LookupError, ValueError):
            self._errors.append('-224,"Illegal parameter value"')
        return None

    def answer(self, line: str) -> bytes:
        """Carry out one message, and return its reply if it has one."""
        replies = [reply for reply in map(self._execute, line.split(";")) if reply is not None]
        data = [reply if isinstance(reply, bytes) else reply.encode() for reply in replies]
        return b";".join(data) + b"\n" if data else b""


def chamber_answer(chamber: Chamber, line: str) -> bytes:
    """Speak for a chamber that knows ``TEMP 25.0`` and ``TEMP?``, and answers both."""
    if line == "TEMP?":
        return f"{chamber.temperature_c():.2f}\n".encode()
    if match := re.fullmatch(r"TEMP (-?\d+\.?\d*)", line):
        chamber.set_temperature(float(match[1]))
        return b"OK\n"
    return b"ERROR\n"
