import io
import os
import select
import struct
import sys
import threading
from contextlib import ExitStack, closing

import numpy as np
import pytest

from support.benches import PaperBench, paper_plan, read_values, virtual_plan, wait_for
from trcal import InputError, InstrumentError
from trcal._link.server import serve
from trcal.measure import Sweep, measure
from trcal.measure._campaign import settle
from trcal.measure._drivers.chamber import CommandChamber
from trcal.measure._drivers.grbl import GrblPositioner
from trcal.measure._drivers.manual import ManualPositioner
from trcal.measure._drivers.vna import KeysightPna, RohdeSchwarzZnb
from trcal.measure._sections import SettlingSection
from trcal.measure._virtual.grbl import GrblMachine
from trcal.measure._virtual.lines import by_line, visa_resource
from trcal.measure._virtual.scpi import ScpiAnalyser

LINE_FEEDS = struct.unpack("<d", b"\n\n\n\n\n\n\xe0\x3f")[0]
SWEEP = Sweep((9e9, 9.5e9, 10e9), "rx", -20, 1e3)
AXES = {
    "x_mm": {"letter": "X", "origin": -100, "low": -200, "high": 0},
    "y_mm": {"letter": "Y", "origin": -50, "scale": -1, "low": -100, "high": 0},
}


class Counter:
    """Each sweep differs, and its bytes hold the character that ends a message."""

    count, on = 0, False

    def configure(self, sweep):
        self.sweep = sweep

    def source(self, on):
        self.on = on

    def read(self):
        self.count += 1
        return [complex(LINE_FEEDS, self.count * f / 1e9) for f in self.sweep.frequency_hz]


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def analyser(stack, dialect="pna", driver=None, spoil=lambda line, reply: reply, **options):
    model = Counter()
    face = ScpiAnalyser(model, dialect)
    url = stack.enter_context(serve(by_line(lambda line: spoil(line, face.answer(line)))))
    driver = driver or {"pna": KeysightPna, "znb": RohdeSchwarzZnb}[dialect]
    vna = driver(resource=visa_resource(url), backend="@py", **options)
    return stack.enter_context(closing(vna)), model


@pytest.mark.parametrize("dialect", ["pna", "znb"])
def test_each_reading_is_a_new_complete_sweep(stack, dialect):
    vna, model = analyser(stack, dialect)
    sweeps = [SWEEP, Sweep((9e9, 9.1e9, 10e9), "tx", 3, 10), Sweep((5.35e9,), "rx", -7.5, 1e4)]
    for count, sweep in enumerate(sweeps, 1):
        vna.configure(sweep)
        expected = LINE_FEEDS + 1j * count * np.array(sweep.frequency_hz) / 1e9
        np.testing.assert_allclose(vna.read(), expected, rtol=1e-14)
        assert model.sweep == sweep


@pytest.mark.parametrize(
    ("dialect", "trigger"), [("pna", "SENS2:SWE:MODE SING;*OPC?"), ("znb", "INIT2:IMM;*OPC?")]
)
def test_the_commands_of_a_reading(stack, dialect, trigger):
    lines = []
    vna, _ = analyser(stack, dialect, spoil=lambda x, reply: lines.append(x) or reply, channel=2)
    vna.configure(SWEEP)
    vna.read()
    assert lines[-3:] == [trigger, "CALC2:DATA? SDATA", "SYST:ERR?"]
    assert not any("RST" in line or "PRES" in line for line in lines)


def test_the_error_queue_is_reported(stack):
    vna, _ = analyser(stack, "pna", RohdeSchwarzZnb)
    with pytest.raises(InstrumentError, match=r"-113.*after \"CALC1:PAR:SDEF"):
        vna.configure(SWEEP)


@pytest.mark.parametrize(
    ("sweep", "cause"),
    [(Sweep((9e9,), "rx", 30, 1e3), "set 20 dBm"), (Sweep((2e11,), "rx", 0, 1e3), "frequencies")],
)
def test_a_setting_that_was_clamped_is_noticed(stack, sweep, cause):
    with pytest.raises(InstrumentError, match=cause):
        analyser(stack)[0].configure(sweep)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (b"", "did not answer 'CALC1:DATA\\? SDATA' within 1 s"),
        (b"1.0,2.0\n", "failed at"),
        (b"#216" + bytes(16) + b"\n", "sent 1 points in place of 3"),
        (b"#248" + struct.pack("<d", 9.91e37) * 6 + b"\n", "not a number"),
    ],
    ids=["silence", "text", "short", "nan"],
)
def test_the_source_still_goes_off_after_a_bad_reply(stack, block, cause):
    vna, model = analyser(stack, spoil=lambda x, good: block if "SDATA" in x else good, timeout_s=1)
    vna.configure(SWEEP)
    vna.source(True)
    with pytest.raises(InstrumentError, match=cause):
        vna.read()
    assert model.on
    vna.source(False)
    assert not model.on


def test_an_analyser_that_has_gone_is_an_instrument_error():
    with ExitStack() as server:
        url = server.enter_context(serve(by_line(ScpiAnalyser(Counter(), "pna").answer)))
        vna = KeysightPna(resource=visa_resource(url), backend="@py", timeout_s=1)
    with closing(vna):
        for _ in range(2):
            with pytest.raises(InstrumentError, match="the analyser at"):
                vna.source(False)


def test_a_parameter_cannot_carry_a_command(stack):
    with pytest.raises(InputError, match="not an S-parameter"):
        analyser(stack, parameters={"rx": "S21';OUTP ON"})


def positioner(stack, spoil=lambda data, reply: reply, **options):
    carriage, sent = PaperBench(), bytearray()
    machine = GrblMachine(carriage)
    url = stack.enter_context(serve(lambda d: sent.extend(d) or spoil(d, machine.exchange(d))))
    driver = GrblPositioner(port=url, **{"axes": AXES} | options)
    return stack.enter_context(closing(driver)), carriage.log, sent


def test_a_move_homes_first_and_returns_on_arrival(stack):
    driver, log, sent = positioner(stack)
    driver.move({"x_mm": 12.5, "y_mm": 20, "z_mm": 90, "roll_deg": 0})
    assert log == [({"x_mm": -87.5, "y_mm": -70}, False)]
    assert sent == b"\x18$H\nG21 G90 G94 G53 G1 X-87.500 Y-70.000 F1000.000\nG4 P0.200\n"


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ({"x_mm": 100.01, "y_mm": 0}, "outside its travel"),
        ({"x_mm": 0, "y_mm": 51}, "axis Y at -101"),
        ({"x_mm": float("nan"), "y_mm": 0}, "outside its travel"),
        ({"x_mm": 0, "y_mm": 0, "roll_deg": 90}, "no axis for roll_deg"),
        ({"azimuth_deg": 0, "elevation_deg": 0, "roll_deg": 0}, "no axis for azimuth_deg"),
    ],
)
def test_no_move_out_of_reach_is_sent(stack, place, cause):
    driver, _, sent = positioner(stack)
    driver.check({"x_mm": 100, "y_mm": 50, "roll_deg": 0})
    with pytest.raises(InputError, match=cause):
        driver.move(place)
    assert not sent


def test_a_whole_plan_is_checked_before_anything_moves(stack, tmp_path):
    driver, _, sent = positioner(stack)
    plan = virtual_plan(nearfield={"width_mm": 50, "height_mm": 300, "components": ["x"]})
    with pytest.raises(InputError, match="outside its travel"):
        measure(plan, output=tmp_path, instruments={"positioner": driver})
    assert not sent


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"ALARM:1\r\n", "limit switch"),
        (b"Grbl 1.1h ['$' for help]\r\n", "lost its position"),
        (b"<Run|MPos:0,0,0>\r\n", "did not finish"),
    ],
)
def test_a_failed_move_is_reported_and_held(reply, cause):
    with ExitStack() as stack:
        driver, _, sent = positioner(stack, lambda d, ok: reply if b"G4" in d else ok, timeout_s=1)
        with pytest.raises(InstrumentError, match=cause):
            driver.move({"x_mm": 0, "y_mm": 0})
        wait_for(lambda: sent.endswith(b"!"))


def test_an_unhomed_machine_is_not_unlocked(stack):
    with pytest.raises(InstrumentError, match="set home = true"):
        positioner(stack, home=False)[0].move({"x_mm": 0, "y_mm": 0})


def test_a_chamber_takes_the_commands_of_the_plan(stack):
    lines = []
    replies = {"MON?": b"1,-39.5,85\r\n", "SET,-40.00": b"OK:SET\r\n", "RUN": b"OK\r\n"}
    url = stack.enter_context(
        serve(by_line(lambda x: lines.append(x) or replies.get(x, b"NA\r\n")))
    )
    options = {"query": "MON?", "reply_field": 1, "decimals": 2, "termination": "\r\n"}
    commands = ["SET,{temperature_c}", "RUN"]
    chamber = CommandChamber(
        resource=visa_resource(url),
        set_commands=commands,
        acknowledge="OK",
        backend="@py",
        **options,
    )
    with closing(chamber):
        chamber.set_temperature(-40)
        assert chamber.temperature_c() == -39.5
        assert lines == ["MON?", "SET,-40.00", "RUN", "MON?"]
        with pytest.raises(InstrumentError, match="refused"):
            chamber.set_temperature(500)


def test_a_chamber_that_drops_a_reply_does_not_end_the_run(stack):
    replies = iter([b"", b"21.5\n"])
    url = stack.enter_context(serve(by_line(lambda _: next(replies))))
    options = {"set_commands": ["T {temperature_c}"], "query": "T?", "timeout_s": 1}
    with closing(CommandChamber(resource=visa_resource(url), backend="@py", **options)) as chamber:
        assert chamber.temperature_c() == 21.5


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_a_chamber_on_a_serial_port_gets_its_baud_rate(stack):
    port = stack.enter_context(serve(by_line(lambda _: b"21.5\n"), "pty"))
    options = {"set_commands": ["T {temperature_c}"], "query": "T?", "backend": "@py"}
    with closing(CommandChamber(resource=f"ASRL{port}::INSTR", baud=19200, **options)) as chamber:
        assert chamber.temperature_c() == 21.5
        assert chamber._session._resource.baud_rate == 19200


class Overshooting:
    def __init__(self, monkeypatch, course):
        self.now, self.course = 0.0, course
        monkeypatch.setattr("trcal.measure._campaign.time", self)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def set_temperature(self, temperature_c): ...

    def temperature_c(self):
        return np.interp(self.now, [0, 100, 200, 300], self.course)


def test_the_soak_starts_again_after_an_overshoot(monkeypatch):
    chamber = Overshooting(monkeypatch, [25, 50, 55, 50])
    settle(chamber, 50, SettlingSection(soak_s=60), lambda *_: None)
    assert 290 + 60 <= chamber.now <= 290 + 70


def test_a_chamber_that_never_arrives_times_out(monkeypatch):
    chamber = Overshooting(monkeypatch, [25, 40, 45, 45])
    with pytest.raises(InstrumentError, match="at 45 °C, and has not settled at 50"):
        settle(chamber, 50, SettlingSection(timeout_s=900), lambda *_: None)


def test_a_person_can_be_the_positioner_and_the_chamber(tmp_path, monkeypatch, capsys):
    roles = {"array": "virtual", "vna": "virtual", "positioner": "manual", "chamber": "manual"}
    plan = virtual_plan(instruments=roles, temperatures_c=[60], settling={"soak_s": 0})
    monkeypatch.setattr("sys.stdin", io.StringIO("\n" * 3))
    with pytest.raises(InstrumentError, match="nobody answered"):
        measure(plan, output=tmp_path / "by hand")
    monkeypatch.setattr("sys.stdin", io.StringIO("\n" * 9))
    assert measure(plan, output=tmp_path / "by hand").readings_reused == 10
    prompts = capsys.readouterr().err
    assert "chamber to 60 °C" in prompts and "x = 8.00 mm, y = -8.00 mm" in prompts
    measure(plan | {"instruments": dict.fromkeys(roles, "virtual")}, output=tmp_path / "alone")
    by_hand, alone = (read_values(tmp_path / name / "states.csv") for name in ("by hand", "alone"))
    np.testing.assert_array_equal(by_hand, alone)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")
def test_an_enter_pressed_early_confirms_nothing(stack, monkeypatch):
    keyboard, terminal = os.openpty()
    stack.callback(os.close, keyboard)
    monkeypatch.setattr("sys.stdin", stack.enter_context(os.fdopen(terminal, encoding="ascii")))
    os.write(keyboard, b"\n")
    assert select.select([terminal], [], [], 10)[0]
    mover = threading.Thread(target=ManualPositioner().move, args=[{"connector": 3}], daemon=True)
    mover.start()
    mover.join(0.3)
    assert mover.is_alive()
    while mover.is_alive():
        os.write(keyboard, b"\n")
        mover.join(0.1)


def test_classes_of_one_file_share_its_state_and_import_its_neighbours(tmp_path):
    (tmp_path / "neighbour_of_rig.py").write_text("from support.benches import *", "utf-8")
    code = "from neighbour_of_rig import PaperBench\nONE = PaperBench()\ndef one(): return ONE"
    (tmp_path / "rig.py").write_text(code, "utf-8")
    roles, before = ("array", "vna", "positioner"), list(sys.path)
    plan = paper_plan(instruments=dict.fromkeys(roles, f"{tmp_path / 'rig.py'}:one"))
    measure(plan, output=tmp_path / "run")
    truth = [PaperBench.truth(*state) for state in np.ndindex(4, 3, 4)]
    np.testing.assert_allclose(read_values(tmp_path / "run" / "states.csv"), truth, rtol=1e-6)
    assert sys.path == before


def test_a_users_class_is_named_in_the_plan(tmp_path):
    plan = paper_plan(instruments={"array": {"driver": "support.benches:PaperBench", "size": 4}})
    others = {"vna": PaperBench(), "positioner": PaperBench()}
    with pytest.raises(InputError, match=r"\[instruments\.array\]: unknown key 'size'"):
        measure(plan, output=tmp_path, instruments=others)
    plan["instruments"]["array"] = {"driver": "support.benches:PaperBench", "elements": 5}
    with pytest.raises(InputError, match="4 elements, but its controller has 5"):
        measure(plan, output=tmp_path, instruments=others)
    with pytest.raises(InputError, match=r"has no method configure\(\)"):
        measure(plan, output=tmp_path, instruments=others | {"vna": object()})


def test_the_shipped_drivers_are_named_in_the_plan(stack, tmp_path):
    bench = PaperBench(before_read=lambda sweeps: (0.5, 1.5)[sweeps % 2])
    resource = visa_resource(stack.enter_context(serve(by_line(ScpiAnalyser(bench, "znb").answer))))
    port = stack.enter_context(serve(GrblMachine(bench).exchange))
    axes = {"connector": {"letter": "U", "scale": 10, "low": 0, "high": 30}}
    instruments = {
        "vna": {"driver": "znb", "resource": resource, "backend": "@py", "timeout_s": 20},
        "positioner": {"driver": "grbl", "port": port, "axes": axes},
    }
    plan = paper_plan(instruments=instruments, reading={"averages": 2}, reference={"every": 0})
    measure(plan, output=tmp_path, instruments={"array": bench})
    truth = [bench.truth(*state) for state in np.ndindex(4, 3, 4)]
    np.testing.assert_allclose(read_values(tmp_path / "states.csv"), truth, rtol=1e-6)
    assert [place["connector"] for place, _ in bench.log] == [0, 10, 20, 30]


def test_the_virtual_bench_works_without_pyvisa(tmp_path, monkeypatch):
    measure(virtual_plan(virtual={}), output=tmp_path / "with")
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    result = measure(virtual_plan(virtual={}), output=tmp_path / "without")
    assert result.readings_taken == 20 and not result.warnings
    one, other = (read_values(tmp_path / name / "states.csv") for name in ("with", "without"))
    np.testing.assert_array_equal(one, other)
    with pytest.raises(InputError, match="needs PyVISA"):
        KeysightPna(resource="never opened")
