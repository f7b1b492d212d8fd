"""Calibration from whole beams, read by one or several far-field probes."""

from __future__ import annotations

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_STEERING_ELEMENTS, check_limit
from trcal._base.types import Complexes, Floats
from trcal._maths.calibrate import scan
from trcal._maths.calibrate.estimate import Bench, Estimate
from trcal._maths.calibrate.linear import ILL_CONDITIONED, solve_linear
from trcal._maths.geometry import Array
from trcal._maths.polar import to_deg


def solve_steering(
    array: Array,
    beams_deg: Floats,
    probes_deg: Floats,
    readings: Complexes,
    bench: Bench,
    cosine_power: float = 0.0,
) -> Estimate:
    """Fit the elements to readings whose rows each have a beam and a probe direction.

    Every element's field is taken to fall as cos θ to the `cosine_power`.
    """
    check_limit(array.elements, MAX_STEERING_ELEMENTS, "elements to calibrate by steering")
    check_limit(len(readings) * array.elements, 1 << 26, "readings times elements")
    weights = scan.factors(array, beams_deg).conj()
    pattern = np.abs(np.cos(np.radians(probes_deg)).prod(axis=1)) ** cosine_power
    design = weights * scan.factors(array, probes_deg) * pattern[:, None]
    estimate = solve_linear(design, to_deg(weights), readings, bench)
    condition = estimate.facts["condition_number"]
    if condition >= ILL_CONDITIONED:
        beams = np.unique(beams_deg, axis=0)
        advice = scan.advice(scan.recommend_probes(array, beams))
        if np.isnan(estimate.value).all():
            raise InputError(
                f"these {len(beams)} beams and {len(np.unique(probes_deg, axis=0))} probe"
                f" directions cannot tell {array.elements} elements apart; {advice}"
            )
        estimate.warnings.append(f"ill-conditioned (condition number {condition:.3g}); {advice}")
    return estimate
