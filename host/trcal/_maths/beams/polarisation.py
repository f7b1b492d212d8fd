"""The components of a far field. A field is [2, ...]; (h, v) is in Ludwig 3."""

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Floats

POLARISATIONS = ("h", "v", "lhcp", "rhcp")
_ALIASES = {"x": "h", "y": "v"}


def parse_polarisation(text: str) -> str:
    """Return the usual name of a polarisation: h lies along x, and v along y."""
    name = _ALIASES.get(text.strip().lower(), text.strip().lower())
    if name not in POLARISATIONS:
        raise InputError(f"{text!r} is not a polarisation: use h (x), v (y), lhcp or rhcp")
    return name


def turned(field: Complexes, angle: Floats) -> Complexes:
    """Turn (E_θ, E_φ) into (h, v) with the angle φ, or back with -φ."""
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.array([cosine * field[0] - sine * field[1], sine * field[0] + cosine * field[1]])


def co_and_cross(
    field: Complexes, theta: Floats, phi: Floats, polarisation: str, ludwig: int
) -> Complexes:
    """Split (h, v) into its co- and cross-polar parts. Angles are in radians.

    In Ludwig's second definition, h points along growing azimuth and v along growing elevation.
    """
    h, v = field
    if polarisation in ("lhcp", "rhcp"):
        left, right = (h - 1j * v) / np.sqrt(2), (h + 1j * v) / np.sqrt(2)
        return np.array([left, right] if polarisation == "lhcp" else [right, left])
    if ludwig == 2:
        h, v = turned(field, np.arctan2(np.cos(theta) * np.sin(phi), np.cos(phi)) - phi)
    return np.array([h, v] if polarisation == "h" else [v, h])


def nearest_polarisation(field: Complexes) -> str:
    """Name the polarisation that takes the most of one (h, v)."""
    zero = np.zeros(())
    return max(POLARISATIONS, key=lambda name: abs(co_and_cross(field, zero, zero, name, 3)[0]))
