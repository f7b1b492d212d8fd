"""Guaranteed bounds on a pattern whose errors keep within ± limits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import Complexes, FilePath, Floats, Progress, no_progress
from trcal._files.array import load_array
from trcal._files.picks import SharedColumns
from trcal._files.tolerances import MOST_GAIN_LIMIT_DB, read_limits
from trcal._files.writing import check_writable, write_csv
from trcal._maths.beams.metrics import angles_deg
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array
from trcal._maths.polar import to_db, to_deg
from trcal._maths.tolerance import intervals
from trcal._maths.tolerance.sectors import Sectors
from trcal._maths.tolerance.sky import REGIONS, Sky
from trcal._plots.tolerance import bounds_figure
from trcal.tolerance._beam import direction, load_beam
from trcal.tolerance._checks import check_sidelobe, per_element
from trcal.tolerance._measured import table_errors
from trcal.tolerance._result import Analysis, Outputs, decibels, described, level_db

_BLOCK = 1 << 13
_EXPLANATION = (
    "No errors within the limits can take the pattern outside the band. Each direction has a "
    "worst case of its own, and random errors seldom come near any of them."
)


@dataclass(frozen=True, eq=False)
class WorstCase:
    """Excitations within the limits that take one direction to `level_db`.

    `weights` are the nominal ones times `factors`, the errors.
    """

    azimuth_deg: float
    elevation_deg: float
    level_db: float
    weights: Complexes
    factors: Complexes


@dataclass(frozen=True, eq=False)
class BoundsResult(Analysis):
    """Guaranteed bounds on a pattern, and its worst case.

    `ok` is false if the limits do not guarantee `sidelobe_db`.
    The bounds on the peak sidelobe are relative to the peak of the same erring pattern.
    `highest_sidelobe_db` and the bounds on gain are relative to the nominal peak.
    """

    method: str
    sidelobe_db: float | None
    lower_peak_sidelobe_db: float
    upper_peak_sidelobe_db: float
    highest_sidelobe_db: float
    lower_gain_db: float
    upper_gain_db: float
    worst: WorstCase

    def _verdict(self) -> str:
        upper = self.upper_peak_sidelobe_db
        if upper == -math.inf:
            return f"The gain is at most {decibels(self.upper_gain_db)} over the nominal."
        found = (
            f"the peak sidelobe is at most {decibels(upper)} {REGIONS[self.region]}."
            if upper < math.inf
            else "the main beam itself may vanish."
        )
        if self.sidelobe_db is None:
            return f"Within the limits, {found}"
        return f"{self.sidelobe_db:g} dB is {'' if self.ok else 'not '}guaranteed: {found}"

    def _rows(self) -> dict[str, str]:
        def between(low: float, high: float) -> str:
            start = f"{low:+z.2f}" if low > -math.inf else "nothing"
            if high == math.inf:
                return f"from {start} up, without limit"
            return f"from {start} to {high:+z.2f} dB" if high > -math.inf else "none"

        worst = self.worst
        return {
            "peak sidelobe": between(self.lower_peak_sidelobe_db, self.upper_peak_sidelobe_db),
            "gain in the beam's direction": between(self.lower_gain_db, self.upper_gain_db),
            "worst case, against the nominal peak": f"{worst.level_db:z.2f} dB at azimuth "
            f"{worst.azimuth_deg:z.2f}°, elevation {worst.elevation_deg:z.2f}°",
            "method": f"{self.method}, in {len(self.columns['u']):,} directions",
        }


def bounds(
    array: Array | FilePath,
    *,
    gain_db: ArrayLike | None = None,
    phase_deg: ArrayLike | None = None,
    limits: FilePath | None = None,
    method: str = "polygon",
    sidelobe_db: float | None = None,
    worst_azimuth_deg: float | None = None,
    worst_elevation_deg: float | None = None,
    lowest: bool = False,
    worst_weights: FilePath | None = None,
    weights: ArrayLike | FilePath | None = None,
    taper: ArrayLike | FilePath | None = None,
    azimuth_deg: float | None = None,
    elevation_deg: float | None = None,
    frequency_hz: float | None = None,
    errors: ElementErrors | FilePath | None = None,
    manifest: FilePath | None = None,
    path: str | None = None,
    columns: Mapping[str, str] | None = None,
    region: str | None = None,
    points: int | None = None,
    output: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    progress: Progress = no_progress,
) -> BoundsResult:
    """Return patterns that no errors within ±`gain_db` and ±`phase_deg` can pass.

    The limits are one for all elements or one each. The file `limits` overrides them for the
    elements that it lists, and the worst errors of a `manifest` are added. `method` is
    ``cartesian``, ``circular`` or ``polygon``.

    The worst case raises the highest sidelobe, or with `lowest` lowers the main beam, unless its
    direction is given; `worst_weights` names a file for it. The region is ``all`` if there is a
    `sidelobe_db` to check, and otherwise ``cuts``. The other arguments are those of `stats`.
    """
    outputs, toward = Outputs(output, plot, report), direction(azimuth_deg, elevation_deg)
    if worst_weights is not None:
        check_writable(worst_weights)
    if method not in intervals.METHODS:
        raise InputError(f"{method!r} is not a method: use {', '.join(intervals.METHODS)}")
    check_sidelobe(sidelobe_db)
    chosen = direction(worst_azimuth_deg, worst_elevation_deg)
    if all(each is None for each in (gain_db, phase_deg, limits, manifest)):
        raise InputError("give a ± limit of gain or of phase, a file of limits, or a manifest")
    array, picks = load_array(array), SharedColumns(columns)
    sizes = _limits(array.elements, gain_db, phase_deg, limits, picks)
    beam = load_beam(array, weights, taper, toward, frequency_hz, errors, path, picks)
    if manifest is not None:
        sizes += table_errors(manifest, beam.array, path, "worst")
    sectors = Sectors.from_limits(*sizes)
    region = region or ("cuts" if sidelobe_db is None else "all")
    sky = beam.survey(region, points)

    lower, upper = _sweep(sky, sectors, method, progress)
    least, most = np.ravel(intervals.magnitude_bounds(sky.terms(*sky.peak)[None], sectors, method))
    side = sky.in_sidelobes
    highest_db = level_db(max(sky.highest_sidelobe(upper), sky.sidelobe))
    upper_db = highest_db - level_db(least) if side.any() else -math.inf
    if chosen is None:
        top = np.argmax(upper * side)
        chosen = sky.peak if lowest or not side.any() else np.array([sky.u[top], sky.v[top]])
    worst = _worst_case(sky, beam.commanded * beam.measured, sectors, chosen, lowest)
    curves = {"nominal_db": sky.nominal, "lower_db": lower, "upper_db": upper}
    result = BoundsResult(
        ok=sidelobe_db is None or upper_db <= sidelobe_db,
        warnings=tuple(beam.warnings_for(sky)),
        columns={"u": sky.u, "v": sky.v} | {name: to_db(c) for name, c in curves.items()},
        **described(sky, region),
        method=method,
        sidelobe_db=sidelobe_db,
        lower_peak_sidelobe_db=level_db(
            lower[side].max(initial=0) / upper[~side].max(initial=most)
        ),
        upper_peak_sidelobe_db=upper_db,
        highest_sidelobe_db=highest_db,
        lower_gain_db=level_db(least),
        upper_gain_db=level_db(most),
        worst=worst,
    )
    if worst_weights is not None:
        values = {"gain_db": to_db(worst.weights), "phase_deg": to_deg(worst.weights)}
        write_csv(worst_weights, {"element": range(beam.array.elements), **values})
    outputs.write(
        result,
        "Worst-case bounds",
        _EXPLANATION,
        lambda: bounds_figure(sky, result.columns, worst.factors, sidelobe_db),
    )
    return result


def _limits(
    elements: int,
    gain_db: ArrayLike | None,
    phase_deg: ArrayLike | None,
    file: FilePath | None,
    columns: Mapping[str, str],
) -> Floats:
    """Return [(gain_db, phase_deg), element]. With a file, no element may be left without one."""
    sizes = np.full((2, elements), np.nan) if file is None else read_limits(file, elements, columns)
    kinds = (gain_db, "gain limit in dB", MOST_GAIN_LIMIT_DB), (phase_deg, "phase limit", 360.0)
    for row, (given, what, most) in zip(sizes, kinds, strict=True):
        blank = np.isnan(row)
        if given is None and file is not None and blank.any():
            raise InputError(
                f"{file}: has no {what} for element {blank.argmax()}; add it, or give one for the "
                "elements that the file leaves out"
            )
        row[blank] = per_element(0 if given is None else given, f"the {what}", most, elements)[
            blank
        ]
    return sizes


def _sweep(sky: Sky, sectors: Sectors, method: str, progress: Progress) -> Floats:
    count, size = len(sky.u), max(_BLOCK // sky.array.elements, 1)
    found = np.empty((2, count))
    for start in range(0, count, size):
        part = slice(start, start + size)
        found[:, part] = intervals.magnitude_bounds(
            sky.terms(sky.u[part], sky.v[part]), sectors, method
        )
        progress("Directions", min(start + size, count), count)
    return found


def _worst_case(
    sky: Sky, weights: Complexes, sectors: Sectors, where: Floats, lowest: bool
) -> WorstCase:
    terms = sky.terms(*where)
    factors = (intervals.lowest_factors if lowest else intervals.highest_factors)(terms, sectors)
    return WorstCase(
        *angles_deg(where), level_db(float(abs(terms @ factors))), weights * factors, factors
    )
