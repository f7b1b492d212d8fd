import numpy as np
import pytest

from support.tolerance import REVIEW_AMPLITUDES, half_wave, random_factors, scattered, steering
from trcal import tolerance

TRIALS = 20_000
CASES = {
    "the review's line": (half_wave(1, 10), REVIEW_AMPLITUDES, 0.43, 5),
    "phase errors alone": (half_wave(8, 8), np.ones(64), 0, 6),
    "a spiral, errors by element": (
        scattered(80),
        np.linspace(1, 0.4, 80) * steering(scattered(80), -0.4, 0.3),
        np.linspace(0, 0.8, 80),
        np.linspace(12, 2, 80),
    ),
}


def against_trials(name, **options):
    array, weights, gain_db, phase_deg = CASES[name]
    result = tolerance.stats(
        array, weights=weights, rms_gain_db=gain_db, rms_phase_deg=phase_deg, points=41, **options
    )
    factors = random_factors(TRIALS, array.elements, gain_db, phase_deg)
    phases = steering(array, result.columns["u"], result.columns["v"])
    return result, (weights * factors / np.abs(weights).sum()) @ phases


@pytest.mark.parametrize("name", CASES)
def test_the_closed_forms_agree_with_trials_within_their_sampling_error(name):
    result, fields = against_trials(name, percentiles=[10, 50, 99])
    power = np.abs(fields) ** 2
    off = power.mean(axis=0) - 10 ** (result.columns["mean_db"] / 10)
    assert np.all(np.abs(off) < 4 * power.std(axis=0) / np.sqrt(TRIALS))
    assert fields.var(axis=0) == pytest.approx(10 ** (result.variance_db / 10), rel=0.04)
    # The Gaussian law needs errors that point many ways, which those on the main beam do not.
    sidelobes = result.columns["nominal_db"] < -10
    for p in (0.1, 0.5, 0.99):
        under = power <= 10 ** (result.columns[f"p{100 * p:g}_db"] / 10)
        error = np.sqrt(p * (1 - p) / TRIALS)
        assert under.mean(axis=0)[sidelobes] == pytest.approx(p, abs=4.5 * error)


def test_rices_law_fails_where_the_errors_line_up():
    # At u = ±1 the terms of a half-wave array are real, so phase errors are all imaginary.
    shares = {}
    for law in ("rice", "beckmann"):
        result, fields = against_trials("phase errors alone", percentiles=[10], distribution=law)
        shares[law] = np.mean(np.abs(fields[:, 0]) <= 10 ** (result.columns["p10_db"][0] / 20))
    assert shares["beckmann"] == pytest.approx(0.1, abs=0.01)
    assert shares["rice"] > 0.2


@pytest.mark.parametrize("array", [half_wave(6, 10, "triangular"), scattered(70)])
def test_gain_directivity_and_pointing_agree_with_the_simulation(array):
    errors = {"rms_gain_db": 1, "rms_phase_deg": 8, "azimuth_deg": 35, "elevation_deg": -25}
    closed = tolerance.stats(array, percentiles=[], **errors)
    drawn = tolerance.simulate(array, trials=6000, region="cuts", points=61, **errors)
    assert drawn.rms_azimuth_error_deg == pytest.approx(closed.rms_azimuth_error_deg, rel=0.04)
    assert drawn.rms_elevation_error_deg == pytest.approx(closed.rms_elevation_error_deg, rel=0.04)
    assert drawn.gain_change_db == pytest.approx(closed.gain_change_db, abs=0.01)
    assert drawn.directivity_change_db == pytest.approx(closed.directivity_change_db, abs=0.005)


def test_the_pointing_error_of_a_defocused_beam_matches_a_search_for_each_peak():
    array = half_wave(1, 32)
    weights = np.exp(1.5j * np.linspace(-1, 1, 32) ** 2)
    u = np.linspace(-0.01, 0.01, 401)
    fields = (weights * random_factors(4000, 32, 0.5, 0)) @ steering(array, u, 0)
    found_deg = np.degrees(u[np.abs(fields).argmax(axis=1)].std())
    result = tolerance.stats(array, weights=weights, rms_gain_db=0.5, percentiles=[])
    assert result.rms_azimuth_error_deg == pytest.approx(found_deg, rel=0.04)


def test_a_beam_on_the_horizon_has_no_pointing_estimate():
    result = tolerance.stats(half_wave(1, 8), azimuth_deg=90, rms_phase_deg=3, percentiles=[])
    assert np.isnan(result.rms_azimuth_error_deg)
    assert "unknown in azimuth" in result.summary()
    assert "grating lobe" in result.warnings[0]
