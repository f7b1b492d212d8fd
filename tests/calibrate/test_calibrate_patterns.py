from pathlib import Path

import numpy as np
import pytest

from support.calibration import grid, noise, random_errors, scatter_and_uncertainty
from support.calibration_data import DipoleBeams
from trcal import calibrate
from trcal._base.errors import InputError
from trcal._files.array import load_array
from trcal._files.compensation import read_compensation, write_compensation
from trcal._maths.beams.embedded import EmbeddedPatterns

PANEL = load_array(Path(__file__).parents[2] / "tables" / "panel-45" / "array.toml")
AXES = np.arange(0.0, 90, 5), np.arange(0.0, 360, 10)
THETA, PHI = np.radians(np.meshgrid(*AXES, indexing="ij"))
CIRCULAR = np.cos(THETA) * np.exp(1j * PHI) * np.array([1, 1j])[:, None, None]
ISOLATED = EmbeddedPatterns(*AXES, CIRCULAR[:1], CIRCULAR[1:])


def model(array, strength=0.5):
    """Coupling that depends on distance, and each radiator's ideal pattern."""
    places = array.positions_mm @ [1, 1j] * 2 * np.pi * array.frequency_hz / 299_792_458e3
    kd = abs(places[:, None] - places) + np.eye(len(places))
    coupling = np.where(np.eye(len(places)), 1, strength * np.exp(-1j * kd) / kd**1.3)
    factors = np.exp(1j * np.multiply.outer(places.conj(), np.sin(THETA) * np.exp(1j * PHI)).real)
    return coupling, factors[:, None] * CIRCULAR


def active(coupling, ideal, elements=slice(None), added=0):
    field = (np.tensordot(coupling.T, ideal, 1) + added)[elements]
    return EmbeddedPatterns(*AXES, field[:, 0], field[:, 1], None, np.arange(len(ideal))[elements])


def off_identity(product):
    return abs(product / product[0, 0] - np.eye(len(product))).max()


def test_the_matrix_undoes_coupling_and_channel_errors(tmp_path):
    coupling, ideal = model(PANEL)
    coupling = coupling * random_errors(np.random.default_rng(0), 45, phase_deg=None)
    file = tmp_path / "matrix.csv"
    calibrate.patterns(active(coupling, ideal), array=PANEL, isolated=ISOLATED, compensation=file)
    assert off_identity(coupling @ read_compensation(file, 45)) < 0.01


def test_the_isolated_pattern_is_inferred_from_the_active_ones():
    coupling, ideal = model(PANEL)
    matrix = calibrate.patterns(active(coupling, ideal), array=PANEL).compensation
    assert off_identity(coupling @ matrix) < off_identity(coupling) / 10


def test_four_cells_stand_for_the_panel():
    facts = calibrate.plan("patterns", array=PANEL, symmetry="full").to_dict()
    measured = facts["elements_to_measure"]
    assert len(measured) == 12 and round(100 * facts["saving"]) == 73
    coupling, ideal = model(PANEL)
    some = active(coupling, ideal, measured)
    result = calibrate.patterns(some, array=PANEL, symmetry="full", isolated=ISOLATED)
    assert off_identity(coupling @ result.compensation) < 0.01
    assert (result.status == "mirrored").sum() == 33
    with pytest.raises(InputError, match=r"measure elements .* --symmetry"):
        calibrate.patterns(some, array=PANEL)


def test_phases_may_refer_to_each_element():
    coupling, ideal = model(PANEL)
    usual = active(coupling, ideal)
    back = (ideal[:, 0] / CIRCULAR[0]).conj()
    own = EmbeddedPatterns(*AXES, usual.e_theta * back, usual.e_phi * back, None, usual.element)
    one, other = (calibrate.patterns(each, array=PANEL).compensation for each in (usual, own))
    assert other == pytest.approx(one, abs=1e-9)


def test_regularisation_holds_the_matrix_near_a_diagonal():
    patterns = active(*model(PANEL))
    matrix = calibrate.patterns(patterns, array=PANEL, regularisation=1000).compensation
    assert abs(matrix - np.diag(matrix.diagonal())).max() < 1e-3


@pytest.mark.parametrize("shifter", [(0, 0), (0.2, 2.0)])
def test_the_stated_uncertainty_matches_the_scatter(shifter):
    array, rng = grid(3, 4), np.random.default_rng(0)
    ideal, results = model(array)[1], []
    for _ in range(16):
        truth = random_errors(rng, 12)
        seen = np.diag(truth * random_errors(rng, 12, *shifter))
        patterns = active(seen, ideal, added=noise(rng, ideal.shape, -25))
        stated = {"shifter_gain_db": shifter[0], "shifter_phase_deg": shifter[1]}
        results.append((calibrate.patterns(patterns, array=array, **stated), truth))
    scatter, stated = scatter_and_uncertainty(results)
    assert stated / scatter == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("quarter", [False, True])
@pytest.mark.parametrize(("isolated", "gain_db"), [(True, 28), (False, 18)])
def test_the_full_wave_beams_come_closer_to_ideal(shared, isolated, gain_db, quarter):
    beams = DipoleBeams(shared / "dipoles-8x8")
    matrix = beams.compensation(isolated=isolated, quarter=quarter)
    before, after = (beams.error_db(each) for each in (np.eye(64), matrix))
    assert after < before - gain_db


def test_the_stored_format(golden, tmp_path):
    file = golden / "compensation-v1.csv"
    matrix = read_compensation(file, 2)
    assert matrix.tolist() == [[1, 0.25j], [0, -0.5]]
    write_compensation(tmp_path / "again.csv", matrix)
    assert (tmp_path / "again.csv").read_text() == file.read_text()


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2,0,0,1,0\n2,1,1,1,0", "newer"),
        ("1,0,0,1,0\n1,2,2,1,0", "for 3 elements"),
        ("1,0,0,1,0\n1,1,1,1,0\n1,1,1,2,0", "line 4.*twice"),
        ("1,0,0,1,0\n1,1,0,1,0", "no entry for source 1"),
    ],
)
def test_a_bad_matrix_is_refused(tmp_path, rows, cause):
    (tmp_path / "m.csv").write_text(f"version,element,source,re,im\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        read_compensation(tmp_path / "m.csv", 2)
