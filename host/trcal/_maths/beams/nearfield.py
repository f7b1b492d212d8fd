"""From a planar scan to the far field, through the spectrum of plane waves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trcal._base.types import Complexes, Floats
from trcal._maths.beams.field import power
from trcal._maths.beams.pattern import Sources
from trcal._maths.beams.polarisation import turned
from trcal._maths.beams.probes import Waveguide
from trcal._maths.beams.radiation import Radiation, radiation_of
from trcal._maths.geometry import wavenumber_per_mm


@dataclass(frozen=True, eq=False)
class Scan:
    """E_x and E_y, or a probe's readings of them, as [2, y, x] on a plane before the antenna."""

    x_mm: Floats
    y_mm: Floats
    z_mm: float
    field: Complexes
    frequency_hz: float

    @property
    def wavelength_mm(self) -> float:
        """The wavelength in free space."""
        return 2 * math.pi / wavenumber_per_mm(self.frequency_hz)

    @property
    def size_mm(self) -> Floats:
        """The span along x and y."""
        return np.array([np.ptp(self.x_mm), np.ptp(self.y_mm)])

    @property
    def step_mm(self) -> float:
        """The widest step between samples."""
        return float(max(np.diff(self.x_mm).max(), np.diff(self.y_mm).max()))

    @property
    def edge_db(self) -> float:
        """The strongest field on the scan's border, relative to the strongest anywhere."""
        level = power(self.field).sum(axis=0)
        edge = max(level[[0, -1]].max(), level[:, [0, -1]].max())
        return 10 * math.log10(max(edge / level.max(), 1e-30))


class Spectrum:
    """The plane waves that make up a scan, referred to z = 0, less the probe's effect."""

    def __init__(self, scan: Scan, probe: Waveguide | None) -> None:
        self.scan, self._probe = scan, probe
        points_mm = np.reshape(np.meshgrid(scan.x_mm, scan.y_mm), (2, -1)).T
        area_m2 = np.outer(np.gradient(scan.y_mm), np.gradient(scan.x_mm)) * 1e-6
        self._sources = [
            Sources(points_mm, (part * area_m2).ravel(), scan.frequency_hz) for part in scan.field
        ]

    def far_field(self, u: Floats, v: Floats, w: Floats) -> Complexes:
        """Return (h, v) times r e^{jkr}: volts, for a scan in volts a metre."""
        frequency_hz, phi = self.scan.frequency_hz, np.arctan2(v, u)
        waves = np.array([sources.at(u, v) for sources in self._sources])
        delay = np.exp(1j * wavenumber_per_mm(frequency_hz) * self.scan.z_mm * w)
        waves *= delay * (1e3j / self.scan.wavelength_mm)
        if self._probe is None:
            factors = np.array([np.ones_like(w), w])
        else:
            waves[0] /= self._probe.aperture_factor(u, v, frequency_hz)
            waves[1] /= self._probe.aperture_factor(v, u, frequency_hz)
            factors = w / self._probe.obliquity(w, frequency_hz)
        return turned(turned(waves, -phi) * factors, phi)

    def radiation(self, limit_deg: float) -> Radiation:
        """Return the far field, to be measured within an angle of broadside."""
        size = self.scan.size_mm / self.scan.wavelength_mm
        return radiation_of(self.far_field, size, math.sin(math.radians(limit_deg)))


def valid_angle_deg(scan_mm: float, aperture_mm: float, probe_mm: float, z_mm: float) -> float:
    """Solve H = D + P + 2 Z tan θ: past θ, some of the antenna's rays miss the scan."""
    return math.degrees(math.atan2(max(scan_mm - aperture_mm - probe_mm, 0), 2 * z_mm))


def alias_free_angle_deg(scan: Scan) -> float:
    """Return the angle within which no visible wave can fold onto another."""
    return math.degrees(math.asin(np.clip(scan.wavelength_mm / scan.step_mm - 1, 0, 1)))


def unique_angle_deg(scan: Scan) -> float:
    """Return the angle past which the spectrum of the samples only repeats itself."""
    return math.degrees(math.asin(min(scan.wavelength_mm / (2 * scan.step_mm), 1)))
