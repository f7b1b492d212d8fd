import json
from dataclasses import replace

import numpy as np
import pytest

from support.arrays import small_array
from support.sites import ARRAY, DRIFTS, build, kinds
from trcal import InputError, beams, insitu
from trcal._files.array import write_array
from trcal._link.controller import NO_ELEMENT
from trcal._maths.insitu.pairs import plan_pairs
from trcal._native import ffi, lib
from trcal.sim import VirtualArray


def test_drift_is_found_and_the_beam_is_put_back(site):
    assert site.check().ok
    site.drift()
    beams.steer(ARRAY, azimuth_deg=20, elevation_deg=0, path="rx", port=site.url)
    beam = site.virtual.excitations("rx")
    found = site.check(scan="quick")
    assert not found.ok
    assert found.counts == {"ok": 28, "drift": 4, "weak": 0, "dead": 0, "unobserved": 0}
    for element, path, gain_db, phase_deg in DRIFTS:
        assert found.gain_db[int(path == "tx"), element] == pytest.approx(gain_db, abs=0.03)
        assert found.phase_deg[int(path == "tx"), element] == pytest.approx(phase_deg, abs=0.2)
    assert found.to_dict()["firmware"]["ok"]
    assert (site.virtual.excitations("rx") == beam).all()
    assert not site.virtual.transmitting


def test_a_spare_is_recognised_and_works_once_flashed(site, tmp_path):
    build(site.virtual, output=tmp_path / "lot")
    site.virtual.swap_module(7, "SPARE")
    found = site.check()
    assert (found.ok, found.swapped, kinds(found)) == (False, (7,), {"no_table": (7,)})
    assert (found.status[:, 7] == "unobserved").all()
    spare = build(site.virtual, like=tmp_path / "lot" / "manifest.json")["SPARE"]
    site.flash({"SPARE": spare})
    found = site.check()
    assert (found.ok, found.swapped) == (True, (7,))
    assert "7 (SIM0007 to SPARE)" in found.warnings[0]


def test_a_table_with_another_reference_shows_as_drift(site):
    site.flash({"SIM0003": build(site.virtual, headroom_db=8)["SIM0003"]})
    found = site.check(apply=True)
    assert found.reflashed == (3,)
    assert np.argwhere(found.status == "drift").tolist() == [[0, 3], [1, 3]]
    assert site.beam_error() < 0.06


def test_blank_modules_need_codes_and_cannot_be_corrected(blank):
    with pytest.raises(InputError, match=r"no table covers rx of elements 0-15.*--codes"):
        blank.baseline()
    assert blank.baseline(codes=(0, 0)).ok
    blank.drift()
    found = blank.check(apply=True)
    assert (found.ok, found.counts["drift"], blank.correction()) == (False, 4, None)
    assert "cannot be corrected" in found.update.message


def test_receivers_back_off_from_saturation(site):
    for element in range(16):
        site.virtual.inject_drift(element, "rx", 32, 0)
    stale = site.check()
    assert not stale.counts["drift"]
    assert any("saturated" in warning for warning in stale.warnings)
    facts = site.baseline().to_dict()
    assert facts["attenuation_db"] > 0
    assert facts["saturated"] == 0
    site.drift()
    assert site.check(apply=True).ok


def test_a_baseline_says_what_it_cannot_hear_and_keeps_the_last_one(site):
    earlier = site.file.read_bytes()
    site.virtual.inject_fault(2, "rx")
    taken = site.baseline()
    assert {p: list(n) for p, n in taken.to_dict()["unheard"].items()} == {"rx": [2], "tx": []}
    assert not taken.ok
    assert site.file.with_name("baseline.previous.json").read_bytes() == earlier
    assert site.check().status[0, 2] == "unobserved"


def test_other_conditions_are_reported(site):
    site.baseline(drive_dbm=0, monitors=[0, 15])
    found = site.check(apply=True, drive_dbm=3, array=replace(ARRAY, frequency_hz=9e9))
    assert "not at 9 GHz" in found.warnings[0]
    assert "3 dBm" in found.warnings[1]
    assert found.update.outcome == "refused"
    with pytest.raises(InputError, match="another geometry"):
        site.check(array=small_array(2, 8))
    with pytest.raises(InputError, match="drives 16 elements"):
        insitu.baseline(small_array(), port=site.url)


def test_the_commands(site, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_array("array.toml", ARRAY)
    port = "--port", site.url
    assert cli("insitu", "baseline", "--array", "array.toml", *port, "--json").json["pairs"] == 164
    assert cli("insitu", "check", *port).status == 0
    site.drift()
    found = cli("insitu", "check", *port, "-o", "drift.csv")
    assert found.status == 1
    assert "drift in 4 paths" in found.out
    applied = cli("insitu", "check", *port, "--apply", "--json", "--report", "check.html")
    assert (applied.status, applied.json["update"]["outcome"]) == (0, "applied")
    assert "Corrected 4 paths" in (tmp_path / "check.html").read_text(encoding="utf-8")
    assert cli("insitu", "undo", *port).status == 0
    past = cli("insitu", "history", "--json", "--plot", "history.png").json["entries"]
    assert [entry["ok"] for entry in past] == [True, False, True, True]
    assert json.loads(site.file.read_text(encoding="utf-8"))["modules"][1] == "SIM0001"
    assert cli("insitu", "check", *port, "--history", "drift.csv").status == 2
    assert cli("insitu", "check", "--port", tmp_path / "no-such-port").status == 3


def test_a_controller_checks_itself_with_no_host():
    virtual = VirtualArray(ARRAY)
    pairs = list(zip(*(ends.tolist() for ends in plan_pairs(ARRAY)), strict=True))
    probes = [[tx, rx, [0, 0], [0, 0]] for tx, rx in [*pairs, (NO_ELEMENT, 0)]]

    def read():
        readings = ffi.new("trc_reading_t[]", len(probes))
        scan, list_ = ffi.new("trc_scan_t *", [9_400_000, 4, 0]), ffi.new("trc_pair_t[]", probes)
        controller = virtual._hardware.controller
        assert lib.trc_controller_couple(controller, scan, list_, len(probes), readings) == 0
        return readings

    before = read()
    virtual.inject_drift(6, "rx", -2, 170)
    virtual.inject_fault(9, "tx")
    after = read()
    noise = after[len(pairs)].value.gain_q8db + 6 * 256
    ratios = [lib.trc_drift_pair(*pair, after[i], before[i], noise) for i, pair in enumerate(pairs)]
    drift = ffi.new("trc_drift_t[]", 32)
    status = lib.trc_drift_fit(
        ffi.new("trc_drift_config_t *", [16, lib.TRC_DRIFT_MEDIAN, 128, 910, 1536, 6400]),
        ffi.new("trc_drift_pair_t[]", ratios),
        len(ratios),
        ffi.new("trc_drift_work_t[]", 32),
        drift,
        ffi.new("trc_polar_t *"),
    )
    assert status == 0
    flagged = {n: each.status for n, each in enumerate(drift) if each.status}
    assert flagged == {2 * 6: lib.TRC_DRIFT_DRIFT, 2 * 9 + 1: lib.TRC_DRIFT_DEAD}
    assert drift[12].change.gain_q8db / 256 == pytest.approx(-2, abs=0.03)
    assert drift[12].change.phase_bam * 360 / 65536 == pytest.approx(170, abs=0.2)


def test_a_board_that_does_not_answer_is_one_fault(site):
    for element in range(4, 8):
        site.virtual.inject_fault(element, "module")
    found = site.check()
    assert kinds(found) == {"dead_board": (4, 5, 6, 7)}
    assert found.counts == {"ok": 24, "drift": 0, "weak": 0, "dead": 8, "unobserved": 0}
    assert not found.warnings
