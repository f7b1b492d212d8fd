"""The table commands, as a user runs them."""

import csv
import json
import shutil

import numpy as np
import pytest

from support import parts
from support.arrays import small_virtual
from support.parts import measure, published, scaled, two_sweeps, write_states
from trcal._link.controller import Controller, connect
from trcal.tables import build, read_image, verify


def states(module="M1", part=published):
    return measure(part, two_sweeps(), module)


@pytest.fixture
def built(cli, tmp_path, monkeypatch):
    """The current folder holds states.csv, and the tables built from it."""
    monkeypatch.chdir(tmp_path)
    write_states(tmp_path / "states.csv", states("A"), states("B", scaled(published, 0.5, 30)))
    assert cli("table", "build", "states.csv", "-o", "tables").status == 0
    return tmp_path / "tables"


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_lookup_gives_codes_that_realise_its_targets(cli, built, tmp_path):
    (tmp_path / "wanted.csv").write_text("Attenuation (dB),Phase (deg)\n3,45\n20,-100\n50,0\n")
    outcome = cli("table", "lookup", built / "B.trt", "--requests", "wanted.csv", "-o", "codes.csv")
    assert (outcome.status, "1 of 3 requests was out of" in outcome.err) == (0, True)
    heads, *rows = csv.reader((tmp_path / "codes.csv").read_text().splitlines())
    assert heads[:5] == [
        "gain_code",
        "phase_code",
        "target_gain_db",
        "target_phase_deg",
        "saturated",
    ]
    gain_code, phase_code, gain_db, phase_deg, saturated, _ = np.array(rows, float).T
    realised = scaled(published, 0.5, 30)(gain_code.astype(int), phase_code.astype(int))
    assert realised[:2] == pytest.approx(parts.linear(gain_db + 1j * phase_deg)[:2], rel=0.07)
    assert saturated.tolist() == [0, 0, 1]


def test_requests_may_name_their_own_operating_points(cli, tmp_path):
    build(parts.measure_band(published, [9.9e9, 10.1e9], (0, 50)), output=tmp_path)
    table, file = read_image(tmp_path), tmp_path / "wanted.csv"
    file.write_text("attenuation_db,phase_deg,Freq (GHz)\n3,45,9.9\n3,45,10.1\n3,45,11\n")
    command = "table", "lookup", tmp_path, "--requests", file, "--temperature", "20", "--json"
    found = cli(*command).json
    expected = [
        table.lookup(3, 45, frequency_hz=f, temperature_c=20)[0] for f in (9.9e9, 10.1e9, 11e9)
    ]
    assert (found["gain_code"], found["clamped"]) == (expected, [False, False, True])
    assert "contradicts --frequency" in cli(*command, "--frequency", "9.9GHz").err


def test_show(cli, built):
    assert "64 gain × 64 phase codes" in cli("table", "show", built / "A.trt").out
    modules = cli("table", "show", built, "--json").json["modules"]
    assert modules["B"]["paths"]["rx"]["reference_gain_db"] == pytest.approx([-3.46], abs=0.005)


def test_builds_repeat_byte_for_byte_whatever_the_order(cli, built, tmp_path):
    cli("table", "build", "states.csv", "-o", "again")
    assert contents(tmp_path / "again") == contents(built)
    maps = [states(name, scaled(published, 0, 9 * n)) for n, name in enumerate("ABCD")]
    assert build(maps).manifest == build(maps[::-1]).manifest


def test_a_rebuild_sets_stale_tables_aside_and_keeps_other_files(built):
    (built / "notes.txt").write_text("mine")
    (built / "spare.trt").write_bytes(build(states("S")).tables["S"].image)
    before = contents(built)
    stale, foreign = build(states("A"), output=built).warnings
    assert ("B.trt" in stale, "spare.trt" in foreign) == (True, True)
    after = contents(built)
    assert "B.trt" not in after
    assert after["B.trt.stale"] == before["B.trt"]
    assert all(after[name] == before[name] for name in ("notes.txt", "spare.trt"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--kind", "sparse"], "--kind"),
        (["--headroom-db", "nan"], "finite"),
        (["--frequency", "9.4"], "needs a unit"),
        (["--frequency", "9GHz", "--frequency", "10GHz"], "states no frequency"),
        (["--grid", "64x64"], "--kind dense"),
        (["--kind", "dense", "--grid", "64"], "two numbers"),
        (["--kind", "dense", "--max-bytes", "80"], "no dense table fits"),
        (["--search", "4x4"], "odd"),
        (["--like", "tables"], "build the spares elsewhere"),
        (["--like", "states.csv"], "not valid JSON"),
        (["--like", "tables", "--headroom-db", "1"], "only one"),
        (["--plot", "tables"], "is a folder"),
        (["--plot", "states.jpg"], ".png"),
        (["-o", "states.csv"], "is a file"),
    ],
)
def test_a_refused_build_says_why_and_changes_nothing(cli, built, arguments, cause):
    before = contents(built)
    outcome = cli("table", "build", "states.csv", "-o", "tables", *arguments)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert contents(built) == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "not the manifest"),
        ({"version": 2}, "newer trcal"),
        ({"modules": {"A": 3}}, "damaged"),
    ],
)
def test_another_manifest_is_not_overwritten(cli, built, change, cause):
    file = built / "manifest.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    for command in (("build", "states.csv", "-o", built), ("verify", built)):
        outcome = cli("table", *command)
        assert (outcome.status, cause in outcome.err) == (2, True)


def test_a_damaged_image_gives_one_line(cli, built):
    (built / "A.trt").write_bytes((built / "A.trt").read_bytes()[:-9])
    for command in (["show"], ["verify"], ["lookup", "--phase-deg", "4"]):
        outcome = cli("table", *command, built / "A.trt")
        assert (outcome.status, outcome.err) == (
            2,
            f"error: {built / 'A.trt'}: the data is truncated\n",
        )


def test_a_long_folder_name_and_a_stranger(cli, tmp_path):
    folder = tmp_path / "Mesures déphaseur carte numéro 2 (mars)"
    folder.mkdir()
    for name in ("00", "01", "02", "03", "ref"):
        phase_deg = -90 * int(name) if name.isdigit() else 0
        (folder / f"{name}.s2p").write_text(f"# GHz S DB\n9 0 0 -3 {phase_deg} 0 0 0 0\n")
    outcome = cli("table", "build", folder, "-o", tmp_path / "t")
    assert f"skipped 1 file: {(folder / 'ref.s2p').as_posix()}" in outcome.out
    assert read_image(tmp_path / "t").module == "Mesures déphaseur carte numéro"
    assert cli("table", "verify", tmp_path / "t").status == 0


def test_serial_numbers_stay_text(tmp_path):
    names = ["<b>", "../x", "=1+1", "$a_$", "*/", "sn1", "SN1", "Sn1"]
    build(map(states, names), output=tmp_path / "t", report=tmp_path / "t" / "report.html")
    assert [file.name for file in tmp_path.iterdir()] == ["t"]
    assert {read_image(file).module for file in tmp_path.glob("t/*.trt")} == set(names)
    assert len({file.name.lower() for file in tmp_path.glob("t/*.trt")}) == len(names)
    report = (tmp_path / "t" / "report.html").read_text(encoding="utf-8")
    assert ("&lt;b&gt;" in report, "<b>" in report) == (True, False)


def test_verify_needs_only_the_folder_even_after_a_move(cli, built, tmp_path):
    (tmp_path / "moved").mkdir()
    for name in ("tables", "states.csv"):
        shutil.move(tmp_path / name, tmp_path / "moved")
    outcome = cli("table", "verify", "moved/tables", "--json", "--plot", "check.png")
    assert (outcome.status, outcome.json["warnings"]) == (0, [])
    assert outcome.json["rms_phase_deg"] == pytest.approx(1.7, abs=0.1)
    assert 1 <= outcome.json["ratio_to_optimum"] < 1.012
    assert (tmp_path / "check.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "moved" / "states.csv").unlink()
    assert "no longer there" in cli("table", "verify", "moved/tables").err


@pytest.mark.parametrize(
    ("option", "met", "missed"),
    [
        ("--max-rms-gain-db", 0.2, 0.15),
        ("--max-rms-phase-deg", 1.8, 1.5),
        ("--max-worst-gain-db", 1, 0.4),
        ("--max-worst-phase-deg", 8, 5),
        ("--max-ratio", 1.05, 1),
    ],
)
def test_verify_exits_1_beyond_a_limit(cli, built, option, met, missed):
    assert [cli("table", "verify", built, option, x).status for x in (met, missed)] == [0, 1]


def test_verify_notices_that_the_data_is_not_the_tables(cli, built, tmp_path):
    write_states(tmp_path / "states.csv", states("A", scaled(published, 0, 3)), states("C"))
    outcome = cli("table", "verify", built)
    assert outcome.status == 1
    assert "have changed" in outcome.err
    assert "A rx: the error is" in outcome.out
    assert "B rx: there are no measurements" in outcome.out
    dead = states("A", scaled(published, -60))
    assert "the table flags only 0%" in verify(built / "A.trt", dead).failures[-1]
    fewer = measure(published, two_sweeps(range(60)), "A")
    assert "do not cover" in verify(built / "A.trt", fewer).failures[0]


def test_verify_goes_between_the_stored_frequencies():
    maps = parts.measure_band(published, np.linspace(9e9, 11e9, 21))
    assert verify(build(maps).tables, maps, max_ratio=1.1, samples=256).ok
    assert not verify(
        build(maps, frequency_hz=[9e9, 11e9]).tables, maps, max_ratio=1.1, samples=256
    ).ok


def test_verify_limits_saturation():
    maps = [measure(published, two_sweeps(phases=range(48)))]
    result = verify(build(maps).tables, maps, max_saturated=0.1)
    assert not result.ok
    assert result.errors.saturated_fraction == pytest.approx(
        result.errors.out_of_reach_fraction, abs=0.02
    )


def test_verify_a_device_bit_for_bit(cli, tmp_path, monkeypatch):
    virtual = small_virtual(1, 2)
    maps = virtual.state_maps(frequencies_hz=[9e9, 9.8e9], temperatures_c=[0, 50])
    first, second = build(maps, output=tmp_path).tables.values()
    with virtual.serve() as url:
        with connect(url) as controller:
            controller.store(0, first.image)
        outcome = cli("table", "verify", tmp_path, "--port", url)
        assert (outcome.status, f"{second.module} (element 1): does not hold" in outcome.out) == (
            1,
            True,
        )
        with connect(url) as controller:
            controller.store(1, second.image)
        outcome = cli("table", "verify", tmp_path, "--port", url, "--json")
        assert (outcome.status, outcome.json["mismatches"], outcome.json["lookups"]) == (0, 0, 2304)
        assert not verify(build(states("absent")).tables, port=url).ok

        honest = Controller.lookup

        def one_bit_out(*arguments, **point):
            found = np.array(honest(*arguments, **point))
            found[1, -1] ^= 1
            return found

        monkeypatch.setattr(Controller, "lookup", one_bit_out)
        assert verify(tmp_path, port=url).mismatches == 36


def test_a_bad_plot_name_is_refused_before_any_table_is_written(cli, tmp_path):
    outputs = ("-o", tmp_path / "tables", "--plot", tmp_path / "plot.bmp")
    outcome = cli("table", "build", "profile:cgy2170", *outputs)
    assert outcome.status == 2 and ".png, .svg or .pdf" in outcome.err
    assert not list(tmp_path.iterdir())
