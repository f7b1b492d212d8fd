"""Imports point one way, as docs/architecture.md draws them."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "host" / "trcal"

# A part may import itself and the layers after its own.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__"},
    {"_demo"},
    {"measure"},
    {"calibrate", "insitu", "tolerance"},
    {"beams"},
    {"sim", "device"},
    {"tables"},
    {"_plots"},
    {"_link", "_files"},
    {"_maths"},
    {"_core"},
    {"_base", "_native"},
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}
SOURCES = {
    file.relative_to(PACKAGE): ast.parse(file.read_text(encoding="utf-8"))
    for file in PACKAGE.rglob("*.py")
}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    wrong = []
    for file, tree in SOURCES.items():
        own = file.parts[0].removesuffix(".py")
        for name in imports(tree):
            top, part, *_ = f"{name}.".split(".")
            part = part if part in RANK else "__init__"
            if top == "trcal" and part != own and RANK[part] <= RANK[own]:
                wrong.append(f"{file} imports {name}")
            if top == "trcal" and part == "_native" and own != "_core":
                wrong.append(f"{file} goes round _core")
    assert not wrong


def test_the_maths_does_no_input_or_output_and_only_the_commands_print():
    wrong = []
    for file, tree in SOURCES.items():
        names = {name.split(".")[0] for name in imports(tree)}
        calls = {getattr(n.func, "id", "") for n in ast.walk(tree) if isinstance(n, ast.Call)}
        banned = {"pickle", "marshal", "shelve", "eval", "exec"}
        if file.parts[0] != "cli":
            banned |= {"typer", "rich"} | ({"print"} if file.stem != "manual" else set())
        if file.parts[0] in ("_maths", "_core"):
            banned |= {"os", "pathlib", "open", "socket", "serial", "matplotlib", "skrf"}
        wrong += [f"{file} uses {name}" for name in (names | calls) & banned]
    assert not wrong


@pytest.mark.parametrize(
    ("arguments", "spared"),
    [
        (["--help"], "numpy scipy skrf matplotlib"),
        (["flash", "no-such-folder", "--port", "loop://"], "scipy skrf matplotlib pandas"),
    ],
)
def test_quick_commands_load_no_heavy_library(arguments, spared):
    command = [sys.executable, "-X", "importtime", "-m", "trcal", *arguments]
    log = subprocess.run(command, capture_output=True, text=True).stderr
    loaded = set(re.findall(r"\| +(\w+)", log))
    assert "typer" in loaded
    assert not loaded & set(spared.split())
