import json

import numpy as np
import pytest

from support.tolerance import REVIEW_AMPLITUDES, db, half_wave, steering
from trcal import InputError, tables, tolerance
from trcal._files.array import write_array
from trcal._files.weights import read_weights
from trcal._files.writing import write_csv
from trcal._maths.geometry import Array

LINE = half_wave(1, 10)
BEAM = ("--array", "array.toml", "--weights", "weights.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_array("array.toml", LINE)
    write_csv("weights.csv", {"element": range(10), "re": REVIEW_AMPLITUDES, "im": [0] * 10})
    return tmp_path


def read(name):
    return np.genfromtxt(name, delimiter=",", names=True)


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    output = tmp_path_factory.mktemp("tables")
    tables.build(["profile:cgy2170"], output=output)
    return output


def write_manifest(folder, build, modules):
    """Copy a real build's manifest, with modules whose errors are in proportion to a size."""
    manifest = json.loads((build / "manifest.json").read_text(encoding="utf-8"))
    (module,) = manifest["modules"].values()
    (path,) = module["paths"].values()

    def entry(size):
        rms = {"rms_gain_db": size, "rms_phase_deg": 10 * size}
        return path | rms | {"worst_gain_db": 3 * size, "worst_phase_deg": 30 * size}

    manifest["modules"] = {
        serial: module | {"paths": {"rx": entry(size), "tx": entry(2 * size)}}
        for serial, size in modules.items()
    }
    (folder / "manifest.json").write_text(json.dumps(manifest), encoding="utf-8")


@pytest.mark.parametrize("method", ["cartesian", "circular", "polygon"])
def test_bounds_writes_the_documented_columns(cli, method):
    options = ("--gain-db", 0.5, "--phase-deg", 5, "--method", method, "-o", "out.csv")
    assert cli("tolerance", "bounds", *BEAM, *options).status == 0
    rows = read("out.csv")
    assert rows.dtype.names == ("u", "v", "nominal_db", "lower_db", "upper_db")
    assert len(rows) == 1801
    expected = np.abs(REVIEW_AMPLITUDES @ steering(LINE, rows["u"], 0)) / REVIEW_AMPLITUDES.sum()
    assert 10 ** (rows["nominal_db"] / 20) == pytest.approx(expected, abs=1e-8)
    assert np.all(
        (rows["lower_db"] <= rows["nominal_db"]) & (rows["nominal_db"] < rows["upper_db"])
    )


@pytest.mark.parametrize(
    ("command", "status", "heading"),
    [
        ("stats --rms-gain-db 0.4 --percentile 90", 0, "u,v,nominal_db,mean_db,p90_db"),
        ("bounds --phase-deg 5 --sidelobe-db -19", 1, "u,v,nominal_db,lower_db,upper_db"),
        ("simulate --rms-gain-db 0.1 --sidelobe-db -18", 0, "u,v,nominal_db,mean_db,highest_db"),
        ("budget --sidelobe-db -17 --trials 99", 0, "overdesign_db,normalised_error,rms_gain_db"),
    ],
)
def test_each_command_has_json_columns_and_a_report(cli, folder, command, status, heading):
    files = ("-o", "out.csv", "--report", "out.html", "--json")
    outcome = cli("tolerance", *command.split(), *BEAM, *files)
    assert (outcome.status, outcome.json["ok"]) == (status, not status)
    assert outcome.json["nominal_peak_sidelobe_db"] == pytest.approx(-20.02, abs=0.005)
    assert (folder / "out.csv").read_text(encoding="utf-8").startswith(heading)
    report = (folder / "out.html").read_text(encoding="utf-8")
    assert "data:image/png" in report
    assert "-20.02 dB" in report


def test_a_single_element_has_no_sidelobes_but_still_a_plot(folder):
    lone = half_wave(1, 1)
    results = [
        tolerance.stats(lone, rms_gain_db=1, points=21),
        tolerance.bounds(lone, gain_db=1, points=21),
        tolerance.simulate(lone, rms_gain_db=1, points=21, trials=9, plot="lone.svg"),
    ]
    for result in results:
        assert "no sidelobes" in result.warnings[0]
        assert "nominal peak sidelobe" in result.summary()
    assert results[1].upper_gain_db == pytest.approx(1)
    assert "<svg" in (folder / "lone.svg").read_text(encoding="utf-8")


def test_limits_by_element_and_the_saved_worst_case(cli):
    write_csv("limits.csv", {"element": [7, 2], "gain_db": [2, 0], "phase_deg": [20, None]})
    options = ("--limits", "limits.csv", "--gain-db", 0.5, "--phase-deg", 3, "--worst-az", 40)
    outcome = cli("tolerance", "bounds", *BEAM, *options, "--worst-weights", "worst.csv", "--json")
    worst = read_weights("worst.csv", 10)
    assert np.abs(db(worst / REVIEW_AMPLITUDES)) == pytest.approx(
        [0.5, 0.5, 0, 0.5, 0.5, 0.5, 0.5, 2, 0.5, 0.5], abs=1e-9
    )
    level = worst @ steering(LINE, np.sin(np.radians(40)), 0) / REVIEW_AMPLITUDES.sum()
    assert outcome.json["worst"]["level_db"] == pytest.approx(db(level))


def test_does_the_array_as_measured_meet_its_limit(cli):
    gain_db, phase_deg = np.random.default_rng(3).normal(size=(2, 10)) * [[0.8], [6]]
    columns = {"element": range(10), "path": ["tx"] * 10, "frequency_hz": [10e9] * 10}
    write_csv("cal.csv", columns | {"gain_db": gain_db - 30, "phase_deg": phase_deg + 175})
    u = np.linspace(-1, 1, 4001)
    erring = REVIEW_AMPLITUDES * 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
    levels = np.abs(erring @ steering(LINE, u, 0))
    expected_db = db(levels[np.abs(u) > 0.27].max() / levels.max())
    for margin_db, status, word in ((0.05, 0, "meets"), (-0.05, 1, "misses")):
        limit = ("--sidelobe-db", expected_db + margin_db)
        outcome = cli("tolerance", "simulate", *BEAM, "--errors", "cal.csv", *limit)
        assert outcome.status == status
        assert outcome.out.startswith(f"The array {word}")


def test_gaps_in_a_calibration_are_named(cli):
    rows = {"element": range(9), "frequency_hz": [9e9] * 9, "gain_db": [-40] + [0] * 8}
    write_csv("cal.csv", rows | {"phase_deg": [0] * 9})
    warnings = cli("tolerance", "stats", *BEAM, "--errors", "cal.csv").err
    for part in ("are dead: 0", "count as exact: 9", "9 GHz stand in for 10 GHz"):
        assert part in warnings


def test_a_manifest_gives_each_element_its_modules_errors(folder, build):
    write_manifest(folder, build, {"A": 0.1, "B": 0.3})
    sizes = np.array([0.1] * 3 + [0.3] * 7)
    placed = Array(LINE.positions_mm, LINE.frequency_hz, modules=tuple("AAABBBBBBB"))
    for array, rms, worst in ((placed, sizes, 3 * sizes), (LINE, np.sqrt(0.05), 0.9)):
        found = tolerance.stats(array, manifest=folder, path="rx", rms_gain_db=0.2, points=5)
        typed = tolerance.stats(
            array, rms_gain_db=np.hypot(rms, 0.2), rms_phase_deg=10 * rms, points=5
        )
        assert found.error_floor_db == pytest.approx(typed.error_floor_db)
        found = tolerance.bounds(array, manifest=folder, path="rx", gain_db=0.2)
        typed = tolerance.bounds(array, gain_db=worst + 0.2, phase_deg=10 * worst)
        assert found.upper_peak_sidelobe_db == pytest.approx(typed.upper_peak_sidelobe_db)
    with pytest.raises(InputError, match="has the paths rx, tx: name one"):
        tolerance.simulate(LINE, manifest=folder)
    write_manifest(folder, build, {"A": 0.1, "C": 0.3})
    with pytest.raises(InputError, match="no tx table for the module B"):
        tolerance.simulate(placed, manifest=folder, path="tx")


def test_the_manifest_of_a_real_build_is_understood(build):
    result = tolerance.stats(LINE, manifest=build)
    assert (result.rms_gain_db, result.rms_phase_deg) == pytest.approx((0.173, 1.7), rel=0.2)
    assert 0.2 < tolerance.bounds(LINE, manifest=build).upper_gain_db < 2


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("bounds --gain-db -1", "gain limit in dB cannot be negative"),
        ("bounds --phase-deg nan", "phase limit must be from 0"),
        ("bounds", "give a ± limit"),
        ("bounds --gain-db 1 --method square", "'square' is not a method"),
        ("bounds --gain-db 1 --weights empty.csv", "empty.csv: "),
        ("bounds --gain-db 1 --weights short.csv", "short.csv: has no row for element 2"),
        ("bounds --gain-db 1 --weights long.csv", "not one of the elements 0 to 9"),
        ("bounds --limits short.csv", "no gain limit in dB for element 2"),
        ("bounds --limits negative.csv", "negative.csv, line 2: gain_db '-1' is negative"),
        ("bounds --gain-db 1 --points 999999999", "number of points"),
        ("stats --rms-phase-deg -2", "RMS phase error in degrees cannot be negative"),
        ("stats --rms-gain-db inf", "must be from 0 to 20"),
        ("stats --percentile 100", "a percentile must be"),
        ("stats --weights weights.csv --az 10", "one or the other"),
        ("stats --az 100", "azimuth"),
        ("stats --region sky", "not a region"),
        ("simulate --sidelobe-db 30", "write -30 dB"),
        ("simulate --trials 0", "number of trials"),
        ("simulate --column-rms-gain-db -1", "column's RMS gain error in dB cannot be negative"),
        ("simulate --board-rms-gain-db 1", "elements_per_board"),
        ("simulate --failed 10", "failed element"),
        ("simulate --failure-probability 1", "every element has failed"),
        ("simulate --dither", "nothing to dither"),
        ("budget --sidelobe-db -20 --probability 95", "write 0.95"),
        ("budget --sidelobe-db -20 --probability 0.999 --trials 100", "from 2000"),
    ],
)
def test_bad_input_is_refused_with_its_cause(cli, folder, command, cause):
    (folder / "empty.csv").touch()
    for name, count, gain_db in (("short", 2, 1), ("long", 11, 1), ("negative", 1, -1)):
        rows = {"element": range(count), "gain_db": [gain_db] * count, "phase_deg": [5] * count}
        write_csv(f"{name}.csv", rows)
    outcome = cli("tolerance", *command.split(), "--array", "array.toml", "-o", "out.csv")
    assert outcome.status == 2
    assert cause in outcome.err
    assert outcome.err.count("\n") == 1
    assert not (folder / "out.csv").exists()


def test_tolerances_must_match_the_array():
    with pytest.raises(InputError, match="3 values for 10 elements"):
        tolerance.bounds(LINE, gain_db=[1, 1, 1])


@pytest.mark.parametrize(
    "command",
    [
        "pattern",
        "tolerance stats --rms-phase-deg 3",
        "tolerance simulate --rms-phase-deg 3 --trials 20",
        "tolerance budget --sidelobe-db -15 --trials 40",
        "tolerance bounds --limits limits.csv",
    ],
)
def test_column_applies_to_the_files_that_have_the_heading(cli, command):
    write_csv("limits.csv", {"element": range(10), "gain_db": [1] * 10, "phase_deg": [5] * 10})
    write_csv("odd.csv", {"N": range(10), "Level": db(REVIEW_AMPLITUDES), "Turn": [0] * 10})
    odd = [*command.split(), "--array", "array.toml", "--weights", "odd.csv", "--column=element=N"]
    assert '--column "' in cli(*odd).err
    odd += ["--column=gain_db=Level", "--column=phase_deg=Turn"]
    assert cli(*odd).out == cli(*command.split(), *BEAM).out != ""
    misspelt = cli(*odd, "--column=re=Rael")
    assert misspelt.status == 2
    assert "re=Rael" in misspelt.err
