import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.measurements import (
    FREQUENCIES_HZ,
    assert_is_the_part,
    codes_of,
    polar,
    read,
    response,
    save,
    save_states,
    two_sweeps,
)
from trcal import InputError

# The text before the rows, the form of a row, and the text after them.
TRACES = {
    "Keysight": (
        "!CSV A.01.01\n!Keysight Technologies,N5227B\n\nBEGIN CH1_DATA\n"
        "Freq(Hz),S21(DB),S21(DEG),S21_Mem(DB),S21_Mem(DEG)\n",
        "{f},{db},{deg},-1,2\n",
        "END\n\n",
    ),
    "Keysight, two channels": (
        "BEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG)\n1e9,1,2\nEND\n\n"
        "BEGIN CH2_DATA\nFreq(Hz),S12(MAG),S12(DEG),S21(MAG),S21(DEG)\n",
        "{f},1,2,{mag},{deg}\n",
        "END\n",
    ),
    "R&S": ("# Version 1.00\n#\nfreq[Hz],Trc1_S21[dB],Trc2_S21[°],\n", "{f},{db},{deg},\n", ""),
    "R&S complex": ("#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;\n", "{f};{re};{im};\n", ""),
    "R&S linear": ("freq;mag:Trc3_S21;ang:Trc3_S21;\n", "{f};{mag};{deg};\n", ""),
    "plain": ("frequency_hz,gain_db,phase_deg\n", "{f},{db},{deg}\n", ""),
}


def save_trace(file, code, head, row, tail):
    rows = []
    for f in FREQUENCIES_HZ:
        s = response(code, 0, f)
        rows.append(
            row.format(f=f, db=polar(s)[0], deg=polar(s)[1], mag=abs(s), re=s.real, im=s.imag)
        )
    save(file, (head + "".join(rows) + tail).replace("\n", "\r\n").encode("latin-1"))


@pytest.mark.parametrize("layout", TRACES.values(), ids=TRACES)
def test_a_folder_of_traces(tmp_path, layout):
    for code in range(3):
        save_trace(tmp_path / f"att_{code}.csv", code, *layout)
    assert_is_the_part(*read(tmp_path).maps, [(0, 0), (1, 0), (2, 0)])


@pytest.mark.parametrize("name", ["att_0.csv", "trace.csv"])
def test_magnitude_alone_is_refused(tmp_path, name):
    save_trace(tmp_path / name, 0, "# x\nfreq[Hz],Trc1_S21[dB],\n", "{f},{db},\n", "")
    with pytest.raises(InputError, match="magnitude alone cannot give a phase"):
        read(tmp_path)


@given(st.randoms(use_true_random=False))
def test_a_long_table_in_any_order(tmp_path, random):
    rows = [
        "{},{},{},{},{},{}\n".format(channel, f, p, g, *polar(response(g, p, f)))
        for channel in ("07", "8")
        for f in FREQUENCIES_HZ
        for g, p in [(0, 0), *two_sweeps(3)]
    ]
    random.shuffle(rows)
    head = "channel_id,freq_hz,phase_code,att_code,gain_db,phase_deg\n"
    found = read(save(tmp_path / "long.csv", head + "".join(rows)))
    assert (sorted(m.module for m in found.maps), found.warnings) == (["07", "8"], [])
    for states in found.maps:
        assert_is_the_part(states, two_sweeps(3))


def test_options_fill_what_a_table_does_not_say(tmp_path):
    file = save_states(tmp_path / "unit 4.csv", two_sweeps())
    (states,) = read(file).maps
    assert (states.module, states.path, states.frequency_hz) == ("unit 4", "rx", None)
    (states,) = read(file, module="A", path="TX_V", temperature_c=0, drive_dbm=-5).maps
    assert (states.module, states.path, states.temperature_c, states.drive_dbm) == (
        "A",
        "tx-v",
        0,
        -5,
    )


def test_a_folder_of_tables_beside_a_stranger(tmp_path):
    for name in "ab":
        save_states(tmp_path / f"{name}.csv", two_sweeps())
    save(tmp_path / "modules.csv", "element,module\n0,a\n")
    found = read(tmp_path)
    assert ([m.module for m in found.maps], len(found.skipped)) == (["a", "b"], 1)
    save(tmp_path / "c.csv", "gain_code,re,im\n0,x,0\n")
    with pytest.raises(InputError, match=r"c\.csv, line 2"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["A/states.csv", "B/states.csv"], [("A", "rx", None), ("B", "rx", None)]),
        (["A_tx_-40C.csv", "A_tx_25C.csv"], [("A", "tx", -40), ("A", "tx", 25)]),
        (["A/rx.csv", "A/tx.csv"], [("A", "rx", None), ("A", "tx", None)]),
        (["tx_7.csv"], [("tx_7", "rx", None)]),
    ],
)
def test_tables_are_told_apart_by_their_places(tmp_path, files, expected):
    files = [save_states(tmp_path / name, two_sweeps()) for name in files]
    for inputs in (files, [tmp_path]):
        assert [(m.module, m.path, m.temperature_c) for m in read(*inputs).maps] == expected


def test_a_table_for_each_sweep_is_one_module(tmp_path):
    for name, state in [("gain_code", (1, 0)), ("phase_code", (0, 1))]:
        values = enumerate([response(0, 0), response(*state)])
        rows = "".join(f"{code},{value.real},{value.imag}\n" for code, value in values)
        save(tmp_path / "m" / f"{name}.csv", f"{name},re,im\n{rows}")
    (states,) = read(tmp_path / "m").maps
    assert states.module == "m"
    assert_is_the_part(states, two_sweeps(2))


def test_a_name_gives_the_control_that_a_table_lacks(tmp_path):
    for gain in (0, 2):
        rows = [f"{p},{response(gain, p).real},{response(gain, p).imag}\n" for p in (0, 1)]
        save(tmp_path / f"att_{gain}.csv", "phase_code,re,im\n" + "".join(rows))
    found = read(tmp_path, names=["att_{gain_code}.csv"])
    assert_is_the_part(*found.maps, [(0, 0), (0, 1), (2, 0), (2, 1)])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("module,phase_code,phase_deg\nSüd,0,0\n", "'Süd' is a guess"),
        (
            "Test freq (GHz),phase_code,phase_deg\n9,0,0\n",
            '--column "frequency_hz=Test freq (GHz)"',
        ),
        ("Level (dB),phase_code,phase_deg\n9,0,0\n", '--column "gain_db=Level (dB)"'),
    ],
)
def test_doubts_are_voiced(tmp_path, text, warning):
    assert warning in read(save(tmp_path / "a.csv", text.encode("cp1252"))).warnings[0]


def test_several_drive_levels_need_a_choice(tmp_path):
    file = save(tmp_path / "a.csv", "drive_dbm,gain_code,re,im\n0,0,1,0\n10,0,0.5,0\n")
    with pytest.raises(InputError, match="several drives"):
        read(file)
    assert read(file, drive_dbm=10).maps[0].s21.tolist() == [[0.5]]


def test_a_logged_temperature_that_wanders(tmp_path):
    rows = [f"{t + 0.1 * c},{c},{1 - c / 9},0\n" for t in (24.9, 84.9) for c in range(3)]
    maps = read(save(tmp_path / "a.csv", "temp_c,gain_code,re,im\n" + "".join(rows))).maps
    assert [(m.temperature_c, len(m.s21)) for m in maps] == [(25, 3), (85, 3)]


def test_a_column_of_values_takes_a_step(tmp_path):
    file = save(tmp_path / "a.csv", "Set (dB),IL (dB),phase_deg\n0,2,0\n0.5,2.5,0\n2,4,0\n")
    with pytest.raises(InputError, match="--gain-step"):
        read(file, columns={"gain_code": "Set"})
    (states,) = read(file, columns={"gain_code": "Set"}, gain_step=0.5).maps
    assert states.gain_code.tolist() == [0, 1, 4]
    np.testing.assert_allclose(polar(states.s21[:, 0])[0], [-2, -2.5, -4])


def test_vector_modulator_words(tmp_path):
    file = save(tmp_path / "a.csv", "I,Q,gain_db,phase_deg\n0x3F,0x20,0,0\n0x21,0x3D,0,90\n")
    assert codes_of(*read(file).maps) == [(0, 0x213D), (0, 0x3F20)]


def test_the_pe44820_has_phase_alone(shared):
    file = shared / "pe44820/PE44820_Lookup_2.4GHz.csv"
    for options in [{}, {"columns": {"phase_deg": "Measured Phase"}}]:
        found = read(file, **options)
        (states,) = found.maps
        assert (states.has_gain, states.frequency_hz.tolist(), found.warnings) == (
            False,
            [2.4e9],
            [],
        )
        error = np.angle(states.s21[:, 0] / np.exp(2j * np.pi * states.phase_code / 256), deg=True)
        assert np.sqrt(np.mean(error**2)) == pytest.approx(4.67, abs=0.005)
    with pytest.raises(InputError, match=r'--column "phase_deg=Desired Phase \(deg\)" or'):
        read(file, columns={"phase_deg": "Phase"})


def test_the_profile_gives_the_papers_worked_cases():
    (states,) = read("profile:cgy2170").maps
    value = dict(zip(codes_of(states), states.s21[:, 0], strict=True))
    assert (list(value), states.frequency_hz.tolist()) == (sorted(two_sweeps(64)), [10e9])
    gains = [polar(value[state])[0] for state in [(51, 0), (55, 0), (0, 7), (0, 43)]]
    np.testing.assert_allclose(gains, [-24.65, -26.65, -0.78, -2.24])
    assert polar(value[0, 43])[1] % 360 == pytest.approx(243.85)


def test_values_per_bit_with_a_base(tmp_path):
    text = (
        "control,bit,gain_db,phase_deg\nbase,,-3,20\n"
        "gain,0,-0.5,0.2\ngain,1,-1,0.4\nPhase,0,-0.01,5.625\nPhase,1,-0.02,11.25\n"
    )
    assert_is_the_part(*read(save(tmp_path / "a.csv", text)).maps, two_sweeps(4))
    with pytest.raises(InputError, match="bits count from 0"):
        read(save(tmp_path / "a.csv", text.replace("gain,0", "gain,2")))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gain_code,re,im\n70000,1,0\n", "line 2: gain_code '70000' is more than 65535"),
        ("gain_code,re,im\n0,inf,0\n", "line 2: re 'inf'"),
        ("gain_code,re,im\n0,0,0\n", "line 2: the reading is zero"),
        ("gain_code,re,im\n0,9.91e37,0\n", "line 2: a reading of over 300 dB"),
        ("gain_code,gain_db,phase_deg\n0,-9999,0\n", "line 2"),
        ("gain_code,phase_deg\n0,0\n1,0\n", "no gain is given"),
        ("path,gain_code,re,im\nup,0,1,0\n", "line 2: 'up' is not a path"),
        ("module,gain_code,re,im\na,0,1,0\n,1,1,0\n", "line 3: module is empty"),
        ("n,re,im\n0,1,0\n", "cannot tell which state"),
    ],
)
def test_bad_tables(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path / "a.csv", text))


def test_inputs_that_hold_nothing(tmp_path):
    for given_input, cause in [
        (tmp_path, "no state"),
        ("profile:x", "profile:cgy2170"),
        ("?", "no such"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(given_input)
