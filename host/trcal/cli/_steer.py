"""``trcal steer`` and ``trcal correction``."""

from pathlib import Path
from typing import Annotated

import typer

from trcal._base.errors import InputError
from trcal.cli import _options as options
from trcal.cli._output import finish, progress_bars


def steer(
    array: options.ArrayFile,
    tables: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Table images; one stands for every module.")
    ] = None,
    az: Annotated[float | None, typer.Option(metavar="DEG", help="The beam's azimuth.")] = None,
    el: Annotated[float | None, typer.Option(metavar="DEG", help="The beam's elevation.")] = None,
    beams: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Beams: azimuth_deg,elevation_deg.")
    ] = None,
    book: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Send codes written earlier with -o.")
    ] = None,
    beam: Annotated[
        int | None, typer.Option(metavar="N", help="Take only this beam of --beams or --book.")
    ] = None,
    taper: options.Taper = None,
    shape: Annotated[
        str, typer.Option(metavar="S", help="sum, difference-azimuth or difference-elevation.")
    ] = "sum",
    correction: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Measured errors to remove.")
    ] = None,
    compensation: Annotated[
        Path | None, typer.Option(metavar="CSV", help="A matrix that compensates coupling.")
    ] = None,
    path: options.SignalPath = None,
    frequency: options.Frequency = None,
    temperature: options.Temperature = None,
    refine: Annotated[
        bool, typer.Option("--refine", help="Choose all codes together, for lower sidelobes.")
    ] = False,
    column: options.Columns = None,
    output: options.Output = None,
    port: options.PortUrl = None,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Turn beam directions into codes, for a file or an array."""
    from trcal import beams as workflows
    from trcal._files.tabular import parse_columns

    frequency_hz, columns = options.frequency_hz(frequency), parse_columns(column)
    if book is not None:
        unused = (az, el, beams, taper, correction, compensation, temperature, output)
        if refine or shape != "sum" or any(value is not None for value in unused):
            raise InputError("--book sends codes as they are: drop the options that shape a beam")
        if path is None:
            raise InputError("a book does not record its path: give --path")
        link = options.port_from(port, baud, half_duplex)
        sent = workflows.send_beam(
            book,
            array=array,
            port=link,
            path=path,
            beam=beam,
            frequency_hz=frequency_hz,
            columns=columns,
        )
        return finish(sent, as_json)
    if output is None and port is None and not as_json:
        raise InputError("say where the codes go: -o CSV or --port URL")
    with progress_bars() as progress:
        result = workflows.steer(
            array,
            azimuth_deg=az,
            elevation_deg=el,
            beams=beams,
            beam=beam,
            tables=tables,
            taper=taper,
            shape=shape,
            correction=correction,
            compensation=compensation,
            path=path,
            frequency_hz=frequency_hz,
            temperature_c=options.temperature_c(temperature),
            refine=refine,
            columns=columns,
            output=output,
            port=None if port is None else options.port_from(port, baud, half_duplex),
            progress=progress,
        )
    return finish(result, as_json)


def upload(
    correction: Annotated[Path, typer.Argument(metavar="CSV", help="Measured errors.")],
    column: options.Columns = None,
    port: options.PortUrl = None,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Store measured errors in the controller."""
    from trcal._files.tabular import parse_columns
    from trcal.beams import upload_correction

    link, columns = options.port_from(port, baud, half_duplex), parse_columns(column or [])
    finish(upload_correction(correction, port=link, columns=columns), as_json)


def clear(
    port: options.PortUrl = None,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Have the controller steer without a correction."""
    from trcal.beams import clear_correction

    finish(clear_correction(options.port_from(port, baud, half_duplex)), as_json)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(steer)
    group = typer.Typer(no_args_is_help=True, help="The antenna correction in a controller.")
    group.command()(upload)
    group.command()(clear)
    app.add_typer(group, name="correction")
