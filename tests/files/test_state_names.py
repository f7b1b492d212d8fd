import hashlib
import shutil

import numpy as np
import pytest

from support.measurements import (
    assert_is_the_part,
    codes_of,
    read,
    response,
    save,
    save_s2p,
    save_state,
    two_sweeps,
)
from trcal import InputError
from trcal._files.states import StateOptions, read_states

GRID = [(gain, phase) for gain in (0, 1, 12) for phase in (0, 3, 25)]


def save_all(folder, pattern, states):
    for gain, phase in states:
        save_state(folder / pattern.format(g=gain, p=phase), gain, phase)


@pytest.mark.parametrize("names", [(), ["*_amp_{gain_code}.s2p", "ch3_pha_{phase_code}.s2p"]])
def test_two_sweeps_with_a_code_missing(tmp_path, names):
    folder = tmp_path / "mesures été 2"
    gains, phases = [(c, 0) for c in range(12) if c != 5], [(0, c) for c in range(12)]
    save_all(folder, "ch3_amp_{g}.s2p", gains)
    save_all(folder, "ch3_pha_{p}.s2p", phases)
    found = read(folder, names=names)
    assert_is_the_part(*found.maps, {*gains, *phases})
    assert (found.maps[0].module, found.warnings) == ("mesures été 2", [])
    assert any("ch3_pha_{phase_code}.s2p" in note for note in found.notes)
    assert any("gain codes not measured, and so not used: 5" in note for note in found.notes)


@pytest.mark.parametrize("names", [(), ["{gain_code}dB.s2p"]])
def test_major_states_named_by_value(tmp_path, names):
    values = {"0": 0, "0_25": 1, "0_5": 2, "1": 4, "2": 8, "4": 16, "8": 32, "16": 64, "30": 120}
    for text, code in values.items():
        save_state(tmp_path / f"{text}dB.S2P", code, 0)
    with pytest.raises(InputError, match="--gain-step"):
        read(tmp_path, names=names)
    with pytest.raises(InputError, match=r"0_25 is not a whole number of steps of 0\.5"):
        read(tmp_path, names=names, gain_step=0.5)
    found = read(tmp_path, names=names, gain_step=0.25)
    assert_is_the_part(*found.maps, [(code, 0) for code in values.values()])
    filled = read(tmp_path, names=names, gain_step=0.25, fill="bits")
    assert_is_the_part(*filled.maps, [(code, 0) for code in range(128)])
    assert found.warnings == filled.warnings == []


@pytest.mark.parametrize("control", ["gain", "phase"])
def test_zero_padded_names_beside_strangers(tmp_path, control):
    states = [(code, 0) if control == "gain" else (0, code) for code in range(16)]
    save_all(tmp_path, "{g:02}.s2p" if control == "gain" else "{p:02}.s2p", states)
    strangers = [save(tmp_path / name, "junk") for name in ("photo.jpg", "readme.txt", "ref.s2p")]
    save(tmp_path / "._00.s2p", "junk")
    found = read(tmp_path)
    assert_is_the_part(*found.maps, states)
    assert found.skipped == [file.as_posix() for file in strangers]
    assert any(f"as the {control} code" in note for note in found.notes)
    digest = hashlib.sha256((tmp_path / "00.s2p").read_bytes()).hexdigest()
    assert (len(found.inputs), found.inputs[0][1]) == (16, digest)


@pytest.mark.parametrize(
    "pattern",
    ["att{g}_ph{p}.s2p", "Gain-{g:03} Phase-{p:03}.s2p", "dut7_a{g}p{p}.s2p", "att_{g}/ps_{p}.s2p",
     "att_0x{g:02X}_phase_0x{p:02X}.s2p", "10GHz_att={g},phase={p}.s2p"],
)  # fmt: skip
def test_obvious_names(tmp_path, pattern):
    save_all(tmp_path, pattern, GRID)
    assert_is_the_part(*read(tmp_path).maps, GRID)


def test_folders_give_module_path_temperature_and_control(tmp_path):
    places = [(m, p, t) for m in ("SN-1", "SN-2") for p in ("rx", "tx-h") for t in (-40, 25)]
    for module, path, temperature in places:
        folder = tmp_path / module / f"{path.upper()}_{temperature}C"
        save_all(folder, "att/{g}.s2p", [(0, 0), (1, 0)])
        save_all(folder, "phase/{p}.s2p", [(0, 0), (0, 1)])
    start = "{module}/{path}_{temperature_c}C/"
    for names in [(), [start + "att/{gain_code}.s2p", start + r"phase\{phase_code}.s2p"]]:
        maps = read(tmp_path, names=names).maps
        assert [(m.module, m.path, m.temperature_c) for m in maps] == places
        assert_is_the_part(maps[-1], two_sweeps(2))


@pytest.mark.parametrize("names", [(), ["att_{gain_code}.s2p"]])
def test_inner_folders_are_not_averaged_into_one_module(tmp_path, names):
    for module in ("amp1", "amp2"):
        save_all(tmp_path / module, "att_{g}.s2p", [(0, 0), (1, 0)])
    assert [m.module for m in read(tmp_path, names=names).maps] == ["amp1", "amp2"]
    (text,) = read(tmp_path, names=["*/att_{gain_code}.s2p"]).warnings
    assert "averaged as repeats" in text


def test_channels_in_one_folder_are_modules(tmp_path):
    for channel in (2, 10):
        save_all(tmp_path, f"ch{channel}_att{{g}}_ph{{p}}.s2p", GRID)
    shutil.copy(tmp_path / "ch2_att0_ph0.s2p", tmp_path / "ch2_att0_ph0 - Copy.s2p")
    found = read(tmp_path)
    assert ([m.module for m in found.maps], len(found.skipped)) == (["ch2", "ch10"], 1)
    assert [m.module for m in read(tmp_path, module="ch10").maps] == ["ch10"]


def test_files_given_one_by_one_or_by_wildcard(tmp_path):
    save_all(tmp_path / "m", "att{g}_ph{p}.s2p", GRID)
    for inputs in [list((tmp_path / "m").iterdir()), [tmp_path / "m/*.s2p"]]:
        (states,) = read(*inputs).maps
        assert (states.module, codes_of(states)) == ("m", GRID)


@pytest.mark.parametrize(
    ("pattern", "states", "cause", "options"),
    [
        ("s_{g}_{p}.s2p", GRID, '--name "s_{gain_code}_{phase_code}.s2p"',
         {"names": ["s_{gain_code}_{phase_code}.s2p"]}),
        ("{p:03b}.s2p", [(0, c) for c in range(8)], "bit strings",
         {"names": ["{phase_code:b}.s2p"]}),
    ],
)  # fmt: skip
def test_unclear_names_are_refused_with_the_cure(tmp_path, pattern, states, cause, options):
    save_all(tmp_path, pattern, states)
    with pytest.raises(InputError) as caught:
        read(tmp_path)
    assert cause in str(caught.value)
    assert_is_the_part(*read(tmp_path, **options).maps, states)


@pytest.mark.parametrize("pattern", ["phase_{:g}.s2p", "{:.1f}deg.s2p", "ps_{:.0f}°.s2p"])
def test_degrees_in_names_need_a_step(tmp_path, pattern):
    for code in range(0, 64, 8):
        save_state(tmp_path / pattern.format(code * 5.625), 0, code)
    with pytest.raises(InputError, match="--phase-step"):
        read(tmp_path)
    assert_is_the_part(*read(tmp_path, phase_step=5.625).maps, [(0, c) for c in range(0, 64, 8)])


def test_a_code_that_moves_both_gain_and_phase_is_not_guessed(tmp_path):
    for code in range(4):
        save_s2p(tmp_path / f"{code}.s2p", np.exp((-0.2 + 0.2j) * code))
    with pytest.raises(InputError, match="gain or phase"):
        read(tmp_path)


def test_i_and_q_make_one_code(tmp_path):
    for i, q in [(0x3F, 0x20), (0x21, 0x3D)]:
        save_s2p(tmp_path / f"I{i}_Q{q}.s2p", 1)
    for names in [(), ["i{i_code}_q{q_code}.s2p"]]:
        assert read(tmp_path, names=names).maps[0].phase_code.tolist() == [0x213D, 0x3F20]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"names": ["{code}.s2p"]}, "unknown field"),
        ({"names": ["{gain_code.s2p"]}, "brace"),
        ({"names": ["tt_{gain_code}.s2p"]}, "matches none"),
        ({"gain_step": float("nan")}, "finite"),
        ({"gain_step": 1e-6}, "largest is 65535"),
        ({"fill": "all"}, "only 'bits'"),
        ({"parameter": "S31"}, "2-port file has no S31"),
    ],
)
def test_bad_options(tmp_path, options, cause):
    save_state(tmp_path / "att_1.s2p", 1, 0)
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **options)


def test_parameter_thru_and_sign(tmp_path):
    def cable(frequency_hz):
        return 0.5 * np.exp(-2j * np.pi * 0.3e-9 * frequency_hz)

    sweep, coarse = np.array([9e9, 10e9, 11e9]), np.array([8.5e9, 9.7e9, 10.4e9, 11.5e9])
    for code in range(3):
        save_s2p(tmp_path / f"att_{code}.s2p", (response(code, 0, sweep) * cable(sweep)).conj())
    thru = save_s2p(tmp_path / "thru.s2p", cable(coarse).conj(), coarse)
    found = read(tmp_path, thru=thru, negate_phase=True)
    assert_is_the_part(*found.maps, [(0, 0), (1, 0), (2, 0)])
    assert (found.skipped, len(found.inputs)) == ([], 4)
    assert (read(tmp_path, parameter="s12").maps[0].s21 == 0.02).all()
    with pytest.raises(InputError, match="thru does not cover"):
        read(tmp_path, thru=save_s2p(thru, 1, coarse[1:]))


def test_progress_reaches_the_end(tmp_path):
    save_all(tmp_path, "att{g}_ph{p}.s2p", GRID)
    seen = []
    read_states([tmp_path], StateOptions(), lambda _, done, total: seen.append((done, total)))
    assert seen == [(done, 9) for done in range(10)]


@pytest.mark.parametrize("names", [(), ["V{phase_code}.s2p"], ["*{phase_code}.s2p"]])
def test_the_voltage_shifter(shared, names):
    folder = shared / "voltage-shifter"
    found = read(folder, names=names, phase_step=0.5)
    (states,) = found.maps
    assert states.phase_code.tolist() == [code for code in range(45) if code != 15]
    assert (states.s21[2, 0], found.warnings) == (0.003803290 + 0.061553936j, [])
    for options, cause in [({}, "--phase-step"), ({"phase_step": 0.5, "parameter": "S12"}, "zero")]:
        with pytest.raises(InputError, match=cause):
            read(folder, names=names, **options)
