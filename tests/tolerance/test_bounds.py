import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.tolerance import REVIEW_AMPLITUDES, db, half_wave, scattered, steering
from trcal import tolerance

LINE = half_wave(1, 10)


@settings(max_examples=12)
@given(
    st.sampled_from([half_wave(1, 7), half_wave(3, 4, "triangular"), scattered(9)]),
    st.sampled_from(["cartesian", "circular", "polygon"]),
    st.sampled_from([2, 30, 180]),
    st.integers(0, 99),
)
def test_patterns_within_the_limits_keep_within_the_bounds(array, method, widest_deg, seed):
    rng, count = np.random.default_rng(seed), array.elements
    weights = rng.uniform(0.3, 1, count) * steering(array, *rng.uniform(-0.3, 0.3, 2))
    gain_db, phase_deg = rng.uniform(0, 2, count), rng.uniform(0, widest_deg, count)
    result = tolerance.bounds(
        array, weights=weights, gain_db=gain_db, phase_deg=phase_deg, method=method, points=51
    )
    gain, phase = rng.uniform(-2, 2, (2, 1000, count)).clip(-1, 1)
    erring = weights * 10 ** (gain * gain_db / 20) * np.exp(1j * np.radians(phase * phase_deg))
    fields = erring @ steering(array, result.columns["u"], result.columns["v"])
    levels_db = db(fields / np.abs(weights).sum())
    assert np.all(levels_db <= result.columns["upper_db"] + 1e-6)
    assert np.all(levels_db >= result.columns["lower_db"] - 1e-6)


def test_the_bounds_on_gain_and_peak_sidelobe():
    result = tolerance.bounds(LINE, weights=REVIEW_AMPLITUDES, gain_db=0.2, phase_deg=2)
    assert result.upper_gain_db == pytest.approx(0.2)
    assert result.lower_gain_db == pytest.approx(-0.2 + db(np.cos(np.radians(2))))
    u = result.columns["u"]
    worst = np.abs(result.worst.weights @ steering(LINE, u, 0))
    reached_db = db(worst[np.abs(u) > 0.241].max() / worst.max())
    assert result.lower_peak_sidelobe_db < -20.02 < reached_db <= result.upper_peak_sidelobe_db
    assert result.upper_peak_sidelobe_db < reached_db + 0.3


def test_the_worst_case_reaches_the_bound_at_a_chosen_angle():
    array, limits = half_wave(4, 6), {"gain_db": 1, "phase_deg": 10}
    result = tolerance.bounds(array, worst_azimuth_deg=30, region="u", points=5, **limits)
    level_db = db(result.worst.weights @ steering(array, 0.5, 0) / 24)
    assert result.columns["u"][3] == pytest.approx(0.5)
    assert level_db == pytest.approx(result.columns["upper_db"][3]) == result.worst.level_db
    lowest = tolerance.bounds(array, lowest=True, points=5, **limits)
    assert db(lowest.worst.weights.sum() / 24) == pytest.approx(lowest.lower_gain_db)


def test_a_check_looks_beyond_the_principal_cuts():
    # A chequerboard of weak elements raises lobes only towards the corners.
    array = half_wave(8, 8)
    chequer = np.where((np.arange(64) + np.arange(64) // 8) % 2, 0.2, 1)
    beam = {"weights": chequer * steering(array, -0.4, -0.4), "gain_db": 0.1, "sidelobe_db": -10}
    assert tolerance.bounds(array, region="cuts", **beam).ok
    assert not tolerance.bounds(array, **beam).ok


def test_both_lobes_of_a_difference_beam_are_main_lobes():
    weights = np.sin(np.linspace(-np.pi, np.pi, 18))[1:-1]
    result = tolerance.bounds(half_wave(1, 16), weights=weights, gain_db=0)
    assert result.upper_peak_sidelobe_db < -15


def test_a_line_in_any_direction_is_cut_along_itself():
    along = np.arange(10)[:, None] * 14.9896229
    for heading in ([0, 1], [0.6, -0.8]):
        array = type(LINE)(along * heading, LINE.frequency_hz)
        result = tolerance.bounds(array, weights=REVIEW_AMPLITUDES, phase_deg=0)
        assert result.upper_peak_sidelobe_db == pytest.approx(-20.02, abs=0.005)


def test_the_bound_on_sidelobes_holds_between_the_samples():
    array, limits = half_wave(6, 7), {"gain_db": 0.05, "phase_deg": 0.5}
    coarse = tolerance.bounds(array, region="u", points=45, **limits)
    fine = tolerance.bounds(array, region="u", **limits)
    assert coarse.highest_sidelobe_db == pytest.approx(fine.highest_sidelobe_db, abs=0.02)
    assert not coarse.warnings
    assert "too few points" in tolerance.bounds(array, points=9, **limits).warnings[0]
