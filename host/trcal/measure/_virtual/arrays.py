"""Two ways for the virtual bench to know what its array is doing."""

from __future__ import annotations

import time

import numpy as np

from trcal._base.paths import PATHS
from trcal.measure._interfaces import States
from trcal.sim import VirtualArray

Activity = tuple[str, States, bool]
"""The path, the elements that are on, and whether the transmitter is keyed."""


def firmware_activity(array: VirtualArray) -> Activity:
    """Look at what the controller's firmware has done to the emulated hardware."""
    hardware = array._hardware.elements
    on = np.flatnonzero(hardware["on"]).tolist()
    gain_code, phase_code = hardware["gain_code"], hardware["phase_code"]
    states = {n: (int(gain_code[n]), int(phase_code[n])) for n in on}
    return PATHS[hardware["path"][on[0]]] if on else "rx", states, array.transmitting


class DirectArray:
    """An `ArrayController` for the array's RF model alone, without the link and the firmware."""

    def __init__(self, array: VirtualArray) -> None:
        self._array = array
        self._path = "rx"
        self._states: States = {}
        self._keyed_until = -np.inf

    def modules(self) -> list[str]:
        """Return the serial numbers; that of a dead module is empty."""
        dead = self._array._hardware.elements["dead"]
        return ["" if dead[n] else module for n, module in enumerate(self._array.modules)]

    def temperature_c(self, element: int) -> float:
        """Return a module's temperature."""
        return float(self._array.temperature_c[element])

    def set_states(self, states: States, path: str, frequency_hz: float) -> None:
        """Note the states."""
        self._path, self._states = path, states

    def transmit(self, seconds: float) -> None:
        """Note when the transmission ends."""
        self._keyed_until = time.monotonic() + seconds

    def activity(self) -> Activity:
        """Return what was last asked."""
        return self._path, self._states, time.monotonic() < self._keyed_until
