import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from trcal._maths.tolerance.intervals import (
    METHODS,
    highest_factors,
    lowest_factors,
    magnitude_bounds,
)
from trcal._maths.tolerance.sectors import Sectors

# Round angles make ties in the sort, which are the hard cases.
ANGLES = st.one_of(st.floats(-180, 180), st.sampled_from([0, 45, 90, -90, 180, -180]))
ELEMENT = st.tuples(
    st.one_of(st.floats(0.01, 1), st.sampled_from([0, 1])),
    ANGLES,
    st.one_of(st.floats(0, 12), st.just(0)),
    st.one_of(st.floats(0, 20), st.floats(0, 200), st.sampled_from([0, 45, 90, 135, 180])),
)


def case(rows):
    size, angle_deg, gain_db, phase_deg = np.array(rows, dtype=float).T
    return size * np.exp(1j * np.radians(angle_deg)), gain_db, phase_deg


def factors(gain_db, phase_deg):
    return 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))


def bounds_of(terms, gain_db, phase_deg, method):
    lower, upper = magnitude_bounds(terms[None], Sectors.from_limits(gain_db, phase_deg), method)
    return lower[0], upper[0]


def reach_by_search(terms, gain_db, phase_deg):
    """How far the sum reaches towards each of many headings, from points on each sector's arcs."""
    headings = np.exp(-1j * np.linspace(0, 2 * np.pi, 720, endpoint=False))
    total = 0
    for term, gain, phase in zip(terms, gain_db, phase_deg, strict=True):
        points = term * factors(np.array([[-gain], [gain]]), np.linspace(-phase, phase, 121))
        total = total + np.outer(headings, points).real.max(axis=1)
    return total


@settings(max_examples=150)
@given(st.lists(ELEMENT, min_size=1, max_size=5))
def test_no_excitation_within_the_limits_escapes_any_bound(rows):
    terms, gain_db, phase_deg = case(rows)
    corners = np.array(list(itertools.product([-1, 1], repeat=2 * len(terms))))
    inside = np.random.default_rng(0).uniform(-1, 1, (600, 2 * len(terms)))
    on_arcs = np.hstack([np.sign(inside[:, : len(terms)]), inside[:, len(terms) :]])
    gain, phase = np.hsplit(np.vstack([corners, inside, on_arcs]), 2)
    sums = np.abs(factors(gain * gain_db, phase * phase_deg) @ terms)
    for method in METHODS:
        lower, upper = bounds_of(terms, gain_db, phase_deg, method)
        assert lower <= sums.min()
        assert sums.max() <= upper


@given(st.lists(ELEMENT, min_size=1, max_size=8))
def test_the_polygon_bound_is_the_worst_case_that_a_search_finds(rows):
    terms, gain_db, phase_deg = case(rows)
    reach = reach_by_search(terms, gain_db, phase_deg)
    lower, upper = bounds_of(terms, gain_db, phase_deg, "polygon")
    assert upper == pytest.approx(reach.max(), rel=10 ** (0.01 / 20) - 1)
    assert lower >= -reach.min() - 0.005 * upper


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize(("gain_db", "phase_deg"), [(0.5, 5), (1, 30), (2, 60), (0, 180)])
def test_the_lower_bound_sees_into_the_hollows_of_few_elements(count, gain_db, phase_deg):
    ramps = np.outer(np.linspace(0, np.pi, 13), range(count))
    limits = np.full(count, gain_db, float), np.full(count, phase_deg, float)
    gains, phases = np.linspace(-gain_db, gain_db, 2), np.linspace(-phase_deg, phase_deg, 31)
    points = factors(gains[:, None], phases).ravel()
    for terms in np.array([1, 0.45, 0.3][:count]) * np.exp(1j * ramps):
        least = np.abs(sum(np.ix_(*np.outer(terms, points)))).min()
        reached = abs(lowest_factors(terms, Sectors.from_limits(*limits)) @ terms)
        lower = bounds_of(terms, *limits, "polygon")[0]
        assert lower <= min(least, reached)
        assert max(reached, 1e-4) <= max(lower * 10 ** (0.05 / 20), 1e-4)


@settings(max_examples=100)
@given(st.lists(ELEMENT, min_size=1, max_size=30))
def test_the_worst_excitations_keep_to_the_limits_and_the_highest_meets_the_bound(rows):
    terms, gain_db, phase_deg = case(rows)
    sectors = Sectors.from_limits(gain_db, phase_deg)
    highest, lowest = highest_factors(terms, sectors), lowest_factors(terms, sectors)
    for found in (highest, lowest):
        assert np.all(np.abs(20 * np.log10(np.abs(found))) <= gain_db + 1e-9)
        assert np.all(np.abs(np.angle(found, deg=True)) <= phase_deg + 1e-9)
    lower, upper = bounds_of(terms, gain_db, phase_deg, "polygon")
    assert abs(highest @ terms) == pytest.approx(upper, rel=1e-9)
    assert lower <= abs(lowest @ terms) <= abs(terms.sum()) + 0.02 * upper
    for method in ("cartesian", "circular"):
        loose = bounds_of(terms, gain_db, phase_deg, method)
        assert loose[0] - 1e-9 <= lower
        assert upper <= loose[1] + 1e-9


def test_the_cartesian_bound_takes_the_full_interval_product():
    # The review's eq. 17 pairs the least gain with the least cosine, which gives 0.5 for both.
    lower, upper = bounds_of(np.array([-1 + 0j]), np.array([6.0206]), np.zeros(1), "cartesian")
    assert (lower, upper) == pytest.approx((0.5, 2), rel=1e-4)


def test_the_circular_bound_reaches_through_the_outer_corner():
    lower, upper = bounds_of(np.ones(4) + 0j, np.full(4, 1.0), np.full(4, 10.0), "circular")
    radius = abs(factors(1, 10) - 1)
    assert (lower, upper) == pytest.approx((4 - 4 * radius, 4 + 4 * radius))


def test_the_lowest_main_beam_splits_the_elements_between_the_phase_limits():
    terms, gain_db, phase_deg = np.ones(16) + 0j, np.full(16, 1.0), np.full(16, 20.0)
    expected = 16 * 10 ** (-1 / 20) * np.cos(np.radians(20))
    lowest = lowest_factors(terms, Sectors.from_limits(gain_db, phase_deg))
    assert abs(lowest.sum()) == pytest.approx(expected)
    assert bounds_of(terms, gain_db, phase_deg, "polygon")[0] == pytest.approx(expected)
