"""Steering without an array, judged by the true response of the codes."""

from dataclasses import replace

import numpy as np
import pytest

from support.parts import grid, measure, published, rms, rough
from trcal import InputError
from trcal._files.array import write_array
from trcal._maths.geometry import Array, Lattice, direction_cosines, phase_factors
from trcal._maths.polar import from_polar, to_db
from trcal._maths.steering.grating import has_grating_lobe
from trcal.beams import ElementErrors, pattern, steer
from trcal.tables import build

ARRAY = Array.from_lattice(Lattice(4, 5, 15, 15), 10e9)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("steer")
    build([measure(published)], output=folder / "tables")
    write_array(folder / "array.toml", ARRAY)
    (folder / "beams.csv").write_text("azimuth_deg,elevation_deg\n20,-10\n-35,5\n")
    (folder / "tx.csv").write_text("element,path,gain_db,phase_deg\n0,tx,0,0\n")
    return folder


@pytest.fixture
def run(cli, folder, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda line: cli("steer", "--array", "array.toml", "--tables", "tables", *line.split())


def ideal(azimuth_deg, elevation_deg, frequency_hz=10e9):
    return phase_factors(ARRAY, *direction_cosines(azimuth_deg, elevation_deg), frequency_hz).conj()


def mismatch(found, wanted):
    ratio = found / wanted
    return rms(ratio / ratio.mean() - 1)


def test_the_command_writes_a_book_whose_beams_point_where_asked(run, tmp_path):
    book = tmp_path / "book.csv"
    outcome = run(f"--beams beams.csv --frequency 9GHz -o {book}")
    assert (outcome.status, outcome.err) == (0, "")
    assert book.read_text().startswith("beam,element,gain_code,phase_code\n0,0,")
    beam, element, *codes = np.loadtxt(book, int, delimiter=",", skiprows=1).T
    assert (beam * 20 + element).tolist() == list(range(40))
    for found, angles in zip(published(*codes).reshape(2, 20), [(20, -10), (-35, 5)], strict=True):
        assert mismatch(found, ideal(*angles, 9e9)) < 0.06


def test_each_element_uses_its_own_modules_table():
    parts = {"A": rough(1), "B": rough(2)}
    tables = build([measure(part, module=name) for name, part in parts.items()]).tables
    array = replace(ARRAY, modules=tuple("ABBAB" * 4))
    book = steer(array, azimuth_deg=25, tables=tables)
    codes = zip(array.modules, book.gain_code[0], book.phase_code[0], strict=True)
    assert mismatch(np.array([parts[m](g, p) for m, g, p in codes]), ideal(25, 0)) < 0.06
    with pytest.raises(ValueError, match="which module sits where"):
        steer(ARRAY, azimuth_deg=0, tables=tables)
    with pytest.raises(ValueError, match="module 'C' of element 1"):
        steer(replace(ARRAY, modules=tuple("AC" * 10)), azimuth_deg=0, tables=tables)


def test_a_correction_is_divided_out_and_its_cost_reported(folder):
    random = np.random.default_rng(3)
    gain_db, phase_deg = random.uniform(-42, -38, 20), random.uniform(-180, 180, 20)
    errors = ElementErrors(range(20), "rx", 10e9, gain_db, phase_deg)
    book = steer(ARRAY, azimuth_deg=15, tables=folder / "tables", correction=errors)
    found = published(book.gain_code[0], book.phase_code[0]) * from_polar(gain_db, phase_deg)
    assert mismatch(found, ideal(15, 0)) < 0.06
    assert book.gain_cost_db == pytest.approx(np.median(gain_db) - gain_db.min(), abs=0.01)
    assert not book.warnings


def test_bad_elements_are_named_and_leave_the_rest_alone(folder, tmp_path):
    errors = ElementErrors(range(20), "", 9e9, [-10, -50, np.nan] + [0] * 17, 0)
    common = {"azimuth_deg": 10, "tables": folder / "tables"}
    book = steer(ARRAY, correction=errors, output=tmp_path / "book.csv", **common)
    assert np.array_equal(book.gain_code[0, 2:], steer(ARRAY, **common).gain_code[0, 2:])
    words = ["element 2 undetermined", "element 1 dead", "element 0 6 dB", "not reach 10 GHz"]
    for word, warning in zip([*words, "saturated: element 0 "], book.warnings, strict=True):
        assert word in warning
    on = np.genfromtxt(tmp_path / "book.csv", delimiter=",", names=True)["on"]
    assert np.flatnonzero(on == 0).tolist() == [1]


def test_compensation_undoes_coupling(folder):
    coupling = np.eye(20) + 0.2j * np.eye(20, k=1) - 0.15 * np.eye(20, k=-5)
    errors = ElementErrors(range(20), "rx", None, np.arange(20) % 3, np.arange(20) * 40)
    book = steer(
        ARRAY,
        azimuth_deg=30,
        tables=folder / "tables",
        correction=errors,
        compensation=np.linalg.inv(coupling),
    )
    fed = published(book.gain_code[0], book.phase_code[0]) * errors.at("rx", 10e9, 20)
    assert mismatch(coupling @ fed, ideal(30, 0)) < 0.06 < 0.1 < mismatch(fed, ideal(30, 0))
    field_db = to_db(np.abs(coupling @ fed).mean() / from_polar(-3.46 + 1, 0))
    assert book.gain_cost_db == pytest.approx(-field_db, abs=0.2)


def test_a_difference_beam_switches_its_centre_line_off(run):
    (beam,) = run("--az 20 --shape difference-azimuth --taper taylor:25:3 --json").json["beams"]
    assert beam["off_elements"] == [2, 7, 12, 17]
    field = published(beam["gain_code"], beam["phase_code"]) / ideal(20, 0)
    field[beam["off_elements"]] = 0
    assert to_db(field.sum() / np.abs(field).sum()) < -30


@pytest.mark.parametrize(
    ("lattice", "beams", "expected"),
    [
        (Lattice(40, 99, 20, 14), [(0.49, 0), (0.51, 0), (0.51, 0.3), (0, 1)], [0, 1, 0, 0]),
        (Lattice(1, 99, 20, 14), [(0.49, 0.5), (-0.51, 0.5)], [0, 1]),
        (
            Lattice(60, 60, 19.5, 14.7, "triangular"),
            [(0.8, 0), (0.67, 0.45), (0.72, 0.48)],
            [0, 0, 1],
        ),
        (Lattice(8, 8, 14.9, 14.9), [(0.85, 0), (0.97, 0)], [0, 1]),
        (Lattice(1, 1, 50, 50), [(0, 0)], [0]),
    ],
)
def test_grating_lobes_appear_where_the_lattice_puts_them(lattice, beams, expected):
    array = Array(Array.from_lattice(lattice, 10e9).positions_mm, 10e9)
    assert has_grating_lobe(array, np.array(beams), 10e9).tolist() == expected


def test_scattered_elements_have_no_grating_lobe():
    array = Array(np.random.default_rng(0).uniform(0, 600, (60, 2)), 10e9)
    assert not has_grating_lobe(array, np.array([(0.0, 0), (0.8, 0)]), 10e9).any()


def test_column_names_the_headings_of_beams_and_corrections(run, folder):
    (folder / "odd.csv").write_text("Pan (deg),elevation_deg\n20,-10\n")
    (folder / "errors.csv").write_text("Slot,gain_db,phase_deg\n0,0,0\n")
    named = "--column azimuth_deg=Pan --column element=Slot"
    found = run(f"--beams odd.csv --correction errors.csv {named} --json")
    assert found.json["beams"] == run("--az 20 --el -10 --json").json["beams"]


def test_grating_lobes_are_warned_of(run):
    assert "grating lobe is visible at 13 GHz in beam 1" in (
        run("--beams beams.csv --frequency 13GHz --json").err
    )


def test_a_taper_on_a_part_without_gain_control_is_warned_of():
    tables = build([measure(published, grid([0]))]).tables
    book = steer(ARRAY, azimuth_deg=0, tables=tables, taper="taylor:30:4")
    assert any("only the phase" in warning for warning in book.warnings)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--az 5", "-o CSV or --port"),
        ("--json", "--az and --el"),
        ("--az 5 --beams beams.csv --json", "--az and --el"),
        ("--az nan --json", "outside -90"),
        ("--el 91 --json", "outside -90"),
        ("--beams beams.csv --beam 2 --json", "no beam 2"),
        ("--az 0 --path tx --json", "no path tx"),
        ("--az 0 --shape delta --json", "difference-azimuth"),
        ("--az 0 --correction tx.csv --json", "only tx, not rx"),
        ("--az 0 --refine --compensation x.csv --json", "--compensation"),
        ("--book x.csv --az 3", "as they are"),
        ("--book x.csv", "--path"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(run, line, cause):
    outcome = run(line)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err


@pytest.mark.parametrize("refine", [False, True])
def test_a_dead_element_needs_no_table(tmp_path, refine):
    (table,) = build([measure(published)]).tables.values()
    array = replace(ARRAY, modules=tuple(f"M{element}" for element in range(20)))
    tables = dict.fromkeys(array.modules[1:], table)
    dead = ElementErrors(range(20), "rx", None, [-np.inf] + [0] * 19, 0)
    options = {"azimuth_deg": 10, "refine": refine, "output": tmp_path / "book.csv"}
    found = steer(array, tables=tables, correction=dead, **options)
    assert found.ok
    assert found.on[0].tolist() == [False] + [True] * 19
    whole = steer(ARRAY, tables=table, correction=dead, **options)
    assert np.array_equal(found.gain_code, whole.gain_code)
    assert pattern(array, codes=options["output"], tables=tables).weights[0] == 0
    with pytest.raises(InputError, match="no table for the module 'M0' of element 0"):
        steer(array, tables=tables, **options)
