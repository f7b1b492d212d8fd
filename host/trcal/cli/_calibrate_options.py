"""The options that the ``trcal calibrate`` commands share, as groups to add to a command."""

from collections.abc import Callable
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from trcal._base.errors import InputError
from trcal._base.units import LENGTH_UNITS, parse_quantity
from trcal.cli import _options as options
from trcal.cli._output import finish

OptionalArray = Annotated[
    Path | None, typer.Option("--array", metavar="TOML", help="The array's geometry.")
]
Reach = Annotated[
    str | None, typer.Option(metavar="LENGTH", help="coupling: the longest pair, as in 60mm.")
]
Symmetry = Annotated[
    str, typer.Option(metavar="S", help="patterns: none, half-turn, mirror, rotation or full.")
]


def _option(kind: Any, metavar: str, text: str) -> Any:
    return Annotated[kind, typer.Option(metavar=metavar, help=text)]


def _reach_mm(text: str | None) -> float | None:
    """Read ``--reach``."""
    return None if text is None else parse_quantity(text, LENGTH_UNITS, "length") * 1e3


def numbers(text: str, kind: Callable[[str], Any], option: str) -> list[Any]:
    """Read numbers with commas between them."""
    try:
        return [kind(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{option} {text!r}: give numbers with commas between them") from None


Group = dict[str, tuple[Any, Any]]
"""Maps a keyword argument to its annotation and default."""

PICTURES: Group = {"plot": (options.Plot, None), "report": (options.Report, None)}
POINT: Group = {"path": (options.SignalPath, None), "frequency": (options.Frequency, None)}
SOLVING: Group = {
    "array": (OptionalArray, None),
    "output": (options.Output, None),
    **POINT,
    "reference": (_option(int | None, "N", "Give errors relative to this element."), None),
    "noise_db": (_option(float | None, "DB", "A reading's RMS noise, on its own scale."), None),
    "shifter_gain_db": (_option(float, "DB", "A state's RMS gain error."), 0.0),
    "shifter_phase_deg": (_option(float, "DEG", "A state's RMS phase error."), 0.0),
    **PICTURES,
}
CHOICES: Group = {
    "form": (
        _option(
            str | None,
            "F",
            "probe: park, fixed, toggle. rev: sweep, two-reading, off, multi."
            " coded: hadamard, pn, fft, interferometry.",
        ),
        None,
    ),
    "repeats": (_option(int, "N", "probe: readings of each setting."), 1),
    "probe_mm": (_option(list[str] | None, "X,Y,Z", "probe: where a fixed probe is."), None),
    "reach": (Reach, None),
    "phases": (_option(int, "N", "rev: phases of a sweep."), 4),
    "group": (_option(int, "N", "rev: elements that turn at once in the form multi."), 4),
    "scan_deg": (_option(float, "DEG", "steering: how far the array can steer."), 45.0),
    "beams": (_option(int | None, "N", "steering: beams along each axis."), None),
    "probe_deg": (_option(list[str] | None, "AZ,EL", "steering: where a probe is."), None),
    "symmetry": (Symmetry, "none"),
    "step_deg": (_option(float, "DEG", "patterns: the step in both angles."), 10.0),
}


def _for_python(given: dict[str, Any]) -> dict[str, Any]:
    """Give options the names and types of the Python calls."""
    if "frequency" in given:
        given["frequency_hz"] = options.frequency_hz(given.pop("frequency"))
    if "reach" in given:
        given["reach_mm"] = _reach_mm(given.pop("reach"))
    if "column" in given:
        from trcal._files.tabular import parse_columns

        given["columns"] = parse_columns(given.pop("column"))
    for unit in ("mm", "deg"):
        if f"probe_{unit}" in given:
            texts = given.pop(f"probe_{unit}") or ()
            given[f"probes_{unit}"] = [numbers(text, float, f"--probe-{unit}") for text in texts]
    return given


def command(function: Callable[..., Any], group: Group) -> Callable[..., None]:
    """Make a command of a function that returns a result and takes `group` as ``**rest``."""

    def run(as_json: bool, **given: Any) -> None:
        finish(function(**_for_python(given)), as_json)

    own = [p for p in signature(function).parameters.values() if p.kind != p.VAR_KEYWORD]
    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, annotation=kind, default=default)
        for name, (kind, default) in (group | {"as_json": (options.Json, False)}).items()
    ]
    vars(run)["__signature__"] = signature(function).replace(parameters=[*own, *added])
    run.__name__, run.__doc__ = function.__name__, function.__doc__
    run.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
    return run
