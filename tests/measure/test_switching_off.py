import signal
import subprocess
import sys
import time

import pytest

from support.arrays import small_virtual
from support.benches import PaperBench, paper_plan, wait_for
from trcal import InputError, InstrumentError
from trcal._files.array import write_array
from trcal.measure import measure

OWN_VNA = """
import pathlib, time

class Stuck:
    def __init__(self, note: str):
        self.note = pathlib.Path(note)
    def configure(self, sweep): ...
    def source(self, on):
        self.note.write_text(f"source {on}")
    def read(self):
        self.note.write_text("reading")
        time.sleep(60)
"""
PLAN = """
array = "array.toml"
paths = ["tx"]
states = {{ kind = "grid", at = "boresight" }}
reading.transmit_timeout_s = {timeout_s}
instruments.array = {{ driver = "serial", port = "{url}" }}
instruments.vna = {{ driver = "own.py:Stuck", note = '{note}' }}
"""


def run(folder, bench, **changes):
    return measure(paper_plan(**changes), output=folder, instruments=bench.instruments)


def test_receiving_never_keys_the_transmitter(tmp_path):
    bench = PaperBench()
    run(tmp_path, bench)
    assert set(bench.keyed) == {0}
    assert not bench.on and not bench.states


def test_nothing_moves_while_the_array_transmits(tmp_path):
    bench = PaperBench()
    run(tmp_path, bench, paths=["tx"])
    assert set(bench.keyed) == {0, 5} and bench.keyed[-1] == 0
    assert {keyed for _, keyed in bench.log} == {False}


@pytest.mark.parametrize("failure", [KeyboardInterrupt, SystemExit, RuntimeError])
def test_any_exit_switches_everything_off(tmp_path, failure):
    def fail(sweeps):
        assert bench.on and bench.keyed[-1]
        if sweeps == 4:
            raise failure

    bench = PaperBench(before_read=fail)
    with pytest.raises(InstrumentError if failure is RuntimeError else failure):
        run(tmp_path, bench, paths=["tx"])
    assert (bench.sweeps, bench.keyed[-1], bench.on, bench.states) == (4, 0, False, {})


def test_the_source_goes_off_even_if_the_array_is_lost(tmp_path):
    class Lost(PaperBench):
        def transmit(self, seconds):
            if self.sweeps:
                raise OSError("unplugged")

    bench = Lost()
    with pytest.raises(InstrumentError, match="the array may still transmit"):
        run(tmp_path, bench, paths=["tx"])
    assert bench.sweeps and not bench.on


def test_a_source_left_on_goes_off_even_if_the_bench_cannot_open(tmp_path):
    bench = PaperBench()
    bench.on = True
    with pytest.raises(InputError, match="no method move"):
        measure(paper_plan(), output=tmp_path, instruments=bench.instruments | {"positioner": 0})
    assert not bench.on


def test_a_signal_sent_twice_stops_the_run_once(tmp_path):
    unwound = []

    def stop(sweeps):
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            unwound.append(True)

    bench = PaperBench(before_read=stop)
    with pytest.raises(SystemExit):
        run(tmp_path, bench, paths=["tx"])
    assert unwound and not bench.on and bench.keyed[-1] == 0


def test_a_sweep_that_outlasts_the_transmitter_is_not_kept(tmp_path):
    bench = PaperBench(before_read=lambda _: time.sleep(0.06))
    with pytest.raises(InstrumentError, match="raise transmit_timeout_s"):
        run(tmp_path, bench, paths=["tx"], reading={"transmit_timeout_s": 0.05})
    assert run(tmp_path, PaperBench(), paths=["tx"]).readings_reused == 0


def test_a_reading_that_is_no_number_is_not_kept(tmp_path):
    with pytest.raises(InstrumentError, match="finite"):
        run(tmp_path, PaperBench(before_read=lambda _: float("nan")))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "timeout_s"), [("SIGTERM", 600), ("SIGKILL", 2)])
def test_a_signal_leaves_the_array_silent(tmp_path, name, timeout_s):
    sim, note = small_virtual(1, 2), tmp_path / "note"
    write_array(tmp_path / "array.toml", sim.array)
    (tmp_path / "own.py").write_text(OWN_VNA, encoding="utf-8")
    code = "from trcal.measure import measure; measure('plan.toml', output='run')"
    with sim.serve() as url:
        plan = PLAN.format(url=url, note=note, timeout_s=timeout_s)
        (tmp_path / "plan.toml").write_text(plan, encoding="utf-8")
        with subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path) as process:
            try:
                wait_for(lambda: sim.transmitting and note.read_text("utf-8") == "reading")
            finally:
                process.send_signal(getattr(signal, name))
        wait_for(lambda: not sim.transmitting)
    assert note.read_text("utf-8") == ("source False" if name == "SIGTERM" else "reading")
