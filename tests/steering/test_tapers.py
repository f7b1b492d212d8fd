import numpy as np
import pytest
from scipy.signal import windows

from trcal._base.errors import InputError
from trcal._files.tapers import load_taper
from trcal._maths.geometry import Array, Lattice, phase_factors
from trcal._maths.polar import to_db


def lattice(rows, columns, kind="rectangular"):
    return Array.from_lattice(Lattice(rows, columns, 15.0, 13.0, kind), 10e9)


@pytest.mark.parametrize(("rows", "columns"), [(1, 16), (7, 12), (9, 2)])
@pytest.mark.parametrize(
    ("spec", "window"),
    [
        ("taylor:30:5", lambda n: windows.taylor(n, 5, 30)),
        ("Taylor:-40dB:7", lambda n: windows.taylor(n, 7, 40)),
        ("chebyshev:50", lambda n: windows.chebwin(n, 50)),
        ("uniform", np.ones),
    ],
)
def test_a_rectangular_lattice_gets_scipys_windows(rows, columns, spec, window):
    expected = np.outer(window(rows), window(columns)).ravel()
    assert load_taper(lattice(rows, columns), spec) == pytest.approx(expected / expected.max())


def test_a_triangular_lattice_is_tapered_by_position():
    array = lattice(16, 16, "triangular")
    # Its columns interleave into 32 equally spaced places.
    along_x = windows.taylor(32, 5, 30).reshape(16, 2).T[np.arange(16) % 2]
    expected = (along_x * windows.taylor(16, 5, 30)[:, None]).ravel()
    assert load_taper(array, "taylor:30:5") == pytest.approx(expected / expected.max())


@pytest.mark.parametrize("kind", ["rectangular", "triangular"])
@pytest.mark.parametrize("spec", ["taylor:30:5", "chebyshev:35"])
def test_listed_positions_get_their_lattices_taper(kind, spec):
    array = lattice(6, 9, kind)
    order = np.random.default_rng(0).permutation(array.elements)
    listed = Array(array.positions_mm[order], 10e9)
    assert load_taper(listed, spec) == pytest.approx(load_taper(array, spec)[order])


@pytest.mark.parametrize(
    ("spec", "level_db"),
    [("uniform", -10.6), ("taylor:25:4", -25), ("taylor:35:6", -35), ("chebyshev:40", -40)],
)
@pytest.mark.parametrize("shape", ["difference-azimuth", "difference-elevation"])
def test_a_difference_beam_has_a_null_and_the_sidelobes_asked_for(spec, level_db, shape):
    array, along = lattice(32, 32), np.linspace(0, 0.9, 900)
    cut = (along, 0 * along) if shape == "difference-azimuth" else (0 * along, along)
    field = np.abs(phase_factors(array, *cut, 10e9) @ load_taper(array, spec, shape))
    peaks = field[1:-1][(field[1:-1] > field[2:]) & (field[1:-1] > field[:-2])]
    assert field[0] < 1e-9 * field.max()
    assert to_db(peaks[1:].max() / peaks[0]) == pytest.approx(level_db, abs=0.75)


@pytest.mark.parametrize(
    "text",
    [
        "element,weight\n1,4\n0,2\n2,0.4\n",
        "amplitude\n0.5\n1\n0.1\n",
        "element,gain_db\n0,-6.0206\n1,0\n2,-20\n",
        "element,attenuation_db\n0,9.0206\n1,3\n2,23\n",
        "element,gain_db,phase_deg\n0,-6.0206,0\n1,0,0\n2,-20,0\n",
        "element,re,im\n0,1,0\n1,2,0\n2,0.2,0\n",
    ],
)
def test_a_file_holds_a_taper_in_any_form(tmp_path, text):
    (file := tmp_path / "taylor.csv").write_text(text)
    assert load_taper(lattice(1, 3), file) == pytest.approx([0.5, 1, 0.1], abs=1e-5)
    split = load_taper(lattice(1, 3), file, "difference-azimuth")
    assert split == pytest.approx([-1, 0, 0.2], abs=1e-5)


@pytest.mark.parametrize(
    ("taper", "cause"),
    [
        ("hann", "not a taper"),
        ("taylor", "not a taper"),
        ("taylor:nan:5", "sidelobe level"),
        ("taylor:30:0", "n-bar"),
        ("chebyshev:1e9", "sidelobe level"),
        ("missing.csv", "missing.csv"),
        ([1, 1j, 1], "element 1"),
        ([0, 0, 0], "zero"),
    ],
)
def test_a_bad_taper_is_refused(taper, cause):
    with pytest.raises(InputError, match=cause):
        load_taper(lattice(1, 3), taper)
