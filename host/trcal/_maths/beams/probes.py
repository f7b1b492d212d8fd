"""Open-ended rectangular waveguides, as near-field probes."""

import math
import re
from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Floats
from trcal._base.units import LENGTH_UNITS, SPEED_OF_LIGHT_M_S, format_frequency
from trcal._maths.geometry import wavenumber_per_mm

_INSIDE_MILS = {
    975: (9750, 4875), 770: (7700, 3850), 650: (6500, 3250), 510: (5100, 2550),
    430: (4300, 2150), 340: (3400, 1700), 284: (2840, 1340), 229: (2290, 1145),
    187: (1872, 872), 159: (1590, 795), 137: (1372, 622), 112: (1122, 497), 90: (900, 400),
    75: (750, 375), 62: (622, 311), 51: (510, 255), 42: (420, 170), 34: (340, 170),
    28: (280, 140), 22: (224, 112), 19: (188, 94), 15: (148, 74), 12: (122, 61), 10: (100, 50),
}  # fmt: skip


@dataclass(frozen=True)
class Waveguide:
    """The inside of a guide: its broad and narrow walls."""

    broad_mm: float
    narrow_mm: float

    @property
    def cutoff_hz(self) -> float:
        """The frequency below which nothing propagates."""
        return SPEED_OF_LIGHT_M_S * 1e3 / (2 * self.broad_mm)

    def aperture_factor(self, along: Floats, across: Floats, frequency_hz: float) -> Floats:
        """Return the spectrum of the TE10 field; `along` is the direction cosine along its E."""
        per_mm = wavenumber_per_mm(frequency_hz) / (2 * math.pi)
        broad = across * self.broad_mm * per_mm
        cosine = math.pi / 4 * (np.sinc(broad + 0.5) + np.sinc(broad - 0.5))
        return cosine * np.sinc(along * self.narrow_mm * per_mm)

    def obliquity(self, cos_theta: Floats, frequency_hz: float) -> Floats:
        """Return the factors of E_θ and E_φ that the aperture's E and H give together.

        This is the Stratton-Chu model with no reflection at the open end.
        """
        ratio = math.sqrt(1 - (self.cutoff_hz / frequency_hz) ** 2)
        return np.array([1 + ratio * cos_theta, ratio + cos_theta]) / (1 + ratio)


def parse_probe(text: str, frequency_hz: float) -> Waveguide:
    """Read ``WR90`` or ``22.86x10.16mm``, and check that the guide carries one mode."""
    name = re.sub(r"[\s_-]", "", text.lower())
    standard = re.fullmatch(r"wr(\d{1,4})", name)
    sized = re.fullmatch(r"(\d+\.?\d*)[x×](\d+\.?\d*)(mm|cm|in)", name)
    if standard and int(standard[1]) in _INSIDE_MILS:
        sides_mm = [mils * 0.0254 for mils in _INSIDE_MILS[int(standard[1])]]
    elif sized and float(sized[1]) and float(sized[2]):
        sides_mm = [float(side) * LENGTH_UNITS[sized[3]] * 1e3 for side in sized.groups()[:2]]
    else:
        raise InputError(
            f"{text!r} is not a probe: name a waveguide from WR975 to WR10, such as WR90, "
            "or give its inside size, as in 22.86x10.16mm"
        )
    guide = Waveguide(max(sides_mm), min(sides_mm))
    if not guide.cutoff_hz < frequency_hz < 2 * guide.cutoff_hz:
        low, high = (format_frequency(float(f"{n * guide.cutoff_hz:.3g}")) for n in (1, 2))
        raise InputError(
            f"the probe {text} carries one mode from {low} to {high}, "
            f"not at {format_frequency(frequency_hz)}"
        )
    return guide
