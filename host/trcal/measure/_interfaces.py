"""What a campaign asks of each instrument.

Any object with these methods will do. One that also has ``close()`` is closed after a run that
opened it. A method returns only when its work is done, and raises if it cannot do it.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from numpy.typing import ArrayLike

Place: TypeAlias = Mapping[str, float]
"""Where the probe is, in the array's own frame. It has one of three forms:

- ``x_mm``, ``y_mm``, ``z_mm`` and ``roll_deg``: in front of the array
- ``azimuth_deg``, ``elevation_deg`` and ``roll_deg``: in the far field
- ``connector``: on the connector of the element with that number

At a roll of 0° the probe is polarised along x, and at 90° along y.
"""

States: TypeAlias = Mapping[int, tuple[int, int]]
"""The gain code and phase code of each element that is on."""

COORDINATES = ("x_mm", "y_mm", "z_mm", "roll_deg", "azimuth_deg", "elevation_deg", "connector")


@dataclass(frozen=True)
class Sweep:
    """How the analyser is to measure. `path` tells which way the signal goes."""

    frequency_hz: tuple[float, ...]
    path: str
    drive_dbm: float
    if_bandwidth_hz: float


class ArrayController(Protocol):
    """The array under test.

    Coupling calibration alone needs one more method, which returns a complex reading:
    ``couple(tx, rx, states, polarisation, frequency_hz)``.
    """

    def modules(self) -> Sequence[str]:
        """Return the serial number of the module at each element."""

    def temperature_c(self, element: int) -> float | None:
        """Return a module's own sensor, or None if it has none."""

    def set_states(self, states: States, path: str, frequency_hz: float) -> None:
        """Switch these elements on, at their codes, and all others off."""

    def transmit(self, seconds: float) -> None:
        """Transmit for at most so long from now, even if the host dies. 0 stops at once."""


class Vna(Protocol):
    """The network analyser."""

    def configure(self, sweep: Sweep) -> None:
        """Prepare for readings. The source is off."""

    def source(self, on: bool) -> None:
        """Switch the RF source."""

    def read(self) -> ArrayLike:
        """Make one new sweep, and return the complex transmission at each frequency."""


class Positioner(Protocol):
    """Whatever places the probe: a scanner, a turntable, a switch matrix or a person.

    If it has a method ``check(place)``, that is shown every place of the plan before anything
    moves, and raises `InputError` for one that is out of reach.
    """

    def move(self, place: Place) -> None:
        """Go there, and come to rest."""


class Chamber(Protocol):
    """The temperature chamber."""

    def set_temperature(self, temperature_c: float) -> None:
        """Start towards a temperature. The campaign does the waiting."""

    def temperature_c(self) -> float:
        """Return the temperature now."""


class Camera(Protocol):
    """A camera that moves with the probe, or a thermal camera.

    For a fiducial that is not a disc, add ``locate(image)``, which returns its (column, row).
    """

    def capture(self) -> ArrayLike:
        """Return a new frame as [row, column], or [row, column, colour]. Thermal ones are in °C."""
