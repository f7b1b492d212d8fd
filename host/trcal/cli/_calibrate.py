"""``trcal calibrate``: a command for each method, and those that plan, run and compare them."""

from pathlib import Path
from typing import Annotated, Any

import typer

from trcal.cli import _calibrate_options as shared
from trcal.cli import _options as options
from trcal.cli._output import progress_bars

Input = Annotated[Path, typer.Argument(metavar="INPUT", help="The readings, or a measured run.")]
Method = Annotated[
    str, typer.Argument(metavar="METHOD", help="probe, coupling, rev, coded, steering or patterns.")
]
Saved = Annotated[Path, typer.Argument(metavar="CSV", help="A file of element errors.")]


def _file(text: str) -> Any:
    return typer.Option(metavar="FILE", help=text)


def _workflows() -> Any:
    from trcal import calibrate

    return calibrate


def probe(
    readings: Input,
    factory: Annotated[Path | None, _file("What the fixed probes read in the factory.")] = None,
    **rest: Any,
) -> Any:
    """From a parked probe, fixed probes or calibration lines.

    Columns: element and a complex value; also probe, and shift_deg for toggling.
    """
    return _workflows().probe(readings, factory=factory, **rest)


def coupling(
    readings: Input,
    matrix: Annotated[Path | None, _file("Couplings of a simulation or a golden unit.")] = None,
    prior: Annotated[Path | None, _file("Rough errors of some elements, to settle signs.")] = None,
    skip_edges: Annotated[int, typer.Option(metavar="N", help="Rings to leave out.")] = 0,
    all_frequencies: Annotated[
        bool, typer.Option("--all-frequencies", help="Use every point of a Touchstone sweep.")
    ] = False,
    **rest: Any,
) -> Any:
    """From couplings between the elements, rx and tx together.

    Columns: tx, rx and a complex value; or an N-port Touchstone file.
    """
    rest |= {"skip_edges": skip_edges, "all_frequencies": all_frequencies}
    return _workflows().coupling(readings, matrix=matrix, prior=prior, **rest)


def rev(
    readings: Input,
    states: Annotated[Path | None, _file("Measured states: shift_deg and a value.")] = None,
    negate_phase: Annotated[
        bool, typer.Option("--negate-phase", help="The sweep's phase_deg is a lag.")
    ] = False,
    **rest: Any,
) -> Any:
    """From power alone, while elements turn in phase.

    Columns: element, phase_deg, power_db; also on, and setting for several elements at once.
    """
    return _workflows().rev(readings, states=states, negate_phase=negate_phase, **rest)


def coded(
    readings: Input,
    code: Annotated[
        str | None, typer.Option(metavar="C", help="hadamard, pn, fft or interferometry.")
    ] = None,
    **rest: Any,
) -> Any:
    """From all elements at once, each with its own phase code.

    Columns: setting and a complex value, or power_db for interferometry.
    """
    return _workflows().coded(readings, code=code, **rest)


def steering(
    readings: Input,
    cosine_power: Annotated[
        float, typer.Option(metavar="Q", help="An element's field falls as cos θ to this power.")
    ] = 0.0,
    **rest: Any,
) -> Any:
    """From steered beams, read by far-field probes.

    Columns: azimuth_deg, elevation_deg, probe_azimuth_deg, probe_elevation_deg and a value.
    """
    return _workflows().steering(readings, cosine_power=cosine_power, **rest)


def patterns(
    readings: Input,
    compensation: Annotated[Path | None, _file("Write the compensation matrix here.")] = None,
    symmetry: shared.Symmetry = "none",
    elements: Annotated[
        str | None, typer.Option(metavar="N,N", help="Use only these elements' patterns.")
    ] = None,
    regularisation: Annotated[
        float, typer.Option(metavar="X", help="More keeps the matrix nearer to a diagonal.")
    ] = 1e-3,
    isolated: Annotated[Path | None, _file("The pattern of one element by itself.")] = None,
    phase_origin: Annotated[
        str | None, typer.Option(metavar="O", help="What phases refer to: array or element.")
    ] = None,
    **rest: Any,
) -> Any:
    """From active element patterns, with coupling compensation."""
    rest |= {"regularisation": regularisation, "isolated": isolated, "phase_origin": phase_origin}
    rest["elements"] = shared.numbers(elements, int, "--elements") if elements else ()
    return _workflows().patterns(readings, compensation=compensation, symmetry=symmetry, **rest)


def plan(
    method: Method,
    array: options.ArrayFile,
    output: options.Output = None,
    template: Annotated[Path | None, _file("Write a readings file to fill in.")] = None,
    **rest: Any,
) -> Any:
    """List the settings that a method needs measured."""
    return _workflows().plan(method, array=array, output=output, template=template, **rest)


def live(
    method: Method,
    array: options.ArrayFile,
    output: options.Output = None,
    readings: Annotated[Path | None, _file("Keep the readings here.")] = None,
    averages: Annotated[int, typer.Option(metavar="N", help="Samples in a reading.")] = 16,
    seed: Annotated[
        int | None, typer.Option(metavar="N", min=0, help="Seed of the virtual array.")
    ] = None,
    port: options.PortUrl = None,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    **rest: Any,
) -> Any:
    """Measure and solve on the virtual array.

    With --port, coupling is measured on that array instead. This transmits.
    """
    rest |= {"path": rest["path"] or "rx", "averages": averages, "seed": seed}
    rest["port"] = None if port is None else options.port_from(port, baud, half_duplex)
    with progress_bars() as progress:
        return _workflows().live(
            method, array=array, output=output, readings=readings, progress=progress, **rest
        )


def compare(
    first: Saved,
    second: Saved,
    array: shared.OptionalArray = None,
    subarray: Annotated[
        list[str] | None, typer.Option(metavar="ROWSxCOLUMNS", help="A block in the middle.")
    ] = None,
    output: options.Output = None,
    **rest: Any,
) -> Any:
    """Compare two results, less their common factor."""
    rest |= {"array": array, "subarrays": subarray or (), "output": output}
    return _workflows().compare(first, second, **rest)


def show(errors: Saved, array: shared.OptionalArray = None, **rest: Any) -> Any:
    """Summarise and plot a saved result."""
    return _workflows().show(errors, array=array, **rest)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    group = typer.Typer(no_args_is_help=True, help="Measure each element's error.")
    solving = shared.SOLVING | {"column": (options.Columns, None)}
    group.command()(shared.command(probe, solving))
    group.command()(shared.command(coupling, solving | {"reach": shared.CHOICES["reach"]}))
    for method in (rev, coded, steering):
        group.command()(shared.command(method, solving))
    group.command()(shared.command(patterns, shared.SOLVING))
    group.command()(shared.command(plan, shared.CHOICES))
    group.command()(shared.command(live, shared.POINT | shared.CHOICES | shared.PICTURES))
    group.command()(shared.command(compare, shared.PICTURES))
    group.command()(shared.command(show, shared.PICTURES))
    app.add_typer(group, name="calibrate")
