"""The directions in which a beam is studied, and which of them hold its sidelobes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import Bools, Complexes, Floats
from trcal._maths.beams.field import Field, array_field
from trcal._maths.beams.lobes import cell_size, find_lobes
from trcal._maths.beams.pattern import Sources
from trcal._maths.geometry import Array, phase_factors, wavenumber_per_mm

REGIONS = {
    "u": "on the cut along u",
    "v": "on the cut along v",
    "cuts": "on the principal cuts",
    "all": "over all visible directions",
}
_CUT_POINTS = 1801
_CELLS_A_STEP = 0.75
"""This gives eight samples to a sidelobe."""


@dataclass(frozen=True, eq=False)
class Patch:
    """A sheet of directions: `u` and `v` broadcast to [row, column], the shape of the masks.

    A grid, or a cut along an axis, has `u` as a row and `v` as a column. Any other curve has both
    as a row.
    """

    name: str
    u: Floats
    v: Floats
    visible: Bools
    sidelobe: Bools

    @property
    def is_grid(self) -> bool:
        """Whether every `u` is paired with every `v`."""
        return self.v.shape[1] == 1

    def highest_sidelobe(self, magnitude: Any) -> Floats:
        """Return the highest sidelobe of each [sheet, row, column].

        The highest sample is lifted to the top of a parabola through its neighbours on each axis.
        """
        masked = magnitude * self.sidelobe
        sheet = np.arange(len(masked))
        index = np.array(
            np.unravel_index(masked.reshape(len(masked), -1).argmax(axis=1), self.sidelobe.shape)
        )
        top = masked[sheet, *index].astype(float)
        lifted = top.copy()
        for axis, length in enumerate(self.sidelobe.shape):
            step = np.eye(2, dtype=int)[axis, :, None] * (
                (index[axis] > 0) & (index[axis] < length - 1)
            )
            before, after = masked[sheet, *(index - step)], masked[sheet, *(index + step)]
            bend = 2 * top - before - after
            lobe = (before > 0) & (after > 0) & (bend > 0)
            lifted[lobe] += (after - before)[lobe] ** 2 / (8 * bend[lobe])
        return lifted


@dataclass(frozen=True, eq=False)
class Sky:
    """A beam without random errors. `weights` are scaled so that its peak is 1.

    `peak` is (u, v), and `sidelobe` the highest sidelobe's magnitude within the region. `u`, `v`,
    `nominal` and `in_sidelobes` list the visible directions of all the patches, one after another.
    `resolved` is false if the cuts have fewer than four samples to a lobe.
    """

    array: Array
    weights: Complexes
    frequency_hz: float
    peak: Floats
    planar: bool
    resolved: bool
    sidelobe: float
    patches: tuple[Patch, ...]
    u: Floats
    v: Floats
    nominal: Complexes
    in_sidelobes: Bools

    @property
    def places_rad(self) -> Floats:
        """The positions times the wavenumber."""
        return self.array.positions_mm * wavenumber_per_mm(self.frequency_hz)

    @property
    def effective_elements(self) -> float:
        """The number of elements times the taper's efficiency: (Σa)² / Σa² for a plain beam."""
        return float(1 / np.sum(np.abs(self.weights) ** 2))

    def terms(self, u: ArrayLike, v: ArrayLike) -> Complexes:
        """Return each element's share of the pattern, as [direction..., element]."""
        return self.weights * phase_factors(self.array, u, v, self.frequency_hz)

    def spans(self) -> dict[str, slice]:
        """Return where each patch lies in the lists of directions."""
        ends = np.cumsum([0, *(patch.visible.sum() for patch in self.patches)]).tolist()
        return {patch.name: slice(*ends[n : n + 2]) for n, patch in enumerate(self.patches)}

    def highest_sidelobe(self, magnitude: Floats) -> float:
        """Return the highest sidelobe of a pattern that is listed by direction."""
        tops = []
        for patch, span in zip(self.patches, self.spans().values(), strict=True):
            sheet = np.zeros(patch.visible.shape)
            sheet[patch.visible] = magnitude[span]
            tops.append(float(patch.highest_sidelobe(sheet[None])[0]))
        return max(tops)

    def shift_per_slope(self) -> Floats:
        """Return the matrix that turns a slope of ln |pattern|² at the peak into its move."""
        terms, places = self.terms(*self.peak), self.places_rad
        shares = terms / terms.sum()
        first = shares @ places
        bend = 2 * ((places.T * shares) @ places - np.outer(first, first)).real
        return np.linalg.pinv(bend, rcond=1e-7, hermitian=True)


def sample(sources: Sources, patches: Iterable[Patch]) -> Complexes:
    """Return an array factor in the visible directions of patches, one after another."""
    return np.concatenate([sources.at(patch.u[0], patch.v)[patch.visible] for patch in patches])


def survey(
    array: Array,
    weights: Complexes,
    frequency_hz: float,
    region: str,
    *,
    points: int | None = None,
    toward: Floats | None = None,
) -> Sky:
    """Find the beam and sample one of `REGIONS`, with `points` on each cut through the peak."""
    if region not in REGIONS:
        raise InputError(f"{region!r} is not a region: use {', '.join(REGIONS)}")
    field = array_field(array, weights, frequency_hz)
    lobes = find_lobes(field, toward, None)
    peak, step = lobes.main[0, :2], _CELLS_A_STEP * cell_size(field)
    whole = region == "all" and field.line is None
    count = points or max(401 if whole else _CUT_POINTS, 2 * math.ceil(2 / step.min()) + 1)
    along = np.linspace(-1, 1, count)[None]
    if field.line is not None and region in ("cuts", "all"):
        patches = [_line_cut(field, field.line, along, lobes.main)]
    else:
        half_u, half_v = np.sqrt(np.maximum(1 - peak[::-1] ** 2, 0))
        cuts = {"u": (along * half_u, peak[1:, None]), "v": (peak[:1, None], along.T * half_v)}
        names = [region] if region in cuts else cuts
        patches = [_patch(name, field, *cuts[name], lobes.main) for name in names]
    if whole:
        patches += _hemisphere(field, step, lobes.main)

    def listed(name: str) -> Any:
        parts = (np.broadcast_to(getattr(p, name), p.visible.shape)[p.visible] for p in patches)
        return np.concatenate(list(parts))

    weights = weights / math.sqrt(lobes.main[0, 2])
    nominal = sample(Sources(array.positions_mm, weights, frequency_hz), patches)
    outside = listed("sidelobe")
    sidelobe = float(np.abs(nominal[outside]).max(initial=0))
    if region == "all" and lobes.sidelobe is not None:
        sidelobe = max(sidelobe, math.sqrt(lobes.sidelobe[2] / lobes.main[0, 2]))
    resolved = count * step.min() >= 1
    beam = array, weights, frequency_hz, peak, field.line is None, resolved, sidelobe
    return Sky(*beam, tuple(patches), listed("u"), listed("v"), nominal, outside)


def _line_cut(field: Field, line: Floats, along: Floats, main: Floats) -> Patch:
    """A line array's lobes are cones, so the cut along the line meets them all."""
    axis = int(np.abs(line).argmax())
    line = line * np.sign(line[axis])
    main = np.column_stack([np.outer(main[:, :2] @ line, line), main[:, 2]])
    return _patch("uv"[axis], field, along * line[0], along * line[1], main)


def _hemisphere(field: Field, step: Floats, main: Floats) -> list[Patch]:
    """Return a grid that has a sample at the peak, and the horizon, where a lobe may be rising."""
    u, v = (
        centre + size * np.arange(math.floor((-1 - centre) / size), (1 - centre) / size + 1)
        for centre, size in zip(main[0, :2], step, strict=True)
    )
    check_limit(len(u) * len(v), MAX_GRID_POINTS, "directions (choose a cut as the region)")
    outside = ~_main_lobe(field.at(u, v[:, None]), u[None], v[:, None], main)
    visible = u**2 + v[:, None] ** 2 <= 1
    rim = np.exp(1j * np.arange(0, 2 * math.pi, step.min()))[None]
    column, row = (
        np.searchsorted(axis, place).clip(1, len(axis) - 1)
        for axis, place in ((u, rim.real), (v, rim.imag))
    )
    clear = np.all([outside[row - up, column - left] for up in (0, 1) for left in (0, 1)], axis=0)
    return [
        Patch("grid", u[None], v[:, None], visible, outside & visible),
        Patch("horizon", rim.real, rim.imag, np.ones_like(clear), clear),
    ]


def _patch(name: str, field: Field, u: Floats, v: Floats, main: Floats) -> Patch:
    outside = ~_main_lobe(field.at(u[0], v), u, v, main)
    return Patch(name, u, v, np.ones_like(outside), outside)


def _main_lobe(power: Floats, u: Floats, v: Floats, main: Floats) -> Bools:
    """Return the samples from which climbing leads to a main peak, or to ripple on top of one."""
    from scipy.ndimage import label

    rows, columns = power.shape
    padded = np.pad(power, 1, constant_values=-1)
    best, move = power.copy(), np.zeros(power.shape, dtype=int)
    for down, right in np.ndindex(3, 3):
        beside = padded[down : down + rows, right : right + columns]
        move[beside > best] = (down - 1) * columns + right - 1
        np.maximum(best, beside, out=best)
    summit = np.arange(power.size) + move.ravel()
    while not np.array_equal(further := summit[summit], summit):
        summit = further
    tops = np.zeros(power.size, dtype=bool)
    for peak_u, peak_v, level in main:
        nearest = np.hypot(u - peak_u, v - peak_v).argmin()
        islands = label(power >= level / 2, np.ones((3, 3)))[0].ravel()
        tops |= (islands == islands[nearest]) & (islands > 0)
    return tops[summit].reshape(power.shape)
