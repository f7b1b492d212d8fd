"""Designs the table of one path: its kind, its bytes and its errors."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trcal._base.types import Complexes, Floats
from trcal._core import table_image
from trcal._core.fixed import COUNTS_PER_DB
from trcal._core.status import Flag
from trcal._core.table import Table, Tuned, to_requests
from trcal._core.table_image import USUAL_SEARCH, PathInfo
from trcal._maths.tables.dense import DensePlan
from trcal._maths.tables.errors import (
    TableErrors,
    Yardstick,
    nearest_errors,
    out_of_reach,
    request_space,
    unit_square,
)
from trcal._maths.tables.levels import DEG_PER_DB, wrapped
from trcal._maths.tables.nominal import Nominal
from trcal._maths.tables.part import Part

GOOD_RATIO = 1.15
"""A table this close to a full search is not worth a larger one."""

MAX_RANGE_DB = 64.0
_FINE_PROBES = 4096
_DENSE_RATIO = 1.08
_DOUBTFUL_RATIO = 1.015
_WIDE_RATIO = 1.035
_SEARCHES = (USUAL_SEARCH, (3, 5), (5, 5), (3, 9), (9, 5), (5, 9), (9, 9), (9, 17), (17, 17))
_MOST_CELLS = 1 << 17
_USUAL_BYTES, _USUAL_BETWEEN = 200_000, 0.4
_MOST_BYTES = 4_000_000
_MOST_BETWEEN = 0.55
"""Of a full search's error: adding this much to a dense grid's own makes 1.2 times."""


@dataclass(frozen=True)
class Design:
    """The sections of one path. `between_deg` is a dense table's added error between points."""

    kind: str
    sections: bytes
    errors: TableErrors
    worst_ratio: float
    between_deg: float = 0.0
    has_responses: bool = True
    search: tuple[int, int] = USUAL_SEARCH


def tolerances(part: Part, range_db: float) -> tuple[float, float]:
    """Return the gain and phase errors beyond which a request counts as out of reach.

    They are half as much again as evenly spread states would leave, and never below 0.75 dB and
    10°, which leaves room for the uneven steps of a sound 6-bit part.
    """
    gains, phases = part.layout.gains, part.layout.phases
    both = gains > 1 and phases > 1
    spacing_deg = math.sqrt(both * range_db * DEG_PER_DB * 360 / part.state_count)
    gain_step = range_db / (gains - 1) if gains > 1 else 0
    phase_step = 360 / phases if phases > 1 else 0
    return (
        max(0.75, 0.75 * gain_step, spacing_deg / DEG_PER_DB),
        max(10, 0.75 * phase_step, spacing_deg),
    )


def phase_gaps_deg(part: Part) -> Floats:
    """Return the widest arc of phase that holds no state, as [temperature, frequency]."""
    gaps = np.empty(part.home.shape)
    for point in part.points:
        if part.separable and part.effects is not None:
            levels = part.effects[point][part.layout.gains :]
        else:
            levels = part.usable_levels(point)
        phase = np.sort(levels.imag % 360)
        gaps[point] = np.diff(phase, append=phase[0] + 360).max()
    return gaps


@cache
def _phase_requests(count: int, has_phase_control: bool) -> NDArray[Any]:
    return to_requests(0, unit_square(count)[1] * (360 * has_phase_control))


class Designer:
    """Makes a part's tables of each kind, and scores them on `probes` requests at each point."""

    def __init__(self, part: Part, info: PathInfo, probes: int) -> None:
        self.part, self.info = part, info
        attenuation_db, self._phase_deg = request_space(info, probes)
        self._requests = _phase_requests(probes, info.has_phase_control).copy()
        self._requests["attenuation_q8db"] = np.rint(attenuation_db * COUNTS_PER_DB)
        self._targets = info.reference_level[:, None] + (1j * self._phase_deg - attenuation_db)
        best = np.empty((*part.home.shape, probes), complex)
        unreached = np.empty(best.shape, bool)
        for point in part.points:
            states, targets = part.usable_levels(point), self._targets[point[1]]
            best[point] = nearest_errors(states, targets, info.deg_per_db)
            unreached[point] = out_of_reach(best[point], states, targets, info, nearest_errors)
        self.yardstick = Yardstick(best, unreached, info)

    def _errors(self, realised: list[Complexes]) -> Complexes:
        return wrapped(np.reshape(realised, (-1, *self._targets.shape)) - self._targets)

    def _score(self, sections: bytes) -> tuple[TableErrors, float]:
        """Return the pooled errors, and the ratio at the worst operating point."""
        table, info, layout = (
            Table(table_image.encode_image("-", [sections])),
            self.info,
            self.part.layout,
        )
        realised, saturated = [], 0
        for point in self.part.points:
            temperature_c = 0 if info.temperature_c is None else info.temperature_c[point[0]]
            frequency_hz = 0 if info.frequency_hz is None else info.frequency_hz[point[1]]
            gain, phase, flags = Tuned(table, info.path, frequency_hz, temperature_c).run(
                self._requests
            )
            realised.append(self.part.levels(point, *layout.indices(gain, phase)))
            saturated += int(np.count_nonzero(flags & int(Flag.SATURATED)))
        errors = self._errors(realised)
        return self.yardstick.score(errors, saturated / errors.size)

    def nominal(self, rule: Nominal, home_db: Floats) -> TableErrors:
        """Score nominal codes, which take the lot's median home gain `home_db` for every module."""
        phase_index = rule.phase_index(self._phase_deg)
        gain_index = rule.gain_index(self._targets.real - home_db[:, None])
        realised = [self.part.levels(p, gain_index[p[1]], phase_index) for p in self.part.points]
        return self.yardstick.score(self._errors(realised))[0]

    def controls(self, kind: str, search: tuple[int, int] = USUAL_SEARCH) -> Design:
        """Design a compact or classic table. The part must have effects."""
        part, layout = self.part, self.part.layout
        assert part.effects is not None
        section = table_image.controls_section(
            replace(self.info, kind=kind, search=search),
            layout.gain_codes,
            layout.phase_codes,
            part.offset - self.info.reference_level,
            part.effects,
        )
        return Design(kind, section, *self._score(section), search=search)

    def compact(self) -> Design:
        """Design a compact table with the narrowest search that comes near a full one."""
        info = self.info
        if not (info.has_gain_control and info.has_phase_control):
            # The nearest step of a lone control is what users expect, and seldom costs anything.
            nearest = self.controls("compact", (1, 1))
            if nearest.worst_ratio <= _WIDE_RATIO:
                return nearest
        usual = self.controls("compact")
        if usual.errors.ratio_to_optimum <= _DOUBTFUL_RATIO and usual.worst_ratio <= _WIDE_RATIO:
            return usual
        widest = self.controls("compact", _SEARCHES[-1])
        if usual.worst_ratio <= _DOUBTFUL_RATIO * widest.worst_ratio or widest.worst_ratio > 1.5:
            return usual
        # What a narrow search loses, it loses on few requests, so it takes more of them to judge.
        judge = Designer(self.part, info, _FINE_PROBES)
        enough = max(_WIDE_RATIO, _DOUBTFUL_RATIO * widest.worst_ratio)
        designs = (judge.controls("compact", search) for search in _SEARCHES[:-1])
        return next((design for design in designs if design.worst_ratio <= enough), widest)

    @property
    def _most_between_deg(self) -> float:
        return max(_MOST_BETWEEN * self.yardstick.optimum_deg, 0.5)

    def is_coarse(self, design: Design) -> bool:
        """Say whether a dense table's points were left too far apart."""
        return design.between_deg > self._most_between_deg

    def dense(self, room_bytes: float, grid: tuple[int, int] | None) -> Design | None:
        """Design the smallest dense table that is near a full search, or the best that fits.

        Room goes first to the grid, then to points between the measured ones, then to responses.
        Those points take a table beyond the usual size only if it would be poor without them.
        """
        plan = DensePlan(self.part, self.info)
        most = plan.cells_within(room_bytes)
        if most < (math.prod(grid) if grid else 1):
            return None
        most = min(most, _MOST_CELLS)
        cells = min(max(3 * plan.states, 256), _MOST_CELLS / 4)
        while True:
            shape = grid or plan.shape(min(cells, most))
            section = plan.section(*shape)
            errors, ratio = self._score(section)
            if grid or ratio <= _DENSE_RATIO or cells >= most:
                break
            cells *= 1.3

        responses = plan.responses_section()
        points, usual_deg = plan.info, _USUAL_BETWEEN * self.yardstick.optimum_deg
        for budget_deg, room in (
            (usual_deg, min(room_bytes, _USUAL_BYTES - len(responses))),
            (self._most_between_deg, _MOST_BYTES if room_bytes == math.inf else room_bytes),
        ):
            between_deg = plan.subdivide(budget_deg, math.prod(shape), room)
        if plan.info is not points:
            section = plan.section(*shape)
        fits = len(section) + len(responses) <= room_bytes
        return Design("dense", section + responses * fits, errors, ratio, between_deg, fits)
