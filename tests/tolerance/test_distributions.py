import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from trcal._maths.tolerance import hsiao
from trcal._maths.tolerance.beckmann import Beckmann


@given(st.floats(0, 60), st.floats(-3, 3), st.floats(1e-4, 1 - 1e-5))
def test_equal_spreads_give_rices_distribution(size, angle, probability):
    field = Beckmann.of(size * np.exp(1j * angle), 2.0)
    expected = stats.rice.ppf(probability, size)
    assert field.quantile(probability)[0] == pytest.approx(expected, rel=1e-5)
    assert field.cdf_and_density(expected)[1][0] == pytest.approx(
        stats.rice.pdf(expected, size), rel=1e-4
    )


def test_the_rice_density_integrates_to_one():
    # The review's eq. 13, which lacks a 2 under the exponent, does not.
    magnitude = np.linspace(0, 10, 2001)
    _, density = Beckmann.of(1.5, 2.0).cdf_and_density(magnitude)
    assert np.trapezoid(density, magnitude) == pytest.approx(1, abs=1e-5)


@given(
    st.sampled_from([0, 0.3, 2, 30, 1e4]),
    st.floats(-3, 3),
    st.sampled_from([0, 0.01, 0.3, 0.9]),
    st.floats(-3, 3),
)
def test_unequal_spreads_agree_with_samples(size, angle, ratio, tilt):
    count = 40_000
    x, y = np.random.default_rng(1).normal(size=(2, count))
    mean, turn = size * np.exp(1j * angle), np.exp(1j * tilt)
    samples = np.abs(mean + (x + 1j * ratio * y) * turn)
    field = Beckmann.of(mean, 1 + ratio**2, (1 - ratio**2) * turn**2)
    for p in (0.01, 0.5, 0.99):
        share = np.mean(samples <= field.quantile(p)[0])
        assert share == pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / count))


def test_without_errors_every_percentile_is_the_mean():
    assert Beckmann.of([0, 3j, 4], 0.0).quantile(0.9) == pytest.approx([0, 3, 4], abs=1e-7)


def test_hsiaos_curve_gives_the_four_decibels_of_table_2_1():
    assert hsiao.needed_overdesign_db(0.028, 0.98) == pytest.approx(4, abs=0.15)


@given(st.floats(0.05, 30), st.floats(0.5, 0.9999))
def test_hsiaos_curves_are_rice_percentiles_and_invert(overdesign_db, probability):
    error = hsiao.allowed_error(overdesign_db, probability)
    spread = math.sqrt(error)
    share = stats.rice.cdf(1 / spread, 10 ** (-overdesign_db / 20) / spread)
    assert share == pytest.approx(probability, abs=1e-6)
    assert hsiao.needed_overdesign_db(error, probability) == pytest.approx(overdesign_db, abs=0.01)


def test_no_overdesign_helps_once_the_errors_alone_reach_the_target():
    ceiling = 1 / stats.rayleigh.ppf(0.9) ** 2
    assert hsiao.needed_overdesign_db(1.01 * ceiling, 0.9) == math.inf
    assert hsiao.needed_overdesign_db(0.99 * ceiling, 0.9) < 30
