"""Finds the main lobe and the highest sidelobe of a field, to far better than any grid.

A lobe is a local maximum of the power over the closed disc of visible space. A grid and a ring of
samples on the rim show where lobes are, and Newton's method then climbs each one that might matter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_APERTURE_WAVELENGTHS, MAX_GRID_POINTS, check_limit
from trcal._base.types import Bools, Floats
from trcal._maths.beams.field import Field

_SAMPLES_A_LOBE = 6
_GRID_LOSS = 0.5
"""No lobe's best sample is further than this under its peak."""
_LEAST_DIP = 2e-4
"""A maximum that stands under 0.001 dB clear of the main lobe's flank is part of that flank."""
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1)])


@dataclass(frozen=True)
class Lobes:
    """Rows of (u, v, power): one main peak or two, the higher first, and the highest sidelobe."""

    main: Floats
    sidelobe: Floats | None


def cell_size(field: Field) -> Floats:
    """Return steps in u and v that resolve every lobe."""
    check_limit(field.size.max(), MAX_APERTURE_WAVELENGTHS, "wavelengths across the aperture")
    halves = np.maximum(np.ceil(_SAMPLES_A_LOBE * (field.size + 0.5) * field.rim), 12)
    excess = math.sqrt(max(np.prod(2 * halves + 3) / MAX_GRID_POINTS, 1))
    return field.rim / np.floor(halves / excess)


def find_lobes(field: Field, toward: Floats | None, difference: bool | None) -> Lobes:
    """Return the lobes of a sum or difference beam; None tells the two apart by their look.

    Of the lobes within 6 dB of the highest, the main one is the nearest to `toward`. With no
    direction it is the highest, and of equal grating lobes the nearest to broadside.
    """
    cell = cell_size(field)
    u, v, grid = _survey(field, cell)
    if not grid.max() > 0:
        raise InputError("the field is zero everywhere, so there is no pattern")
    seeds = np.concatenate([_grid_peaks(grid, u, v), _rim_peaks(field, cell)])
    floor = seeds[:, 2].max() * _GRID_LOSS / 4
    peaks = _climb(field, seeds[seeds[:, 2] >= floor], cell)
    if not len(peaks):
        peaks = seeds[[seeds[:, 2].argmax()]]
    main = _main_peaks(field, peaks, toward, difference, cell)
    best = _highest_apart(field, peaks, main, None, cell)
    rest = seeds[seeds[:, 2] < floor]
    while len(rest) and (best is None or rest[:, 2].max() >= best[2] * _GRID_LOSS):
        batch = rest[:, 2] >= (rest[:, 2].max() if best is None else best[2]) * _GRID_LOSS
        best = _highest_apart(field, _climb(field, rest[batch], cell), main, best, cell)
        rest = rest[~batch]
    # A shoulder's own maximum can be narrower than a cell: look closer at all that is higher.
    high = grid >= (0 if best is None else min(best[2], grid.max()))
    near_u, near_v = _finer(u, high.any(axis=0)), _finer(v, high.any(axis=1))
    seeds = _grid_peaks(_visible_grid(field, near_u, near_v), near_u[1:-1], near_v[1:-1], trim=True)
    seeds = seeds[seeds[:, 2] > (0 if best is None else best[2])]
    seeds = seeds[_apart(field, seeds, main, cell, by_dip=False)]
    best = _highest_apart(field, _climb(field, seeds, cell / 4), main, best, cell)
    return Lobes(main, None if best is None else _slid(field, best[None], main[0, :2])[0])


def highest_peak(field: Field) -> Floats:
    """Return (u, v, power) of a field's highest point, whatever its shape."""
    cell = cell_size(field)
    u, v, grid = _survey(field, cell)
    seeds = np.vstack([np.zeros(3), _grid_peaks(grid, u, v), _rim_peaks(field, cell)])
    seeds = seeds[np.argsort(-seeds[:, 2])[:16]]
    peaks = np.vstack([seeds, _climb(field, seeds, cell)])
    return peaks[peaks[:, 2].argmax()]


def _survey(field: Field, cell: Floats) -> tuple[Floats, Floats, Floats]:
    u, v = (np.linspace(-field.rim, field.rim, 2 * round(field.rim / step) + 1) for step in cell)
    return u, v, _visible_grid(field, u, v)


def _finer(axis: Floats, wanted: ArrayLike) -> Floats:
    index = np.flatnonzero(wanted)
    low, high = max(index[0] - 1, 0), min(index[-1] + 1, len(axis) - 1)
    return np.linspace(axis[low], axis[high], min(4 * (high - low) + 1, 257))


def _visible_grid(field: Field, u: Floats, v: Floats) -> Floats:
    grid = field.at(u, v[:, None])
    grid[u**2 > (field.rim**2 - v**2)[:, None]] = -1
    return grid


def _grid_peaks(grid: Floats, u: Floats, v: Floats, trim: bool = False) -> Floats:
    """Return the samples that no neighbour exceeds. `trim` leaves out the grid's border."""
    padded = grid if trim else np.pad(grid, 1, constant_values=-1)
    rows = np.maximum(np.maximum(padded[:-2], padded[1:-1]), padded[2:])
    most = np.maximum(np.maximum(rows[:, :-2], rows[:, 1:-1]), rows[:, 2:])
    row, column = np.nonzero((padded[1:-1, 1:-1] >= most) & (most > 0))
    return np.column_stack([u[column], v[row], most[row, column]])


def _rim_peaks(field: Field, cell: Floats) -> Floats:
    """Return the maxima along the rim."""
    count = 4 * math.ceil(math.pi / 2 * field.rim / cell.min())
    step = 2 * math.pi / count

    def on_rim(angle: Floats) -> Floats:
        return field.at(field.rim * np.cos(angle), field.rim * np.sin(angle))

    angle = np.arange(count) * step
    ring = on_rim(angle)
    top = (ring >= np.roll(ring, 1)) & (ring >= np.roll(ring, -1)) & (ring > 0)
    angle, before, here, after = (
        angle[top],
        np.roll(ring, 1)[top],
        ring[top],
        np.roll(ring, -1)[top],
    )
    for _ in range(2):
        bend = np.maximum(2 * here - before - after, 1e-12 * here + 1e-300)
        angle = angle + step * np.clip((after - before) / (2 * bend), -1, 1)
        step /= 4
        before, here, after = on_rim(angle + step * np.array([[-1], [0], [1]]))
    return np.column_stack([field.rim * np.cos(angle), field.rim * np.sin(angle), here])


def _climb(field: Field, seeds: Floats, cell: Floats) -> Floats:
    """Take each seed to its lobe's peak. Drop those that run into the rim, which has its own."""
    if not len(seeds):
        return seeds
    place, level = seeds[:, :2].copy(), seeds[:, 2].copy()
    on_rim = np.abs(np.hypot(*place.T) - field.rim) < 1e-12
    inside = place * np.where(on_rim, 1 - cell.min() / 200, 1)[:, None]
    held = np.zeros(len(seeds), dtype=bool)
    if on_rim.any():
        held[on_rim] = field.at(*inside[on_rim].T) <= level[on_rim] * (1 + 1e-9)
        held &= _tops_rim(field, place, level, held, cell)
    reach = np.where(held, 0.0, 1.0)
    blocked = np.zeros(len(seeds), dtype=bool)
    for _ in range(60):
        live = np.flatnonzero(reach > 1e-4)
        if not len(live):
            break
        step = _newton_step(field, place[live], cell)
        length = np.maximum(np.hypot(*step.T), 1e-300)
        trial = place[live] + step * np.minimum(reach[live] / length, 1)[:, None] * cell
        blocked[live] = np.hypot(*trial.T) > field.rim
        found = field.at(*trial.T)
        better = (found > level[live]) & ~blocked[live]
        settled = (length < 3e-3) | (better & (found < level[live] * (1 + 1e-8)))
        place[live[better]], level[live[better]] = trial[better], found[better]
        reach[live] = np.where(better, reach[live], np.minimum(reach[live], length) / 4)
        reach[live[settled | (blocked[live] & (reach[live] < 0.02))]] = 0
    return np.column_stack([place, level])[~blocked]


def _tops_rim(field: Field, place: Floats, level: Floats, which: Bools, cell: Floats) -> Bools:
    """Tell maxima along the rim from the four grid samples that merely lie on it."""
    turned = (place[which] @ [1, 1j]) * np.exp(1j * cell.min() / 20 * np.array([[-1], [1]]))
    tops = which.copy()
    tops[which] = field.at(turned.real, turned.imag).max(axis=0) <= level[which] * (1 + 1e-9)
    return tops


def _newton_step(field: Field, place: Floats, cell: Floats) -> Floats:
    """Return an uphill step in cells, with curvatures taken as negative so that saddles repel."""
    h = 0.01
    points = place + h * _STENCIL[:, None] * cell
    middle, east, west, north, south, up, down = np.log(
        np.maximum(field.at(points[..., 0], points[..., 1]), 1e-300)
    )
    slope = np.column_stack([east - west, north - south]) / (2 * h)
    uu, vv = east + west - 2 * middle, north + south - 2 * middle
    uv = (up + down - 2 * middle - uu - vv) / 2
    bends, axes = np.linalg.eigh(np.stack([uu, uv, uv, vv], axis=1).reshape(-1, 2, 2) / h**2)
    along = np.einsum("pi,pij->pj", slope, axes) / np.maximum(np.abs(bends), 1e-3)
    return np.einsum("pij,pj->pi", axes, along)


def _lowest_between(field: Field, peaks: Floats, main: Floats) -> Floats:
    share = np.concatenate([np.geomspace(1e-3, 0.06, 7), np.linspace(0.09, 0.97, 17)])[:, None]
    u, v = (peaks[:, axis] + share * (main[axis] - peaks[:, axis]) for axis in (0, 1))
    return field.at(u, v).min(axis=0)


def _offsets(field: Field, peaks: Floats, point: Floats) -> Floats:
    """Return each peak's offset from a point; of a line array, only the part that matters."""
    offsets = peaks[:, :2] - point[:2]
    return offsets if field.line is None else np.outer(offsets @ field.line, field.line)


def _apart(field: Field, peaks: Floats, main: Floats, cell: Floats, by_dip: bool = True) -> Bools:
    """Tell which peaks a dip parts from every main peak. Ripple above half power parts nothing."""
    apart = np.ones(len(peaks), dtype=bool)
    for each in main:
        apart &= np.hypot(*(_offsets(field, peaks, each) / cell).T) > 1
        if by_dip and apart.any():
            needed = np.minimum(peaks[apart, 2] * (1 - _LEAST_DIP), each[2] / 2)
            apart[apart] = _lowest_between(field, peaks[apart], each) < needed
    return apart


def _highest_apart(
    field: Field, peaks: Floats, main: Floats, best: Floats | None, cell: Floats
) -> Floats | None:
    peaks = peaks[_apart(field, peaks, main, cell, by_dip=False)]
    peaks = peaks[peaks[:, 2] > (main[0, 2] * 1e-24 if best is None else best[2])]
    for batch in np.split(peaks[np.argsort(-peaks[:, 2])], [1, 30]):
        lobes = batch[_apart(field, batch, main, cell)]
        if len(lobes):
            return lobes[0]
    return best


def _main_peaks(
    field: Field, peaks: Floats, toward: Floats | None, difference: bool | None, cell: Floats
) -> Floats:
    aim = np.zeros(2) if toward is None else toward
    strong = peaks[peaks[:, 2] >= peaks[:, 2].max() * (0.998 if toward is None else 0.25)]
    first = strong[np.hypot(*(strong[:, :2] - aim).T).argmin()]
    higher = strong[strong[:, 2] > first[2] * (1 + 1e-6)]
    joined = higher[~_apart(field, higher, first[None], cell)]
    main = joined[[joined[:, 2].argmax()]] if len(joined) else first[None]
    if difference is not False:
        main = _with_twin(field, peaks, main, toward, difference, cell)
    return _slid(field, main[np.argsort(-main[:, 2], kind="stable")], aim)


def _slid(field: Field, peaks: Floats, aim: Floats) -> Floats:
    """Of the equal directions on each cone of a line array, take the one nearest to `aim`."""
    if field.line is None:
        return peaks
    slid = aim + _offsets(field, peaks, aim)
    same = (np.hypot(*slid.T) <= field.rim) & (field.at(*slid.T) >= peaks[:, 2] * (1 - 1e-6))
    return np.where(same[:, None], np.column_stack([slid, peaks[:, 2]]), peaks)


def _with_twin(
    field: Field,
    peaks: Floats,
    main: Floats,
    toward: Floats | None,
    sure: bool | None,
    cell: Floats,
) -> Floats:
    """Add the other lobe of a difference beam: a strong neighbour across a null."""
    others = peaks[peaks[:, 2] >= main[0, 2] * (0.25 if sure else 0.5)]
    lobe_widths = np.hypot(*(_offsets(field, others, main[0]) * (field.size + 0.5)).T)
    others = others[(lobe_widths < (5 if sure else 3.2)) & _apart(field, others, main, cell)]
    if len(others) and not sure:
        others = others[_lowest_between(field, others, main[0]) < main[0, 2] / 20]
    if not len(others):
        return main
    expected = main[0] if toward is None else 2 * toward - main[0, :2]
    return np.vstack([main, others[np.hypot(*_offsets(field, others, expected).T).argmin()]])
