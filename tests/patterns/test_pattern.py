"""``trcal pattern``: where the weights come from, and what is written."""

from dataclasses import replace

import numpy as np
import pytest

from support.dipoles import FREQUENCY_HZ, K
from trcal import InputError, beams, tables
from trcal._maths.states import StateMap


def true_s21(gain_code, phase_code):
    """A part whose controls each disturb the other's quantity."""
    gain_db = -0.5 * gain_code - 0.8 * np.sin(phase_code / 10) ** 2
    return 10 ** (gain_db / 20) * np.exp(-1j * np.radians(5.625 * phase_code + 0.4 * gain_code))


def sweeps(module="m", factor=1, **more):
    gain = np.r_[np.arange(32), np.zeros(63, int)]
    phase = np.r_[np.zeros(32, int), np.arange(1, 64)]
    return StateMap(module, gain, phase, true_s21(gain, phase)[:, None] * factor, **more)


@pytest.fixture
def book(tmp_path):
    gain, phase = np.arange(12) * 2, np.arange(12) * 5
    lines = [f"3,{n},{gain[n]},{phase[n]},{int(n != 7)}" for n in range(12)]
    (tmp_path / "book.csv").write_text("\n".join(["beam,element,gain_code,phase_code,on", *lines]))
    return tmp_path / "book.csv", true_s21(gain, phase) * (np.arange(12) != 7)


@pytest.mark.parametrize(("grid", "count"), [("theta-phi", 19 * 72), ("cuts", 74), ("uv", 421)])
def test_each_grid_holds_the_array_factor(
    grid, count, cli, panel, panel_file, read_far_field, tmp_path
):
    out = tmp_path / "out.csv"
    options = ["--az", 20, "--el", -10, "--grid", grid, "--step-deg", 5, "-o", out, "--json"]
    made = cli("pattern", "--array", panel_file, *options).json
    assert (made["azimuth_deg"], made["elevation_deg"]) == pytest.approx((20, -10), abs=1e-3)
    columns, e_theta, e_phi = read_far_field(out)
    at = np.sin(np.radians(columns["theta_deg"])) * np.exp(1j * np.radians(columns["phi_deg"]))
    off = at - (np.sin(np.radians(20)) * np.cos(np.radians(10)) - 1j * np.sin(np.radians(10)))
    truth = np.exp(1j * K * np.column_stack([off.real, off.imag]) @ panel.positions_mm.T).sum(1)
    assert len(e_theta) == count
    assert e_theta == pytest.approx(truth, abs=1e-7)
    assert not e_phi.any()
    assert 10 ** (columns["total_db"] / 20) == pytest.approx(np.abs(truth) / 12, abs=1e-4)


def test_compensation_then_errors_act_on_the_weights(panel, tmp_path):
    matrix = np.eye(12) + 0.2j * np.eye(12, k=1)
    gain_db = np.r_[-np.inf, np.linspace(-1, 1, 11)]
    errors = beams.ElementErrors(np.arange(12), "tx", None, gain_db, 10)
    weights = np.linspace(1, 2, 12)
    made = beams.pattern(panel, weights=weights, compensation=matrix, errors=errors)
    assert made.weights == pytest.approx(matrix @ weights * 10 ** (gain_db / 20) * 1j ** (1 / 9))


def test_codes_through_tables(panel, book):
    built = tables.build([sweeps()]).tables
    made = beams.pattern(panel, codes=book[0], tables=built)
    assert made.weights * built["m"].reference() == pytest.approx(book[1], abs=2e-3)


def test_codes_through_each_modules_states(panel, book):
    named = replace(panel, modules=("a", "b") * 6)
    made = beams.pattern(named, codes=book[0], states=[sweeps("b", 0.5j), sweeps("a")])
    assert made.weights == pytest.approx(book[1] * np.tile([1, 0.5j], 6))
    with pytest.raises(InputError, match="where each one sits"):
        beams.pattern(panel, codes=book[0], states=[sweeps("a"), sweeps("b")])


def test_states_are_interpolated_and_say_when_they_cannot_be(panel, book):
    band, turn = FREQUENCY_HZ * np.array([0.9, 1.1]), np.array([1, -1j])
    maps = [
        sweeps(factor=factor * turn, frequency_hz=band, temperature_c=temperature_c)
        for factor, temperature_c in ((0.25j, 60), (1, 0))
    ]
    made = beams.pattern(panel, codes=book[0], states=maps, temperature_c=30)
    assert made.weights == pytest.approx(book[1] * 0.5)
    hot = beams.pattern(panel, codes=book[0], states=maps, temperature_c=90)
    assert "do not reach 90 °C" in hot.warnings[0]
    few = StateMap("m", np.array([0, 1]), np.array([0, 0]), np.ones((2, 1), complex))
    with pytest.raises(InputError, match="element 1 is at gain code 2"):
        beams.pattern(panel, codes=book[0], states=[few])


def test_steered_codes_give_the_beam_that_was_asked_for(cli, panel_file, tmp_path):
    aim, codes = ["--array", panel_file, "--az", 25, "--el", 10], tmp_path / "codes.csv"
    tables.build(["profile:cgy2170"], output=tmp_path / "tables")
    assert cli("steer", *aim, "--tables", tmp_path / "tables", "-o", codes).status == 0
    for responses in (["--tables", tmp_path / "tables"], ["--states", "profile:cgy2170"]):
        made = cli("pattern", *aim, "--codes", codes, *responses, "--json").json
        assert made["pointing_error_deg"] < 0.7


def test_a_grating_lobe_is_warned_of(cli, panel_file):
    made = cli("pattern", "--array", panel_file, "--az", 40, "--frequency", "16GHz")
    assert "grating lobe" in made.err
    assert "azimuth 40.00°" in made.out


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--az nan", "outside -90°"),
        ("--step-deg 0.001", "limit"),
        ("--step-deg nan", "step"),
        ("--grid polar", "not a grid"),
        ("--ludwig 1", "2 or 3"),
        ("--shape odd", "shape"),
        ("--plot beam.gif", ".png"),
        ("--weights w.csv --taper uniform", "only one"),
        ("--tables t", "need --codes"),
        ("--polarisation h", "--embedded"),
    ],
)
def test_bad_options_give_one_line_and_no_file(options, cause, cli, panel_file, tmp_path):
    made = cli("pattern", "--array", panel_file, "-o", tmp_path / "out.csv", *options.split())
    assert (made.status, made.err.count("\n")) == (2, 1)
    assert cause in made.err
    assert not (tmp_path / "out.csv").exists()
