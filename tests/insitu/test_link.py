import json
from dataclasses import replace

import numpy as np
import pytest

from support.arrays import small_array
from support.coupling_scans import rms
from trcal import InputError, beams, insitu, tables
from trcal._link.controller import CORRECTION, NO_ELEMENT, connect
from trcal._maths.correction import ElementErrors, decode_correction, encode_correction
from trcal._maths.insitu.pairs import plan_pairs
from trcal._native import ffi, lib
from trcal.insitu import _update
from trcal.sim import VirtualArray

ARRAY = small_array(4, 4)
DRIFTS = [(0, "rx", -2.9, -23.3), (5, "tx", -1.0, 22.5), (5, "rx", 1.2, 179), (15, "tx", -2, -40)]


def build(virtual, paths=("rx", "tx"), temperatures_c=(0, 60), **options):
    maps = virtual.state_maps(paths=paths, temperatures_c=temperatures_c)
    return tables.build(maps, kind="compact", **options).tables


@pytest.fixture(scope="module")
def built():
    return build(VirtualArray(ARRAY))


class Site:
    """A served virtual array, and a folder for its baseline."""

    def __init__(self, virtual, url, folder):
        self.virtual, self.url, self.file = virtual, url, folder / "baseline.json"

    def store(self, target, image):
        with connect(self.url) as controller:
            controller.store(target, image)

    def flash(self, images):
        with connect(self.url) as controller:
            for element, module in enumerate(self.virtual.modules):
                if module in images:
                    controller.store(element, images[module].image)

    def correction(self):
        with connect(self.url) as controller:
            return controller.read(CORRECTION)

    def true_errors(self, paths=("rx", "tx"), frequencies=(9.4e9,)):
        model = self.virtual._model
        rows = [(model.antenna_error(p, f), p, f) for p in paths for f in frequencies]
        return ElementErrors.join([ElementErrors.from_values(*row) for row in rows])

    def baseline(self, **options):
        return insitu.baseline(ARRAY, port=self.url, output=self.file, **options)

    def check(self, **options):
        return insitu.check(self.file, port=self.url, **options)

    def drift(self):
        for row in DRIFTS:
            self.virtual.inject_drift(*row)

    def beam_error(self):
        """The RMS error of the true excitations of broadside beams, as a fraction."""
        logs = []
        for path in ("rx", "tx"):
            beams.steer(ARRAY, azimuth_deg=0, elevation_deg=0, path=path, port=self.url)
            true = self.virtual.excitations(path)
            logs.append(np.log(true / true.mean()))
        return rms(np.abs(logs))


@pytest.fixture
def blank(tmp_path):
    virtual = VirtualArray(ARRAY)
    with virtual.serve() as url:
        yield Site(virtual, url, tmp_path)


@pytest.fixture
def site(blank, built):
    blank.flash(built)
    blank.store(CORRECTION, encode_correction(blank.true_errors(), 16))
    assert blank.baseline().ok
    return blank


def kinds(result):
    return {fault.kind: fault.elements for fault in result.faults}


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


def test_the_loop_closes_to_the_quantisation_floor_and_stays(site):
    site.drift()
    assert site.beam_error() > 0.3
    first = site.check(apply=True)
    assert (first.ok, first.update.outcome) == (True, "applied")
    closed, image = site.beam_error(), site.correction()
    for _ in range(3):
        again = site.check(apply=True)
        assert (again.ok, again.update.outcome) == (True, "unchanged")
    assert site.correction() == image
    assert again.total_phase_deg[0, 0] == pytest.approx(-23.3, abs=0.2)
    assert abs(again.phase_deg[0, 0]) < 0.3

    stored, true = decode_correction(image)[0], site.true_errors()
    assert np.abs(stored.at("rx", 9.4e9, 16) / true.at("rx", 9.4e9, 16) - 1).max() < 0.005
    site.store(CORRECTION, encode_correction(true, 16))
    floor = site.beam_error()
    assert closed < 1.15 * floor < 0.06


def test_undo_steps_back_and_then_returns_to_the_baseline(site):
    images = [site.correction()]
    for _ in range(3):
        site.virtual.inject_drift(3, "rx", -1, 10)
        assert site.check(apply=True).ok
        images.append(site.correction())
    assert not insitu.undo(site.file, port=site.url).at_baseline
    assert site.correction() == images[2]
    assert insitu.undo(site.file, port=site.url).at_baseline
    assert site.correction() == images[0]
    assert not insitu.undo(site.file, port=site.url).changed
    actions = [e.action for e in insitu.history(site.file.with_suffix(".history.jsonl")).entries]
    assert actions == ["applied"] * 3 + ["undone"] * 2


def test_the_first_correction_of_all_can_be_undone(blank, built):
    blank.flash(built)
    blank.baseline()
    blank.drift()
    assert blank.check(apply=True).ok
    assert insitu.undo(blank.file, port=blank.url).at_baseline
    assert blank.check().counts["drift"] == 4
    assert blank.check(apply=True).ok


def test_other_paths_and_frequencies_of_the_correction_are_kept(site):
    old = site.true_errors(("rx", "tx", "rx-h"), (9e9, 10e9))
    site.store(CORRECTION, encode_correction(old, 16))
    site.baseline()
    site.virtual.inject_drift(2, "rx", 0, 90)
    assert site.check(apply=True).ok
    new = decode_correction(site.correction())[0]
    for path, turn in (("rx", 1j), ("tx", 1), ("rx-h", 1)):
        for frequency_hz in (9e9, 10e9):
            change = new.at(path, frequency_hz, 16) / old.at(path, frequency_hz, 16)
            assert np.allclose(change, np.where(np.arange(16) == 2, turn, 1), atol=0.005)


def test_temperature_that_the_tables_correct_is_not_corrected_twice(site):
    site.virtual.temperature_c = np.linspace(5, 58, 16)
    found = site.check(apply=True)
    assert (found.ok, found.update.outcome) == (True, "unchanged")
    assert found.rms_phase_deg < 0.2
    assert "not counted as drift" in found.warnings[0]
    assert site.beam_error() < 0.06


def test_temperature_that_the_tables_miss_is_corrected(site):
    site.flash(build(site.virtual, temperatures_c=[25]))
    site.baseline()
    site.virtual.temperature_c = np.linspace(-20, 80, 16)
    assert site.beam_error() > 0.15
    found = site.check(apply=True)
    assert found.update.outcome == "applied"
    assert "counts as drift" in found.warnings[0]
    assert site.beam_error() < 0.06


def test_faults_are_named_and_not_chased(site):
    before = decode_correction(site.correction())[0]
    for element, kind in ((2, "tx"), (9, "connector"), (12, "module")):
        site.virtual.inject_fault(element, kind)
    site.virtual.inject_drift(0, "rx", -2, 30)
    found = site.check(apply=True)
    assert kinds(found) == {"dead_transmitter": (2,), "connector": (9,), "no_module": (12,)}
    assert (found.ok, found.update.outcome) == (False, "applied")
    after = decode_correction(site.correction())[0]
    moved = np.abs(after.gain_db - before.gain_db) > 0.1
    assert (after.element[moved].tolist(), after.path[moved].tolist()) == ([0], ["rx"])


def test_a_slow_decline_becomes_a_fault(site):
    site.virtual.inject_drift(6, "tx", -4, 0)
    assert site.check(apply=True).ok
    image = site.correction()
    site.virtual.inject_drift(6, "tx", -4, 0)
    assert kinds(site.check(apply=True)) == {"weak_transmitter": (6,)}
    assert site.correction() == image


def test_a_loss_of_the_whole_array_is_refused(site):
    for element in range(16):
        site.virtual.inject_drift(element, "tx", -10, 3 * element)
    found = site.check(apply=True)
    assert (list(kinds(found)), found.update.outcome) == (["common_loss"], "refused")


def test_somebody_elses_correction_is_not_overwritten(site):
    site.drift()
    theirs = encode_correction(ElementErrors(np.arange(16), "", None, 0, 1), 16)
    site.store(CORRECTION, theirs)
    found = site.check(apply=True)
    assert (found.ok, found.update.outcome, site.correction()) == (False, "refused", theirs)
    with pytest.raises(InputError, match="left alone"):
        insitu.undo(site.file, port=site.url)
    assert site.check(apply=True, force=True).ok
    assert site.beam_error() < 0.06
    insitu.undo(site.file, port=site.url)
    assert site.correction() == theirs


def test_a_wrong_correction_fails_its_confirmation_and_is_taken_back(site, monkeypatch):
    right, image = _update.with_drift, site.correction()
    monkeypatch.setattr(_update, "with_drift", lambda base, drift: right(base, 1 / drift))
    site.virtual.inject_drift(3, "rx", -1, 20)
    found = site.check(apply=True)
    assert (found.ok, found.update.outcome, site.correction()) == (False, "reverted", image)


def test_an_array_that_moves_meanwhile_is_not_confirmed(site):
    def progress(stage, done, total):
        if stage == "Scanning" and done == total:
            site.virtual.inject_drift(1, "rx", 0, 15)

    site.drift()
    found = site.check(apply=True, progress=progress)
    assert (found.ok, found.update.outcome) == (False, "unconfirmed")
    assert "element 1" in found.update.message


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


def test_a_phase_only_table_has_only_its_phase_corrected(site):
    site.flash(build(site.virtual, phase_only=True))
    site.baseline()
    site.virtual.inject_drift(4, "tx", -2, 40)
    found = site.check(apply=True)
    assert (found.ok, found.update.outcome) == (False, "applied")
    left = site.check()
    assert left.gain_db[1, 4] == pytest.approx(-2, abs=0.05)
    assert abs(left.phase_deg[1, 4]) < 0.3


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
    assert np.argwhere(~taken.heard).tolist() == [[0, 2]]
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


def test_a_polarisation_is_corrected_alone(blank):
    blank.flash(build(blank.virtual, paths=("rx-h", "tx-h")))
    with pytest.raises(InputError, match="--polarisation"):
        blank.baseline()
    blank.baseline(polarisation="H")
    blank.drift()
    found = blank.check(apply=True)
    assert (found.ok, found.paths) == (True, ("rx-h", "tx-h"))
    assert (decode_correction(blank.correction())[0].at("rx-v", 9.4e9, 16) == 1).all()


def test_the_commands(site, built, cli, tmp_path, monkeypatch):
    from trcal._files.array import write_array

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
        scan, list_ = ffi.new("trc_scan_t *", [9_400_000, 4, 0]), ffi.new("trc_probe_t[]", probes)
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
