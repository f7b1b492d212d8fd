import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.measurements import (
    assert_is_the_part,
    codes_of,
    read,
    response,
    save_state,
    save_states,
    two_sweeps,
)
from trcal import InputError
from trcal._maths.readings.checks import outliers, stuck_bits
from trcal._maths.readings.merge import pack

SWEEPS = two_sweeps(64)
GRID = [(gain, phase) for gain in range(16) for phase in range(16)]


def findings(states, values, seed=0):
    """What the checks say of a module, read with 0.03 dB and 0.2° of noise."""
    noise = np.random.default_rng(seed).normal(0, 0.0035, (2, len(states)))
    state, values = pack(*np.transpose(states)), values * np.exp(noise[0] + 1j * noise[1])
    order = np.argsort(state)
    checks = (check(state[order], values[None, order]) for check in (outliers, stuck_bits))
    return [finding[-1] for check in checks for finding in check]


@given(st.sampled_from([SWEEPS, GRID]), st.integers(2, 14), st.sampled_from([0.6, 1j, -1, 1e-3]))
def test_an_outlier_is_named(states, code, error):
    values = response(*np.transpose(states))
    values[states.index((0, code))] *= error
    (text,) = findings(states, values)
    assert text.startswith(f"gain code 0, phase code {code} is an outlier,")


def test_uneven_phase_steps_do_not_hide_a_dip():
    codes = np.arange(32)
    values = np.exp(1j * np.radians(11.25 * codes + 6 * (codes % 2))) * np.where(codes == 9, 0.6, 1)
    (text,) = findings([(0, code) for code in codes], values)
    assert "phase code 9 is an outlier" in text


@pytest.mark.parametrize("control", ["gain", "phase"])
@pytest.mark.parametrize("bit", range(6))
def test_a_stuck_bit_is_named(control, bit):
    codes = np.transpose(SWEEPS)
    codes[int(control == "phase")] &= ~(1 << bit)
    expected = f"bit {bit} of the {control} code seems stuck: it changes almost nothing"
    assert findings(SWEEPS, response(*codes)) == [expected]


def test_a_dead_control_is_named():
    (text,) = findings(SWEEPS, response(np.transpose(SWEEPS)[0], 0))
    assert "phase control seems stuck" in text


def shrinking_steps():
    gain, phase = np.transpose(SWEEPS)
    gain_db = (
        20 - np.append(0, np.cumsum(np.linspace(0.4, 0.06, 63)))[gain] + 2.5 * np.sin(phase / 10)
    )
    phase_deg = 5.625 * phase - 8 * (phase // 16) + 40 * gain / 63
    return SWEEPS, 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))


def dac_codes():
    states = [(1023, c) for c in range(0, 1024, 11)] + [(c, 0) for c in range(0, 1023, 11)]
    gain, phase = np.transpose(states) / 1023
    return states, (0.01 + gain**2) * np.exp(9j * np.sin(1.5 * phase))


def vector_modulator():
    angle = np.arange(128) / 128 * 2 * np.pi
    i, q = (np.rint(31 * part).astype(int) for part in (np.cos(angle), np.sin(angle)))
    words = (abs(i) | (i >= 0) << 5) << 8 | abs(q) | (q >= 0) << 5
    return [(0, word) for word in words], (i + 1j * q) / 31


@pytest.mark.parametrize("part", [shrinking_steps, dac_codes, vector_modulator])
@given(seed=st.integers(0, 1000))
def test_odd_but_healthy_parts_pass(part, seed):
    assert findings(*part(), seed) == []


def test_a_warning_names_the_module_and_the_line(tmp_path):
    (text,) = read(save_states(tmp_path / "m.csv", two_sweeps(), {3: 0.1})).warnings
    assert text.startswith("m, rx: ")
    assert "m.csv, line 5: gain code 0, phase code 3 is an outlier, 20.00 dB" in text


def test_repeats_that_agree_are_averaged(tmp_path):
    found = read(save_states(tmp_path / "m.csv", [(0, 0), (0, 1), (0, 1)], {1: 1.01, 2: 0.99}))
    assert_is_the_part(*found.maps, [(0, 0), (0, 1)])
    assert found.warnings == []


@pytest.mark.parametrize(
    ("repeats", "outcome", "lost"), [(1, "state is left out", [(0, 2)]), (2, "odd one", [])]
)
def test_conflicting_duplicates(tmp_path, repeats, outcome, lost):
    found = read(save_states(tmp_path / "m.csv", two_sweeps(4) + [(0, 2)] * repeats, {2: 1j}))
    assert_is_the_part(*found.maps, set(two_sweeps(4)) - set(lost))
    (text,) = found.warnings
    assert all(part in text for part in ("conflicting", "line 4", "line 9", "90.0°", outcome))


def test_two_sweeps_that_disagree_where_they_meet_are_refused(tmp_path):
    with pytest.raises(InputError, match="conflicting duplicates"):
        read(save_states(tmp_path / "m.csv", [*two_sweeps(), (0, 0)], {0: 0.5}))


@pytest.mark.parametrize(
    ("sweep", "frequencies", "states"), [((9e9, 10e9), 2, 4), ((5e9, 6e9, 7e9), 3, 3)]
)
def test_mismatched_sweeps(tmp_path, sweep, frequencies, states):
    for code in range(3):
        save_state(tmp_path / f"att_{code}.s2p", code, 0)
    save_state(tmp_path / "att_3.s2p", 3, 0, sweep)
    found = read(tmp_path)
    assert_is_the_part(*found.maps, [(code, 0) for code in range(states)])
    assert len(found.maps[0].frequency_hz) == frequencies
    assert "mismatched sweeps" in found.warnings[0]
    assert f"att_3.s2p has {len(sweep)} points" in found.warnings[0]


def test_sweeps_that_share_nothing_are_refused(tmp_path):
    for code in range(4):
        save_state(tmp_path / f"att_{code}.s2p", code, 0, (1e9 + code % 2 * 1e9,))
    with pytest.raises(InputError, match=r"only 2 GHz.*no frequency is shared"):
        read(tmp_path)


def test_a_prediction_from_bits_is_checked(tmp_path):
    majors = [(0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (0, 4), (0, 7)]
    found = read(save_states(tmp_path / "m.csv", majors, {6: 10 ** (1 / 20)}), fill="bits")
    (states,) = found.maps
    assert codes_of(states) == [(0, c) for c in range(8)] + [(c, 0) for c in (1, 2, 3)]
    assert states.s21[6:8, 0] == pytest.approx([response(0, 6), response(0, 7) * 10 ** (1 / 20)])
    assert "misses by 1.00 dB and 0.0° at gain code 0, phase code 7" in found.warnings[0]


def test_bits_that_were_not_measured_are_not_predicted(tmp_path):
    found = read(save_states(tmp_path / "m.csv", [(0, 0), (1, 0), (4, 0)]), fill="bits")
    assert_is_the_part(*found.maps, [(0, 0), (1, 0), (4, 0), (5, 0)])
    assert "gain code 2 was not measured" in found.warnings[0]
    with pytest.raises(InputError, match="both codes at 0"):
        read(save_states(tmp_path / "m.csv", [(1, 0), (2, 0)]), fill="bits")
