"""Gathers the commands, and turns errors into one line and an exit status."""

import codecs
import io
import json
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from trcal._base.errors import TrcalError

_COMMAND_MODULES = (
    "demo", "measure", "table", "export", "sim", "device", "steer", "insitu", "calibrate",
    "pattern", "tolerance",
)  # fmt: skip
_SPELLINGS = {"θ": "theta", "φ": "phi", "λ": "lambda", "°": " deg", "±": "+/-", "×": "x"}


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"trcal {version('trcal')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """From phased-array bench measurements to calibrated beams.

    Exit status: 0 good, 1 a check failed, 2 bad input, 3 link or instrument failure.
    """


def build_app() -> typer.Typer:
    """Return the whole command tree."""
    app = typer.Typer(
        add_completion=False,
        callback=_options,
        context_settings={"help_option_names": ["-h", "--help"]},
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in _COMMAND_MODULES:
        import_module(f"trcal.cli._{name}").register(app)
    return app


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Stand in for a sign that a legacy code page lacks."""
    assert isinstance(error, UnicodeEncodeError)
    return _SPELLINGS.get(error.object[error.start], "?"), error.start + 1


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    codecs.register_error("trcal", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="trcal")
    try:
        build_app()(arguments, prog_name="trcal")
    except SystemExit as stop:
        return int(stop.code or 0)
    except TrcalError as error:
        return _fail(str(error), error.exit_status, arguments)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}", 2, arguments)
    return 0


def _fail(message: str, status: int, arguments: Sequence[str]) -> int:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    if "--json" in arguments:
        print(json.dumps({"ok": False, "error": message}))
    return status
