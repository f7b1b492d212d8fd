import errno
import json
import os
import random
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.benches import PaperBench, paper_plan, read_rows, read_values
from trcal import InputError, InstrumentError, tables
from trcal._files.runs import resolve_run
from trcal.measure import init, measure
from trcal.measure._journal import Journal

READINGS = 48
RECORD_BYTES = 36


def run(folder, bench=None, **changes):
    bench = bench or PaperBench()
    return measure(paper_plan(**changes), output=folder, instruments=bench.instruments)


def break_after(folder, count):
    def fail(sweeps):
        if sweeps == count:
            raise TimeoutError("no answer")

    with pytest.raises(InstrumentError, match=r"the vna's read\(\) failed: TimeoutError"):
        run(folder, PaperBench(before_read=fail))


def assert_complete_and_true(folder):
    rows = read_rows(folder / "states.csv")
    keys = [
        tuple(int(row[name]) for name in ("element", "gain_code", "phase_code")) for row in rows
    ]
    assert len(set(keys)) == len(keys) == READINGS
    truth = [PaperBench.truth(*key) for key in keys]
    np.testing.assert_allclose(read_values(folder / "states.csv"), truth, rtol=1e-6)


@settings(max_examples=12)
@given(st.lists(st.integers(0, 15), min_size=1, max_size=3), st.integers(0, RECORD_BYTES - 1))
def test_breaks_and_torn_records_lose_nothing(tmp_path_factory, breaks, torn_bytes):
    folder = tmp_path_factory.mktemp("run")
    for count in breaks:
        break_after(folder, count)
        with (folder / "readings.bin").open("ab") as journal:
            journal.write(b"\x07" * torn_bytes)
    bench = PaperBench()
    result = run(folder, bench)
    # Of each eleven sweeps the first is of the reference.
    assert result.readings_reused == sum(count - -(-count // 11) for count in breaks)
    assert result.readings_taken == READINGS - result.readings_reused
    assert bench.sweeps <= result.readings_taken * 1.1 + 2
    assert_complete_and_true(folder)


def test_a_process_killed_at_random_points_ends_as_an_unbroken_one(tmp_path):
    plan = init(tmp_path).plan
    text = plan.read_text(encoding="utf-8").replace("last = 63", "last = 9")
    plan.write_text(text.replace("[25]", "[25, 60]"), encoding="utf-8")
    whole = measure(plan, output=tmp_path / "whole")
    journal = tmp_path / "broken" / "readings.bin"
    size = (tmp_path / "whole" / "readings.bin").stat().st_size
    code = "import sys; from trcal.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", code, "measure", plan, "-o", journal.parent]
    for mark in sorted(random.Random(1).sample(range(100, size * 3 // 4), 2)):
        with subprocess.Popen(command) as process:
            while not (journal.exists() and journal.stat().st_size > mark):
                assert process.poll() is None
                time.sleep(0.002)
            process.kill()
    resumed = measure(plan, output=journal.parent)
    assert 0 < resumed.readings_reused == whole.readings - resumed.readings_taken < whole.readings
    for name in ("states.csv", "probe.csv"):
        assert (journal.parent / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_a_damaged_record_costs_one_reading(tmp_path):
    run(tmp_path)
    data = bytearray((tmp_path / "readings.bin").read_bytes())
    data[16 + 5 * RECORD_BYTES + 26] ^= 0x40
    (tmp_path / "readings.bin").write_bytes(data)
    result = run(tmp_path)
    assert result.readings_taken == 1
    assert "1 damaged record" in result.warnings[0]
    assert_complete_and_true(tmp_path)


def test_a_finished_run_touches_no_instrument_and_restores_its_files(tmp_path):
    run(tmp_path)
    (tmp_path / "states.csv").unlink()
    with pytest.raises(InputError, match="is missing"):
        resolve_run(tmp_path, "states")
    bench = PaperBench()
    assert run(tmp_path, bench).readings_reused == READINGS
    assert not bench.sweeps and not bench.keyed
    assert_complete_and_true(tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_stops_the_run_safely(tmp_path):
    import resource

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    bench = PaperBench(
        before_read=lambda _: resource.setrlimit(resource.RLIMIT_FSIZE, (700, usual[1]))
    )
    try:
        with pytest.raises(InputError, match="the same command resumes"):
            run(tmp_path, bench)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert not bench.on
    assert run(tmp_path).readings_reused == 17
    assert_complete_and_true(tmp_path)


def test_a_reading_is_written_before_the_next_and_synced_while_the_bench_waits(
    tmp_path, monkeypatch
):
    synced, sizes = threading.Event(), []
    monkeypatch.setattr("trcal.measure._journal.SYNC_INTERVAL_S", 0.01)
    monkeypatch.setattr(os, "fsync", lambda _: synced.set())

    def look(sweeps):
        sizes.append((tmp_path / "readings.bin").stat().st_size)
        assert sweeps != 1 or synced.wait(10)
        if sweeps == 0:
            time.sleep(0.05)
            synced.clear()

    run(tmp_path, PaperBench(before_read=look))
    assert set(np.diff(sizes)) == {RECORD_BYTES}


def test_a_failed_sync_is_not_passed_over(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="Input/output error"), Journal(tmp_path / "journal", 1):
        pass


def test_a_log_that_a_spreadsheet_holds_does_not_end_the_run(tmp_path, monkeypatch):
    usual, bench = Path.open, PaperBench()

    def locked_at_first(path, *arguments, **options):
        if path.name == "sensors.csv" and not bench.sweeps:
            raise PermissionError(errno.EACCES, "Permission denied")
        return usual(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", locked_at_first)
    assert not run(tmp_path, bench).warnings
    assert [row["element"] for row in read_rows(tmp_path / "sensors.csv")] == list("01230123")


def test_half_written_files_of_a_kill_are_cleared(tmp_path):
    break_after(tmp_path, 5)
    (tmp_path / ".states.csv.77.part").write_bytes(b"module,")
    run(tmp_path)
    assert not list(tmp_path.glob(".*"))


def test_a_changed_plan_is_refused_but_a_new_time_out_is_not(tmp_path):
    break_after(tmp_path, 5)
    kept = (tmp_path / "readings.bin").read_bytes()
    with pytest.raises(InputError, match=r"plan has changed .*reading\.drive_dbm was unset"):
        run(tmp_path, reading={"drive_dbm": 0})
    with pytest.raises(InputError, match="plan has changed"):
        run(tmp_path, frequencies_hz=[9e9, 10e9])
    assert (tmp_path / "readings.bin").read_bytes() == kept
    assert run(tmp_path, reading={"transmit_timeout_s": 9}).readings_reused == 4


def test_a_swapped_module_is_refused(tmp_path):
    break_after(tmp_path, 5)
    bench = PaperBench()
    bench.serials[2] = "spare"
    with pytest.raises(InputError, match="module at element 2 has changed"):
        run(tmp_path, bench)


def test_one_run_has_one_writer(tmp_path):
    def intrude(sweeps):
        if sweeps == 3:
            with pytest.raises(InputError, match="another process"):
                run(tmp_path)

    run(tmp_path, PaperBench(before_read=intrude))
    assert_complete_and_true(tmp_path)


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "array.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="holds other files"):
        run(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["array.toml"]


def test_readers_are_told_what_a_run_lacks(tmp_path):
    break_after(tmp_path, 5)
    with pytest.raises(InputError, match="unfinished"):
        tables.build([tmp_path])
    with pytest.raises(InputError, match=r"no rev readings.*\[calibrate\.rev\]"):
        resolve_run(tmp_path, "rev")
    assert resolve_run(tmp_path / "run.json", "rev") == tmp_path / "run.json"


def test_the_golden_run_is_still_read(golden, tmp_path):
    folder = shutil.copytree(golden / "run-v1", tmp_path / "run")
    expected = read_values(resolve_run(folder, "states"))
    (folder / "states.csv").unlink()
    result = measure(folder / "plan.toml", output=folder)
    assert (result.readings_taken, result.readings_reused) == (0, 40)
    np.testing.assert_allclose(read_values(folder / "states.csv"), expected, rtol=1e-9)


def test_a_newer_run_is_refused(golden, tmp_path):
    folder = shutil.copytree(golden / "run-v1", tmp_path / "run")
    description = json.loads((folder / "run.json").read_bytes())
    (folder / "run.json").write_text(json.dumps(description | {"version": 2}), encoding="utf-8")
    with pytest.raises(InputError, match="newer trcal"):
        resolve_run(folder, "states")
