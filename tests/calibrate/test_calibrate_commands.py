"""Plans, live runs, comparisons and pictures, mostly through the command."""

import csv

import numpy as np
import pytest

from support.calibration import grid, random_errors, rms_error
from trcal import beams, calibrate
from trcal._base.errors import InputError, LinkError
from trcal._files.array import write_array
from trcal._maths.calibrate.plan import PlanOptions
from trcal.calibrate._plan import Choices
from trcal.sim import VirtualArray

ARRAY = grid(3, 3)


@pytest.fixture
def toml(tmp_path):
    write_array(tmp_path / "array.toml", ARRAY)
    return tmp_path / "array.toml"


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    "words",
    [
        "probe",
        "probe --form toggle --probe-mm 60,0,90 --probe-mm -60,0,90 --path tx",
        "coupling",
        "rev --form multi --group 2",
        "coded --form pn",
        "steering --scan-deg 20",
        "patterns --step-deg 30",
    ],
)
def test_every_method_runs_on_the_virtual_array(cli, toml, words):
    run = cli("calibrate", "live", *words.split(), "--array", toml, "--json")
    assert run.status == 0
    for row in run.json["against_truth"]:
        assert row["rms_gain_db"] < 0.6 and row["rms_phase_deg"] < 5
        assert run.json["paths"][row["path"]]["rms_phase_deg"] > 1.5 * row["rms_phase_deg"]
    assert run.json["against_truth"]


def test_an_uploaded_result_lines_the_elements_up(toml):
    virtual = VirtualArray(toml, seed=3)
    virtual.inject_drift(4, "rx", -2, 120)
    result = calibrate.live("coded", array=virtual).calibration
    with virtual.serve() as url:
        beams.upload_correction(result.errors, port=url)
        beams.steer(toml, azimuth_deg=0, elevation_deg=0, port=url, path="rx")
    gain_db, phase_deg = rms_error(virtual.excitations("rx"), 1)
    assert gain_db < 0.4 and phase_deg < 4


def test_couplings_over_a_port_need_tables_and_end_in_silence():
    virtual = VirtualArray(grid(4, 4))
    with virtual.serve() as url, pytest.raises(LinkError, match="table"):
        calibrate.live("coupling", array=virtual.array, port=url)
    calibrate.live("coupling", array=virtual)
    virtual.inject_fault(5, "module")
    virtual.inject_fault(10, "tx")
    with virtual.serve() as url:
        run = calibrate.live("coupling", array=virtual.array, port=url)
        assert not virtual.transmitting
        with pytest.raises(InputError, match="trcal measure"):
            calibrate.live("rev", array=virtual.array, port=url)
    assert [p["elements"] for p in run.to_dict()["paths"].values()] == [
        {"dead": [5]},
        {"dead": [5, 10]},
    ]


def test_a_users_own_script_can_follow_the_plan(cli, toml, tmp_path):
    settings, readings = tmp_path / "settings.csv", tmp_path / "readings.csv"
    run = cli(
        "calibrate",
        "plan",
        "rev",
        "--form",
        "off",
        "--array",
        toml,
        "-o",
        settings,
        "--template",
        readings,
        "--json",
    )
    assert run.json["readings"] == 19 and run.json["power_only"]
    truth, field = random_errors(np.random.default_rng(0), 9), np.zeros(19, complex)
    for row in rows(settings):
        field[int(row["setting"])] += truth[int(row["element"])] * 1j ** (
            float(row["phase_deg"]) / 90
        )
    head, *blank = readings.read_text().splitlines()
    filled = [
        f"{line}{20 * np.log10(abs(value))}" for line, value in zip(blank, field, strict=True)
    ]
    readings.write_text("\n".join([head, *filled]))
    assert max(rms_error(calibrate.rev(readings).values(), truth)) < 1e-6


def test_compare_by_subarray(cli, tmp_path):
    write_array(tmp_path / "array.toml", grid(6, 6))
    truth = random_errors(np.random.default_rng(0), 36, phase_deg=None)
    edge = np.isin(np.arange(36) % 6, (0, 5))
    for name, value in (("a", truth * np.where(edge, 10 ** (3 / 20), 1)), ("b", truth * -2j)):
        calibrate.probe({"element": range(36), "value": value}, output=tmp_path / f"{name}.csv")
    files = tmp_path / "a.csv", tmp_path / "b.csv", "--array", tmp_path / "array.toml"
    found = cli("calibrate", "compare", *files, "--subarray", "6x4", "--json").json["subarrays"]
    assert [(row["subarray"], row["elements"]) for row in found] == [("all", 36), ("6x4", 24)]
    assert [row["rms_gain_db"] for row in found] == pytest.approx([2**0.5, 0], abs=1e-5)
    assert found[0]["rms_phase_deg"] < 1e-5
    run = cli(
        "calibrate", "compare", *files, "-o", tmp_path / "d.csv", "--report", tmp_path / "r.html"
    )
    assert "4x4" in run.out and "4x4" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert float(rows(tmp_path / "d.csv")[0]["gain_db"]) == pytest.approx(2)
    assert "does not fit" in cli("calibrate", "compare", *files, "--subarray", "7x1").err


def test_a_saved_result_is_shown(cli, toml, tmp_path):
    element, frequency_hz = np.meshgrid(range(9), [9e9, 9.5e9, 10e9])
    value = np.exp(-2j * np.pi * frequency_hz * element * 1e-11) * (element != 4)
    readings = {"element": element, "frequency_hz": frequency_hz, "value": value}
    saved = calibrate.probe(readings, noise_db=-40, output=tmp_path / "out.csv")
    plot, report = tmp_path / "p.png", tmp_path / "r.html"
    run = cli("calibrate", "show", tmp_path / "out.csv", "--plot", plot, "--report", report)
    assert "dead: 4" in run.out and "delays 27.4 ps" in run.out and "delays 27.4" in saved.summary()
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert "Across frequency" in report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("plan nothing", "not a method"),
        ("plan rev --form park", "not a form of rev"),
        ("plan rev --phases 2", "from 3 to"),
        ("plan steering --scan-deg nan", "scan range"),
        ("plan steering --probe-deg 1,2,3", "2 finite numbers"),
        ("plan probe --probe-mm a", "numbers with commas"),
        ("plan coupling --reach 30", "a unit"),
        ("plan patterns --step-deg 7", "divide 360"),
        ("probe FILE --noise-db inf", "finite level"),
        ("probe FILE --shifter-phase-deg -1", "RMS error"),
        ("probe FILE --path tx", "no path tx"),
        ("probe FILE -o FILE", "holds the readings"),
        ("rev FILE", "no column"),
    ],
)
def test_bad_input_gets_one_line(cli, toml, tmp_path, words, cause):
    file = tmp_path / "in.csv"
    file.write_text("element,path,re,im\n0,rx,1,0\n1,rx,0,1\n")
    run = cli("calibrate", *(file if w == "FILE" else w for w in words.split()), "--array", toml)
    assert run.status == 2 and cause in run.err and run.err.count("\n") == 1


@pytest.mark.parametrize("function", [calibrate.plan, calibrate.live])
def test_the_choices_are_listed_and_a_wrong_one_is_named(function):
    assert Choices.__annotations__.keys() == PlanOptions.__annotations__.keys()
    with pytest.raises(TypeError, match=rf"{function.__name__}\(\) .* 'phase'; .* phases"):
        function("rev", array=grid(2, 2), phase=8)
