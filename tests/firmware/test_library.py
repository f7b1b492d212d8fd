"""The core as a plain C library."""

import shutil

from support import firmware
from support.arrays import small_virtual, tables_for
from support.m0 import CORE


def test_the_example_runs_against_the_installed_library(tmp_path):
    build, prefix, program = tmp_path / "build", tmp_path / "prefix", tmp_path / "example"
    firmware.run(firmware.CMAKE, "-S", CORE.parent, "-B", build, "-DCMAKE_C_FLAGS=-Werror")
    firmware.run(firmware.CMAKE, "--build", build)
    firmware.run(firmware.CMAKE, "--install", build, "--prefix", prefix)
    source = CORE.parent / "examples" / "module_side.c"
    library = next(prefix.rglob("libtrcal.a"))
    firmware.run(shutil.which("cc"), f"-I{prefix / 'include'}", source, library, "-o", program)

    table = tables_for(small_virtual(), output=tmp_path / "tables")["SIM0002"]
    printed = firmware.run(program, tmp_path / "tables/SIM0002.trt", "SIM0002", 9_400_000, 12, 135)
    assert printed == "gain code {}, phase code {}, flags {}\n".format(*table.lookup(12, 135))
