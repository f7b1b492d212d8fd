"""The core as a plain C library."""

import shutil

import pytest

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


needs_clang = pytest.mark.skipif(not shutil.which("clang"), reason="clang is not installed")


@needs_clang
@pytest.mark.parametrize("processor", ["i686", "x86_64"])
def test_the_core_is_clean_by_msvc_rules_and_its_headers_as_cpp(tmp_path, processor):
    (tmp_path / "string.h").write_text(
        "#include <stddef.h>\n"
        "void *memcpy(void *, const void *, size_t), *memset(void *, int, size_t);\n"
        "int memcmp(const void *, const void *, size_t);\n"
    )
    target, include = f"--target={processor}-pc-windows-msvc", f"-I{CORE / 'include'}"
    options = ["/W4", "/WX", "/Zs", "/clang:-ffreestanding", f"-I{tmp_path}"]
    sources = [*CORE.glob("src/*.c"), *CORE.glob("ports/virtual/*.c")]
    firmware.run("clang", "--driver-mode=cl", target, include, *options, "--", *sources)
    options = ["-xc++", "-std=c++11", "-ffreestanding", "-fsyntax-only", "-Wall", "-pedantic"]
    firmware.run("clang", target, include, "-Werror", *options, *CORE.glob("include/trcal/*.h"))
