"""Runs the commands of docs/walkthroughs.md as they stand, but for the port's number."""

import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from support import firmware
from support.arrays import small_virtual
from support.m0 import COMPILER

ROOT = Path(__file__).parents[2]
PROGRAMS = {"trcal": [sys.executable, "-m", "trcal"], "cmake": [firmware.CMAKE]}


def lines_of(title):
    page = (ROOT / "docs" / "walkthroughs.md").read_text(encoding="utf-8")
    section = page.split(f"## {title}\n")[1].split("\n## ")[0]
    return "".join(re.findall(r"```sh\n(.*?)```", section, re.S)).replace("\\\n", "").splitlines()


def wait_for(port, server):
    while server.poll() is None:
        with socket.socket() as probe:
            if not probe.connect_ex(("127.0.0.1", port)):
                return
        time.sleep(0.05)
    raise AssertionError("the server stopped")


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Give a function that runs a section, and returns all that trcal printed."""
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    servers = []

    def stop():
        with servers.pop() as server:
            server.kill()

    def run(title):
        printed = ""
        for line in lines_of(title):
            name, *words = shlex.split(line.replace(":7000", f":{port}"), comments=True)
            program = PROGRAMS.get(name, [name])
            if name == "kill":
                stop()
            elif words[-1] == "&":
                servers.append(subprocess.Popen([*program, *words[:-1]]))
                wait_for(port, servers[-1])
            elif name == "trcal":
                outcome = cli(*words)
                assert outcome.status == line.endswith("# exits with 1"), (line, outcome)
                printed += outcome.out
            else:
                firmware.run(*program, *words)
        return printed

    yield run
    while servers:
        stop()


def test_from_touchstone_files_to_an_fpga(follow, tmp_path):
    states = small_virtual(1, 2).state_maps(paths=["rx"], frequencies_hz=[9.3e9, 9.4e9, 9.5e9])
    for number, state in enumerate(states, 1):
        folder = tmp_path / "measured" / f"SN{number}"
        folder.mkdir(parents=True)
        for gain, phase, s21 in zip(state.gain_code, state.phase_code, state.s21, strict=True):
            pairs = zip(state.frequency_hz, s21, strict=True)
            text = "".join(f"{f:.0f} 0 0 {s.real} {s.imag} 0 0 0 0\n" for f, s in pairs)
            for name in [f"att_{gain}"] * int(phase == 0) + [f"pha_{phase}"] * int(gain == 0):
                (folder / f"{name}.s2p").write_text("# Hz S RI R 50\n" + text)
    assert "Built 2 tables" in follow("From .s2p files to an FPGA")
    words = re.findall(r"^[0-9a-f]{4}$", (tmp_path / "roms/SN1.mem").read_text(), re.M | re.I)
    gain, phase = divmod(int(words[48 * 128 + 48], 16), 256)
    s21 = states[0].s21[:, 1]
    by_code = dict(
        zip(zip(states[0].gain_code, states[0].phase_code, strict=True), s21, strict=True)
    )
    assert len(words) == 128 * 128
    assert abs(by_code[gain, 0] * by_code[0, phase] / by_code[0, 0] ** 2) == pytest.approx(
        10 ** (-15.5 / 20), rel=0.12
    )


@pytest.mark.skipif(
    not (shutil.which(COMPILER) and shutil.which("qemu-system-arm")),
    reason="the Arm compiler or QEMU is not installed",
)
def test_porting_to_a_new_board(follow, tmp_path):
    shutil.copy(ROOT / "CMakeLists.txt", tmp_path)
    shutil.copytree(ROOT / "target_c", tmp_path / "target_c")
    printed = follow("Porting to a new board")
    assert "blank: 6 modules" in printed and "verified: 1 module" in printed


def test_a_drifting_array_in_the_field(follow, tmp_path):
    printed = follow("A drifting array in the field")
    gain_db, phase_deg = re.search(r"element +12 rx +(\S+) dB +(\S+)°", printed).groups()
    assert (float(gain_db), float(phase_deg)) == pytest.approx((-1.5, 25), abs=0.2)
    assert len(list((tmp_path / "backup").iterdir())) == 64
