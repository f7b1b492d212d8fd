"""The statistics of a pattern with random errors, in closed form."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import FilePath
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array
from trcal._maths.polar import rms, to_db
from trcal._maths.tolerance import moments
from trcal._maths.tolerance.beckmann import Beckmann
from trcal._plots.tolerance import stats_figure
from trcal.tolerance._beam import direction, load_beam
from trcal.tolerance._checks import within
from trcal.tolerance._measured import standard_deviations
from trcal.tolerance._result import Analysis, Outputs, decibels, described, level_db, pointing

_EXPLANATION = (
    "A percentile holds for each direction taken alone. A pattern has many sidelobes, so the "
    "highest of them exceeds it far more often; trcal tolerance simulate gives that yield."
)


@dataclass(frozen=True, eq=False)
class StatsResult(Analysis):
    """The statistics of a pattern with random errors. Levels are relative to the nominal peak.

    `error_floor_db` alone is relative to the peak of the mean pattern. `percentile_sidelobe_db`
    maps a percentile, as text, to the highest level of its envelope among the sidelobes.
    """

    rms_gain_db: float
    rms_phase_deg: float
    distribution: str
    taper_efficiency: float
    variance_db: float
    error_floor_db: float
    percentile_sidelobe_db: dict[str, float]
    gain_change_db: float
    directivity_change_db: float
    rms_azimuth_error_deg: float
    rms_elevation_error_deg: float
    handbook_rms_azimuth_error_deg: float
    handbook_rms_elevation_error_deg: float

    def _verdict(self) -> str:
        if not (self.rms_gain_db or self.rms_phase_deg):
            return "No random errors were given, so the pattern is the nominal one."
        return (
            f"Errors of {self.rms_gain_db:.3g} dB and {self.rms_phase_deg:.3g}° RMS put the error "
            f"sidelobe floor at {decibels(self.error_floor_db)}."
        )

    def _rows(self) -> dict[str, str]:
        return {
            **{
                f"worst direction, {share} % of arrays": f"under {decibels(level)}"
                for share, level in self.percentile_sidelobe_db.items()
                if math.isfinite(level)
            },
            "taper efficiency": f"{self.taper_efficiency:.3f}",
            "mean change of gain": decibels(self.gain_change_db),
            "mean change of directivity": decibels(self.directivity_change_db),
            "RMS pointing error": pointing(
                self.rms_azimuth_error_deg, self.rms_elevation_error_deg
            ),
            "the same by the handbook rule": pointing(
                self.handbook_rms_azimuth_error_deg, self.handbook_rms_elevation_error_deg
            ),
        }


def stats(
    array: Array | FilePath,
    *,
    rms_gain_db: ArrayLike = 0.0,
    rms_phase_deg: ArrayLike = 0.0,
    percentiles: Sequence[float] = (1, 50, 99),
    distribution: str = "beckmann",
    weights: ArrayLike | FilePath | None = None,
    taper: ArrayLike | FilePath | None = None,
    azimuth_deg: float | None = None,
    elevation_deg: float | None = None,
    frequency_hz: float | None = None,
    errors: ElementErrors | FilePath | None = None,
    manifest: FilePath | None = None,
    path: str | None = None,
    columns: Mapping[str, str] | None = None,
    region: str = "cuts",
    points: int | None = None,
    output: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
) -> StatsResult:
    """Return the mean, variance and percentiles of a pattern with independent Gaussian errors.

    `rms_gain_db` and `rms_phase_deg` are standard deviations: one for all elements, or one each.
    `distribution` is ``beckmann``, or ``rice``, which takes the pattern's error to be circular.

    The beam is `weights`, or a `taper` steered to a direction. `errors` is a calibration whose
    measured errors stay on the elements, and `manifest` a table build whose errors are added to
    the random ones; `path` picks from either. `region` is ``u`` or ``v`` (one cut through the
    beam), ``cuts`` (both) or ``all``, and `points` the number of directions on a cut. `columns`
    gives headings in any of the files.
    """
    outputs, toward = Outputs(output, plot, report), direction(azimuth_deg, elevation_deg)
    if distribution not in ("beckmann", "rice"):
        raise InputError(f"{distribution!r} is not a distribution: use beckmann or rice")
    shares = sorted({float(within(p, "a percentile", 1e-4, 100 - 1e-4)) for p in percentiles})
    beam = load_beam(array, weights, taper, toward, frequency_hz, errors, path, columns)
    gain_db, phase_deg = standard_deviations(beam.array, rms_gain_db, rms_phase_deg, manifest, path)
    sky, each = beam.survey(region, points), moments.Moments.of(gain_db, phase_deg)

    mean, pseudo_variance = moments.pattern_moments(sky, each)
    spread, peak = math.sqrt(moments.pattern_variance(sky, each)), moments.coherent_peak(sky, each)
    field = Beckmann.of(mean, spread**2, pseudo_variance if distribution == "beckmann" else 0)
    envelopes = {f"{share:g}": field.quantile(share / 100) for share in shares}
    curves = {"nominal": sky.nominal, "mean": np.hypot(np.abs(mean), spread)}
    curves |= {f"p{share}": envelope for share, envelope in envelopes.items()}
    azimuth, elevation = moments.pointing_rms_deg(sky, each)
    handbook = moments.handbook_pointing_rms_deg(sky, gain_db, phase_deg)
    result = StatsResult(
        ok=True,
        warnings=tuple(beam.warnings_for(sky)),
        columns={"u": sky.u, "v": sky.v} | {f"{name}_db": to_db(c) for name, c in curves.items()},
        **described(sky, region),
        rms_gain_db=rms(gain_db),
        rms_phase_deg=rms(phase_deg),
        distribution=distribution,
        taper_efficiency=sky.effective_elements / beam.array.elements,
        variance_db=level_db(spread),
        error_floor_db=level_db(spread / peak),
        percentile_sidelobe_db={
            share: level_db(envelope[sky.in_sidelobes].max(initial=0))
            for share, envelope in envelopes.items()
        },
        gain_change_db=level_db(math.hypot(peak, spread)),
        directivity_change_db=10 * math.log10(moments.directivity_ratio(sky, each)),
        rms_azimuth_error_deg=azimuth,
        rms_elevation_error_deg=elevation,
        handbook_rms_azimuth_error_deg=handbook[0],
        handbook_rms_elevation_error_deg=handbook[1],
    )
    outputs.write(
        result,
        "Pattern statistics",
        _EXPLANATION,
        lambda: stats_figure(sky, result.columns, list(envelopes), result.variance_db),
    )
    return result
