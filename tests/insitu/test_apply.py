import numpy as np
import pytest

from support.sites import build, kinds
from trcal import InputError, insitu
from trcal._link.controller import CORRECTION
from trcal._maths.correction import ElementErrors, decode_correction, encode_correction
from trcal.insitu import _update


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


@pytest.mark.parametrize(
    ("losses", "reference", "fault"),
    [
        ([(5, "rx", -7.5), (5, "tx", -5.2)], None, "weak_receiver"),
        ([(5, "rx", -9)], 5, "weak_receiver"),
        ([(5, "rx", -10), (5, "tx", -10)], 5, "connector"),
        ([(element, "tx", -10) for element in range(8)], None, "weak_transmitter"),
        ([(5, "tx", -5.9)], None, None),
    ],
)
def test_a_loss_is_not_chased_however_it_hides(site, losses, reference, fault):
    before = decode_correction(site.correction())[0]
    for element, path, gain_db in losses:
        site.virtual.inject_drift(element, path, gain_db, 20 * (gain_db < -1))
    site.virtual.inject_drift(12, "rx", 0, 30)
    found = site.check(apply=True, reference=reference)
    assert not found.ok and set(kinds(found)) == {fault} - {None}
    after = decode_correction(site.correction())[0]
    moved = (abs(after.gain_db - before.gain_db) > 0.3) | (
        abs(after.phase_deg - before.phase_deg) > 2
    )
    assert (after.element[moved].tolist(), after.path[moved].tolist()) == ([12], ["rx"])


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


def test_a_phase_only_table_has_only_its_phase_corrected(site):
    site.flash(build(site.virtual, phase_only=True))
    site.baseline()
    site.virtual.inject_drift(4, "tx", -2, 40)
    found = site.check(apply=True)
    assert (found.ok, found.update.outcome) == (False, "applied")
    left = site.check()
    assert left.gain_db[1, 4] == pytest.approx(-2, abs=0.05)
    assert abs(left.phase_deg[1, 4]) < 0.3


def test_a_polarisation_is_corrected_alone(blank):
    blank.flash(build(blank.virtual, paths=("rx-h", "tx-h")))
    with pytest.raises(InputError, match="--polarisation"):
        blank.baseline()
    blank.baseline(polarisation="H")
    blank.drift()
    found = blank.check(apply=True)
    assert (found.ok, found.paths) == (True, ("rx-h", "tx-h"))
    assert (decode_correction(blank.correction())[0].at("rx-v", 9.4e9, 16) == 1).all()
