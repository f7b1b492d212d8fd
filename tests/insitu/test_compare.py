import csv

import numpy as np
import pytest

from support import coupling_scans as made
from support.coupling_scans import changes, grid, scans
from trcal import InputError, insitu
from trcal._files.array import write_array
from trcal._files.writing import write_csv

ARRAY = grid(4)
TRUTH = changes(16, [(0, 3, -2, 175), (1, 5, -300, 0), (0, 9, -10, 0), (1, 9, -10, 0)])


def both(ratios):
    return [insitu.Couplings(ratios.tx, ratios.rx, v) for v in (ratios.before, ratios.after)]


def rows(path):
    with path.open(encoding="utf-8") as stream:
        return {(int(row["element"]), row["path"]): row for row in csv.DictReader(stream)}


@pytest.fixture
def compare(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_array("array.toml", ARRAY)
    r = scans(ARRAY, TRUTH, floor=1e-5)
    write_csv("before.csv", {"tx": r.tx, "rx": r.rx, "re": r.before.real, "im": r.before.imag})
    polar = {"gain_db": 20 * np.log10(abs(r.after)), "phase_deg": np.angle(r.after, True)}
    write_csv("after.csv", {k: v[::-1] for k, v in {"rx": r.rx, "tx": r.tx, **polar}.items()})

    def run(*options, after="after.csv"):
        return cli("insitu", "compare", "before.csv", after, "--array", "array.toml", *options)

    return run


def test_the_table_has_the_fixed_columns_and_statuses(compare, tmp_path):
    outcome = compare("-o", "drift.csv")
    table = rows(tmp_path / "drift.csv")
    assert (outcome.status, outcome.err, len(table)) == (1, "", 32)
    assert list(table[0, "rx"])[:5] == ["element", "path", "gain_db", "phase_deg", "status"]
    flagged = {key: row["status"] for key, row in table.items() if row["status"] != "ok"}
    assert flagged == {(3, "rx"): "drift", (5, "tx"): "dead", (9, "rx"): "weak", (9, "tx"): "weak"}
    assert float(table[3, "rx"]["phase_deg"]) == pytest.approx(175, abs=0.5)
    assert float(table[9, "tx"]["gain_db"]) == pytest.approx(-10, abs=0.1)
    assert table[5, "tx"]["gain_db"] == table[5, "tx"]["phase_deg"] == ""
    assert "Element 9 has the same loss both ways" in outcome.out
    assert compare(after="before.csv").status == 0


def test_limits_reference_and_method_are_options(compare):
    wide = "--gain-limit-db", 3, "--phase-limit-deg", 179, "--weak-db", 12
    assert compare("--json", *wide).json["counts"]["drift"] == 2
    assert compare("--json", "--dead-db", 8).json["counts"]["dead"] == 3
    elements = compare("--json", "--reference", 3).json["elements"]
    assert (elements[3]["gain_db"], elements[3]["gain_uncertainty_db"]) == (0, 0)
    assert elements[0]["gain_db"] == pytest.approx(2, abs=0.1)
    assert "median stands in" in compare("--reference", 5).err
    assert "180°" in compare("--method", "chain").err


def test_the_picture_and_the_report(compare, tmp_path):
    compare("--plot", "drift.svg", "--report", "drift.html")
    assert "Change in coupling" in (tmp_path / "drift.svg").read_text(encoding="utf-8")
    report = (tmp_path / "drift.html").read_text(encoding="utf-8")
    assert "Suspect its power amplifier" in report
    assert report.count("<img") == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--reference", 16), "not an element"),
        (("--method", "best"), "'fit' or 'chain'"),
        (("--gain-limit-db", "nan"), "gain_db must be"),
        (("--weak-db", 30), "order"),
        (("--noise-db", "inf"), "noise_db"),
        (("--polarisation", "x"), "polarisation"),
        (("--plot", "drift.gif"), ".png"),
    ],
)
def test_bad_options_are_refused(compare, options, cause):
    outcome = compare(*options)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err


def test_scans_that_do_not_belong_are_refused(compare, tmp_path):
    for pair, cause in (("16,15", "other.csv: names element 16"), ("0,15", "no pair in common")):
        (tmp_path / "other.csv").write_text(f"tx,rx,re,im\n{pair},1,0\n", encoding="utf-8")
        assert cause in compare(after="other.csv").err
    nothing = insitu.Couplings([1], [1], [1])
    with pytest.raises(InputError, match="before: holds no couplings"):
        insitu.compare(nothing, nothing, array=ARRAY)


def test_an_element_that_was_not_read_is_unobserved():
    before, after = both(scans(ARRAY, changes(16)))
    kept = after.tx != 6
    after = insitu.Couplings(after.tx[kept], after.rx[kept], after.value[kept])
    found = insitu.compare(before, after, array=ARRAY)
    assert np.argwhere(found.status != "ok").tolist() == [[1, 6]]
    assert found.status[1, 6] == "unobserved"
    assert "8 pairs that only one scan has" in found.warnings[0]


def test_two_elements_alone_determine_nothing():
    found = insitu.compare(*both(scans(grid(1, 2), changes(2))), array=grid(1, 2))
    assert (found.ok, found.counts["unobserved"]) == (False, 4)


def test_repeats_are_averaged():
    before, after = both(scans(ARRAY, changes(16), noise=0))
    swing = 1 + 0.3 * np.random.default_rng(0).random(len(after.tx))
    values = np.append(after.value * swing, after.value * (2 - swing))
    twice = insitu.Couplings(np.tile(after.tx, 2), np.tile(after.rx, 2), values)
    assert np.abs(insitu.compare(before, twice, array=ARRAY).gain_db).max() < 1e-9


def test_saturated_readings_are_left_out():
    ratios = scans(ARRAY, changes(16, [(0, 5, 5, 0)]), pairs=made.all_pairs(16), noise=0)
    clipped = ratios.after / np.maximum(abs(ratios.after) / 0.25, 1)
    before, after = both(ratios)[0], insitu.Couplings(ratios.tx, ratios.rx, clipped)
    found = insitu.compare(before, after, array=ARRAY, saturation_db=-12.1)
    assert found.gain_db[0, 5] == pytest.approx(5, abs=1e-6)
    assert "saturated" in found.warnings[0]


def test_a_touchstone_file_serves_as_the_baseline(shared, tmp_path):
    folder, truth = shared / "dipoles-8x8", changes(64, made.TABLE_5_3)
    tx, rx = made.all_pairs(64)
    after = insitu.Couplings(
        tx, rx, truth[0, rx] * made.dipole_matrix(shared)[rx, tx] * truth[1, tx]
    )
    found = insitu.compare(folder / "array.s64p", after, array=folder / "array.toml")
    assert np.allclose(found.phase_deg, np.angle(truth, True), atol=1e-6)
