"""The inverse question: the errors that a sidelobe target allows, or the taper that it needs."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_TRIALS
from trcal._base.types import FilePath, Floats, Progress, no_progress
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array
from trcal._maths.polar import NEPERS_PER_DB, rms
from trcal._maths.tolerance import hsiao
from trcal._maths.tolerance.search import Goal, least_overdesign_db
from trcal._maths.tolerance.sky import Sky
from trcal._plots.tolerance import budget_figure
from trcal.tolerance._beam import direction, load_beam
from trcal.tolerance._checks import check_probability, check_sidelobe, whole
from trcal.tolerance._measured import standard_deviations
from trcal.tolerance._result import (
    Analysis,
    Outputs,
    against,
    decibels,
    described,
    level_db,
    percent,
)

_NAMED_TAPER = re.compile(r"(taylor|chebyshev):[^:]+(:.*)?")
_DEEPEST_TAPER_DB = 100.0
_EXPLANATION = (
    "The figures for one direction hold at the highest sidelobe taken alone, as Hsiao's curves do. "
    "Those for the whole pattern, found by trials, hold for all sidelobes at once, and are the "
    "ones that a specification usually means."
)


@dataclass(frozen=True)
class Allowance:
    """The budget under one meaning of the probability.

    `rms_gain_db` and `rms_phase_deg` are the standard deviations allowed together, in equal
    shares; either alone may be about √2 times as large. The rest is None unless errors were given.
    `probability` is that of meeting the target with them. `overdesign_db` is how far under the
    target the design must be, or infinite if no depth will do, and `taper` is that design.
    """

    rms_gain_db: float
    rms_phase_deg: float
    probability: float | None = None
    overdesign_db: float | None = None
    taper: str | None = None


@dataclass(frozen=True)
class HandbookBudget:
    """Hsiao's procedure as the handbooks print it, for comparison.

    It takes a planar array's directivity to be π times its effective elements, and so puts the
    error floor 5 dB lower than the array factor has it.
    """

    directivity_db: float
    normalised_error: float
    overdesign_db: float


@dataclass(frozen=True, eq=False)
class BudgetResult(Analysis):
    """The errors that a target allows. `ok` is false if the whole pattern misses it."""

    sidelobe_db: float
    probability: float
    trials: int
    seed: int
    rms_gain_db: float
    rms_phase_deg: float
    one_direction: Allowance
    whole_pattern: Allowance
    handbook: HandbookBudget | None

    def _verdict(self) -> str:
        goal = f"{self.sidelobe_db:g} dB in {percent(self.probability)} of arrays"
        if self.whole_pattern.probability is not None:
            return (
                f"With errors of {_sizes(self)}, {100 * self.whole_pattern.probability:.4g} % of "
                f"arrays meet {self.sidelobe_db:g} dB, {against(self.ok, self.probability)}."
            )
        if self.ok:
            return f"For the whole pattern to meet {goal}, allow {_sizes(self.whole_pattern)}."
        return f"This beam leaves no room for errors under {self.sidelobe_db:g} dB."

    def _rows(self) -> dict[str, str]:
        rows = {}
        for name, each in (
            ("whole pattern", self.whole_pattern),
            ("one direction", self.one_direction),
        ):
            rows[f"{name}: errors allowed"] = _sizes(each) if each.rms_gain_db else "none"
            if each.probability is not None:
                rows[f"{name}: probability now"] = percent(round(each.probability, 6))
            if each.overdesign_db is not None:
                rows[f"{name}: overdesign needed"] = _depth(each.overdesign_db, each.taper)
        if book := self.handbook:
            rows["one direction by the handbook"] = (
                f"{_depth(book.overdesign_db, None)} (directivity {book.directivity_db:.1f} dB, "
                f"normalised error {book.normalised_error:.2g})"
            )
        return rows


def _sizes(errors: Allowance | BudgetResult) -> str:
    return f"{errors.rms_gain_db:.3g} dB and {errors.rms_phase_deg:.3g}° RMS"


def _depth(overdesign_db: float, taper: str | None) -> str:
    if overdesign_db == math.inf:
        return "no depth of taper is enough"
    return decibels(overdesign_db) + (f", which is {taper}" if taper else "")


def budget(
    array: Array | FilePath,
    *,
    sidelobe_db: float,
    probability: float = 0.9,
    rms_gain_db: ArrayLike = 0.0,
    rms_phase_deg: ArrayLike = 0.0,
    trials: int | None = None,
    seed: int = 0,
    weights: ArrayLike | FilePath | None = None,
    taper: ArrayLike | FilePath | None = None,
    azimuth_deg: float | None = None,
    elevation_deg: float | None = None,
    frequency_hz: float | None = None,
    errors: ElementErrors | FilePath | None = None,
    manifest: FilePath | None = None,
    path: str | None = None,
    columns: Mapping[str, str] | None = None,
    region: str = "all",
    output: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    progress: Progress = no_progress,
) -> BudgetResult:
    """Return the random errors with which a beam meets `sidelobe_db` with a `probability`.

    Given errors as well (standard deviations, or a `manifest`), also return the overdesign that
    they need. The whole pattern's overdesign needs a Taylor or Chebyshev `taper` to deepen. By
    default there are 1000 `trials` for each step of a search, or enough for 20 to miss the target.
    The other arguments are those of `stats`.
    """
    outputs, toward = Outputs(output, plot, report), direction(azimuth_deg, elevation_deg)
    check_sidelobe(sidelobe_db)
    check_probability(probability)
    fewest = round(2 / (1 - probability))
    trials = max(1000, 10 * fewest) if trials is None else trials
    whole(trials, f"the number of trials for a probability of {probability:g}", fewest, MAX_TRIALS)
    goal = Goal(sidelobe_db, probability, trials, whole(seed, "the seed", 0, math.inf), progress)
    beam = load_beam(array, weights, taper, toward, frequency_hz, errors, path, columns)
    sizes = standard_deviations(beam.array, rms_gain_db, rms_phase_deg, manifest, path)
    sky = beam.survey(region)
    if not sky.in_sidelobes.any():
        raise InputError("the main lobe fills the region, so there are no sidelobes to budget for")
    warnings = beam.warnings_for(sky)
    named = _NAMED_TAPER.fullmatch(taper.strip().lower()) if isinstance(taper, str) else None

    def deepened(overdesign_db: float) -> str:
        assert named
        return f"{named[1]}:{round(max(overdesign_db - sidelobe_db, 13), 2):g}{named[2] or ''}"

    @cache
    def redesigned(spec: str) -> Sky:
        return load_beam(
            beam.array, None, spec, toward, frequency_hz, errors, path, columns
        ).survey(region)

    def redesign(excess_db: Callable[[Sky, Floats, Floats], float]) -> tuple[float, str | None]:
        depth_db = least_overdesign_db(
            lambda trial_db: excess_db(redesigned(deepened(trial_db)), *sizes),
            _DEEPEST_TAPER_DB + sidelobe_db,
        )
        return depth_db, deepened(depth_db) if depth_db < math.inf else None

    one, every = (_equal_shares(error) for error in goal.allowed_errors(sky))
    single, overall, handbook = Allowance(*one), Allowance(*every), None
    if np.any(sizes) or errors is not None:
        alone, together = goal.probabilities(sky, *sizes)
        handbook = _handbook(sky, goal, *sizes) if np.any(sizes) else None
        if named:
            single = Allowance(*one, alone, *redesign(goal.one_direction_excess_db))
            overall = Allowance(*every, together, *redesign(goal.whole_pattern_excess_db))
        else:
            depth_db = hsiao.needed_overdesign_db(goal.normalised_error(sky, *sizes), probability)
            single, overall = Allowance(*one, alone, depth_db), Allowance(*every, together)
            warnings.append("the whole pattern's overdesign needs a taylor or chebyshev taper")
    result = BudgetResult(
        ok=every[0] > 0 if overall.probability is None else overall.probability >= probability,
        warnings=tuple(warnings),
        columns=_curve(sky, goal),
        **described(sky, region),
        sidelobe_db=sidelobe_db,
        probability=probability,
        trials=trials,
        seed=seed,
        rms_gain_db=rms(sizes[0]),
        rms_phase_deg=rms(sizes[1]),
        one_direction=single,
        whole_pattern=overall,
        handbook=handbook,
    )
    design = sidelobe_db - level_db(sky.sidelobe), goal.normalised_error(sky, *sizes)
    allowed, given = {"one direction": one, "whole pattern": every}, (rms(sizes[0]), rms(sizes[1]))
    outputs.write(
        result,
        "Error budget",
        _EXPLANATION,
        lambda: budget_figure(probability, design, allowed, given),
    )
    return result


def _equal_shares(error: float) -> tuple[float, float]:
    return error / math.sqrt(2) / NEPERS_PER_DB, math.degrees(error / math.sqrt(2))


def _handbook(sky: Sky, goal: Goal, gain_db: Floats, phase_deg: Floats) -> HandbookBudget:
    directivity = sky.effective_elements * (math.pi if sky.planar else 1)
    variance = (rms(gain_db) * NEPERS_PER_DB) ** 2 + math.radians(rms(phase_deg)) ** 2
    error = variance / 2 / (goal.target**2 * directivity)
    depth_db = hsiao.needed_overdesign_db(error, goal.probability)
    return HandbookBudget(10 * math.log10(directivity), error, depth_db)


def _curve(sky: Sky, goal: Goal) -> dict[str, Floats]:
    """Return Hsiao's curve for this probability, also as the errors of this array and taper."""
    depths_db, errors = hsiao.curve(goal.probability)
    gain_db, phase_deg = np.transpose([_equal_shares(goal.rms_error(sky, e)) for e in errors])
    return {
        "overdesign_db": depths_db,
        "normalised_error": errors,
        "rms_gain_db": gain_db,
        "rms_phase_deg": phase_deg,
    }
