"""The figures of the dissertation's section 2.2 and of the review of excitation errors."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import argrelmax, argrelmin, windows

from support.tolerance import EXAMPLE_ERRORS, REVIEW_AMPLITUDES, db, half_wave
from trcal import tolerance

LARGE = half_wave(64, 64)


def test_table_2_1():
    result = tolerance.budget(
        LARGE,
        taper="chebyshev:40",
        sidelobe_db=-40,
        probability=0.98,
        region="u",
        trials=100,
        **EXAMPLE_ERRORS,
    )
    assert result.handbook.directivity_db == pytest.approx(39.0, abs=0.07)
    assert result.handbook.normalised_error == pytest.approx(0.028, abs=0.001)
    assert result.handbook.overdesign_db == pytest.approx(4, abs=0.2)
    assert result.one_direction.overdesign_db == np.inf
    assert result.one_direction.rms_gain_db == 0
    assert not result.ok


@pytest.mark.filterwarnings("ignore:This window is not suitable")
def test_the_four_decibels_of_table_2_1_do_not_give_its_98_percent():
    # The table's directivity has a factor π that the array factor's error floor does not.
    result = tolerance.stats(
        LARGE,
        taper="chebyshev:44",
        percentiles=[98],
        distribution="rice",
        region="u",
        **EXAMPLE_ERRORS,
    )

    def reached_db(design_db):
        taper = np.outer(*[windows.chebwin(64, design_db)] * 2)
        spread = np.sqrt((0.115**2 + 0.175**2) / 2 * (taper**2).sum()) / taper.sum()
        return db(stats.rice.ppf(0.98, 10 ** (-design_db / 20) / spread, scale=spread))

    assert result.percentile_sidelobe_db["98"] == pytest.approx(reached_db(44), abs=0.1)
    assert reached_db(44) == pytest.approx(-37.6, abs=0.05)
    assert min(map(reached_db, range(40, 80, 2))) > -40


@pytest.mark.parametrize(("rows", "printed_deg"), [(64, 0.00457), (1, 0.0365)])
def test_tables_2_2_and_2_3(rows, printed_deg):
    result = tolerance.stats(
        half_wave(rows, 64), azimuth_deg=45, percentiles=[], region="u", **EXAMPLE_ERRORS
    )
    assert result.handbook_rms_azimuth_error_deg == pytest.approx(printed_deg, rel=0.005)
    assert result.directivity_change_db == pytest.approx(-0.19, abs=0.005)
    # Gain errors do not move the peak of a plain beam.
    phase_share = 0.175 / np.hypot(0.175, 0.115)
    assert result.rms_azimuth_error_deg == pytest.approx(printed_deg * phase_share, rel=0.01)


def test_figure_2_2_errors_shared_by_columns_cost_far_more_than_random_ones():
    beam = {"taper": "chebyshev:40", "azimuth_deg": -45, "region": "u", "trials": 200}
    random = tolerance.simulate(LARGE, rms_gain_db=1, rms_phase_deg=10, **beam)
    shared = tolerance.simulate(LARGE, column_rms_gain_db=1, column_rms_phase_deg=10, **beam)
    assert random.nominal_peak_sidelobe_db == pytest.approx(-40, abs=0.01)
    assert 3.5 < random.peak_sidelobe_db["50"] + 40 < 5
    assert shared.peak_sidelobe_db["50"] + 40 > 10


def test_the_nulls_and_sidelobes_of_the_reviews_table_1():
    result = tolerance.stats(half_wave(1, 10), weights=REVIEW_AMPLITUDES, points=8001)
    angle_deg = np.degrees(np.arcsin(result.columns["u"][4000:]))
    level_db = result.columns["nominal_db"][4000:]
    null, lobe = argrelmin(level_db)[0][0], argrelmax(level_db)[0][0]
    assert angle_deg[null] == pytest.approx(13.9, abs=0.05)  # The review prints 17°.
    assert angle_deg[lobe] == pytest.approx(18.0, abs=0.05)
    assert result.nominal_peak_sidelobe_db == pytest.approx(-20.02, abs=0.005)


def test_a_sampled_taylor_taper_is_not_quite_the_reviews():
    window = windows.taylor(10, 2, 20)
    assert (window / window.max())[:5] == pytest.approx([0.535, 0.624, 0.768, 0.911, 1], abs=6e-4)
    named = tolerance.stats(half_wave(1, 10), taper="taylor:20:2", percentiles=[])
    given = tolerance.stats(half_wave(1, 10), weights=window, percentiles=[])
    assert named.nominal_peak_sidelobe_db == pytest.approx(given.nominal_peak_sidelobe_db)


def test_the_reviews_efficiency_floor_and_mean_pattern():
    a, gain, phase = REVIEW_AMPLITUDES, 0.05, np.radians(5)
    result = tolerance.stats(
        half_wave(1, 10), weights=a, rms_gain_db=gain * 20 / np.log(10), rms_phase_deg=5
    )
    efficiency = a.sum() ** 2 / (10 * (a**2).sum())  # Eq. 12, put right.
    assert result.taper_efficiency == pytest.approx(efficiency)
    floor = ((1 + gain**2) * np.exp(phase**2) - 1) / (10 * efficiency)  # Eq. 11.
    assert result.error_floor_db == pytest.approx(10 * np.log10(floor), abs=0.005)
    # Eq. 9 has errors that are Gaussian in amplitude rather than in dB, which is 0.011 dB less.
    mean = np.exp(-(phase**2)) * (10 ** (result.columns["nominal_db"] / 10) + floor)
    assert result.columns["mean_db"] == pytest.approx(10 * np.log10(mean), abs=0.015)
