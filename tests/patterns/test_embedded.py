"""Patterns from embedded elements, in every format."""

import numpy as np
import pytest

from support.dipoles import FREQUENCY_HZ, K, far_field
from trcal import InputError, beams
from trcal._files.embedded import read_embedded
from trcal._maths.geometry import Array

THETA, PHI = np.arange(0.0, 181, 10), np.arange(0.0, 361, 15)
ORIGIN = np.zeros(2)


def element(place=ORIGIN, theta=THETA, phi=PHI, axis=(0, 1, 0)):
    return np.array(far_field([place], np.ones(1), theta[:, None], phi, axis))


def npz(path, fields, theta=THETA, phi=PHI, **more):
    e_theta, e_phi = np.swapaxes(fields, 0, 1)
    np.savez(path, theta_deg=theta, phi_deg=phi, e_theta=e_theta, e_phi=e_phi, **more)
    return path


def rows(field, separator=" ", *before):
    parts = [*before, field[0].real, field[0].imag, field[1].real, field[1].imag]
    table = np.stack(np.broadcast_arrays(*parts), axis=-1).reshape(-1, len(parts))
    return "".join(separator.join(f"{value:.9e}" for value in row) + "\n" for row in table)


def ffd(field):
    """The wanted block lies between two others."""
    blocks = {9e9: 3 * field, FREQUENCY_HZ: field, 11e9: 2 * field}
    body = "".join(f"Frequency {hz}\n{rows(each)}" for hz, each in blocks.items())
    return f"0 180 {len(THETA)}\n0 360 {len(PHI)}\nFrequencies 3\n{body}"


def ffs(field, place_mm=ORIGIN, z_axis="0 0 1"):
    x_m, y_m = place_mm / 1e3
    return (
        f"// CST Farfield Source File\n3.0\nFarfield\n1\n{x_m} {y_m} 0\n"
        f"{z_axis}\n1 0 0\n-1\n-1\n-1\n{FREQUENCY_HZ}\n\n// phi, theta\n{len(PHI)} {len(THETA)}\n"
        + rows(field.swapaxes(1, 2), "  ", PHI[:, None], THETA)
    )


def save_set(kind, panel, folder):
    """Write the patterns of a panel of dipoles, and return their path and phase origin."""
    about_array = [element(place) for place in panel.positions_mm]
    if kind == "npz":
        return npz(folder / "e.npz", about_array, frequency_hz=FREQUENCY_HZ), None
    if kind == "own-phase":
        return npz(folder / "e.npz", [element()] * panel.elements), "element"
    if kind == "one-for-all":
        text = f"0,180,{len(THETA)}\n0,360,{len(PHI)}\n" + rows(element(), ",")
        (folder / "e.FFD").write_text(text, encoding="utf-16")
        return folder / "e.FFD", None
    if kind == "csv":
        lines = [rows(each, ",", n, THETA[:, None], PHI) for n, each in enumerate(about_array)]
        header = "element,theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im\n"
        (folder / "e.csv").write_text(header + "".join(reversed(lines)))
        return folder / "e.csv", None
    for n, place in enumerate(panel.positions_mm):
        text = ffd(about_array[n]) if kind == "ffd" else ffs(element(), place + 40)
        (folder / f"port {n + 1}.{kind}").write_text(text)
    return folder, None


@pytest.mark.parametrize("kind", ["npz", "own-phase", "one-for-all", "csv", "ffd", "ffs"])
def test_every_format_gives_the_closed_form_on_and_off_its_grid(kind, panel, tmp_path):
    weights = np.exp(-1j * K * panel.positions_mm @ [0.4, -0.2]) * np.linspace(0.5, 1, 12)
    source, origin = save_set(kind, panel, tmp_path)
    for options, error in (({}, 1e-6), ({"grid": "uv", "step_deg": 4}, 1e-3)):
        made = beams.pattern(
            panel, weights=weights, embedded=source, phase_origin=origin, **options
        )
        field = made.far_field
        truth = far_field(panel.positions_mm, weights, field.theta_deg, field.phi_deg)
        assert np.abs(np.subtract(truth, [field.e_theta, field.e_phi])).max() < error
        assert (made.polarisation, made.warnings) == ("v", ())


@pytest.mark.parametrize(
    ("theta", "phi", "directivity"),
    [
        (THETA, PHI, 1.5),
        (np.arange(-180.0, 181, 10), np.arange(0.0, 180, 15), 1.5),
        (np.arange(-90.0, 91, 10), np.arange(-180.0, 181, 15), 3),
    ],
)
def test_a_dipoles_directivity_counts_all_that_is_known(theta, phi, directivity, tmp_path):
    source = npz(tmp_path / "e.npz", [element(theta=theta, phi=phi)], theta, phi)
    made = beams.pattern(Array(np.zeros((1, 2)), FREQUENCY_HZ), embedded=source)
    assert made.metrics.directivity_dbi == pytest.approx(10 * np.log10(directivity), abs=0.005)
    assert made.metrics.elevation_beamwidth_deg == pytest.approx(90, abs=0.05)


def test_ludwig_2_and_3(cli, panel_file, read_far_field, tmp_path):
    source, out = npz(tmp_path / "e.npz", [element()]), tmp_path / "out.csv"
    command = ["pattern", "--array", panel_file, "--embedded", source, "--az", 30, "--el", 30]
    assert cli(*command, "--ludwig", 2, "--json").json["cross_polar_db"] < -70
    assert cli(*command, "-o", out).status == 0
    columns, _, _ = read_far_field(out)
    (row,) = np.flatnonzero((columns["theta_deg"] == 40) & (columns["phi_deg"] == 45))
    ratio_db = 40 * np.log10(np.tan(np.radians(20)))  # tan²(θ/2) on the diagonal
    assert columns["cross_db"][row] - columns["co_db"][row] == pytest.approx(ratio_db, abs=1e-3)


def test_x_leading_y_is_right_handed(panel, tmp_path):
    source = npz(tmp_path / "e.npz", [element(axis=(1, 0, 0)) - 1j * element()])
    assert beams.pattern(panel, embedded=source).polarisation == "rhcp"


def test_a_doubtful_phase_origin_is_never_guessed(panel, tmp_path):
    source, _ = save_set("own-phase", panel, tmp_path)
    with pytest.raises(InputError, match=r"look referred to each element.*--phase-origin"):
        beams.pattern(panel, embedded=source)
    assert (
        "look referred" in beams.pattern(panel, embedded=source, phase_origin="array").warnings[0]
    )
    by_column = panel.positions_mm.reshape(3, 4, 2).swapaxes(0, 1).reshape(-1, 2)
    npz(source, [element(place) for place in by_column])
    assert "check their order" in beams.pattern(panel, embedded=source).warnings[0]


def test_a_single_cut_is_summed_but_not_measured(panel, tmp_path):
    theta, phi = np.arange(-90.0, 91, 5), np.array([90.0])
    made = beams.pattern(
        panel, embedded=npz(tmp_path / "e.npz", [element(theta=theta, phi=phi)], theta, phi)
    )
    truth = far_field(panel.positions_mm, np.ones(12), theta, 90)[0]
    assert made.far_field.e_theta == pytest.approx(truth)
    assert "does not surround" in made.warnings[0]


HEADER = "theta_deg,phi_deg,e_theta_re,e_theta_im,e_phi_re,e_phi_im\n"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("e.ffd", "0 90 2\n0 90 1\n1 0 0 0\n", "cut short"),
        ("e.ffd", "0 90 2\n0 90 1\n1 0 0 0\n1 0 nan 0\n", "line 4: expected 4 finite"),
        ("e.ffd", "0 90 1\n0 90 1\n1 0 0 0\n\n1 0 0 0\n", "line 5: there are more rows"),
        ("e.ffd", "0 90 1e12\n0 90 1\n", "limit"),
        ("e.ffs", ffs(element(), z_axis="0 1 0"), "axes are turned"),
        ("e.ffs", "3.0\nMultipoles\n", "line 2: .*multipoles"),
        ("e.npz", "text", "not an npz"),
        ("e.csv", HEADER + "0,0,1,0,0,0\n10,20,1,0,0,0\n", "theta_deg 0, phi_deg 20 is missing"),
        ("e.csv", HEADER + "0,0,1,0,0,0\n0,0,1,0,0,0\n", "line 3: .* twice"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_name_their_cause(name, text, cause, tmp_path):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_embedded(tmp_path / name)


def test_bad_sets_are_refused(panel, tmp_path):
    with pytest.raises(InputError, match="has 2 patterns"):
        beams.pattern(panel, embedded=npz(tmp_path / "e.npz", [element()] * 2))
    with pytest.raises(InputError, match=r"\[element, theta, phi\]"):
        read_embedded(npz(tmp_path / "e.npz", [element()], PHI, THETA))
    with pytest.raises(InputError, match="plain arrays"):
        read_embedded(npz(tmp_path / "e.npz", [element()], frequency_hz=np.array([{}])))


def test_the_full_wave_beam_is_predicted(cli, shared, read_far_field, tmp_path):
    data, out = shared / "dipoles-8x8", tmp_path / "out.csv"
    made = cli(
        *("pattern", "--array", data / "array.toml", "--weights", data / "beam-weights.csv"),
        *("--embedded", data / "embedded.npz", "-o", out),
    )
    assert (made.status, made.err) == (0, "")
    found, truth = (
        np.array(fields)[:, np.lexsort([columns["phi_deg"], columns["theta_deg"]])]
        for columns, *fields in map(read_far_field, (out, data / "beam-far-field.csv"))
    )
    error = np.linalg.norm(found - truth, axis=0).max() / np.linalg.norm(truth, axis=0).max()
    assert error < 1e-4


def test_a_cst_export_has_the_directivity_of_its_own_rows(shared):
    (source,) = (shared / "element-patterns").glob("*.ffs")
    beam = beams.pattern(Array(np.zeros((1, 2)), 5e9), embedded=source).metrics
    table = np.loadtxt(source, skiprows=31).reshape(181, 91, 6)[:-1]
    power = (table[..., 2:] ** 2).sum(axis=-1)
    total = (power * np.sin(np.radians(table[..., 1]))).sum() * np.radians(2) ** 2
    truth_dbi = 10 * np.log10(4 * np.pi * power[:, :46].max() / total)
    assert beam.directivity_dbi == pytest.approx(truth_dbi, abs=0.01)


def test_an_hfss_export_agrees_with_itself_across_the_pole(shared):
    read = read_embedded(shared / "element-patterns" / "element_1_1.ffd")
    assert (read.frequency_hz, read.e_theta.shape) == (31e9, (1, 181, 181))
    assert read.e_theta[0, 100, 100] == pytest.approx(-read.e_theta[0, 80, 10])
    assert read.e_phi[0, 0, 1] == pytest.approx(-6.740716139650937e-03 + 5.807262049426512e-03j)
