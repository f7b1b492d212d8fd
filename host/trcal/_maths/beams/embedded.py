"""The far field of an array from its elements' patterns: Σ wₙ fₙ(θ, φ)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.beams.field import array_field
from trcal._maths.beams.pattern import Sources, blocks
from trcal._maths.beams.polarisation import turned
from trcal._maths.beams.radiation import FarField, Radiation, radiation_of
from trcal._maths.geometry import Array, phase_factors

PHASE_ORIGINS = ("array", "element")
_WIDEST_GAP_DEG = 45.001
_ELEMENT_SIZE = 2.0
"""The wavelengths over which one element's currents are taken to spread."""


@dataclass(frozen=True, eq=False)
class EmbeddedPatterns:
    """Fields as [pattern, theta, phi], on ascending axes; θ may be negative.

    `element` says whose each pattern is, in ascending order. It is None for one pattern that
    stands for every element. `phase_origin` is one of `PHASE_ORIGINS`, if the source tells.
    """

    theta_deg: Floats
    phi_deg: Floats
    e_theta: Complexes
    e_phi: Complexes
    frequency_hz: float | None = None
    element: Ints | None = None
    phase_origin: str | None = None
    source: str = "patterns"

    def cosines(self) -> tuple[Floats, Floats]:
        """Return u and v as [theta, phi]."""
        sine, phi = np.sin(np.radians(self.theta_deg)), np.radians(self.phi_deg)
        return np.outer(sine, np.cos(phi)), np.outer(sine, np.sin(phi))


def _moved(patterns: EmbeddedPatterns, array: Array, frequency_hz: float) -> Complexes:
    """Return what takes each phase from its element to the array's origin, like the patterns."""
    return np.moveaxis(phase_factors(array, *patterns.cosines(), frequency_hz), -1, 0)


def own_phase(patterns: EmbeddedPatterns, array: Array, frequency_hz: float) -> EmbeddedPatterns:
    """Refer patterns to their own elements, from the array's origin."""
    back = _moved(patterns, array, frequency_hz).conj()
    e_theta, e_phi = patterns.e_theta * back, patterns.e_phi * back
    return replace(patterns, e_theta=e_theta, e_phi=e_phi, phase_origin="element")


def likeness(patterns: EmbeddedPatterns) -> float:
    """Return the median correlation of patterns half the array apart.

    It is near 1 when phases are referred to the elements, and otherwise small.
    """
    count = len(patterns.e_theta)
    first = np.arange(0, count, max(count // 32, 1))
    fields = [
        np.stack([patterns.e_theta[n], patterns.e_phi[n]], axis=1).reshape(len(n), -1)
        for n in (first, (first + (count + 1) // 2) % count)
    ]
    norms = np.prod([np.linalg.norm(each, axis=1) for each in fields], axis=0)
    products = np.abs(np.einsum("np,np->n", fields[0], fields[1].conj()))
    return float(np.median(products / np.maximum(norms, 1e-300)))


def summed(
    patterns: EmbeddedPatterns, array: Array, weights: Complexes, frequency_hz: float
) -> FarField:
    """Return the beam on the patterns' own grid. Their phases are referred to the elements."""
    fields = patterns.e_theta, patterns.e_phi
    if patterns.element is None:
        factor = Sources(array.positions_mm, weights, frequency_hz).at(*patterns.cosines())
        beam = [each[0] * factor for each in fields]
    else:
        moved = _moved(patterns, array, frequency_hz)
        beam = [np.einsum("n,ntp,ntp->tp", weights, moved, each) for each in fields]
    phi_deg, theta_deg = np.meshgrid(patterns.phi_deg, patterns.theta_deg)
    return FarField(theta_deg.ravel(), phi_deg.ravel(), *(each.ravel() for each in beam))


def embedded_radiation(
    patterns: EmbeddedPatterns, array: Array, weights: Complexes, frequency_hz: float
) -> Radiation | None:
    """Return the beam in any direction, or None if the patterns do not surround broadside.

    Referred to their own elements, patterns vary slowly. So it is they that are interpolated, and
    a grid too coarse for the beam still gives it.
    """
    sphere = _on_sphere(patterns)
    if sphere is None:
        return None
    spline, last_deg = _spline(*sphere), float(sphere[0][-1])
    sources = Sources(array.positions_mm, weights, frequency_hz)

    def vector(u: Floats, v: Floats, w: Floats) -> Complexes:
        flat_u, flat_v, flat_w = (each.ravel() for each in np.broadcast_arrays(u, v, w))
        theta_deg = np.degrees(np.arctan2(np.hypot(flat_u, flat_v), flat_w))
        phi_deg = np.degrees(np.arctan2(flat_v, flat_u)) % 360
        points = np.column_stack([np.minimum(theta_deg, last_deg + 1), phi_deg])
        field = np.empty((2, len(points)), dtype=complex)
        for part in blocks(len(points), len(patterns.e_theta)):
            own = spline(points[part]).view(complex)
            if patterns.element is None:
                field[:, part] = own[..., 0].T
            else:
                moved = phase_factors(array, flat_u[part], flat_v[part], frequency_hz) * weights
                field[:, part] = np.einsum("pcn,pn->cp", own, moved)
        field[:, (flat_w < 0) & (theta_deg > last_deg)] = 0
        field = field.reshape(2, *np.broadcast_shapes(np.shape(u), np.shape(v)))
        return field * sources.at(u, v) if patterns.element is None else field

    factor = array_field(array, weights, frequency_hz)
    rim = math.sin(math.radians(min(last_deg, 90)))
    made = radiation_of(vector, factor.size + _ELEMENT_SIZE, rim, has_back=last_deg > 90)
    return replace(made, total=replace(made.total, line=factor.line))


def _surrounds(phi_deg: Floats) -> bool:
    circle = np.unique(phi_deg % 360)
    return bool(np.diff(circle, append=circle[0] + 360).max() <= _WIDEST_GAP_DEG)


def _on_sphere(patterns: EmbeddedPatterns) -> tuple[Floats, Floats, Complexes] | None:
    """Return θ from 0, φ within one turn, and (h, v) as [theta, phi, 2, pattern]."""
    theta_deg, phi_deg = patterns.theta_deg.round(6), patterns.phi_deg.round(6)
    field = turned(np.array([patterns.e_theta, patterns.e_phi]), np.radians(phi_deg))
    field = field.transpose(2, 3, 0, 1)
    if _surrounds(phi_deg) and theta_deg[-1] >= -theta_deg[0]:
        field, theta_deg = field[theta_deg >= 0], theta_deg[theta_deg >= 0]
    # A negative θ is the direction (-θ, φ + 180°), where h and v are the same.
    folded = ((phi_deg + 180 * (theta_deg < 0)[:, None]) % 360).round(5) % 360
    thetas, row = np.unique(np.abs(theta_deg), return_inverse=True)
    phis, column = np.unique(folded, return_inverse=True)
    cells = row[:, None], column.reshape(folded.shape)
    filled = np.zeros((len(thetas), len(phis)), dtype=bool)
    sphere = np.zeros((*filled.shape, *field.shape[2:]), dtype=complex)
    filled[cells], sphere[cells] = True, field
    if thetas[0] == 0:
        sphere[0], filled[0] = sphere[0, filled[0]].mean(axis=0), True
    whole = filled.all(axis=1)
    thetas = thetas[whole]
    if len(thetas) < 2 or not _surrounds(phis) or thetas[0] > thetas[1] - thetas[0] + 1e-6:
        return None
    return thetas, phis, sphere[whole]


def _spline(theta_deg: Floats, phi_deg: Floats, field: Complexes) -> Any:
    """Return a cubic spline of real and imaginary parts, with φ continued around the circle."""
    from scipy.interpolate import NdBSpline, make_interp_spline

    turns, column = np.divmod(np.arange(-8, len(phi_deg) + 9), len(phi_deg))
    degree = min(3, len(theta_deg) - 1)
    down = make_interp_spline(theta_deg, np.ascontiguousarray(field).view(float), degree)
    around = make_interp_spline(phi_deg[column] + 360 * turns, down.c[:, column], 3, axis=1)
    return NdBSpline((down.t, around.t), np.ascontiguousarray(around.c.swapaxes(0, 1)), (degree, 3))
