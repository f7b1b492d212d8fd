import tracemalloc

import numpy as np
import pytest
from scipy import stats

from support.tolerance import (
    FREQUENCY_HZ,
    WAVELENGTH_MM,
    db,
    half_wave,
    random_factors,
    scattered,
    steering,
)
from trcal import tolerance
from trcal._maths.beams.metrics import peak_sidelobe_db
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array
from trcal._maths.tolerance import batches, trials
from trcal._maths.tolerance.draws import Draws, ErrorModel, Scatter, groups


def floor_by_direction(result):
    """The mean power in the nulls of a uniform line of 16, where only errors are left."""
    nulls = result.columns["nominal_db"] < -100
    return result.columns["u"][nulls], 10 ** (result.columns["mean_db"][nulls] / 10)


def test_the_yield_agrees_with_a_plain_simulation():
    array, taper = half_wave(1, 24), np.hamming(24)
    u = np.linspace(-1, 1, 801)
    nominal = np.abs(taper @ steering(array, u, 0))
    null = u[400 + np.argmax(np.diff(nominal[400:]) > 0)]
    levels = np.abs((taper * random_factors(4000, 24, 0.5, 3)) @ steering(array, u, 0))
    sidelobes_db = db(levels[:, np.abs(u) > null].max(axis=1) / levels.max(axis=1))
    result = tolerance.simulate(
        array, weights=taper, rms_gain_db=0.5, rms_phase_deg=3, sidelobe_db=-29, trials=4000
    )
    assert 0.2 < result.yield_fraction < 0.8
    assert result.yield_fraction == pytest.approx(np.mean(sidelobes_db <= -29), abs=0.035)
    assert result.peak_sidelobe_db["90"] == pytest.approx(np.quantile(sidelobes_db, 0.9), abs=0.2)
    interval = stats.binomtest(round(4000 * result.yield_fraction), 4000).proportion_ci(
        method="wilson"
    )
    assert result.yield_interval == pytest.approx(tuple(interval))
    assert not result.ok


@pytest.mark.parametrize("array", [half_wave(8, 12), half_wave(9, 9, "triangular"), scattered(90)])
def test_a_trials_peak_sidelobe_is_that_of_the_pattern_metrics(array):
    weights = np.exp(-2 * (array.positions_mm**2).sum(1) / (array.positions_mm**2).sum(1).max())
    weights = weights * steering(array, -0.45, 0.2)
    for seed in range(3):
        failed = np.random.default_rng(seed).choice(array.elements, 5, replace=False)
        result = tolerance.simulate(array, weights=weights, failed=failed)
        left = weights * ~np.isin(np.arange(array.elements), failed)
        assert result.trials == 1
        assert result.worst_peak_sidelobe_db == pytest.approx(
            peak_sidelobe_db(array, left, FREQUENCY_HZ), abs=0.1
        )
        assert result.gain_change_db == pytest.approx(
            db(np.abs(left).sum() / np.abs(weights).sum()), abs=1e-3
        )


def test_a_seed_repeats_whatever_the_batches(monkeypatch):
    def run(seed):
        return tolerance.simulate(
            half_wave(4, 6),
            rms_gain_db=1,
            row_rms_phase_deg=5,
            failure_probability=0.05,
            phase_bits=4,
            dither=True,
            azimuth_deg=10,
            trials=60,
            seed=seed,
        )

    first = run(1)
    assert run(1).to_dict() == first.to_dict() != run(2).to_dict() | {"seed": 1}
    monkeypatch.setattr(trials, "_BATCH_VALUES", 10_000)
    assert run(1).columns["mean_db"] == pytest.approx(first.columns["mean_db"], abs=1e-3)


@pytest.mark.parametrize("array", [half_wave(5, 6, "triangular"), scattered(30)])
def test_large_arrays_take_other_routes_to_the_same_patterns(array, monkeypatch):
    def worst_db(**more):
        options = {"rms_phase_deg": 20, "azimuth_deg": 50, "trials": 10}
        return tolerance.simulate(array, **options, **more).worst_peak_sidelobe_db

    expected = worst_db()
    assert worst_db(rms_height_mm=1e-9) == pytest.approx(expected, abs=1e-3)
    monkeypatch.setattr(batches, "_KEPT", 0)
    assert worst_db() == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("row", [0, 0, 0, 1, 1, 1]), ("column", [0, 1, 2, 0, 1, 2]), ("board", [0, 0, 1, 1, 2, 2])],
)
def test_a_group_shares_one_draw(kind, expected):
    lattice = half_wave(2, 3, elements_per_board=2)
    for array in (lattice, Array(lattice.positions_mm, FREQUENCY_HZ, elements_per_board=2)):
        model = ErrorModel((Scatter(groups(array, kind), 1.0, 10.0),))
        factors = Draws(model, 6, 0).factors(4000)
        same = np.equal.outer(expected, expected)
        assert np.cov(db(factors).T) == pytest.approx(same * 1.0, abs=0.08)
        assert np.cov(np.angle(factors, deg=True).T) == pytest.approx(same * 100.0, abs=8)


def test_each_shared_error_spoils_its_own_cut():
    array = half_wave(16, 16, elements_per_board=16)

    def floor_db(region, **errors):
        result = tolerance.simulate(array, region=region, points=17, trials=500, **errors)
        return 10 * np.log10(floor_by_direction(result)[1].mean())

    expected = 10 * np.log10(np.radians(5) ** 2 / 16)
    assert floor_db("u", column_rms_phase_deg=5) == pytest.approx(expected, abs=0.3)
    assert floor_db("v", row_rms_gain_db=0.758) == pytest.approx(expected, abs=0.3)
    assert floor_db("v", board_rms_phase_deg=5) == pytest.approx(expected, abs=0.3)
    assert floor_db("u", row_rms_phase_deg=5) < -100


@pytest.mark.parametrize("name", ["rms_position_mm", "rms_height_mm"])
def test_a_position_error_is_a_phase_error_that_depends_on_direction(name):
    result = tolerance.simulate(half_wave(1, 16), points=17, trials=3000, **{name: 0.5})
    u, floor = floor_by_direction(result)
    variance = (2 * np.pi * 0.5 / WAVELENGTH_MM) ** 2
    along = u**2 if name == "rms_position_mm" else 1 - u**2
    assert floor == pytest.approx(-np.expm1(-variance * along) / 16, rel=0.1, abs=1e-10)


def test_random_failures_cost_gain_and_fill_the_nulls():
    result = tolerance.simulate(half_wave(1, 16), failure_probability=0.1, points=17, trials=5000)
    assert floor_by_direction(result)[1] == pytest.approx(0.1 * 0.9 / 16, rel=0.08)
    assert result.gain_change_db == pytest.approx(10 * np.log10(0.81 + 0.09 / 16), abs=0.04)


def test_dither_breaks_up_a_quantisation_lobe():
    # Three bits, with a phase slope of an eighth of a step, which puts a lobe at 1/(2³ - 1).
    beam = {"taper": "taylor:35:5", "azimuth_deg": np.degrees(np.arcsin(0.0313)), "phase_bits": 3}
    plain = tolerance.simulate(half_wave(1, 512), **beam)
    dithered = tolerance.simulate(half_wave(1, 512), dither=True, trials=40, **beam)
    assert plain.worst_peak_sidelobe_db == pytest.approx(db(1 / 7), abs=0.4)
    assert plain.gain_change_db == pytest.approx(db(np.sinc(1 / 8)), abs=0.02)
    assert dithered.worst_peak_sidelobe_db < plain.worst_peak_sidelobe_db - 5


def test_gains_are_rounded_from_the_strongest_and_before_measured_errors():
    wanted_db, rounded_db = np.array([-6.8, -2.2, 0, -2.2, -6.8]), np.array([-6, -2, 0, -2, -6])
    errors_db = np.array([0, 1.3, 0, 0, 0])
    result = tolerance.simulate(
        half_wave(1, 5),
        weights=3 * 10 ** (wanted_db / 20),
        gain_step_db=2,
        errors=ElementErrors(np.arange(5), "rx", None, errors_db, 0),
    )
    after, before = ((10 ** ((each + errors_db) / 20)).sum() for each in (rounded_db, wanted_db))
    assert result.gain_change_db == pytest.approx(db(after / before), abs=1e-4)


def test_nothing_is_kept_for_each_trial(monkeypatch):
    def peak_bytes(count):
        tracemalloc.start()
        tolerance.simulate(half_wave(1, 4), rms_phase_deg=5, points=9, trials=count)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    monkeypatch.setattr(trials, "_BATCH_VALUES", 1 << 16)
    few = peak_bytes(5000)
    assert peak_bytes(105_000) < few + 200_000
