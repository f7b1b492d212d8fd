"""An array behind trcal's own controller."""

from __future__ import annotations

from contextlib import ExitStack

from trcal._base.errors import LinkError
from trcal._core import fixed
from trcal._link.controller import connect
from trcal._link.port import Port
from trcal._maths.polar import from_polar
from trcal.measure._interfaces import States


class SerialArray:
    """The controller on a serial port. Its own clock ends a transmission that is not renewed."""

    def __init__(
        self, *, port: str, baud: int = 115_200, half_duplex: bool = False, timeout_s: float = 2.0
    ) -> None:
        self._stack = ExitStack()
        self._link = self._stack.enter_context(connect(Port(port, baud, half_duplex, timeout_s)))

    def modules(self) -> list[str]:
        """Return the serial numbers; that of a module that does not answer is empty."""
        return [status.module if status.present else "" for status in self._link.modules()]

    def temperature_c(self, element: int) -> float | None:
        """Return a module's sensor."""
        return self._link.state(element).temperature_c

    def set_states(self, states: States, path: str, frequency_hz: float) -> None:
        """Set some elements and switch the rest off."""
        gain_code = [codes[0] for codes in states.values()]
        phase_code = [codes[1] for codes in states.values()]
        self._link.set_codes(
            list(states),
            gain_code,
            phase_code,
            path=path,
            frequency_hz=frequency_hz,
            others_off=True,
        )

    def transmit(self, seconds: float) -> None:
        """Key the transmitter, or stop it."""
        self._link.transmit(seconds)

    def couple(
        self, tx: int, rx: int, states: States, polarisation: str, frequency_hz: float
    ) -> complex:
        """Read one coupling with the array's own receiver."""
        (reading,) = self._link.couple(
            [tx], [rx], [states[tx]], [states[rx]], frequency_hz=frequency_hz,
            polarisation=polarisation,
        )  # fmt: skip
        if reading["flags"]:
            raise LinkError(f"the coupling from element {tx} to {rx} is clipped or missing")
        gain_db, phase_deg = (
            fixed.from_q8db(reading["gain_q8db"]),
            fixed.from_bam(reading["phase_bam"]),
        )
        return complex(from_polar(gain_db, phase_deg))

    def close(self) -> None:
        """Close the port."""
        self._stack.close()
