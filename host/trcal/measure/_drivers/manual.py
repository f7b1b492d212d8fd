"""A person in place of a positioner or a chamber, prompted on the terminal."""

import math
import sys

from trcal._base.errors import InstrumentError
from trcal.measure._interfaces import Place


def _drop_typed_ahead() -> None:
    """An Enter pressed twice would confirm the next request before anyone had carried it out."""
    if sys.stdin is None or not sys.stdin.isatty():
        return
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _prompt(request: str) -> None:
    _drop_typed_ahead()
    print(f"\n{request}, then press Enter: ", end="", file=sys.stderr, flush=True)
    if sys.stdin is None or not sys.stdin.readline():
        raise InstrumentError(f"nobody answered the prompt {request!r}: standard input is closed")


class ManualPositioner:
    """Asks for the probe or the cable to be moved."""

    def move(self, place: Place) -> None:
        """Prompt, and wait for Enter."""
        if "connector" in place:
            _prompt(f"Connect the analyser to element {place['connector']:.0f}")
            return
        parts = (
            "{} = {value:.2f} {}".format(*name.split("_"), value=value)
            for name, value in place.items()
        )
        _prompt(f"Place the probe at {', '.join(parts)}")


class ManualChamber:
    """Asks for a temperature, and takes the person's word that it has been reached."""

    def __init__(self) -> None:
        self._temperature_c = math.nan

    def set_temperature(self, temperature_c: float) -> None:
        """Prompt, and wait for Enter."""
        _prompt(f"Bring the chamber to {temperature_c:g} °C")
        self._temperature_c = temperature_c

    def temperature_c(self) -> float:
        """Return the temperature last confirmed."""
        return self._temperature_c
