from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import coupling_scans as made
from support.coupling_scans import changes, errors, grid, random_changes, rms, scans
from trcal._maths.geometry import Array
from trcal._maths.insitu.diagnosis import diagnose
from trcal._maths.insitu.estimate import estimate_drift
from trcal._maths.insitu.pairs import plan_pairs
from trcal._maths.insitu.ratios import Limits

EIGHT = grid(8)
PAIRS = {"quick": None, "thorough": plan_pairs(EIGHT, "thorough"), "all": made.all_pairs(64)}


@pytest.fixture(scope="module")
def dipoles(shared):
    return made.dipole_matrix(shared)


def estimate(ratios, array=EIGHT, **options):
    return estimate_drift(array, ratios, Limits(), **options)


def faults(ratios, array=EIGHT):
    found = estimate(ratios, array)
    return found, {(f.kind, f.elements): f for f in diagnose(array, ratios, found, Limits())}


@pytest.mark.parametrize("pairs", PAIRS)
@pytest.mark.parametrize("turn_deg", [0, 157])
def test_the_twelve_published_drifts_come_back(dipoles, pairs, turn_deg):
    rows = [(side, n, gain, phase + turn_deg) for side, n, gain, phase in made.TABLE_5_3]
    found = estimate(scans(EIGHT, changes(64, rows), matrix=dipoles, pairs=PAIRS[pairs]))
    side, element, gain_db, phase_deg = zip(*rows, strict=True)
    assert rms(found.gain_db[side, element] - gain_db) < 0.03
    assert rms((found.phase_deg[side, element] - phase_deg + 180) % 360 - 180) < 0.2
    assert set(map(tuple, np.argwhere(found.status != "ok"))) == {row[:2] for row in rows}


def test_the_fit_beats_the_chain(dipoles):
    assert made.chain_over_fit(EIGHT, 10, dipoles) > 2.5
    assert made.chain_over_fit(grid(64), 1) > 6


def test_the_chain_is_the_published_equation():
    array = grid(2)
    ratios = scans(array, random_changes(4, 0), noise=0.05)
    r = dict(zip(zip(ratios.rx, ratios.tx, strict=True), ratios.after / ratios.before, strict=True))
    found = estimate(ratios, array, method="chain", reference=0)
    value = 10 ** (found.gain_db / 20) * np.exp(1j * np.radians(found.phase_deg))
    assert value[0, 1] == pytest.approx(np.sqrt(r[1, 2] * r[1, 3] / (r[0, 2] * r[0, 3])))
    assert value[1, 2] == pytest.approx(np.sqrt(r[1, 2] * r[3, 2] / (r[1, 0] * r[3, 0])))


def test_the_chain_is_known_to_fail_past_90_degrees():
    ratios = scans(EIGHT, changes(64, [(0, 63, 0, 170)]))
    chain = estimate(ratios, method="chain")
    assert chain.phase_deg[0, 63] == pytest.approx(-10, abs=2)
    assert chain.flipped == 1


def test_the_chain_goes_round_dead_elements():
    truth = made.figure_5_8("b") * random_changes(64, 1)
    truth[:, 0] = 0
    found = estimate(scans(EIGHT, truth), method="chain")
    assert (np.isnan(found.gain_db) == (truth == 0)).all()
    assert rms(errors(found, truth)[1]) < 1


@given(st.integers(0, 10_000), st.sampled_from(["rectangular", "triangular", "listed"]))
def test_any_phases_come_back_exactly_without_noise(seed, kind):
    listed = Array(np.random.default_rng(seed).uniform(0, 150, (30, 2)), 5e9)
    array = listed if kind == "listed" else grid(5, 6, kind)
    truth = random_changes(30, seed, 2, 180)
    found = estimate(scans(array, truth, seed=seed, noise=0), array, reference=7)
    relative = truth / truth[:, 7:8]
    assert np.allclose(
        10 ** (found.gain_db / 20) * np.exp(1j * np.radians(found.phase_deg)), relative
    )
    common = 10 ** (found.common_gain_db / 20) * np.exp(1j * np.radians(found.common_phase_deg))
    assert common == pytest.approx(truth[:, 7].prod())


def test_common_drift_is_kept_apart():
    found, named = faults(scans(EIGHT, changes(64, [(1, 9, -2, 30)]) * [[0.8j], [1j]]))
    assert found.common_gain_db == pytest.approx(-1.94, abs=0.02)
    assert abs(found.common_phase_deg) == pytest.approx(180, abs=0.1)
    assert np.argwhere(found.status != "ok").tolist() == [[1, 9]]
    assert not named


def test_outliers_are_left_out():
    array, truth = grid(12), random_changes(144, 1, 1, 180)
    ratios, bad = made.spoil(scans(array, truth), 0.04)
    found = estimate(ratios, array)
    assert found.outlier[bad].all()
    assert found.outlier[~bad].sum() <= 2
    assert rms(errors(found, truth)[1]) < 0.15


@pytest.mark.parametrize(
    "noise", [{}, {"noise": 0, "floor": 1e-3}, {"floor": 1e-3}, {"floor": 1e-3, "told": True}]
)
def test_uncertainties_match_the_errors(dipoles, noise):
    runs = [estimate(scans(EIGHT, changes(64), seed=n, matrix=dipoles, **noise)) for n in range(25)]
    assert 0.85 < rms([run.gain_db / run.gain_uncertainty_db for run in runs]) < 1.15
    assert 0.85 < rms([run.phase_deg / run.phase_uncertainty_deg for run in runs]) < 1.15


def test_the_noise_floor_is_found_from_the_readings(dipoles):
    ratios = scans(EIGHT, changes(64), matrix=dipoles, pairs=PAIRS["all"], noise=0, floor=1e-3)
    found = estimate(ratios)
    assert found.noise == pytest.approx(1e-3, rel=0.25)
    assert rms(found.phase_deg) < 0.2


CASES = {
    "b": {("dead_transmitter", (n,)) for n in (11, 19, 56)},
    "c": {("dead_board", tuple(range(n, n + 8))) for n in (32, 48)},
    "d": {("connector", (52,))},
}


@pytest.mark.parametrize("pairs", PAIRS)
@pytest.mark.parametrize("floor", ["none", "everywhere", "told", "only where dead"])
@pytest.mark.parametrize("case", ["b", "c", "d", "bcd"])
def test_the_published_faults_are_named(dipoles, case, floor, pairs):
    truth = made.figure_5_8(case) * changes(64, made.TABLE_5_3)
    level = 10 ** (-50 / 20)
    noise = {"floor": level, "told": floor == "told"} if floor in ("everywhere", "told") else {}
    ratios = scans(EIGHT, truth, matrix=dipoles, pairs=PAIRS[pairs], **noise)
    if floor == "only where dead":
        hiss = level * np.exp(2j * np.pi * np.random.default_rng(0).random(len(ratios.tx)))
        ratios = replace(ratios, after=np.where(ratios.after == 0, hiss, ratios.after))
    found, named = faults(ratios)
    # Element 52 is on a dead board, which hides its connector.
    assert set(named) == set().union(*(CASES[c] for c in case.replace("cd", "c")))
    assert ((found.status == "dead") == (truth == 0)).all()
    assert rms(errors(found, truth)[1]) < (1.5 if noise else 0.2)
    if ("connector", (52,)) in named:
        assert named["connector", (52,)].loss_db == pytest.approx(10, abs=0.4)


def test_all_kinds_of_fault_together(dipoles):
    truth = made.figure_5_8("bc")
    truth[:, 5] *= 0.3
    truth[:, 22], truth[0, 16], truth[1, 1] = 0, 0, 0.2
    _, named = faults(scans(EIGHT, truth, matrix=dipoles, pairs=PAIRS["thorough"], floor=1e-4))
    more = {"connector": 5, "dead_module": 22, "dead_receiver": 16, "weak_transmitter": 1}
    assert set(named) == CASES["b"] | CASES["c"] | {(kind, (n,)) for kind, n in more.items()}
    assert "power amplifier" in named["dead_transmitter", (11,)].message
    assert "Board 4" in named["dead_board", tuple(range(32, 40))].message


def test_healthy_arrays_raise_no_alarm(dipoles):
    assert made.false_alarms(dipoles, 50) == 0


@pytest.mark.parametrize(
    ("loss_db", "status"),
    [(0.4, "ok"), (0.6, "drift"), (5.9, "drift"), (6.1, "weak"), (24.5, "weak"), (25.5, "dead")],
)
def test_the_limits(loss_db, status):
    found = estimate(scans(EIGHT, changes(64, [(0, 7, -loss_db, 0)])))
    assert found.status[0, 7] == status
    assert np.isnan(found.gain_db[0, 7]) == (status == "dead")


def test_a_path_in_the_noise_is_dead_though_less_than_25_db_down():
    truth = changes(64, [(1, 20, -200, 0)])
    for told in (False, True):
        found = estimate(scans(EIGHT, truth, floor=0.012, told=told))
        assert np.argwhere(found.status == "dead").tolist() == [[1, 20]]


def test_rows_cut_off_by_dead_boards_are_unobserved_unless_the_scan_reaches_across():
    cut_off = [*range(40, 48), *range(56, 64)]
    quick = estimate(scans(EIGHT, made.figure_5_8("c")))
    assert (quick.status[:, cut_off] == "unobserved").all()
    assert np.isnan(quick.gain_db[:, cut_off]).all()
    thorough = estimate(scans(EIGHT, made.figure_5_8("c"), pairs=PAIRS["thorough"]))
    assert (thorough.status[:, cut_off] == "ok").all()


def test_without_diagonals_half_of_the_array_is_unobserved():
    tx, rx = plan_pairs(EIGHT)
    straight = np.isin(abs(tx - rx), (1, 8))
    truth = random_changes(64, 2)
    found = estimate(scans(EIGHT, truth, pairs=(tx[straight], rx[straight])))
    assert (found.status == "unobserved").sum(axis=1).tolist() == [32, 32]
    assert rms(errors(found, truth)[1]) < 0.3


def test_a_connector_beyond_a_dead_row_is_still_named():
    truth = changes(64, [(0, 52, -10, 0), (1, 52, -10, 0)])
    truth[:, 32:40] = 0
    found, named = faults(scans(EIGHT, truth))
    assert (found.status[:, 40:] == "unobserved").all()
    assert set(named) == {("dead_board", tuple(range(32, 40))), ("connector", (52,))}


def test_a_row_between_dead_boards_is_not_called_silent(dipoles):
    for seed in range(10):
        named = faults(scans(EIGHT, made.figure_5_8("c"), matrix=dipoles, seed=seed))[1]
        assert [kind for kind, _ in named] == ["dead_board"] * 2


def test_boards_30_db_down_are_dead_though_noise_props_up_their_weak_pairs(dipoles):
    truth = np.where(made.figure_5_8("c") == 0, 10**-1.5, 1)
    for seed in range(6):
        named = faults(scans(EIGHT, truth, matrix=dipoles, seed=seed, noise=0, floor=0.004))[1]
        assert [kind for kind, _ in named] == ["dead_board"] * 2


def test_most_of_an_array_can_die():
    truth = changes(64)
    truth[:, 16:] = 0
    found, named = faults(scans(EIGHT, truth, floor=1e-4))
    assert (found.status[:, :16] == "ok").all()
    assert set(named) == {("dead_board", tuple(range(16, 24))), ("silent", tuple(range(24, 64)))}


@pytest.mark.parametrize("noise", [{}, {"floor": 1e-4}, {"floor": 1e-4, "told": True}])
def test_an_array_that_hears_nothing_is_never_ok(noise):
    found, named = faults(scans(EIGHT, np.zeros((2, 64)), **noise))
    assert named
    assert not (found.status == "ok").any()


@pytest.mark.parametrize("monitors", [[27], [0, 63], [0, 7, 56, 63]])
def test_monitors_stand_in_for_neighbours(monitors):
    truth = changes(64, [*made.TABLE_5_3, (1, 10, -200, 0)])
    pairs = plan_pairs(EIGHT, "quick", monitors)
    found, named = faults(scans(EIGHT, truth, pairs=pairs, floor=1e-6, told=True))
    assert set(named) == {("dead_transmitter", (10,))}
    assert rms(errors(found, truth)[1]) < 0.35
    assert (found.status == "unobserved").sum() == (2 if len(monitors) == 1 else 0)
