"""Lists everything public, one fact to a line: `python tests/support/surface.py` prints it."""

import dataclasses
import inspect
import re
import typing
from importlib import import_module
from pathlib import Path

import typer

import trcal
from trcal.cli._app import build_app

HEADERS = Path(__file__).parents[2] / "target_c" / "include" / "trcal"
PACKAGES = ["trcal", *(f"trcal.{name}" for name in trcal._SUBPACKAGES)]

# The fields that callers may read, of the C structures that hold more.
PARTLY_PRIVATE = {
    "trc_controller_t": "",
    "trc_decoder_t": "buffer capacity dropped",
    "trc_drift_work_t": "",
    "trc_module_t": "work_size store serial",
    "trc_steering_t": "scale_q8db flags",
    "trc_store_t": "image capacity spare slots",
    "trc_tuned_control_t": "",
    "trc_tuned_grid_t": "",
    "trc_tuned_state_t": "",
    "trc_tuned_t": "",
}


def parameters(name, function):
    """A parameter that may come by position is listed with its place."""
    yield f"{name}()"
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(listed):
        if parameter.kind == parameter.VAR_KEYWORD:
            hint = typing.get_type_hints(function).get(parameter.name)
            for options in typing.get_args(hint):
                yield from (f"{name}({key}=…)" for key in options.__annotations__)
            continue
        at = "" if parameter.kind == parameter.KEYWORD_ONLY else f"{place}: "
        plain = isinstance(parameter.default, str | float | int | tuple | None)
        default = f"={parameter.default!r}" if plain else "=…"
        default = "" if parameter.default is parameter.empty else default
        yield f"{name}({at}{parameter.name}{default})"


def members(name, kind):
    yield name
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [
        key for base in kind.__mro__ if base.__module__.startswith("trcal") for key in vars(base)
    ]
    for key in dict.fromkeys([*fields, *getattr(kind, "__annotations__", ()), *own]):
        member = getattr(kind, key, None)
        if key == "__init__" and kind.__name__ in BUILT_BY_USERS:
            yield from parameters(name, member)
        elif not key.startswith("_"):
            callable_ = inspect.isfunction(member) or inspect.ismethod(member)
            yield from parameters(f"{name}.{key}", member) if callable_ else [f"{name}.{key}"]


BUILT_BY_USERS = {
    "Array", "Couplings", "ElementErrors", "FarField", "Lattice", "Limits", "Port", "StateMap",
    "Sweep", "Table", "VirtualArray",
}  # fmt: skip


def python_names():
    for package in PACKAGES:
        module = import_module(package)
        for key in module.__all__:
            item = getattr(module, key)
            yield from (members if inspect.isclass(item) else parameters)(f"{package}.{key}", item)


def commands(name="trcal", command=None):
    command = command or typer.main.get_command(build_app())
    yield name
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield (
                f"{name} {flag if flag.startswith('-') else flag.upper()}"
                + " !" * parameter.required
            )
    for key, inner in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {key}", inner)


def c_declarations():
    for header in sorted(HEADERS.glob("*.h")):
        text = re.sub(r"/\*.*?\*/", "", header.read_text(encoding="utf-8"), flags=re.S)
        found = re.findall(r"^#define (TRC_.*\S)", text, re.M)
        found += re.findall(r"TRC_\w+ = \d+", text)
        found += re.findall(r"^\} (trc_(?!tuned_\w+_t)\w+_t);", text, re.M)
        found += re.findall(r"^(\w[^\n;{]*\([^;{]*\));", text, re.M)
        for body, name in re.findall(r"typedef struct \{(.*?)\} (\w+);", text, re.S):
            fields = [field.strip() for field in body.split(";")[:-1]]
            if name not in PARTLY_PRIVATE:
                found += (f"{name} field {place}: {field}" for place, field in enumerate(fields))
            for word in PARTLY_PRIVATE.get(name, "").split():
                found += (f"{name}: {f}" for f in fields if re.search(rf"\b{word}(\[\w+\])?$", f))
        yield from (f"{header.name}: {' '.join(each.split())}" for each in found)


def surface():
    return [*python_names(), *commands(), *c_declarations()]


if __name__ == "__main__":
    print("\n".join(surface()))
