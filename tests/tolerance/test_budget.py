import math

import numpy as np
import pytest
from scipy.signal import windows

from support.tolerance import db, half_wave, random_factors, steering
from trcal import tolerance

LINE = half_wave(1, 32)
ERRORS = {"rms_gain_db": 0.25, "rms_phase_deg": 1.5}


def yield_of(taper, **errors):
    return tolerance.simulate(
        LINE, taper=taper, sidelobe_db=-30, trials=4000, seed=9, points=301, **errors
    )


def share_at_one_sidelobe(level_db, rms_gain_db, rms_phase_deg):
    """Of a Chebyshev line, from a plain simulation."""
    weights, u = windows.chebwin(32, level_db), np.linspace(0.3, 0.45, 301)
    top = u[np.abs(weights @ steering(LINE, u, 0)).argmax()]
    erring = weights * random_factors(20_000, 32, rms_gain_db, rms_phase_deg)
    return np.mean(db(erring @ steering(LINE, top, 0) / erring.sum(axis=1)) <= -30)


pytestmark = pytest.mark.filterwarnings("ignore:This window is not suitable")


def test_the_allowed_errors_give_the_probability_asked_for():
    result = tolerance.budget(LINE, taper="chebyshev:36", sidelobe_db=-30, trials=3000)
    one, every = result.one_direction, result.whole_pattern
    assert result.ok
    assert every.rms_phase_deg == pytest.approx(6.6 * every.rms_gain_db, rel=1e-3)
    assert every.rms_gain_db < 0.7 * one.rms_gain_db
    drawn = yield_of(
        "chebyshev:36", rms_gain_db=every.rms_gain_db, rms_phase_deg=every.rms_phase_deg
    )
    assert drawn.yield_fraction == pytest.approx(0.9, abs=0.025)
    share = share_at_one_sidelobe(36, one.rms_gain_db, one.rms_phase_deg)
    assert share == pytest.approx(0.9, abs=0.008)


def test_the_overdesign_gives_the_probability_asked_for():
    result = tolerance.budget(LINE, taper="chebyshev:31", sidelobe_db=-30, trials=2000, **ERRORS)
    one, every = result.one_direction, result.whole_pattern
    assert not result.ok
    assert one.probability == pytest.approx(share_at_one_sidelobe(31, **ERRORS), abs=0.012)
    assert every.probability < 0.05
    assert every.taper == f"chebyshev:{30 + every.overdesign_db:g}"
    assert yield_of(every.taper, **ERRORS).yield_fraction == pytest.approx(0.9, abs=0.03)
    assert 0.895 < share_at_one_sidelobe(30 + one.overdesign_db, **ERRORS) < 0.92


def test_weights_cannot_be_deepened_so_only_the_curve_answers():
    result = tolerance.budget(LINE, weights=np.hamming(32), sidelobe_db=-30, trials=100, **ERRORS)
    assert result.one_direction.overdesign_db == pytest.approx(
        result.handbook.overdesign_db, abs=0.01
    )
    assert result.whole_pattern.overdesign_db is None
    assert "taylor or chebyshev" in result.warnings[0]


def test_a_target_out_of_reach_says_so():
    result = tolerance.budget(LINE, taper="taylor:30:5", sidelobe_db=-40, trials=50, rms_gain_db=3)
    assert result.whole_pattern == tolerance.Allowance(0, 0, 0, math.inf, None)
    assert "no depth of taper is enough" in result.summary()
    bare = tolerance.budget(LINE, sidelobe_db=-30)
    assert not bare.ok
    assert "no room" in bare.summary()
