"""Build the libFuzzer targets with ASan and UBSan, and run each: `make fuzz ARGS=1000000`."""

import struct
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from trcal import Array, Lattice
from trcal._link.frames import encode_frame
from trcal._maths.correction import ElementErrors, encode_correction
from trcal._maths.layout import encode_layout
from trcal.sim import VirtualArray
from trcal.tables import build

HERE = Path(__file__).parent
CORE = HERE.parents[1] / "target_c"
WORK = HERE.parents[1] / "build" / "fuzz"


def images():
    """Small good images of every kind: the layout, the correction, then tables."""
    array = replace(Array.from_lattice(Lattice(1, 2, 16, 16), 9.4e9), modules=("F0", "F1"))
    errors = ElementErrors([0, 1, 0, 1], "rx", [9e9, 9e9, 1e10, 1e10], [0, 1, 2, 3], [5, 9, 70, -9])
    yield encode_layout(array, [np.ones(2)] * 3, [np.ones(2)] * 3)
    yield encode_correction(errors, 2)
    for axes in ({}, {"frequencies_hz": [9e9, 1e10], "temperatures_c": [0, 50]}):
        states = []
        for state in VirtualArray(array).state_maps(paths=["rx"], **axes):
            few = (state.gain_code % 16 == 0) & (state.phase_code % 16 == 0)
            codes = {
                "gain_code": state.gain_code[few] // 16,
                "phase_code": state.phase_code[few] // 16,
            }
            states.append(replace(state, s21=state.s21[few], **codes))
        for kind in ("compact", "classic", "dense"):
            limit = {"max_bytes": 3000} if kind == "dense" else {}
            yield build(states, kind=kind, **limit).tables["F0"].image


def seeds():
    layout, correction, *tables = found = list(images())

    def script(table):
        steps = [
            (0, b"\xf0\xff" + layout),
            (0, b"\xf1\xff" + correction),
            (0, b"\0\0" + table[:380]),
            (2, struct.pack("<HH", 0, 2)),
            (6, struct.pack("<HIH", 0, 4, 40)),
            (7, struct.pack("<iiIBBh", 1 << 28, 0, 9_400_000, 0, 0, -32768)),
            (8, struct.pack("<HH", 0, 2)),
            (9, struct.pack("<IBBHHHB", 9_400_000, 1, 1, 1, 5, 6, 0)),
            (10, struct.pack("<HIhBhH", 0, 9_400_000, 2500, 0, 900, 20000)),
            (11, struct.pack("<IHBHH13x", 9_400_000, 2, 0, 0, 1)),
            (12, struct.pack("<I", 150)),
            (5, b"\0\0" + table[-4:]),
        ]
        return b"".join(struct.pack("<BH", number, len(data)) + data for number, data in steps)

    return {
        "frames": [encode_frame(b"\1" * 300), b"\7" * 254],
        "images": found,
        "commands": list(map(script, tables)),
    }


def main(runs):
    virtual = CORE / "ports" / "virtual"
    sources = [*(CORE / "src").glob("*.c"), *virtual.glob("*.c")]
    flags = ["-g", "-O1", "-fsanitize=fuzzer,address,undefined", "-fno-sanitize-recover=all"]
    flags += [f"-I{CORE / 'include'}", f"-I{virtual}"]
    WORK.mkdir(parents=True, exist_ok=True)
    subprocess.run(["clang", *flags, "-c", *sources], cwd=WORK, check=True)
    objects = [f"{source.stem}.o" for source in sources]
    for name, inputs in seeds().items():
        corpus = WORK / f"{name}-corpus"
        corpus.mkdir(exist_ok=True)
        for number, data in enumerate(inputs):
            (corpus / f"seed{number}").write_bytes(data)
        target = WORK / f"fuzz-{name}"
        subprocess.run(
            ["clang", *flags, HERE / f"{name}.c", *objects, "-o", target], cwd=WORK, check=True
        )
        options = [f"-runs={runs}", "-seed=1", "-max_len=3000", "-timeout=20"]
        done = subprocess.run([target, *options, corpus], cwd=WORK, capture_output=True, text=True)
        print(
            name,
            *done.stderr.splitlines()[-60 if done.returncode else -2 :],
            sep="\n  ",
            flush=True,
        )
        if done.returncode:
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 30_000))
