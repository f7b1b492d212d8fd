"""``trcal nearfield``, against closed forms, a full-wave model and a measured horn."""

import numpy as np
import pytest

from support.dipoles import FREQUENCY_HZ as HZ
from support.dipoles import K, far_field, near_field, plane, write_scan
from trcal import InputError, beams
from trcal._files.nearfield import read_scan
from trcal._files.runs import JOURNAL_FILE, RUN_FILE, RUN_FORMAT, RUN_VERSION
from trcal._files.writing import write_json
from trcal._maths.beams.nearfield import valid_angle_deg
from trcal._maths.geometry import Array, Lattice

ARRAY = Array.from_lattice(Lattice(6, 6, 15, 15), HZ)
POINTS = plane(210, 31, 60)
SLANT = (0.6, 0.8, 0)


def tapered(u, v, depth=0.7):
    taper = np.cos(np.pi * depth * ARRAY.positions_mm / 90).prod(axis=1)
    return taper * np.exp(-1j * K * ARRAY.positions_mm @ [u, v])


def scan_of(weights, folder, points=POINTS, axis=SLANT):
    field = near_field(ARRAY.positions_mm, weights, points, axis)[0]
    return write_scan(folder / "scan.csv", points, field)


def error_db(result, weights):
    field = result.far_field
    truth = np.array(far_field(ARRAY.positions_mm, weights, field.theta_deg, field.phi_deg, SLANT))
    error = np.linalg.norm(truth - [field.e_theta, field.e_phi], axis=0)[field.theta_deg <= 55]
    return 20 * np.log10(error.max() / np.linalg.norm(truth, axis=0).max())


def test_the_far_field_is_right_in_size_and_phase_whatever_the_order_of_points(tmp_path):
    rng, weights = np.random.default_rng(0), tapered(0.3, -0.2, 1)
    points = rng.permutation(POINTS) + rng.normal(0, 0.03, POINTS.shape)
    made = beams.nearfield(scan_of(weights, tmp_path, points), array=ARRAY, step_deg=5)
    assert error_db(made, weights) < -37  # What the edges of so small a scan leave.
    assert (made.warnings, made.dead_elements) == ((), ())
    assert made.valid_angle_deg == pytest.approx(np.degrees(np.arctan(165 / 60)), abs=0.05)


def test_probe_correction_undoes_a_waveguides_reaction_integral(tmp_path):
    weights, (nodes, shares) = tapered(0.4, 0.3, 1), np.polynomial.legendre.leggauss(4)
    admittance = np.sqrt(1 - (np.pi / 22.86 / K) ** 2)
    readings = np.zeros((len(POINTS), 2), complex)
    for part, sign in ((0, 1), (1, -1)):
        for i, j in np.ndindex(4, 4):
            offset = np.zeros(3)
            offset[[1 - part, part]] = nodes[i] * 22.86 / 2, nodes[j] * 10.16 / 2
            e, h = near_field(ARRAY.positions_mm, weights, POINTS + offset, SLANT)
            mode = shares[i] * shares[j] * np.cos(np.pi * nodes[i] / 2) * np.pi / 8
            readings[:, part] += mode * (admittance * e[:, part] + sign * h[:, 1 - part])
    scan = write_scan(tmp_path / "scan.csv", POINTS, readings / (1 + admittance))
    plain, corrected = (
        error_db(beams.nearfield(scan, frequency_hz=HZ, probe=probe, step_deg=5), weights)
        for probe in (None, "WR-90")
    )
    assert plain > -22
    assert corrected < -38


def test_the_valid_angle_of_the_dissertations_scanner():
    assert valid_angle_deg(43.31, 9, 1.872, 7.57) == pytest.approx(65, abs=0.05)


@pytest.mark.parametrize("dead", [[14], [0, 21], [6, 7, 8, 9, 10, 11]])
@pytest.mark.parametrize("told", [False, True])
def test_dead_elements_are_named(dead, told, tmp_path):
    meant = tapered(0.2, 0.1)
    weights = meant * np.exp(np.random.default_rng(1).normal(size=(36, 2)) @ [0.05, 0.08j])
    weights[dead] = 0
    scan = scan_of(weights, tmp_path)
    made = beams.nearfield(scan, array=ARRAY, weights=meant if told else None, step_deg=10)
    assert (list(made.dead_elements), made.ok) == (dead, False)


def test_random_phases_are_not_taken_for_dead_elements(tmp_path):
    weights = np.exp(2j * np.pi * np.random.default_rng(2).random(36))
    made = beams.nearfield(scan_of(weights, tmp_path), array=ARRAY, step_deg=10)
    assert not made.dead_elements


def test_a_poor_scan_is_warned_of(cli, tmp_path):
    scan = scan_of(tapered(0, 0), tmp_path, plane(60, 7, 200))
    made = cli("nearfield", scan, "--frequency", "10GHz", "--aperture", "9cm")
    for words in ("under-sampled", "beyond 30°", "valid only to 4.3°", "scan's edge"):
        assert words in made.err


def test_a_report_leads_with_the_dead(cli, panel, panel_file, tmp_path):
    field = near_field(panel.positions_mm, np.arange(12) != 5, POINTS)[0]
    scan = write_scan(tmp_path / "a&b.csv", POINTS, field)
    made = cli("nearfield", scan, "--array", panel_file, "--report", tmp_path / "r.html")
    assert made.status == 1
    assert made.out.startswith("Dead: element 5\n")
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert html.index("a&amp;b.csv") < html.index("Dead: element 5") < html.index("<img")


def test_a_run_brings_its_scan_and_its_array(panel, panel_file):
    run = panel_file.parent
    about = {"plan": {}, "modules": [], "kinds": ["nearfield"], "finished": True}
    write_json(run / RUN_FILE, {"format": RUN_FORMAT, "version": RUN_VERSION, **about})
    (run / JOURNAL_FILE).touch()
    field = near_field(panel.positions_mm, np.arange(12) != 2, POINTS)[0]
    write_scan(run / "nearfield.csv", POINTS, field)
    assert beams.nearfield(run, step_deg=10).dead_elements == (2,)


def small_scan(path, change=lambda lines: lines, header="x_mm,y_mm,z_mm,ey_re,ey_im"):
    lines = [f"{x},{y},50,{x + 1},{y}" for y in (0, 10, 20) for x in (0, 10, 20, 30)]
    path.write_text("\n".join([header, *change(lines)]))
    return path


def test_one_component_and_one_of_several_frequencies(tmp_path):
    def two(lines):
        return [f"{line},{ghz}" for ghz in (9, 10) for line in lines]

    path = small_scan(tmp_path / "s.csv", two, "x (mm),y (mm),z (mm),Ey real,Ey imag,Freq (GHz)")
    scan, warnings = read_scan(path, frequency_hz=9e9)
    assert (scan.frequency_hz, scan.field[1, 2, 1], scan.field[0].any()) == (9e9, 11 + 20j, False)
    assert "no ex" in warnings[0]
    assert read_scan(path, default_hz=10e9)[0].frequency_hz == 10e9
    for frequency_hz, cause in ((None, "choose with --frequency"), (9.5e9, "no scan at 9.5 GHz")):
        with pytest.raises(InputError, match=cause):
            read_scan(path, frequency_hz=frequency_hz)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda lines: lines[:-1], {}, "x_mm 30, y_mm 20 is missing"),
        (lambda lines: lines + lines[:1], {}, "line 14: .* twice"),
        (lambda lines: lines[:4], {}, "3 or more"),
        (lambda lines: [*lines[1:], "0,0,90,1,1"], {}, "not a plane"),
        (list, {"frequency_hz": None}, "--frequency"),
        (list, {"probe": "WR28"}, "one mode from 21.1 GHz"),
        (list, {"probe": "horn"}, "not a probe"),
        (list, {"distance_mm": -1}, "not negative"),
        (list, {"array": ARRAY}, "misses the array"),
    ],
)
def test_bad_scans_name_their_cause(change, options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        beams.nearfield(small_scan(tmp_path / "s.csv", change), **{"frequency_hz": HZ, **options})


def test_the_full_wave_scan_gives_the_direct_far_field(shared, read_far_field):
    data = shared / "dipoles-8x8"
    made = beams.nearfield(data / "beam-near-field.csv", array=data / "array.toml")
    columns, *truth = read_far_field(data / "beam-far-field.csv")
    rows = (columns["theta_deg"] * 360 + columns["phi_deg"]).astype(int)
    found = np.array([made.far_field.e_theta, made.far_field.e_phi])[:, rows]
    error = np.linalg.norm(found - truth, axis=0)[columns["theta_deg"] <= 60].max()
    error_db = 20 * np.log10(error / np.linalg.norm(truth, axis=0).max())
    assert error_db < -44.5
    assert (made.warnings, made.dead_elements) == ((), ())


@pytest.mark.parametrize("frequency_hz", [8.2e9, 10.02e9, 11.7e9])
def test_two_measured_planes_of_a_horn_agree_over_its_beam(frequency_hz, shared, tmp_path):
    levels, column = [], 3 + 2 * round((frequency_hz - 8.2e9) / 0.14e9)
    for source in sorted((shared / "near-field-horn").glob("X-band*")):
        lines = source.read_text(encoding="latin-1").splitlines()
        rows = np.array([line.split(",")[1:] for line in lines if line.startswith("Point ")], float)
        field = np.outer(rows[:, column] + 1j * rows[:, column + 1], [1, 0])
        scan = write_scan(tmp_path / "scan.csv", rows[:, :3] + [0, 0, 50], field)
        far = beams.nearfield(scan, frequency_hz=frequency_hz, probe="WR90", step_deg=2).far_field
        levels.append(20 * np.log10(np.hypot(abs(far.e_theta), abs(far.e_phi)) + 1e-30))
    apart, under = np.abs(levels[0] - levels[1]), levels[0].max() - levels[0]
    assert apart[under < 3].max() < 0.4
    assert apart[under < 10].max() < 1.2
