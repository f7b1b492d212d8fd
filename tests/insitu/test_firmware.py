from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import coupling_scans as made
from support.coupling_scans import changes, errors, grid, random_changes, rms, scans
from support.m0 import needs_m0
from trcal import InputError
from trcal._core.drift import fit_pairs, make_pairs
from trcal._maths.insitu.estimate import STATUSES, estimate_drift
from trcal._maths.insitu.firmware import agreement, firmware_fit
from trcal._maths.insitu.pairs import plan_pairs
from trcal._maths.insitu.ratios import Limits
from trcal._native import ffi, lib

READINGS = st.tuples(st.integers(-32768, 32767), st.integers(0, 65535), st.integers(0, 3))


@given(READINGS, READINGS)
def test_a_ratio_wraps_in_phase_and_stops_in_gain(after, before):
    ratio = lib.trc_coupling_ratio([after[:2], after[2]], [before[:2], before[2]])
    assert ratio.value.gain_q8db == np.clip(after[0] - before[0], -32768, 32767)
    assert ratio.value.phase_bam == (after[1] - before[1]) % 65536
    assert ratio.flags == after[2] | before[2]


def test_a_loss_of_exactly_half_the_array_is_weak_on_both_sides_of_the_link():
    truth = changes(16, [(1, element, -10, 0) for element in range(8)])
    ratios = scans(grid(4), truth)
    expected = np.where(abs(truth) < 0.5, "weak", "ok")
    assert (np.array(STATUSES)[firmware_fit(ratios, Limits()).status] == expected).all()
    assert (estimate_drift(grid(4), ratios, Limits()).status == expected).all()


def test_weights_fall_with_the_weaker_reading():
    after = 10 ** (np.array([60, 36, 33, 15, 12, 11.9, np.nan]) / 20) * 1e-4
    pairs = make_pairs(np.zeros(7), np.ones(7), after, np.ones(7), -80)
    assert pairs["weight"].tolist() == [255, 255, 128, 2, 1, 0, 0]
    assert pairs["flags"].tolist() == [0, 0, 0, 0, 0, lib.TRC_PAIR_FADED, 0]


@given(st.integers(0, 10_000), st.sampled_from(["rectangular", "triangular"]), st.integers(2, 7))
def test_the_fit_matches_dense_least_squares(seed, kind, rows):
    array = grid(rows, 6, kind)
    count, truth = array.elements, random_changes(array.elements, seed, 2, 180)
    ratios = scans(array, truth, seed=seed, floor=2e-3, told=True)
    core = firmware_fit(ratios, Limits(), reference=3)
    root = np.sqrt(core.weight * core.used)[:, None]
    equations = np.hstack([np.eye(count)[ratios.rx], np.eye(count)[ratios.tx]]) * root
    noise = np.log(ratios.after / ratios.before / truth[0, ratios.rx] / truth[1, ratios.tx])
    best = truth * np.exp(np.linalg.lstsq(equations, noise * root[:, 0])[0].reshape(2, -1))
    relative = best / best[:, 3:4]
    assert np.abs(core.gain_db - 20 * np.log10(np.abs(relative))).max() < 0.02
    assert np.abs(np.angle(np.exp(1j * np.radians(core.phase_deg)) / relative, True)).max() < 0.1
    assert core.common_gain_db == pytest.approx(20 * np.log10(abs(best[:, 3].prod())), abs=0.02)


@pytest.mark.parametrize(
    ("array", "monitors"),
    [(grid(48), []), (grid(1, 200), []), (grid(8), [27]), (grid(16), [0, 255])],
)
def test_the_host_confirms_it_on_any_shape(array, monitors):
    truth = random_changes(array.elements, 1, 1, 180)
    ratios = scans(array, truth, pairs=plan_pairs(array, "quick", monitors), floor=1e-6, told=True)
    core = firmware_fit(ratios, Limits())
    host = estimate_drift(array, ratios, Limits())
    assert core.settled
    assert agreement(ratios, core, host).ok
    assert ((core.status == 4) == (host.status == "unobserved")).all()


def test_the_host_notices_a_wrong_answer():
    array = grid(6)
    ratios = scans(array, random_changes(36, 1))
    core, host = firmware_fit(ratios, Limits()), estimate_drift(array, ratios, Limits())
    nudge = np.eye(72)[40].reshape(2, -1)
    assert agreement(ratios, core, host).ok
    assert not agreement(ratios, replace(core, gain_db=core.gain_db + 0.03 * nudge), host).ok
    assert not agreement(ratios, replace(core, phase_deg=core.phase_deg + 0.15 * nudge), host).ok
    assert not agreement(ratios, replace(core, status=np.where(nudge, 3, core.status)), host).ok


def test_outliers_are_left_out():
    truth = random_changes(144, 1, 1, 180)
    ratios, bad = made.spoil(scans(grid(12), truth), 0.04)
    core = firmware_fit(ratios, Limits())
    assert core.outlier[bad].all()
    assert rms(errors(core, truth)[1]) < 0.15


@pytest.mark.parametrize("scan", ["quick", "thorough"])
@pytest.mark.parametrize("case", ["", "b", "c", "d", "bcd"])
def test_statuses_and_medians_match_the_hosts(case, scan):
    array, truth = grid(8), made.figure_5_8(case) * changes(64, made.TABLE_5_3) * (-1 + 0.1j)
    ratios = scans(array, truth, pairs=plan_pairs(array, scan), floor=1e-5, told=True)
    core, host = firmware_fit(ratios, Limits()), estimate_drift(array, ratios, Limits())
    assert ((core.status == 3) == (truth == 0)).all()
    assert (np.array(STATUSES)[core.status] == host.status).all()
    assert np.abs(core.gain_db - np.nan_to_num(host.gain_db)).max() < 0.02
    assert np.abs(core.phase_deg - np.nan_to_num(host.phase_deg)).max() < 0.1
    assert core.common_phase_deg == pytest.approx(host.common_phase_deg, abs=0.1)


@given(st.binary(max_size=600))
def test_nonsense_ends_with_valid_statuses(data):
    pairs = make_pairs(*np.ones((4, len(data) // 10)), -80)
    ffi.memmove(ffi.from_buffer(pairs), data, pairs.nbytes)
    pairs["tx"] %= 7
    pairs["rx"] %= 7
    assert fit_pairs(7, pairs, (0.5, 5, 6, 25)).status.max() <= 4


def test_an_element_outside_the_array_is_refused():
    pairs = make_pairs(np.array([4]), np.array([0]), np.ones(1), np.ones(1), -80)
    for elements, reference in ((4, None), (5, 5)):
        with pytest.raises(InputError, match="out of range"):
            fit_pairs(elements, pairs, (0.5, 5, 6, 25), reference)


@needs_m0
def test_a_cortex_m0_gives_the_same_bits_in_little_space():
    ratios = scans(grid(3), random_changes(9, 1, 2, 180))
    m0, results, _ = made.fit_on_m0(ratios)
    core = firmware_fit(ratios, Limits())
    assert (results[0] / 256 == core.gain_db).all()
    assert (results[1] * (360 / 65536) == core.phase_deg).all()
    assert m0.code_bytes <= 4096
    assert m0.stack_bytes <= 400
    assert not [name for name in m0.symbols if "ldivmod" in name or "divdi" in name]
