import pytest

from trcal import device
from trcal.sim import VirtualArray


def test_the_demo_calibrates_and_leaves_files_that_work(cli, tmp_path):
    outcome = cli("demo", "-o", tmp_path, "--json")
    assert (outcome.status, outcome.err) == (0, "")
    found = outcome.json
    assert found["modules"] == 64
    assert found["after"]["rms_gain_db"] < 0.2 and found["after"]["rms_phase_deg"] < 2
    assert found["before"]["rms_gain_db"] > 1
    sidelobe = found["peak_sidelobe_db"]
    assert sidelobe["after"] < min(sidelobe["before"] - 4, sidelobe["ideal"] + 2.5)
    for drift in found["drifts"]:
        assert drift["found_gain_db"] == pytest.approx(drift["injected_gain_db"], abs=0.05)
        assert drift["found_phase_deg"] == pytest.approx(drift["injected_phase_deg"], abs=0.3)
    assert "peak sidelobe" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with VirtualArray(tmp_path / "array.toml").serve() as port:
        assert device.flash(tmp_path / "tables", port=port).to_dict()["counts"] == {"flashed": 64}
    proven = cli("table", "verify", tmp_path / "tables", "--module", "DEMO07")
    assert proven.status == 0 and "against their prediction" in proven.err
    assert cli("demo", "-o", tmp_path).status == 0


def test_the_demo_never_overwrites_other_work(cli, tmp_path):
    (tmp_path / "tables").mkdir()
    outcome = cli("demo", "-o", tmp_path)
    assert outcome.status == 2 and "another folder" in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["tables"]
