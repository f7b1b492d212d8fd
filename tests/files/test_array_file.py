from dataclasses import replace

import numpy as np
import pytest

from support.measurements import save
from trcal import InputError
from trcal._files.array import load_array, write_array
from trcal._files.couplings import read_couplings
from trcal._files.weights import read_weights
from trcal._maths.geometry import Lattice

LATTICE = "[lattice]\nrows = 1\ncolumns = 2\ndx_mm = 15\ndy_mm = 15\n"


def test_the_golden_array(golden):
    array = load_array(golden / "array-v1.toml")
    assert (array.frequency_hz, array.elements_per_board) == (9.4e9, 2)
    assert array.lattice == Lattice(2, 3, 16.0, 14.0, "triangular")


def test_a_lattice_matches_its_listed_positions(shared, tmp_path):
    folder = shared / "dipoles-8x8"
    text = f"frequency_hz = 5.35e9\npositions = '{folder / 'elements.csv'}'"
    listed = load_array(save(tmp_path / "a.toml", text))
    np.testing.assert_allclose(load_array(folder / "array.toml").positions_mm, listed.positions_mm)


@pytest.mark.parametrize("listed", [False, True])
def test_an_array_reads_back(tmp_path, listed):
    array = load_array(save(tmp_path / "a.toml", "frequency_hz = 1e10\n" + LATTICE))
    virtual = {"seed": 3, "paths": ["rx"], "a b": {"c": 'é"\n'}}
    array = replace(array, modules=("=1+1", "007"), virtual=virtual)
    array = replace(array, lattice=None) if listed else array
    write_array(tmp_path / "b.toml", array)
    again = load_array(tmp_path / "b.toml")
    assert (again.modules, again.virtual, again.lattice) == (array.modules, virtual, array.lattice)
    np.testing.assert_allclose(again.positions_mm, [[-7.5, 0], [7.5, 0]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LATTICE, "frequency_hz is missing"),
        ("frequency_hz = 9.4\n" + LATTICE, "in hertz"),
        ("frequency_hz = inf\n" + LATTICE, "finite"),
        ("frequency_hz = 1e10\n", "either"),
        ("frequency_hz = 1e10\nversion = 2\n" + LATTICE, "newer"),
        ("frequency_hz = 1e10\n" + LATTICE + "modules = 'm.csv'", r"lattice\]: unknown key"),
        ("frequency_hz = 1e10\n" + LATTICE.replace("1\n", "1000000000\n"), r"a\.toml: elements"),
    ],
)
def test_a_bad_array(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load_array(save(tmp_path / "a.toml", text))


def test_weights_come_in_element_order(tmp_path):
    file = save(tmp_path / "w.csv", "element,re,im\n1,0,2\n0,1,0\n")
    assert read_weights(file, 2).tolist() == [1, 2j]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [("0,1,0\n0,1,0", "line 3: element '0' is listed twice"), ("0,1,0", "no row for element 1"),
     ("1,1,0\n2,1,0", "elements 0 to 1"), ("0,0,0\n1,0,0", "every weight is zero")],
)  # fmt: skip
def test_bad_weights(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read_weights(save(tmp_path / "w.csv", "element,re,im\n" + rows), 2)


def test_couplings_run_from_tx_to_rx(tmp_path):
    rows = "\n".join(" ".join(f"{to}{source} 0" for source in "123") for to in "123")
    read = read_couplings(save(tmp_path / "c.s3p", f"# GHz S RI\n5 {rows}\n"))
    assert read.value.tolist() == (10 * (read.rx + 1) + read.tx + 1).tolist()
    assert (len(read.tx), read.frequency_hz) == (6, 5e9)


def test_couplings_at_one_of_several_frequencies(tmp_path):
    file = save(tmp_path / "c.csv", "tx,rx,freq_ghz,re,im\n0,1,5,1,0\n0,1,6,2,0\n")
    assert read_couplings(file, frequency_hz=6e9).value.tolist() == [2]
    for frequency_hz, cause in [(None, "--frequency"), (5.4e9, "nearest are at 5 GHz")]:
        with pytest.raises(InputError, match=cause):
            read_couplings(file, frequency_hz=frequency_hz)
