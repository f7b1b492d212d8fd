"""Array factors and metrics, against direct sums, closed forms and a brute-force search."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, ndimage, optimize
from scipy.signal.windows import chebwin

from support.dipoles import FREQUENCY_HZ as HZ
from support.dipoles import WAVELENGTH_MM, K
from trcal import InputError
from trcal._maths.beams.metrics import beam_metrics, peak_sidelobe_db
from trcal._maths.geometry import Array, Lattice
from trcal.beams import array_factor

seeds = st.integers(0, 1 << 30)


def lattice(rows, columns, pitch=0.5, kind="rectangular"):
    return Array.from_lattice(Lattice(rows, columns, *[pitch * WAVELENGTH_MM] * 2, kind), HZ)


def phases(array, u, v):
    return np.exp(1j * K * (np.stack(np.broadcast_arrays(u, v), axis=-1) @ array.positions_mm.T))


def steering(array, u, v):
    return phases(array, u, v).conj()


def any_array(rng):
    kind = rng.choice(["rectangular", "triangular"])
    array = lattice(*rng.integers(3, 7, 2), rng.uniform(0.4, 0.65), kind)
    return rng.choice([array, Array(array.positions_mm + rng.normal(size=(array.elements, 2)), HZ)])


def chebyshev(count, level_db):
    with pytest.warns(UserWarning) if level_db < 45 else np.errstate():
        return chebwin(count, level_db)


@given(seeds)
def test_factors_equal_the_direct_sum(seed):
    rng = np.random.default_rng(seed)
    array = any_array(rng)
    weights = rng.normal(size=(array.elements, 2)) @ [1, 1j]
    u, v = np.linspace(-1, 1, rng.integers(1, 50)), rng.uniform(-1, 1, 13)
    truth = phases(array, u, v[:, None]) @ weights
    assert array_factor(array, weights, u, v[:, None], frequency_hz=HZ) == pytest.approx(
        truth, abs=1e-11
    )
    assert array_factor(array, weights, *np.meshgrid(u, v), frequency_hz=HZ) == pytest.approx(
        truth, abs=1e-11
    )


def test_many_points_of_many_scattered_elements():
    rng = np.random.default_rng(0)
    array, weights = Array(rng.uniform(-200, 200, (900, 2)), HZ), np.ones(900)
    u, v = np.hstack([[[-1, 0, 1], [1, 0, -1]], rng.uniform(-1, 1, (2, 20_000))])
    found = array_factor(array, weights, u, v, frequency_hz=HZ)[:300]
    assert np.abs(found - phases(array, u[:300], v[:300]) @ weights).max() < 1e-6 * 900


def searched_sidelobe_db(array, weights):
    """Polish every maximum of a dense map of the whole sphere, on which the rim is no edge."""

    def level(theta, phi):
        u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
        return np.abs(phases(array, u, v) @ weights)

    theta, phi = np.radians(np.mgrid[-92.5:93:1.0, -1:181.1:1.0])
    sampled = level(theta, phi)
    tops = sampled == ndimage.maximum_filter(sampled, 3, mode="constant", cval=np.inf)
    found = []
    for start in np.column_stack([theta[tops], phi[tops]])[np.argsort(-sampled[tops])][:12]:
        fit = optimize.minimize(lambda angles: -level(*angles), start, method="BFGS")
        found.append((-fit.fun, np.sin(fit.x[0]) * np.exp(1j * fit.x[1])))
    peak, where = max(found, key=lambda pair: pair[0])
    return 20 * np.log10(max(each for each, at in found if abs(at - where) > 0.02) / peak)


@settings(max_examples=15)
@given(seeds)
def test_the_peak_sidelobe_is_that_of_a_brute_force_search(seed):
    rng = np.random.default_rng(seed)
    array, aim = any_array(rng), rng.uniform(0.15, 0.8) * np.exp(2j * np.pi * rng.random())
    errors = np.exp(0.2 * rng.normal(size=(array.elements, 2)) @ [1, 1j])
    weights = steering(array, aim.real, aim.imag) * errors
    truth_db = searched_sidelobe_db(array, weights)
    assert peak_sidelobe_db(array, weights, HZ) == pytest.approx(truth_db, abs=0.01)


@pytest.mark.parametrize("level_db", [25, 40, 80])
def test_chebyshev_sidelobes_are_exact(level_db):
    array, window = lattice(12, 12), chebyshev(12, level_db)
    weights = np.outer(window, window).ravel() * steering(array, 0.123, -0.071)
    assert peak_sidelobe_db(array, weights, HZ) == pytest.approx(-level_db, abs=1e-3)


def test_the_skirt_of_a_grating_lobe_counts_at_the_rim():
    array = lattice(16, 16)
    beam = beam_metrics(array, steering(array, 0.93, 0), HZ)
    x = np.pi / 2 * 0.07
    assert beam.peak_sidelobe_db == pytest.approx(20 * np.log10(np.sin(16 * x) / 16 / np.sin(x)))
    assert beam.sidelobe_azimuth_deg == pytest.approx(-90, abs=0.01)


def test_the_aim_tells_the_beam_from_an_equal_grating_lobe():
    array = lattice(8, 8, 0.8)
    beam = beam_metrics(array, steering(array, 0.7, 0), HZ, toward=(0.7, 0))
    assert (beam.peak_sidelobe_db, beam.pointing_error_deg) == pytest.approx((0, 0), abs=1e-3)
    assert beam.sidelobe_azimuth_deg == pytest.approx(np.degrees(np.arcsin(-0.55)), abs=0.01)


@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (0.6, 0.8)])
def test_a_line_array_has_cones_for_lobes(direction):
    array = Array(np.outer(np.arange(10), direction) * WAVELENGTH_MM / 2, HZ)
    beam = beam_metrics(array, steering(array, 0.3, 0.2), HZ, toward=(0.3, 0.2))
    assert beam.peak_sidelobe_db == pytest.approx(-12.966, abs=1e-3)
    assert beam.pointing_error_deg < 1e-3
    assert beam.directivity_dbi == pytest.approx(10 * np.log10(20), abs=1e-6)
    main = integrate.quad(lambda t: (np.sinc(5 * t) / np.sinc(t / 2)) ** 2, -0.2, 0.2)[0]
    assert beam.integrated_sidelobe_db == pytest.approx(10 * np.log10(0.2 / main - 1), abs=0.01)


@pytest.mark.parametrize("edge_deg", [30, 62, 70, 76, 80, 84])
def test_a_shoulder_counts_once_it_has_a_maximum(edge_deg):
    array, place = lattice(1, 24), np.linspace(-1, 1, 24)
    weights = (1 - 0.5 * place**2) * np.exp(1j * np.radians(edge_deg) * place**2)
    cut = np.abs(phases(array, np.linspace(0, 1, 20_001), 0) @ weights)
    tops = cut[1:-1][(cut[1:-1] > cut[:-2]) & (cut[1:-1] > cut[2:])]
    truth_db = 20 * np.log10(tops.max() / cut[0])
    assert peak_sidelobe_db(array, weights, HZ) == pytest.approx(truth_db, abs=0.01)


@pytest.mark.parametrize("shape", ["difference-azimuth", None])
def test_a_difference_beam_has_two_main_lobes_and_points_with_its_null(shape):
    array = lattice(16, 16)
    weights = np.sign(array.positions_mm[:, 0]) * steering(array, 0.2, 0.1)
    beam = beam_metrics(array, weights, HZ, toward=(0.2, 0.1), shape=shape)
    x = np.linspace(1e-6, np.pi / 2, 50_000)
    cut = np.sin(8 * x) ** 2 / np.sin(x)
    assert beam.peak_sidelobe_db == pytest.approx(
        20 * np.log10(cut[x > np.pi / 8].max() / cut.max())
    )
    assert beam.pointing_error_deg < 1e-3
    assert beam.null_depth_db < -80


@settings(max_examples=15)
@given(seeds)
def test_directivity_equals_the_sum_over_pairs(seed):
    rng = np.random.default_rng(seed)
    array, (u, v) = any_array(rng), rng.uniform(-0.6, 0.6, 2)
    weights = steering(array, u, v) * rng.uniform(0.3, 1, array.elements)
    apart = np.linalg.norm(array.positions_mm[:, None] - array.positions_mm, axis=-1)
    radiated = (weights.conj() @ np.sinc(2 * apart / WAVELENGTH_MM) @ weights).real
    beam = beam_metrics(array, weights, HZ, toward=(u, v))
    truth_db = 10 * np.log10(2 * np.abs(weights).sum() ** 2 / radiated)
    assert beam.directivity_dbi == pytest.approx(truth_db, abs=1e-4)
    assert beam.pointing_error_deg < 0.01


def test_beamwidths_pointing_and_integrated_sidelobes_of_a_uniform_array():
    array = lattice(8, 16)

    def line(count, t):
        return (np.sinc(count * t / 2) / np.sinc(t / 2)) ** 2

    half = optimize.brentq(lambda t: line(16, t) - 0.5, 0, 0.1)
    beam = beam_metrics(array, steering(array, 0.5, 0), HZ, toward=(math.sin(math.radians(29)), 0))
    assert beam.pointing_error_deg == pytest.approx(1, abs=1e-3)
    width_deg = np.degrees(np.arcsin(0.5 + half) - np.arcsin(0.5 - half))
    assert beam.azimuth_beamwidth_deg == pytest.approx(width_deg, abs=1e-3)
    main = integrate.dblquad(
        lambda v, u: line(16, u - 0.5) * line(8, v) / np.sqrt(1 - u * u - v * v),
        *(0.375, 0.625, -0.25, 0.25),
    )[0]
    total = 4 * np.pi / 10 ** (beam.directivity_dbi / 10)
    assert beam.integrated_sidelobe_db == pytest.approx(10 * np.log10(total / main - 1), abs=0.01)


def test_one_element_has_no_sidelobe_or_width():
    beam = beam_metrics(lattice(1, 1), [1], HZ)
    assert beam.peak_sidelobe_db == -math.inf
    assert math.isnan(beam.azimuth_beamwidth_deg)
    assert beam.directivity_dbi == pytest.approx(3.0103)


@pytest.mark.parametrize(
    ("weights", "frequency_hz", "cause"),
    [([0, 0], HZ, "zero"), ([1, np.nan], HZ, "finite"), ([1, 1], 1e15, "wavelengths across")],
)
def test_hopeless_input_is_refused(weights, frequency_hz, cause):
    with pytest.raises(InputError, match=cause):
        beam_metrics(lattice(1, 2), weights, frequency_hz)
