"""Runs every command with --json on a small virtual array, and lists the keys that each prints."""

import io
import json
import shlex
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

from trcal.cli import main
from trcal.sim import VirtualArray

ARRAY = """frequency_hz = 9.4e9
elements_per_board = 4
modules = "modules.csv"
lattice = { rows = 4, columns = 4, dx_mm = 15, dy_mm = 15 }
"""
PLAN = """array = "array.toml"
paths = ["rx", "tx"]
states = { kind = "spot-checks", at = "probe", gain_codes = { first = 0, last = 63 }, phase_codes = { first = 0, last = 63 } }
instruments = { array = "virtual", vna = "virtual", positioner = "virtual" }
virtual = { direct = true }
"""  # noqa: E501
ON, AT = "--port {port}", "--array array.toml"
COMMANDS = [
    ("demo", ""),
    ("init", "new"),
    ("measure", "plan.toml -o run"),
    ("table build", "run -o tables"),
    ("table show", "tables/M0.trt"),
    ("table lookup", "tables/M0.trt --path rx --attenuation-db 3 --phase-deg 40"),
    ("table verify", "tables --module M0"),
    ("table export", "tables/M0.trt --path rx -o rom.mem"),
    ("flash", f"tables {ON}"),
    ("verify", f"tables {ON}"),
    ("table verify", f"tables/M0.trt {ON}"),
    ("read", f"{ON} -o backup"),
    ("status", ON),
    ("calibrate probe", f"run {AT} -o errors.csv"),
    ("calibrate show", "errors.csv"),
    ("calibrate compare", f"errors.csv errors.csv {AT}"),
    *(
        step
        for method in ("coupling", "rev", "coded", "steering", "patterns")
        for step in (
            ("calibrate plan", f"{method} {AT}"),
            ("calibrate live", f"{method} {AT} --readings {method}.csv"),
            (f"calibrate {method}", f"{method}.csv {AT}"),
        )
    ),
    ("correction upload", f"errors.csv {ON}"),
    ("steer", f"{AT} --az 10 --tables tables --refine"),
    ("steer", f"{AT} --az 10 {ON} -o book.csv"),
    ("insitu baseline", f"{AT} {ON}"),
    ("insitu check", f"{ON} --apply"),
    ("insitu undo", f"{ON} --to-baseline"),
    ("insitu history", ""),
    ("insitu compare", f"coupling.csv coupling.csv {AT}"),
    ("correction clear", ON),
    ("rollback", ON),
    ("pattern", f"{AT} --az 10"),
    ("nearfield", f"scan.csv --frequency 9.4GHz {AT}"),
    ("tolerance stats", f"{AT} --rms-gain-db 0.5"),
    ("tolerance bounds", f"{AT} --gain-db 0.5 --phase-deg 3 --worst-az 50"),
    ("tolerance simulate", f"{AT} --rms-gain-db 0.5 --trials 20 --sidelobe-db -10"),
    ("tolerance budget", f"{AT} --sidelobe-db -10 --trials 100"),
]
NAMED_BY_USER = {"rx": "PATH", "tx": "PATH", **{f"M{n}": "MODULE" for n in range(16)}}


def keys(value, above=""):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, f"{above}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            name = f"{above}.{NAMED_BY_USER.get(key, key)}"
            yield name
            yield from keys(item, name)


def write_inputs(virtual):
    places = [(x, y) for y in range(-150, 151, 15) for x in range(-150, 151, 15)]
    fields = [virtual._model.to_probe((x, y, 96), 9.4e9).sum() for x, y in places]
    rows = (f"{x},{y},96,0,0,{e.real},{e.imag}\n" for (x, y), e in zip(places, fields, strict=True))
    Path("scan.csv").write_text("x_mm,y_mm,z_mm,ex_re,ex_im,ey_re,ey_im\n" + "".join(rows))
    Path("plan.toml").write_text(PLAN)


def json_keys():
    found = {}
    with TemporaryDirectory() as folder, chdir(folder):
        Path("array.toml").write_text(ARRAY)
        Path("modules.csv").write_text(
            "element,module\n" + "".join(f"{n},M{n}\n" for n in range(16))
        )
        virtual = VirtualArray("array.toml")
        write_inputs(virtual)
        with virtual.serve() as port:
            for command, rest in COMMANDS:
                if command == "insitu check":
                    virtual.inject_fault(5, "tx")
                    virtual.inject_drift(9, "rx", -1, 20)
                with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
                    status = main(shlex.split(f"{command} {rest.format(port=port)} --json"))
                assert status in (0, 1), (command, err.getvalue())
                printed = keys(json.loads(out.getvalue()))
                found |= dict.fromkeys(f"trcal {command} --json {key}" for key in printed)
    return list(found)
