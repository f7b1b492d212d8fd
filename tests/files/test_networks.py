import pickle
import warnings

import numpy as np
import pytest
import skrf
from skrf.io import Citi, Touchstone

from support.measurements import read, save
from trcal import InputError
from trcal._files.networks.citi import citi_traces
from trcal._files.networks.mdif import mdif_traces
from trcal._files.networks.touchstone import is_touchstone, touchstone_matrix, touchstone_traces
from trcal._files.text import decode_text, read_text

V2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] "
# Each holds S21 = 0.1j at 2 GHz.
TOUCHSTONE = {
    "RI": "# Hz S RI R 50.0\n2e9 1 0 0 .1 3 0 4 0\n",
    "MA by default": "#\n2 1 0 .1 90 3 0 4 0\n",
    "DB, indented": "! é\n   # mhz s db r 50 ! why\n! more\n2000\t0 0 -20 90 -3 0 -4 0 ! end",
    "any order": "# R 50 RI kHz S\n2e6 1 0 0 .1 3 0 4 0\n",
    "second option line": "# GHz S RI\n# Hz S DB\n2 1 0 0 .1 3 0 4 0\n",
    "wrapped": "# GHz S RI\n2 1 0 0 .1\n  3 0 4 0\n",
    "noise at the same frequency": "# GHz S RI\n2 1 0 0 .1 3 0 4 0\n\n2 .7 .64 69 .38\n",
    "decimal commas": "# GHz S RI R 50,0\n2,0 1 0 0 0,1 3 0 4 0\n",
    "no reverse": "# GHz S DB\n2 0 0 -20 90 -inf 0 -inf 0\n",
    "21_12": V2 + "21_12\n[Network Data]\n2 1 0 0 .1 3 0 4 0\n[End]",
    "12_21": V2 + "12_21\n[Network Data]\n2 1 0 3 0 0 .1 4 0\n[End]",
    "lower": V2 + "21_12\n[Matrix Format] Lower\n[Network Data]\n2 1 0\n0 .1 4 0\n[End]",
    "a reference for each port": "# GHz S RI R 5e1 7.5E+1\n2 1 0 0 .1 3 0 4 0\n",
    "lines broken anywhere": V2 + "21_12\n[Network Data]\n2\n1 0 0\n.1 3 0 4 0\n[End]",
    "text after the end": V2 + "21_12\n[Network Data]\n2 1 0 0 .1 3 0 4 0\n[End]\nsaved",
    "information": V2 + "12_21\n[Begin Information]\nx\n[End Information]\n2 1 0 3 0 0 .1 4 0",
}


@pytest.mark.parametrize("text", TOUCHSTONE.values(), ids=TOUCHSTONE)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "latin-1"])
def test_touchstone_dialects(text, encoding):
    (trace,) = touchstone_traces(decode_text(text.encode(encoding), "a"), "a.S2P", "S21")
    assert trace.frequency_hz.tolist() == [2e9]
    np.testing.assert_allclose(trace.values, [0.1j], atol=1e-12)


def test_version_1_admittances_are_normalised():
    # A series resistor equal to the reference passes two thirds.
    _, matrix = touchstone_matrix("# GHz Y RI R 50\n1 1 0 -1 0 -1 0 1 0\n", "a.s2p")
    np.testing.assert_allclose(matrix[0], [[1 / 3, 2 / 3], [2 / 3, 1 / 3]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 1 0 0 1 3 0 4 0\n", "no option line"),
        ("# GHz S XY\n", "'xy'"),
        ("#\n", "no data"),
        ("#\n1 1 0 0 1 3 0 4 0\n2 1 0 0 1\n", "line 3: is cut short"),
        ("#\n1 1 0 0 1 3 0 4\n2 1 0 0 1 3 0 4 0\n", "line 2: does not hold 9"),
        ("#\n1 1 0 nan 1 3 0 4 0\n", "line 2: 'nan'"),
        ("# db\n1 1 0 1e9 1 3 0 4 0\n", "not a finite"),
        (V2 + "12_21\n[Number of Frequencies] 2\n2 1 0 3 0 0 .1 4 0", "announces 2"),
        (V2 + "12_21\n[Reference] 50", "cut short"),
    ],
)
def test_damaged_touchstone(text, cause):
    with pytest.raises(InputError, match=cause):
        touchstone_traces(text, "a.s2p", "S21")


@pytest.mark.parametrize("suffix", ["s2p", "ts", "mdf", "cti"])
def test_a_pickled_network_is_not_loaded(tmp_path, suffix):
    network = skrf.Network(f=[1], f_unit="GHz", s=np.ones((1, 2, 2)))
    with pytest.raises(InputError):
        read(save(tmp_path / f"att_0.{suffix}", pickle.dumps(network, protocol=0)))


def test_every_shared_touchstone_file_reads_as_in_scikit_rf(shared):
    files = [f for f in (shared / "vna-files").iterdir() if is_touchstone(f.name)]
    files = [f for f in files if f.name != "comments.s3p"] + [shared / "dipoles-8x8/array.s64p"]
    assert len(files) >= 20
    for file in files:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frequency_hz, matrix = Touchstone(file).get_sparameter_arrays()
        text = read_text(file)
        ours = touchstone_matrix(text, file.name)
        np.testing.assert_allclose(ours[0], frequency_hz, err_msg=file.name)
        np.testing.assert_allclose(ours[1], matrix, atol=1e-12, err_msg=file.name)
        (trace,) = touchstone_traces(text, file.name, "s2,1")
        np.testing.assert_allclose(trace.values, matrix[:, 1, 0], atol=1e-12, err_msg=file.name)


def test_the_shared_citi_file(shared):
    file = shared / "vna-files/test_2p_citi_2params_db.cti"
    traces = citi_traces(read_text(file), file.name, "S21")
    expected = [network.s[:, 1, 0] for network in Citi(str(file)).networks]
    np.testing.assert_allclose([trace.values for trace in traces], expected)
    assert traces[1].variables == {"Cm": 7e-16, "R1": 10.4}
    with pytest.raises(InputError, match=r'sweeps Cm.*--column "phase_code=Cm"'):
        read(file)


def test_the_shared_mdif_file(shared):
    text = read_text(shared / "vna-files/test_2p_gmdif.mdf")
    traces = mdif_traces(text, "a", "S21")
    assert [trace.variables["Cm"] for trace in traces] == [7e-16, 8e-16, 9e-16, 1e-15]
    assert traces[0].values[0] == pytest.approx(9.7515235e-08 + 0.000312274279j)
    with pytest.raises(InputError, match="cut short"):
        mdif_traces(text[:-500], "a", "S21")


def test_the_shared_pna_file(shared):
    file = shared / "vna-files/pna_csv_reim.csv"
    (states,) = read(file, names=["*"], parameter="R1,1").maps
    assert states.frequency_hz.tolist() == [750e9, 1100e9]
    assert states.s21.tolist() == [[3 + 4j, 7 + 8j]]


CITI = (
    "CITIFILE A.01.00\nNAME DATA\nVAR att_code MAG 2\nVAR FREQ MAG 2\nDATA S[2,1] RI\n"
    "VAR_LIST_BEGIN\n0\n3\nVAR_LIST_END\nSEG_LIST_BEGIN\nSEG 1e9 2e9 2\nSEG_LIST_END\n"
    "BEGIN\n1,0\n2,0\n3,0\n4,0\nEND\n"
)
MDIF = "".join(
    f"VAR att_code = {code}\nBEGIN ACDATA\n# GHz S RI R 50\n"
    "% F n11x n11y n21x n21y n12x n12y n22x n22y\n"
    f"1 0 0 {first} 0 9 0 0 0\n2 0 0 {first + 1} 0 9 0 0 0\nEND\n"
    for code, first in [(0, 1), (3, 3)]
)


@pytest.mark.parametrize(("name", "text"), [("m.cti", CITI), ("m.mdf", MDIF)], ids=["CITI", "MDIF"])
def test_swept_variables_give_the_states(tmp_path, name, text):
    (states,) = read(save(tmp_path / name, text)).maps
    assert (states.module, states.gain_code.tolist()) == ("m", [0, 3])
    assert (states.frequency_hz.tolist(), states.s21.tolist()) == ([1e9, 2e9], [[1, 2], [3, 4]])
