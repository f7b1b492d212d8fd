"""Seeded Monte Carlo trials, and the yield against a sidelobe limit."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_TRIALS
from trcal._base.types import FilePath, Floats, Progress, no_progress
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array
from trcal._maths.polar import to_db
from trcal._maths.tolerance.draws import ErrorModel, Quantiser, Scatter, groups
from trcal._maths.tolerance.sky import Sky
from trcal._maths.tolerance.trials import Tally, run_trials
from trcal._plots.tolerance import simulate_figure
from trcal.tolerance import _checks as checks
from trcal.tolerance._beam import Beam, direction, load_beam
from trcal.tolerance._measured import standard_deviations
from trcal.tolerance._result import (
    Analysis,
    Outputs,
    against,
    decibels,
    described,
    level_db,
    pointing,
)

_PERCENTILES = (50, 90, 99)
_EXPLANATION = (
    "Each trial is one array with errors drawn at random. Its peak sidelobe is the highest level "
    "outside the nominal main lobe, relative to its own peak."
)


@dataclass(frozen=True, eq=False)
class SimulateResult(Analysis):
    """The yield of random arrays. `ok` is false if fewer than `probability` meet `sidelobe_db`.

    `yield_interval` is the 95 % confidence interval of `yield_fraction`. `peak_sidelobe_db` maps
    a percentile, as text, to the peak sidelobe that this share of the trials keep under.
    """

    trials: int
    seed: int
    sidelobe_db: float | None
    probability: float
    yield_fraction: float | None
    yield_interval: tuple[float, float] | None
    peak_sidelobe_db: dict[str, float]
    worst_peak_sidelobe_db: float
    gain_change_db: float
    directivity_change_db: float
    rms_azimuth_error_deg: float
    rms_elevation_error_deg: float

    def _verdict(self) -> str:
        median = decibels(self.peak_sidelobe_db["50"])
        if self.yield_fraction is None or self.yield_interval is None:
            return f"The {'median ' * (self.trials > 1)}peak sidelobe is {median}."
        if self.trials == 1:
            word = "meets" if self.ok else "misses"
            return f"The array {word} {self.sidelobe_db:g} dB: its peak sidelobe is {median}."
        low, high = self.yield_interval
        return (
            f"{100 * self.yield_fraction:.4g} % of arrays meet {self.sidelobe_db:g} dB "
            f"({100 * low:.3g} to {100 * high:.4g} % with 95 % confidence), "
            f"{against(self.ok, self.probability)}."
        )

    def _rows(self) -> dict[str, str]:
        spread = {
            f"peak sidelobe, {share} % of arrays": f"under {decibels(level)}"
            for share, level in self.peak_sidelobe_db.items()
        }
        worst = f"worst of {self.trials:,} trials, seed {self.seed}"
        spread[worst] = decibels(self.worst_peak_sidelobe_db)
        return (spread if self.trials > 1 and self.worst_peak_sidelobe_db > -math.inf else {}) | {
            "mean change of gain": decibels(self.gain_change_db),
            "mean change of directivity": decibels(self.directivity_change_db),
            "RMS pointing error": pointing(
                self.rms_azimuth_error_deg, self.rms_elevation_error_deg
            ),
        }


def simulate(
    array: Array | FilePath,
    *,
    sidelobe_db: float | None = None,
    probability: float = 0.9,
    trials: int = 1000,
    seed: int = 0,
    rms_gain_db: ArrayLike = 0.0,
    rms_phase_deg: ArrayLike = 0.0,
    row_rms_gain_db: float = 0.0,
    row_rms_phase_deg: float = 0.0,
    column_rms_gain_db: float = 0.0,
    column_rms_phase_deg: float = 0.0,
    board_rms_gain_db: float = 0.0,
    board_rms_phase_deg: float = 0.0,
    rms_position_mm: float = 0.0,
    rms_height_mm: float = 0.0,
    failure_probability: float = 0.0,
    failed: Sequence[int] = (),
    phase_bits: int | None = None,
    gain_step_db: float = 0.0,
    dither: bool = False,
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
    points: int | None = None,
    output: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
    progress: Progress = no_progress,
) -> SimulateResult:
    """Draw arrays with random errors, and return the share whose sidelobes meet `sidelobe_db`.

    Every ``rms`` argument is a standard deviation. A row, a column or a board shares one draw of
    its errors. `rms_position_mm` is along each of x and y, and `rms_height_mm` along z. Each
    element fails with `failure_probability`, and those in `failed` always do. `phase_bits` and
    `gain_step_db` quantise the weights, with `dither` by rounding up or down at random. If nothing
    is random, there is one trial. The other arguments are those of `stats`.
    """
    outputs, toward = Outputs(output, plot, report), direction(azimuth_deg, elevation_deg)
    checks.check_sidelobe(sidelobe_db)
    checks.check_probability(probability)
    checks.whole(trials, "the number of trials", 2, MAX_TRIALS)
    checks.whole(seed, "the seed", 0, math.inf)
    beam = load_beam(array, weights, taper, toward, frequency_hz, errors, path, columns)
    array, each = beam.array, np.arange(beam.array.elements)
    model = ErrorModel(
        (
            Scatter(each, *standard_deviations(array, rms_gain_db, rms_phase_deg, manifest, path)),
            *_shared(array, "row", row_rms_gain_db, row_rms_phase_deg),
            *_shared(array, "column", column_rms_gain_db, column_rms_phase_deg),
            *_shared(array, "board", board_rms_gain_db, board_rms_phase_deg),
        ),
        _quantiser(beam, phase_bits, gain_step_db, dither),
        float(checks.within(rms_position_mm, "the RMS position error in mm", 0, 1e4)),
        float(checks.within(rms_height_mm, "the RMS height error in mm", 0, 1e4)),
        float(checks.within(failure_probability, "the probability of a failure", 0, 1)),
        tuple(checks.whole(element, "a failed element", 0, each[-1]) for element in failed),
    )
    sky = beam.survey(region, points)

    tally = run_trials(sky, model, trials, seed, limit_db=sidelobe_db, progress=progress)
    if not tally.fed_power:
        raise InputError("every element has failed in every trial, so there is no pattern")
    share, warnings = tally.passed / tally.trials, beam.warnings_for(sky)
    interval = _wilson(share, tally.trials) if model.is_random else (share, share)
    if sidelobe_db is not None and interval[0] < probability < interval[1]:
        warnings.append("the yield is too near the one asked for to be sure: run more trials")
    lobes = 0 if sky.in_sidelobes.any() else -math.inf
    azimuth, elevation = np.sqrt(tally.squared_pointing / tally.trials).tolist()
    result = SimulateResult(
        ok=sidelobe_db is None or share >= probability,
        warnings=tuple(warnings),
        columns=_cuts(sky, tally),
        **described(sky, region),
        trials=tally.trials,
        seed=seed,
        sidelobe_db=sidelobe_db,
        probability=probability,
        yield_fraction=None if sidelobe_db is None else share,
        yield_interval=None if sidelobe_db is None else interval,
        peak_sidelobe_db={str(p): tally.sidelobe_db(p / 100) + lobes for p in _PERCENTILES},
        worst_peak_sidelobe_db=tally.worst_db + lobes,
        gain_change_db=level_db(math.sqrt(tally.peak_power / tally.trials)),
        directivity_change_db=level_db(
            math.sqrt(tally.peak_power / tally.fed_power / sky.effective_elements)
        ),
        rms_azimuth_error_deg=azimuth,
        rms_elevation_error_deg=elevation,
    )
    outputs.write(
        result,
        "Monte Carlo trials",
        _EXPLANATION,
        lambda: simulate_figure(sky, result.columns, tally.yield_curve(), sidelobe_db),
    )
    return result


def _shared(array: Array, kind: str, gain_db: float, phase_deg: float) -> list[Scatter]:
    checks.within(gain_db, f"a {kind}'s RMS gain error in dB", 0, checks.MOST_RMS_GAIN_DB)
    checks.within(phase_deg, f"a {kind}'s RMS phase error", 0, checks.MOST_RMS_PHASE_DEG)
    return [Scatter(groups(array, kind), gain_db, phase_deg)] if gain_db or phase_deg else []


def _quantiser(beam: Beam, bits: int | None, step_db: float, dither: bool) -> Quantiser | None:
    checks.within(step_db, "the gain step in dB", 0, 30)
    step_deg = 0 if bits is None else 360 / 2 ** checks.whole(bits, "the phase bits", 1, 16)
    if step_db or step_deg:
        return Quantiser(beam.commanded, step_db, step_deg, dither)
    if dither:
        raise InputError("there is nothing to dither: give the phase bits or a gain step")
    return None


def _wilson(share: float, trials: int) -> tuple[float, float]:
    """Return Wilson's 95 % interval."""
    pull = 1.959964**2 / trials
    half = math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = ((share + pull / 2 + sign * half) / (1 + pull) for sign in (-1, 1))
    return max(low, 0), min(high, 1)


def _cuts(sky: Sky, tally: Tally) -> dict[str, Floats]:
    """Return the columns. The cuts come first among the directions."""
    mean = np.concatenate(list(tally.power.values())) / tally.trials
    cuts = slice(len(mean))
    return {
        "u": sky.u[cuts],
        "v": sky.v[cuts],
        "nominal_db": to_db(sky.nominal[cuts]),
        "mean_db": to_db(np.sqrt(mean)),
        "highest_db": to_db(np.sqrt(np.concatenate(list(tally.highest.values())), dtype=float)),
    }
