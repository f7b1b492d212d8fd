"""A far field that can be evaluated anywhere, whether it was predicted or measured."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_FAR_FIELD_POINTS, check_limit
from trcal._base.types import Complexes, Floats
from trcal._maths.beams.field import Field, array_field, power
from trcal._maths.beams.pattern import Sources
from trcal._maths.beams.polarisation import co_and_cross, turned
from trcal._maths.geometry import Array, direction_cosines

GRIDS = ("theta-phi", "uv", "cuts")

Vector = Callable[[Floats, Floats, Floats], Complexes]
"""Gives (h, v) in the directions (u, v, cos θ), which broadcast together."""


@dataclass(frozen=True, eq=False)
class FarField:
    """Samples of a far field: four arrays of one length.

    Where the elements have no polarisation, `e_theta` is the array factor and `e_phi` is zero.
    """

    theta_deg: Floats
    phi_deg: Floats
    e_theta: Complexes
    e_phi: Complexes


@dataclass(frozen=True)
class Radiation:
    """A vector field with its total power. Without `polarised`, h alone holds an array factor."""

    vector: Vector
    total: Field
    polarised: bool = True

    def sample(self, theta_deg: Floats, phi_deg: Floats) -> FarField:
        """Return the field in a list of directions."""
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        field = self.vector(np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta))
        return FarField(theta_deg, phi_deg, *(turned(field, -phi) if self.polarised else field))

    def part(self, cross: bool, polarisation: str, ludwig: int) -> Field:
        """Return the power of the co- or cross-polar part."""

        def at(u: Floats, v: Floats) -> Floats:
            field = self.vector(u, v, cos_theta(u, v))
            return power(co_and_cross(field, *polar_angles(u, v), polarisation, ludwig)[int(cross)])

        return replace(self.total, at=at, behind=None)


def cos_theta(u: Floats, v: Floats) -> Floats:
    """Return cos θ before the array; it is 0 outside visible space."""
    return np.sqrt(np.maximum(1 - u**2 - v**2, 0))


def polar_angles(u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """Return θ and φ in radians."""
    return np.arcsin(np.minimum(np.hypot(u, v), 1)), np.arctan2(v, u)


def radiation_of(vector: Vector, size: Floats, rim: float, has_back: bool = False) -> Radiation:
    """Give a vector field its power. `size` and `rim` are those of `Field`."""

    def half_space(sign: int) -> Callable[[Floats, Floats], Floats]:
        return lambda u, v: power(vector(u, v, sign * cos_theta(u, v))).sum(axis=0)

    behind = half_space(-1) if has_back else None
    return Radiation(vector, Field(half_space(1), size, rim, behind=behind))


def isotropic_radiation(array: Array, weights: Complexes, frequency_hz: float) -> Radiation:
    """Return the array factor."""
    sources = Sources(array.positions_mm, weights, frequency_hz)
    return Radiation(
        lambda u, v, w: np.multiply.outer([1, 0], sources.at(u, v)),
        array_field(array, weights, frequency_hz),
        polarised=False,
    )


def directions_deg(
    grid: str, step_deg: float | None, through_deg: tuple[float, float], limit_deg: float = 90.0
) -> tuple[Floats, Floats]:
    """Return θ and φ of every point of a grid, out to `limit_deg` from broadside.

    `cuts` is a sweep of azimuth and then one of elevation, through an (azimuth, elevation).
    """
    if grid not in GRIDS:
        raise InputError(f"{grid!r} is not a grid: use {', '.join(GRIDS)}")
    if step_deg is None:
        step_deg = 0.1 if grid == "cuts" else 1.0
    if not 1e-6 <= step_deg <= 45:
        raise InputError("the step must be more than 0° and at most 45°")
    count = {"theta-phi": 90 * 360 / step_deg, "uv": 115**2 / step_deg, "cuts": 360}[grid]
    check_limit(count / step_deg, MAX_FAR_FIELD_POINTS, f"directions at a step of {step_deg:g}°")

    def steps(reach: float, step: float, both_ways: bool = True) -> Floats:
        last = math.floor(reach / step + 1e-9)
        return step * np.arange(-last * both_ways, last + 1, dtype=np.float64)

    if grid == "theta-phi":
        phi, theta = np.meshgrid(steps(360 - 1e-6, step_deg, False), steps(90, step_deg, False))
    else:
        if grid == "uv":
            u, v = np.meshgrid(*[steps(1, math.radians(step_deg))] * 2)
        else:
            sweep = steps(90, step_deg)
            cuts = (
                direction_cosines(sweep, through_deg[1]),
                direction_cosines(through_deg[0], sweep),
            )
            u, v = np.concatenate(cuts, axis=1)
        visible = np.hypot(u, v) <= 1 + 1e-12
        theta, phi = np.degrees(polar_angles(u[visible], v[visible]))
    known = theta <= limit_deg + 1e-9
    return theta[known], phi[known] % 360
