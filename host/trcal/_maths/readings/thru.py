"""Removes the bench's own response from readings."""

from dataclasses import replace

import numpy as np

from trcal._base.errors import InputError
from trcal._base.units import format_frequency
from trcal._maths.readings.merge import Readings


def normalise(readings: Readings, thru: Readings) -> Readings:
    """Divide by a thru, which is interpolated in dB and unwrapped phase."""
    wanted, known, values = readings.frequency_hz, thru.frequency_hz, thru.values[0]
    if len(known) == len(wanted) == 1 and not (known[0] and wanted[0]):
        return replace(readings, values=readings.values / values)
    if not wanted[0]:
        raise InputError(f"{readings.place(0)}: states no frequency at which to take the thru")
    if wanted[0] < known[0] or wanted[-1] > known[-1]:
        raise InputError(
            f"{thru.place(0)}: the thru does not cover {format_frequency(wanted[0])} to"
            f" {format_frequency(wanted[-1])}, the sweep of {readings.place(0)}"
        )
    logs = np.log(np.abs(values)) + 1j * np.unwrap(np.angle(values))
    return replace(readings, values=readings.values / np.exp(np.interp(wanted, known, logs)))
