"""Amplitude tapers, evaluated at each element's position and separable in x and y."""

import math
from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Floats
from trcal._core.steer import shape_number
from trcal._maths.geometry import Array

TAPER_NAMES = ("uniform", "taylor", "chebyshev")
_USAGE = "use uniform, taylor:SIDELOBE_DB:NBAR (taylor:30:5), chebyshev:SIDELOBE_DB or a file"
_SAME_PLACE_MM = 2e-3


@dataclass(frozen=True)
class _Axis:
    """Positions as a fraction of the aperture (within ±1/2), and the elements across it."""

    place: Floats
    count: int


def taper_weights(array: Array, spec: str, shape: str = "sum") -> Floats:
    """Return the weights that `spec` names, with a largest magnitude of 1.

    Across a difference beam's axis, a uniform taper is split into two signs, and the others
    become the odd distribution with the same sidelobe level.
    """
    name, level_db, nbar = _parse(spec)
    if name == "uniform":
        return split_weights(array, np.ones(array.elements), shape)
    weights = np.ones(array.elements)
    for number, axis in enumerate(_axes(array), start=1):
        if number == shape_number(shape):
            weights *= _bayliss(axis, level_db, nbar or max(axis.count // 2, 2))
        elif axis.count > 1:
            weights *= _taylor(axis, level_db, nbar) if nbar else _chebyshev(axis, level_db)
    return _normalised(weights)


def split_weights(array: Array, weights: Floats, shape: str) -> Floats:
    """Make a difference beam by inverting one half of the array; the centre line goes off."""
    if number := shape_number(shape):
        place = _axes(array)[number - 1].place
        weights = weights * np.sign(place.round(9))
    return _normalised(weights)


def _normalised(weights: Floats) -> Floats:
    peak = np.abs(weights).max()
    return weights / peak if peak else weights


def _parse(spec: str) -> tuple[str, float, int]:
    """Return the name, the sidelobe level, and n̄ (0 where there is none)."""
    name, *fields = (field.strip() for field in spec.lower().split(":"))
    try:
        match name, fields:
            case "uniform", []:
                return name, 0.0, 0
            case "chebyshev", [level]:
                level_db, nbar = abs(float(level.removesuffix("db"))), 0
            case "taylor", [level, *rest] if len(rest) < 2:
                level_db = abs(float(level.removesuffix("db")))
                nbar = int(rest[0]) if rest else math.ceil(2 * _shape_factor(level_db) ** 2 + 0.5)
            case _:
                raise ValueError
    except (ValueError, OverflowError):
        raise InputError(f"{spec!r} is not a taper: {_USAGE}") from None
    if not 13 <= level_db <= 100:
        raise InputError(f"the taper {spec!r} needs a sidelobe level from 13 to 100 dB")
    if name == "taylor" and not 1 <= nbar <= 100:
        raise InputError(f"the taper {spec!r} needs an n-bar from 1 to 100")
    return name, level_db, nbar


def _shape_factor(level_db: float) -> float:
    return math.acosh(10 ** (level_db / 20)) / math.pi


def _axes(array: Array) -> list[_Axis]:
    x, y = array.positions_mm.T
    if lattice := array.lattice:
        return [
            _Axis(x / (lattice.columns * lattice.dx_mm), lattice.columns),
            _Axis(y / (lattice.rows * lattice.dy_mm), lattice.rows),
        ]
    lines = [1 + int((np.diff(np.sort(along)) > _SAME_PLACE_MM).sum()) for along in (x, y)]
    if lines[0] * lines[1] <= 4 * array.elements:
        # Rows and columns, perhaps staggered or with gaps: each line owns one pitch.
        rows = np.cumsum(np.diff(np.sort(y), prepend=y.min()) > _SAME_PLACE_MM)
        staggered = lines[0] >= 2 * np.bincount(rows).max()
        counts = [(lines[0] + 1) // 2 if staggered else lines[0], lines[1]]
    else:
        pitch = math.sqrt(np.ptp(x) * np.ptp(y)) / (math.sqrt(array.elements) - 1)
        counts = lines = [min(round(np.ptp(c) / pitch) + 1, array.elements) for c in (x, y)]
    return [
        _Axis((c - (c.max() + c.min()) / 2) * (n - 1) / n / max(np.ptp(c), 1e-9), count)
        for c, n, count in zip((x, y), lines, counts, strict=True)
    ]


def _cosine_series(axis: _Axis, samples: Floats) -> Floats:
    """Return the even distribution whose pattern has these values at 0, 1, 2... beamwidths."""
    terms = np.concatenate([samples[:1], 2 * samples[1:]])
    return np.polynomial.chebyshev.chebval(np.cos(2 * np.pi * axis.place), terms)


def _taylor(axis: _Axis, level_db: float, nbar: int) -> Floats:
    n, a = np.arange(1, nbar), _shape_factor(level_db)
    zeros_squared = nbar**2 * (a**2 + (n - 0.5) ** 2) / (a**2 + (nbar - 0.5) ** 2)
    moved = 1 - n[:, None] ** 2 / zeros_squared
    uniform = 1 - (n[:, None] / n) ** 2 + np.eye(nbar - 1)
    samples = (-1.0) ** (n + 1) / 2 * (moved / uniform).prod(axis=1)
    return _cosine_series(axis, np.concatenate([[1.0], samples]))


def _chebyshev(axis: _Axis, level_db: float) -> Floats:
    order = axis.count - 1
    angle = np.pi * np.arange(order // 2 + 1) / axis.count
    x = math.cosh(math.pi * _shape_factor(level_db) / order) * np.cos(angle)
    return _cosine_series(axis, np.cosh(order * np.arccosh(x + 0j)).real)


def _bayliss(axis: _Axis, level_db: float, nbar: int) -> Floats:
    """Return an odd distribution after Bayliss: n̄ - 1 moved zeros, then those of z cos πz.

    The zeros start at the usual hyperbolic spacing. The first four then move until the four
    nearest sidelobes are at the level asked for, which stands in for Bayliss's tables.
    """
    from scipy.optimize import least_squares

    nbar = min(max(nbar, 2), 100)
    n, half = np.arange(1, nbar), np.arange(nbar) + 0.5
    a = 1.25 * _shape_factor(level_db)
    start = (nbar + 0.5) * np.sqrt((a**2 + n**2) / (a**2 + nbar**2))
    free = min(4, nbar - 1)

    def pattern(z: Floats, moves: Floats) -> Floats:
        zeros = np.concatenate([start[:free] + moves, start[free:]])
        squared = z[..., None] ** 2
        ratios = (1 - squared / zeros**2) / (1 - squared / half[1:] ** 2)
        return z * np.cos(np.pi * z) / (1 - 4 * z**2) * ratios.prod(axis=-1)

    def excess_db(moves: Floats) -> Floats:
        edges = np.concatenate([[0], start[:free] + moves, start[free:], [nbar + 0.5]])[: free + 2]
        lobes = np.linspace(edges[:-1], edges[1:], 41, axis=1) + 1e-7
        peaks_db = 20 * np.log10(np.abs(pattern(lobes, moves)).max(axis=1))
        return peaks_db[1:] - peaks_db[0] + level_db

    moves = least_squares(excess_db, np.zeros(free), bounds=(-0.45, 0.45)).x
    return np.sin(2 * np.pi * np.outer(axis.place, half)) @ pattern(half + 1e-7, moves)
