import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.calibration import (
    HALF_WAVE_MM,
    coupling_readings,
    cramer_rao,
    grid,
    log_error,
    noise,
    random_errors,
    rms_error,
    scatter_and_uncertainty,
    select,
    uniform_phase_trial,
)
from support.calibration_data import dipole_couplings, induced_emf_couplings
from trcal import calibrate
from trcal._base.errors import InputError
from trcal._files.correction import read_errors
from trcal._maths.geometry import Array, Lattice

ARRAY = grid(6, 6)
ROW, COLUMN = np.divmod(np.arange(36), 6)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def exact(result, truth):
    pairs = zip(("rx", "tx"), truth, strict=True)
    return max(max(rms_error(result.values(path), each)) for path, each in pairs) < 1e-6


def probed(truth, elements):
    return calibrate.probe({"element": np.array(elements), "value": truth[elements]})


def test_the_full_wave_array_from_its_touchstone_file(cli, shared, tmp_path):
    folder, output = shared / "dipoles-8x8", tmp_path / "out.csv"
    run = cli(
        "calibrate",
        "coupling",
        folder / "array.s64p",
        "--array",
        folder / "array.toml",
        "-o",
        output,
    )
    assert run.status == 0 and "edge effects" in run.err
    assert output.read_text().startswith("element,path,frequency_hz,gain_db,phase_deg")
    for path in ("rx", "tx"):
        gain_db, phase_deg = rms_error(calibrate.show(output).values(path), 1)
        assert gain_db <= 0.40 and phase_deg <= 4.5


def true_over_stated(readings, array):
    result = calibrate.coupling(readings, array=array)
    return np.divide(*scatter_and_uncertainty([(result, 1)]))


def test_the_uncertainty_covers_the_edge_effects_of_the_full_wave_array(shared):
    array, tx, rx, value = dipole_couplings(shared / "dipoles-8x8")
    assert true_over_stated({"tx": tx, "rx": rx, "value": value}, array) == pytest.approx(
        1, abs=0.2
    )


@pytest.mark.parametrize(
    ("side", "pitch", "kind", "height"),
    [
        (4, 0.5, "rectangular", 0.25),
        (8, 0.5, "rectangular", 0.15),
        (16, 0.5, "rectangular", 0.25),
        (8, 0.7, "rectangular", 0.25),
        (8, 0.6, "triangular", 0.25),
    ],
)
def test_the_uncertainty_covers_the_edge_effects_of_other_dipoles(side, pitch, kind, height):
    array = Array.from_lattice(Lattice(side, side, 30 * pitch, 30 * max(pitch, 0.55), kind), 1e10)
    ratios = true_over_stated(induced_emf_couplings(array, height), array)
    assert 0.6 < ratios[1] < 1.5 and 0.4 < ratios[0] < 2.5


def test_the_matrix_removes_the_edge_error(shared, rng):
    array, tx, rx, coupling = dipole_couplings(shared / "dipoles-8x8")
    truth = random_errors(rng, (2, 64), phase_deg=None)
    clean = truth[0, rx] * coupling * truth[1, tx]
    bound = cramer_rao(np.hstack([np.eye(64)[rx], np.eye(64)[tx]]) * clean[:, None], 64, -50)
    matrix, squares = {"tx": tx, "rx": rx, "value": coupling}, []
    for _ in range(6):
        readings = matrix | {"value": clean + noise(rng, len(clean), -50)}
        result = calibrate.coupling(readings, array=array, matrix=matrix)
        squares.append(np.mean(np.abs(log_error(result.values(), truth[0])) ** 2))
    assert np.sqrt(np.mean(squares)) < 1.1 * bound
    assert not result.warnings


@pytest.mark.parametrize("kind", ["rectangular", "triangular"])
def test_phases_anywhere_on_the_circle(kind):
    array = grid(16, 16, kind)
    for seed in range(6):
        result, phase_deg = uniform_phase_trial(array, seed, noise_db=-20)
        assert phase_deg < 5 and set(result.status) == {"ok"}


@settings(max_examples=15)
@given(
    st.integers(3, 6),
    st.integers(3, 6),
    st.sampled_from(["rectangular", "triangular"]),
    st.integers(0, 99),
)
def test_any_lattice_in_any_order(rows, columns, kind, seed):
    rng = np.random.default_rng(seed)
    lattice, turn = grid(rows, columns, kind), np.exp(1j * rng.uniform(0, 7))
    places = rng.permutation(lattice.positions_mm @ [1, 1j]) * turn
    array = Array(np.column_stack([places.real, places.imag]), lattice.frequency_hz)
    truth = random_errors(rng, (2, array.elements), phase_deg=None)
    prior = probed(truth[0] * random_errors(rng, array.elements, 1, 15), range(array.elements))
    assert exact(
        calibrate.coupling(coupling_readings(array, *truth), array=array, prior=prior), truth
    )


def test_a_line_of_elements(rng):
    array, truth = grid(1, 12), random_errors(rng, (2, 12), phase_deg=10)
    assert exact(calibrate.coupling(coupling_readings(array, *truth), array=array), truth)


def test_unsettled_signs_are_reported_and_cannot_be_used(rng, tmp_path):
    truth = random_errors(rng, (2, 36), phase_deg=None)
    readings = coupling_readings(ARRAY, *truth)
    result = calibrate.coupling(readings, array=ARRAY, output=tmp_path / "out.csv")
    assert set(result.status) == {"ambiguous"} and result.fits[0]["sign_choices"] == 4
    flips = [(-1.0) ** (a * ROW + b * COLUMN) for a in (0, 1) for b in (0, 1)]
    assert sum(exact(result, truth * flip) for flip in flips) == 1
    saved = calibrate.show(tmp_path / "out.csv")
    assert set(saved.status) == {"ambiguous"} and "180°" in saved.warnings[0]
    for use in (
        lambda: result.errors,
        lambda: saved.errors,
        lambda: read_errors(tmp_path / "out.csv"),
        lambda: calibrate.coupling(readings, array=ARRAY, prior=result),
        lambda: calibrate.coupling(readings, array=ARRAY, prior=tmp_path / "out.csv"),
    ):
        with pytest.raises(InputError, match="prior"):
            use()
    against = calibrate.compare(tmp_path / "out.csv", probed(truth[0] * flips[3], range(36)))
    assert against.subarrays[0]["worst_phase_deg"] < 1e-3 and "180°" in against.warnings[0]
    asked = result.warnings[0].split("probe elements ")[1].split(" and")[0]
    prior = probed(truth[0], [int(number) for number in asked.split(",")])
    assert exact(calibrate.coupling(readings, array=ARRAY, prior=prior), truth)
    half = calibrate.coupling(readings, array=ARRAY, prior=probed(truth[0], [0, 1]))
    assert half.fits[0]["sign_choices_left"] == 2 and set(half.status) == {"ambiguous"}


def test_a_prior_overrules_the_assumption_of_small_errors(rng):
    truth = random_errors(rng, (2, 36), phase_deg=10) * (-1.0) ** ROW
    readings = coupling_readings(ARRAY, *truth)
    assert "smallest errors" in calibrate.coupling(readings, array=ARRAY).warnings[0]
    assert exact(
        calibrate.coupling(readings, array=ARRAY, prior=probed(truth[0], [0, 1, 6])), truth
    )


def test_rows_and_columns_alone_leave_a_checkerboard_free(rng):
    truth = random_errors(rng, (2, 36))
    readings = coupling_readings(ARRAY, *truth, reach_mm=HALF_WAVE_MM)
    result = calibrate.coupling(readings, array=ARRAY)
    blank = np.isnan(result.values("rx"))
    assert not result.ok and "diagonal" in result.warnings[0]
    assert len(set(((ROW + COLUMN) % 2)[blank])) == 1 and blank.sum() == 18
    assert max(rms_error(result.values("rx")[~blank], truth[0, ~blank])) < 1e-6
    both = calibrate.probe(
        {"element": [0, 1, 6] * 2, "path": ["rx"] * 3 + ["tx"] * 3, "value": truth[:, [0, 1, 6]]}
    )
    assert exact(calibrate.coupling(readings, array=ARRAY, prior=both), truth)


def test_one_direction_alone_leaves_a_tilt_free(rng):
    readings = coupling_readings(ARRAY, *random_errors(rng, (2, 36)))
    with pytest.raises(InputError, match="both directions"):
        calibrate.coupling(select(readings, readings["tx"] < readings["rx"]), array=ARRAY)


@pytest.mark.parametrize("noise_db", [None, -50, -20])
def test_dead_elements_are_left_out_and_weak_ones_kept(rng, noise_db):
    truth = random_errors(rng, (2, 36))
    truth[0, 14], truth[1, [0, 21]], truth[:, 9] = 0, 0, truth[:, 9] / 10**0.5
    result = calibrate.coupling(coupling_readings(ARRAY, *truth, rng, noise_db), array=ARRAY)
    assert [facts["elements"] for facts in result.to_dict()["paths"].values()] == [
        {"dead": [14]},
        {"dead": [0, 21]},
    ]
    alive = truth[0] != 0
    assert rms_error(result.values("rx")[alive], truth[0, alive])[1] < (
        5 if noise_db == -20 else 0.2
    )


def test_a_wild_reading_is_left_out(rng):
    truth = random_errors(rng, (2, 36))
    readings = coupling_readings(ARRAY, *truth)
    readings["value"][(readings["tx"] == 14) & (readings["rx"] == 15)] *= -0.9 + 0.2j
    result = calibrate.coupling(readings, array=ARRAY)
    assert exact(result, truth) and "left out: 14 to 15" in result.warnings[-1]


def test_every_pair_of_the_array(rng):
    truth = random_errors(rng, (2, 36))
    readings = coupling_readings(ARRAY, *truth, rng, -40, reach_mm=1000)
    result = calibrate.coupling(readings, array=ARRAY, reach_mm=1000)
    assert result.ok and result.fits[0]["pairs"] == 36 * 35
    assert rms_error(result.values("tx"), truth[1])[1] < 0.4


def test_longer_pairs_bridge_a_dead_row(rng):
    truth = random_errors(rng, (2, 36)) * (ROW != 2)
    near = calibrate.coupling(coupling_readings(ARRAY, *truth), array=ARRAY)
    assert not near.ok and np.isnan(near.values()[ROW < 3]).all()
    far = calibrate.coupling(coupling_readings(ARRAY, *truth, reach_mm=60), array=ARRAY)
    assert max(rms_error(far.values()[ROW != 2], truth[0, ROW != 2])) < 1e-6


def test_edges_can_be_left_out(rng):
    truth = random_errors(rng, (2, 36), phase_deg=10)
    readings = coupling_readings(ARRAY, *truth)
    edge = (np.minimum(ROW, COLUMN) == 0) | (np.maximum(ROW, COLUMN) == 5)
    spoilt = edge[readings["tx"]] | edge[readings["rx"]]
    readings["value"][spoilt] *= random_errors(rng, spoilt.sum())
    result = calibrate.coupling(readings, array=ARRAY, skip_edges=1)
    assert (result.status[:36] == "excluded").tolist() == edge.tolist()
    assert max(rms_error(result.values()[~edge], truth[0, ~edge])) < 1e-6


def test_each_frequency_and_the_polarisation_are_kept(rng):
    truths = random_errors(rng, (2, 2, 36), phase_deg=10)
    parts = [coupling_readings(ARRAY, *truth) for truth in truths]
    readings = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    readings["frequency_hz"] = np.repeat([9e9, 11e9], len(parts[0]["tx"]))
    result = calibrate.coupling(readings, array=ARRAY, path="tx-v")
    assert result.paths == ("rx-v", "tx-v")
    assert max(rms_error(result.values("tx-v", 9e9), truths[0, 1])) < 1e-6
    assert max(rms_error(result.values("rx-v", 11e9), truths[1, 0])) < 1e-6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "give --array"),
        ({"array": grid(4, 4)}, "has only 16"),
        ({"array": ARRAY, "skip_edges": 3}, "keep the edges"),
        ({"array": ARRAY, "reach_mm": float("nan")}, "positive distance"),
        ({"array": ARRAY, "reference": 40}, "not in the array"),
        ({"array": ARRAY, "matrix": {"tx": [0], "rx": [35], "value": [1]}}, "none of the pairs"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(InputError, match=cause):
        calibrate.coupling(coupling_readings(ARRAY, *np.ones((2, 36))), **options)
