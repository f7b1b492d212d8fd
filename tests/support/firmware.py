"""Builds the Cortex-M0 reference controller, and measures its code and stack."""

import re
import subprocess
import sys
from pathlib import Path
from shutil import which

from support.m0 import COMPILER, CORE, FLAGS

PORT = CORE / "ports" / "cortex_m0"
CMAKE = which("cmake", path=Path(sys.executable).parent) or "cmake"
MODULE_SIDE = ("module.h", "store.h", "table.h")

# The compiler's call graph stops at libgcc and at pointers. No libgcc routine linked here takes
# more than this, and an interrupt pushes eight words and an alignment word.
LIBRARY_STACK, INTERRUPT_STACK = 40, 36
POINTER_CALLS = {
    "controller.c": r"trc_command_\w+",
    "slot.c": r"accept_\w+|flash_\w+",
    "store.c": r"flash_\w+",
    "frame.c": r"uart_send",
    "rf.c": r"rf_\w+|find_module|clock_now_ms",
    "scan.c": r"rf_\w+",
}


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(folder):
    """Build as docs/porting.md says, with a record of the calls and any warning an error."""
    flags = " ".join([*FLAGS, "-Werror", "-fcallgraph-info=su"])
    toolchain = ["--toolchain", PORT / "toolchain.cmake", f"-DCMAKE_C_FLAGS={flags}"]
    run(CMAKE, "-S", CORE.parent, "-B", folder, *toolchain)
    run(CMAKE, "--build", folder)
    return Path(folder)


def link_all_of(folder, headers, port=()):
    """Link every function that these headers declare, whether or not the port calls it."""
    text = "".join((CORE / "include" / "trcal" / header).read_text() for header in headers)
    names = re.findall(r"^\w.*\b(trc_\w+)\(", text, flags=re.M)
    keep = [f"-Wl,--require-defined={name}" for name in names]
    start = [f"-T{PORT / 'nrf51.ld'}"] if port else [f"-Wl,-e,{names[0]}"]
    output = folder / "measured.elf"
    options = ["-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections", *start, *keep]
    run(COMPILER, *FLAGS, *options, *port, folder / "libtrcal.a", "-o", output)
    return output


def module_side(folder):
    return link_all_of(folder, MODULE_SIDE)


def whole_controller(folder):
    headers = [header.name for header in (CORE / "include" / "trcal").glob("*.h")]
    return link_all_of(folder, headers, sorted((folder / "port").rglob("*.obj")))


def sizes(elf):
    """Code with constants, then initialised and zeroed variables."""
    return [int(size) for size in run("arm-none-eabi-size", elf).splitlines()[1].split()[:3]]


def stack_bytes(folder):
    """The deepest chain of calls from any function, with an interrupt on top."""
    frames, calls = {}, {}
    for file in folder.rglob("*.ci"):
        text = file.read_text()
        for title, size, kind in re.findall(r'title: "([^"]+)" .*?(\d+) bytes \((\w+)', text):
            assert kind == "static", title
            frames[title] = int(size)
        for caller, callee in re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', text):
            calls.setdefault(caller, set()).add((callee, file.name.split(".")[0] + ".c"))

    def callees(name):
        for callee, file in calls.get(name, ()):
            if callee == "__indirect_call":
                yield from (
                    f for f in frames if re.fullmatch(POINTER_CALLS[file], f.split(":")[-1])
                )
            else:
                yield callee

    def depth(name, above=()):
        assert name not in above, f"recursion through {name}"
        below = (depth(callee, (*above, name)) for callee in set(callees(name)))
        return frames.get(name, LIBRARY_STACK) + max(below, default=0)

    interrupt = max(depth(name) for name in frames if name.endswith("_interrupt"))
    return max(map(depth, frames)) + INTERRUPT_STACK + interrupt
