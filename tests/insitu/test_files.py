import json

import numpy as np
import pytest

from support.arrays import small_array
from trcal import InputError, insitu, tables
from trcal._files.baseline import read_baseline, write_baseline
from trcal._files.history import append_entry, check_appendable
from trcal._link.controller import connect
from trcal.sim import VirtualArray


@pytest.fixture
def record(golden):
    return json.loads((golden / "baseline-v1.json").read_text(encoding="utf-8"))


def test_the_golden_baseline_is_written_back_the_same(golden, record, tmp_path):
    write_baseline(tmp_path / "again.json", read_baseline(golden / "baseline-v1.json"))
    assert json.loads((tmp_path / "again.json").read_text(encoding="utf-8")) == record


def test_the_golden_baseline_still_serves_a_check(golden):
    base = read_baseline(golden / "baseline-v1.json")
    assert (base.frequency_hz, base.drive_dbm, len(base.scan.tx)) == (9.4e9, -10, 22)
    virtual = VirtualArray(small_array(2, 3))
    built = tables.build(virtual.state_maps(temperatures_c=(0, 60)), kind="compact").tables
    virtual.inject_drift(1, "tx", -2, 30)
    with virtual.serve() as url:
        with connect(url) as controller:
            for element, module in enumerate(virtual.modules):
                controller.store(element, built[module].image)
        found = insitu.check(golden / "baseline-v1.json", port=url, history=False)
    assert np.allclose(found.total_phase_deg, 30 * np.eye(12)[7].reshape(2, 6), atol=0.3)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "newer version"),
        ({"format": "other"}, "not an in-situ baseline"),
        ({"tx": [0]}, "damaged"),
        ({"rx": [6] * 22}, "from 0 to 5"),
        ({"correction": "AAAA"}, "damaged"),
        ({"readings": {}}, "'gain_db' is missing"),
        ({"noise_db": 1e9}, "out of range"),
    ],
)
def test_a_damaged_baseline_is_refused(record, tmp_path, change, cause):
    (tmp_path / "bad.json").write_text(json.dumps(record | change), encoding="utf-8")
    with pytest.raises(InputError, match=f"bad.json: .*{cause}"):
        read_baseline(tmp_path / "bad.json")


def test_no_key_of_a_baseline_can_crash_its_reader(record, tmp_path):
    for key in record.keys() - {"time"}:
        for value in ("x", {"a": 1}, [[1], 2], 10**400):
            (tmp_path / "bad.json").write_text(json.dumps(record | {key: value}), encoding="utf-8")
            with pytest.raises(InputError):
                read_baseline(tmp_path / "bad.json")


def test_the_golden_history(golden, tmp_path):
    past = insitu.history(golden / "history-v1.jsonl", output=tmp_path / "history.csv")
    assert [entry.action for entry in past.entries] == ["checked", "applied", "undone", "checked"]
    assert past.entries[1].phase_deg[0, 2] == pytest.approx(20, abs=0.2)
    assert np.isnan(past.entries[3].gain_db[1, 4])
    assert "dead transmitter" in (tmp_path / "history.csv").read_text(encoding="utf-8")


def test_a_torn_line_spoils_no_other(golden, tmp_path):
    whole, path = (golden / "history-v1.jsonl").read_bytes(), tmp_path / "history.jsonl"
    entry = insitu.history(golden / "history-v1.jsonl").entries[1]
    for size, count in ((9, 1), (len(whole) - 30, 4)):
        path.write_bytes(whole[:size])
        check_appendable(path)
        append_entry(path, entry)
        past = insitu.history(path)
        assert (len(past.entries), past.entries[-1].time) == (count, entry.time)
        assert "damaged line" in past.warnings[0]
        assert path.read_bytes().endswith(whole.splitlines(keepends=True)[1])


def test_other_files_are_not_histories(golden, tmp_path):
    for reader in (insitu.history, check_appendable):
        with pytest.raises(InputError, match="not an in-situ history"):
            reader(golden / "baseline-v1.json")
    newer = (golden / "history-v1.jsonl").read_bytes().replace(b'"version":1', b'"version":2')
    (tmp_path / "newer.jsonl").write_bytes(newer)
    with pytest.raises(InputError, match="line 1: is of a newer version"):
        insitu.history(tmp_path / "newer.jsonl")
