"""The public surface is a promise: a line may be added to its pin on purpose, but never removed."""

import re
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import pytest

from support.json_keys import json_keys
from support.surface import PACKAGES, commands, surface

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
API = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("pin", "listing"), [("surface.txt", surface), ("json-keys.txt", json_keys)]
)
def test_the_surface_is_the_pinned_one(golden, pin, listing):
    pinned = set((golden / pin).read_text(encoding="utf-8").splitlines())
    found = set(listing())
    assert not pinned - found, "users may depend on these, which have gone or changed"
    assert not found - pinned, f"these are new: make them private, or add them to {pin}"


@pytest.mark.parametrize("package", PACKAGES)
def test_the_api_page_lists_each_name_and_nothing_else_shows(package):
    module = import_module(package)
    section = API.split(f"### `{package}`\n")[1].split("\n#")[0]
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"^\|([^|]*)\|", section, re.M)))
    assert sorted(listed) == sorted(module.__all__)
    visible = {name for name in vars(module) if not name.startswith("_")}
    inner = {name.removeprefix("trcal.") for name in PACKAGES} | {"cli"}
    assert visible <= set(module.__all__) | (inner if package == "trcal" else set())


def test_every_command_is_in_the_api_page_and_every_documented_option_exists():
    lines = list(commands())
    names = [line for line in lines if re.fullmatch(r"trcal( [a-z]+)+", line)]
    leaves = [name for name in names if not any(other.startswith(f"{name} ") for other in names)]
    assert not [name for name in leaves if f"`{name.removeprefix('trcal ')}`" not in API]
    options = {word for line in lines for word in line.split() if word.startswith("--")}
    of_other_tools = {"--help", "--toolchain", "--build"}
    for page in PAGES:
        used = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*[a-z]\b", page.read_text(encoding="utf-8")))
        assert used <= options | of_other_tools, page.name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_types_are_shipped():
    assert (files("trcal") / "py.typed").is_file()
