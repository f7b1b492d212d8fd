"""One contract for every method: distort a truth, measure, solve, compare."""

import numpy as np
import pytest

from support.calibration import (
    CASES,
    error_over_bound,
    grid,
    rms_error,
    scatter_and_uncertainty,
    trials,
)

ARRAY = grid(3, 4)
LINEAR = [case for case in CASES if "rev" not in case and "interferometry" not in case]


@pytest.mark.parametrize("case", CASES)
def test_clean_readings_give_the_truth(case):
    result, truth = next(trials(case, ARRAY, 1, -240))
    assert max(rms_error(result.values(), truth)) < 1e-6
    assert result.ok and set(result.status) == {"ok"}
    assert abs(result.gain_db.mean()) < 1e-9


@pytest.mark.parametrize("shifter", [(0, 0), (0.2, 2.0)], ids=["noise", "noise and shifters"])
@pytest.mark.parametrize("case", CASES)
def test_the_stated_uncertainty_matches_the_scatter(case, shifter):
    array = grid(2, 4) if "interferometry" in case else ARRAY
    scatter, stated = scatter_and_uncertainty(trials(case, array, 16, -36, shifter))
    assert stated / scatter == pytest.approx(1, abs=0.25)
    assert np.all(scatter < [0.35, 3.5])


@pytest.mark.parametrize("case", LINEAR)
def test_linear_methods_reach_the_cramer_rao_bound(case):
    assert 0.85 < error_over_bound(case, ARRAY, 30) < 1.1
