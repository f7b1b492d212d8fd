"""Quantities that people type with a unit, such as ``9.4GHz``."""

import math
import re
from collections.abc import Mapping

from trcal._base.errors import InputError

SPEED_OF_LIGHT_M_S = 299_792_458.0

HIGHEST_HZ = 4.29e12
"""The firmware counts kilohertz in 32 bits."""

FREQUENCY_UNITS = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
LENGTH_UNITS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*°?\s*([A-Za-z]*)\s*")


def parse_quantity(text: str, units: Mapping[str, float], what: str) -> float:
    """Read a number and a unit in any letter case. A bare number needs the unit ``""``."""
    match = _QUANTITY.fullmatch(text)
    scales = {name.lower(): scale for name, scale in units.items()}
    if not match or match[2].lower() not in scales or not math.isfinite(float(match[1])):
        names = ", ".join(name for name in units if name)
        raise InputError(f"{text!r} is not a {what}: give a number and a unit ({names})")
    return float(match[1]) * scales[match[2].lower()]


def parse_frequency(text: str) -> float:
    """Read a frequency in Hz. A bare number counts as Hz only from 1 MHz up."""
    value = parse_quantity(text, {"": 1.0, **FREQUENCY_UNITS}, "frequency")
    if not 0 < value < HIGHEST_HZ:
        raise InputError(f"the frequency {text!r} must be positive, and under 4.29 THz")
    if value < 1e6 and not text.strip().lower().endswith("hz"):
        raise InputError(f"the frequency {text!r} needs a unit, as in {text.strip()}GHz")
    return value


def parse_temperature(text: str) -> float:
    """Read a temperature in °C: ``25``, ``25C`` or ``-40°C``."""
    return parse_quantity(text, {"": 1.0, "C": 1.0, "degC": 1.0}, "temperature in °C")


def format_frequency(frequency_hz: float) -> str:
    """Write a frequency in the unit that suits it."""
    fitting = [name for name, scale in FREQUENCY_UNITS.items() if scale <= frequency_hz]
    unit = fitting[-1] if fitting else "Hz"
    return f"{frequency_hz / FREQUENCY_UNITS[unit]:.7g} {unit}"
