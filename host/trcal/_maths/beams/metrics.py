"""Sidelobes, pointing, beamwidths and directivity. None of them is limited by a grid."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.types import Complexes, Floats
from trcal._maths.beams.field import Field, array_field
from trcal._maths.beams.lobes import Lobes, cell_size, find_lobes
from trcal._maths.geometry import Array, wavenumber_per_mm


@dataclass(frozen=True)
class BeamMetrics:
    """What is measured on a beam. A figure that the beam does not have is NaN.

    `peak_db` is the peak field in the units of the weights or patterns. Sidelobes and the null's
    depth are relative to it; a beam without sidelobes has -inf. The direction is that of the peak,
    or of the null of a difference beam. Beamwidths are true angles between half-power points.
    """

    peak_db: float
    azimuth_deg: float
    elevation_deg: float
    pointing_error_deg: float
    azimuth_beamwidth_deg: float
    elevation_beamwidth_deg: float
    peak_sidelobe_db: float
    sidelobe_azimuth_deg: float
    sidelobe_elevation_deg: float
    integrated_sidelobe_db: float
    directivity_dbi: float
    null_depth_db: float

    def to_dict(self) -> dict[str, Any]:
        """Return the figures by name."""
        return asdict(self)


def peak_sidelobe_db(
    array: Array,
    weights: ArrayLike,
    frequency_hz: float,
    *,
    toward: ArrayLike | None = None,
    shape: str | None = "sum",
) -> float:
    """Return the highest sidelobe in visible space, relative to the peak, in a few milliseconds.

    The arguments are those of `beam_metrics`.
    """
    return _sidelobe_db(_lobes(array_field(array, weights, frequency_hz), toward, shape))


def sidelobe_and_widths(
    array: Array, weights: ArrayLike, frequency_hz: float, *, toward: ArrayLike, shape: str
) -> tuple[float, float, float]:
    """Return the peak sidelobe and the two beamwidths, without the integrals of `beam_metrics`."""
    field = array_field(array, weights, frequency_hz)
    lobes = _lobes(field, toward, shape)
    across, up = np.mean([_beamwidths_deg(field, peak) for peak in lobes.main], axis=0)
    return _sidelobe_db(lobes), across, up


def radiated_power(array: Array, weights: Complexes, frequency_hz: float) -> Floats:
    """Return the mean power over all directions of isotropic elements, for [beam, element]."""
    places = array.positions_mm @ [1, 1j] * wavenumber_per_mm(frequency_hz) / math.pi
    parts, total = np.array([weights.real, weights.imag]), np.zeros(len(weights))
    for rows in np.array_split(np.arange(array.elements), array.elements**2 // 1_000_000 + 1):
        mutual = np.sinc(np.abs(places[:, None] - places[rows]))
        total += (parts @ mutual * parts[..., rows]).sum(axis=(0, 2))
    return total


def beam_metrics(
    array: Array,
    weights: ArrayLike,
    frequency_hz: float,
    *,
    toward: ArrayLike | None = None,
    shape: str | None = "sum",
) -> BeamMetrics:
    """Measure the beam of isotropic elements that radiate into the half space before them.

    `toward` is the (u, v) that the beam should have. It gives the pointing error, and tells the
    main lobe from a grating lobe. Any `shape` but ``sum`` has two main lobes; None looks and sees.
    """
    return field_metrics(array_field(array, weights, frequency_hz), toward=toward, shape=shape)


def field_metrics(
    field: Field, *, toward: ArrayLike | None = None, shape: str | None = "sum"
) -> BeamMetrics:
    """Measure any field, as `beam_metrics` does."""
    lobes = _lobes(field, toward, shape)
    peak = lobes.main[0]
    centre = peak if len(lobes.main) == 1 else _null(field, lobes.main)
    error_deg = math.nan
    if toward is not None:
        chord = np.linalg.norm(_unit(centre) - _unit(np.asarray(toward, dtype=float)))
        error_deg = math.degrees(2 * math.asin(chord / 2))
    front = _total_power(field, field.at)
    total = front + (_total_power(field, field.behind) if field.behind else 0)
    main = sum(_lobe_power(field, each) for each in lobes.main)
    side = (math.nan, math.nan) if lobes.sidelobe is None else angles_deg(lobes.sidelobe)
    return BeamMetrics(
        _db(peak[2]),
        *angles_deg(centre),
        error_deg,
        *_beamwidths_deg(field, peak),
        _sidelobe_db(lobes),
        *side,
        -math.inf if lobes.sidelobe is None else _db((front - main) / main),
        _db(4 * math.pi * peak[2] / total),
        math.nan if len(lobes.main) == 1 else _db(max(centre[2] / peak[2], 1e-12)),
    )


def angles_deg(point: Floats) -> tuple[float, float]:
    """Return the azimuth and elevation of (u, v)."""
    u, v, w = _unit(point)
    return math.degrees(math.atan2(u, w)), math.degrees(math.atan2(v, math.hypot(u, w)))


def _lobes(field: Field, toward: ArrayLike | None, shape: str | None) -> Lobes:
    aim = None if toward is None else np.asarray(toward, dtype=float).reshape(2)
    return find_lobes(field, aim, None if shape is None else shape != "sum")


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def _sidelobe_db(lobes: Lobes) -> float:
    return -math.inf if lobes.sidelobe is None else _db(lobes.sidelobe[2] / lobes.main[0, 2])


def _unit(point: Floats) -> Floats:
    return np.array([point[0], point[1], math.sqrt(max(1 - point[0] ** 2 - point[1] ** 2, 0))])


def _null(field: Field, main: Floats) -> Floats:
    """Return (u, v, power) of the lowest point between two peaks."""
    start, end = main[:, :2]
    for _ in range(7):
        points = np.linspace(start, end, 21)
        levels = field.at(*points.T)
        lowest = int(np.clip(levels.argmin(), 1, 19))
        start, end = points[lowest - 1], points[lowest + 1]
    return np.append(points[lowest], levels[lowest])


def _beamwidths_deg(field: Field, peak: Floats) -> tuple[float, float]:
    """Return the widths along the two great circles that cross at the peak."""
    centre = _unit(peak)
    azimuth = math.atan2(centre[0], centre[2])
    across = np.array([math.cos(azimuth), 0, -math.sin(azimuth)])
    step = cell_size(field).min()

    def half_width(tangent: Floats) -> float:
        def excess(angles: Floats) -> Floats:
            u, v, w = np.outer(centre, np.cos(angles)) + np.outer(tangent, np.sin(angles))
            seen = (w >= 0) & (np.hypot(u, v) <= field.rim + 1e-12)
            return np.where(seen, field.at(u, v) - peak[2] / 2, np.nan)

        for start in np.arange(0, math.pi, 32 * step):
            angles = start + step * np.arange(33)
            if not (excess(angles) > 0).all():
                break
        for _ in range(4):
            levels = excess(angles)
            first = max(int((levels > 0).argmin()), 1)
            angles = np.linspace(angles[first - 1], angles[first], 17)
        return math.degrees(angles[8]) if levels[first] <= 0 else math.nan

    upward = np.cross(centre, across)
    return half_width(across) + half_width(-across), half_width(upward) + half_width(-upward)


def _gauss(count: int) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights on 0 to 1."""
    from scipy.special import roots_legendre

    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def _total_power(field: Field, at: Callable[[Floats, Floats], Floats]) -> float:
    """Integrate over solid angle, with more nodes than the aperture has ripples."""
    ripples = 2 * math.pi * math.hypot(*field.size) * field.rim
    nodes, weights = _gauss(math.ceil(0.55 * ripples) + 32)
    limit = math.asin(field.rim)
    count = math.ceil(1.05 * ripples) + 48
    phi = np.arange(count) * 2 * math.pi / count
    total = 0.0
    for part in np.array_split(np.arange(len(nodes)), len(nodes) * count // 500_000 + 1):
        sine = np.sin(limit * nodes[part])
        rings = at(np.outer(sine, np.cos(phi)), np.outer(sine, np.sin(phi))).mean(axis=1)
        total += 2 * math.pi * limit * float(rings @ (sine * weights[part]))
    return total


def _lobe_power(field: Field, peak: Floats) -> float:
    """Integrate a lobe over solid angle, along rays from its peak to their first minimum."""
    if field.line is not None:
        return _cone_power(field, peak, field.line)
    cell, count = cell_size(field), 192
    turn = (np.arange(count) + 0.5) * 2 * math.pi / count
    rays = np.column_stack([np.cos(turn), np.sin(turn)]) * cell
    # Along a ray, cos²θ = a (half² - (t - middle)²); t = middle + half sin s removes its pole.
    a = (rays**2).sum(axis=1)
    middle = -(rays @ peak[:2]) / a
    half = np.sqrt(np.maximum(middle**2 + (1 - peak[:2] @ peak[:2]) / a, 1e-24))
    rim = middle + np.sqrt(np.maximum(half**2 - (1 - field.rim**2) / a, 0))
    ends = _first_minima(field, peak, rays, np.maximum(rim, 0))
    low, high = (np.arcsin(np.clip((t - middle) / half, -1, 1)) for t in (0, ends))
    nodes, weights = _gauss(24)
    t = middle + half * np.sin(low + np.outer(nodes, high - low))
    levels = field.at(peak[0] + t * rays[:, 0], peak[1] + t * rays[:, 1])
    along = weights @ (levels * t) * (high - low) / np.sqrt(a)
    return float(along.mean() * 2 * math.pi * cell.prod())


def _cone_power(field: Field, peak: Floats, line: Floats) -> float:
    """Integrate the lobe of a line array, which is the space between two cones."""
    step, place = cell_size(field).min(), float(peak[:2] @ line)
    limits = np.array([field.rim + place, field.rim - place]).clip(0) / step
    back, forth = step * _first_minima(field, place * line, np.outer([-step, step], line), limits)
    nodes, weights = _gauss(48)
    along = place - back + (back + forth) * nodes
    turn = (np.arange(64) + 0.5) * math.pi / 64
    aside = np.outer(np.cos(turn), np.sqrt(1 - along**2))
    u, v = along * line[0] - aside * line[1], along * line[1] + aside * line[0]
    levels = field.at(u, v) * (np.hypot(u, v) <= field.rim)
    return float(levels.mean(axis=0) @ weights * math.pi * (back + forth))


def _first_minima(field: Field, peak: Floats, rays: Floats, limits: Floats) -> Floats:
    """Return how far along each ray its first minimum under half power is, or else its limit."""
    top = float(field.at(peak[:1], peak[1:2])[0])
    ends, live, start = limits.copy(), np.arange(len(rays)), 0.0

    def levels(t: Floats, which: Any) -> Floats:
        return field.at(peak[0] + t * rays[which, 0], peak[1] + t * rays[which, 1])

    while len(live):
        t = start + 0.5 * np.arange(25)[:, None]
        along = levels(np.minimum(t, limits[live]), live)
        turns = (along[1:] > along[:-1]) & (along[:-1] < top / 2)
        found = turns.any(axis=0)
        ends[live[found]] = t[turns.argmax(axis=0)[found], 0]
        start = t[-1, 0]
        live = live[~found & (limits[live] > start)]
    near = np.clip(ends + np.linspace(-0.5, 0.5, 17)[:, None], 0, limits)
    return near[levels(near, slice(None)).argmin(axis=0), np.arange(len(rays))]
