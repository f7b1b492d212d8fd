"""Everything that radiates goes through here, so that one place switches it all off."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from trcal._base.errors import InstrumentError, TrcalError
from trcal._base.types import Complexes
from trcal.measure._instruments import Bench
from trcal.measure._interfaces import States, Sweep
from trcal.measure._plan import Plan

_STOP_SIGNALS = [
    getattr(signal, name)
    for name in (
        "SIGINT",
        "SIGTERM",
        "SIGHUP",
        "SIGQUIT",
        "SIGBREAK",
        "SIGUSR1",
        "SIGUSR2",
        "SIGXCPU",
    )
    if hasattr(signal, name)
]
_ECHO_S = 1.0


@contextmanager
def _handling_stops(handler: Any, replaces: Callable[[Any], bool]) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [number for number in _STOP_SIGNALS if in_main and replaces(signal.getsignal(number))]
    earlier = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in earlier.items():
            signal.signal(number, old)


class _Stop:
    """Turns a signal into an exception.

    Shells and process managers often send it twice. The echo could strike just as the switching
    off begins, so it is passed over.
    """

    def __init__(self) -> None:
        self._deaf_until = 0.0

    def __call__(self, number: int, frame: object) -> None:
        if time.monotonic() >= self._deaf_until:
            self._deaf_until = time.monotonic() + _ECHO_S
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


class Radio:
    """The array and the analyser, working together."""

    def __init__(self, plan: Plan, bench: Bench) -> None:
        self._plan, self._array, self._vna = plan, bench.array, bench.vna
        self._path: str | None = None
        self._keyed_at: float | None = None
        self._tuned_hz = plan.frequency_hz[len(plan.frequency_hz) // 2]

    def _key(self) -> float:
        self._keyed_at = time.monotonic()
        self._array.transmit(self._plan.reading.transmit_timeout_s)
        return self._keyed_at

    def unkey(self) -> None:
        """Stop transmitting, before anything or anyone moves."""
        if self._keyed_at is not None:
            self._array.transmit(0)
            self._keyed_at = None

    def _sweep(self, transmits: bool) -> Complexes:
        """Read once. A sweep counts only if the transmitter was keyed for all of it."""
        assert self._vna is not None
        window_s = self._plan.reading.transmit_timeout_s
        for attempt in range(2):
            since = self._keyed_at or 0.0
            stale = self._keyed_at is None or time.monotonic() - since > window_s / 3
            if transmits and (attempt or stale):
                since = self._key()
            values = np.array(self._vna.read(), dtype=complex).ravel()
            if len(values) != len(self._plan.frequency_hz) or not np.abs(values).max() < 1e30:
                raise InstrumentError("the analyser must give a finite value for each frequency")
            if not transmits or time.monotonic() - since < 0.95 * window_s:
                return values
        raise InstrumentError(
            f"a sweep outlasts the transmitter's time-out of {window_s:g} s; "
            "raise transmit_timeout_s in [reading]"
        )

    def read(self, states: States, path: str) -> Complexes:
        """Set the array, and return the mean of the analyser's sweeps."""
        assert self._vna is not None
        plan, reading = self._plan, self._plan.reading
        if path != self._path:
            self.unkey()
            self._vna.source(False)
            drive_dbm = plan.drive_dbm[path]
            self._vna.configure(Sweep(plan.frequency_hz, path, drive_dbm, reading.if_bandwidth_hz))
        self._array.set_states(states, path, self._tuned_hz)
        if path != self._path:
            self._vna.source(True)
            self._path = path
        if reading.settle_s:
            time.sleep(reading.settle_s)
        total = self._sweep(path.startswith("tx"))
        for _ in range(reading.averages - 1):
            total += self._sweep(path.startswith("tx"))
        return total / reading.averages

    def couple(self, tx: int, rx: int, states: States, path: str) -> Complexes:
        """Have the array read a coupling at each frequency, with the analyser quiet."""
        if self._path is not None:
            self.off()
        couple = self._array.couple  # type: ignore[attr-defined]
        repeats = range(self._plan.reading.averages)
        values = np.array(
            [
                [couple(tx, rx, states, path[3:], f) for _ in repeats]
                for f in self._plan.frequency_hz
            ],
            dtype=complex,
        )
        if not np.abs(values).max() < 1e30:
            raise InstrumentError(f"the coupling from element {tx} to {rx} is not a number")
        return values.mean(axis=1)

    def off(self) -> None:
        """Stop the transmitter, the source and the elements. One failure stops none of the rest."""
        self._path = self._keyed_at = None
        actions = {
            "the array may still transmit": lambda: self._array.transmit(0),
            "the RF source may still be on": lambda: self._vna.source(False) if self._vna else None,
            "elements may still be on": lambda: self._array.set_states({}, "rx", self._tuned_hz),
        }
        failures = []
        for danger, action in actions.items():
            try:
                action()  # type: ignore[no-untyped-call]
            except TrcalError as error:
                failures.append(f"{danger} ({error})")
        if failures:
            raise InstrumentError("; ".join(failures))


@contextmanager
def switched_off_after(radio: Radio) -> Iterator[None]:
    """Switch off however the block ends, also on a signal that would end the process."""
    with _handling_stops(_Stop(), lambda old: old in (signal.SIG_DFL, signal.default_int_handler)):
        cause = ""
        try:
            yield
        except BaseException as error:
            cause = f"{error if isinstance(error, Exception) else 'interrupted'}; "
            raise
        finally:
            # A second Ctrl-C must not cut this short; each instrument has its own time-out.
            with _handling_stops(signal.SIG_IGN, lambda old: old is not None):
                try:
                    radio.off()
                except InstrumentError as error:
                    raise InstrumentError(f"{cause}{error}") from None
