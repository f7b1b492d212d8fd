"""The reference controller under QEMU, driven by the ordinary commands."""

import shutil
import socket
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import pytest

from support.arrays import small_array, tables_for
from trcal._core import fixed
from trcal._files.array import write_array
from trcal._link.controller import connect
from trcal._link.session import ControllerResetError
from trcal.sim import VirtualArray


@pytest.fixture
def board(built):
    if not shutil.which("qemu-system-arm"):
        pytest.skip("qemu-system-arm is not installed")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        uart = f"socket,id=uart,fd={listener.fileno()},server=on,wait=off,nodelay=on"
        command = ["qemu-system-arm", "-M", "microbit", "-display", "none", "-qmp", "stdio"]
        command += [
            "-chardev",
            uart,
            "-serial",
            "chardev:uart",
            "-kernel",
            built / "controller.elf",
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, pass_fds=[listener.fileno()], bufsize=0, **pipes) as qemu:

            def ask(name, reply):
                qemu.stdin.write(b'{"execute": "%s"}\n' % name)
                assert any(reply in line for line in qemu.stdout)

            try:
                ask(b"qmp_capabilities", b"return")
                yield SimpleNamespace(
                    url=f"socket://127.0.0.1:{listener.getsockname()[1]}",
                    reset=lambda: ask(b"system_reset", b"RESET"),
                )
            finally:
                qemu.kill()


@pytest.fixture
def twin(tmp_path):
    """Virtual modules with the board's serial numbers, to make its tables from."""
    array = replace(small_array(), modules=tuple(f"M0-{n}" for n in range(6)))
    write_array(tmp_path / "array.toml", array)
    return VirtualArray(array)


@pytest.mark.parametrize("kind", ["compact", "dense", "classic"])
def test_flash_reset_verify_and_steer(board, twin, cli, tmp_path, kind):
    tables, port = tmp_path / "tables", ("--port", board.url)
    more = {"max_bytes": 16000} if kind == "dense" else {"temperatures_c": [0, 60]}
    tables_for(twin, kind=kind, output=tables, **more)
    assert cli("flash", tables, *port, "--json").json["counts"] == {"flashed": 6}
    board.reset()
    assert cli("verify", tables, *port, "--json").json["counts"] == {"verified": 6}
    assert cli("table", "verify", tables / "M0-3.trt", *port).status == 0

    beam = ["steer", "--array", tmp_path / "array.toml", "--az", 21, "--el", -9, "--path", "rx"]
    beam += ["--taper", "taylor:25:3"]
    assert cli(*beam, *port).status == 0
    offline = tmp_path / "codes.csv"
    assert cli(*beam, "--tables", tables, "--temperature", 25, "-o", offline).status == 0
    with connect(board.url) as controller:
        rows = [f"0,{n},{gain},{phase}" for n, (gain, phase, _) in enumerate(controller.codes())]
    assert rows == [",".join(line.split(",")[:4]) for line in offline.read_text().split()[1:]]


def test_coupling_ratios_and_a_reset_in_a_session(board, twin, cli, tmp_path):
    with connect(board.url) as controller:
        before = controller.couple([0, 4], [1, 2], 0, 0, frequency_hz=9.4e9, averages=8)
        codes = [[12, 16], [24, 48]]
        ratio = controller.couple([0, 4], [1, 2], codes, 0, frequency_hz=9.4e9, before=before)
        assert fixed.from_q8db(ratio["gain_q8db"]) == pytest.approx([-6.02, -12.04], abs=0.02)
        assert fixed.from_bam(ratio["phase_bam"]) == pytest.approx([90, -90], abs=0.1)
        board.reset()
        with pytest.raises(ControllerResetError):
            controller.modules()
    tables_for(twin, paths=("rx", "tx"), output=tmp_path / "tables")
    port = ("--port", board.url)
    assert cli("flash", tmp_path / "tables", *port).status == 0
    baseline = tmp_path / "baseline.json"
    assert (
        cli("insitu", "baseline", "--array", tmp_path / "array.toml", *port, "-o", baseline).status
        == 0
    )
    assert cli("insitu", "check", baseline, *port).status == 0
