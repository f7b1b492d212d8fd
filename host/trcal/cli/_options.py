"""Options that several commands share, so that each is spelled and explained once."""

from pathlib import Path
from typing import Annotated

import typer

from trcal._base.errors import InputError
from trcal._base.units import parse_frequency, parse_temperature
from trcal._link.port import Port, known_ports

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout.")]
ArrayFile = Annotated[Path, typer.Option("--array", metavar="TOML", help="The array's geometry.")]
Output = Annotated[Path | None, typer.Option("-o", "--output", help="The file to write.")]
Plot = Annotated[Path | None, typer.Option("--plot", metavar="PNG", help="Save a picture.")]
Report = Annotated[Path | None, typer.Option("--report", metavar="HTML", help="Save a report.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seed of the random numbers.")]
Frequency = Annotated[
    str | None, typer.Option("--frequency", metavar="F", help="With its unit: 9.4GHz.")
]
Temperature = Annotated[str | None, typer.Option("--temperature", metavar="T", help="In °C: 25C.")]
SignalPath = Annotated[
    str | None, typer.Option("--path", metavar="P", help="rx or tx, with a polarisation: rx-h.")
]
Taper = Annotated[
    str | None,
    typer.Option("--taper", metavar="SPEC", help="uniform, taylor:30:5, chebyshev:40 or a file."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=HEADING", help="Say which heading holds a column."),
]
PortUrl = Annotated[
    str | None,
    typer.Option("--port", metavar="URL", help="COM3, /dev/ttyUSB0 or any pyserial URL."),
]
Baud = Annotated[int, typer.Option("--baud", min=1, help="The serial line's rate.")]
HalfDuplex = Annotated[
    bool, typer.Option("--half-duplex", help="One frame at a time, for two-wire RS-485.")
]


def frequency_hz(text: str | None) -> float | None:
    """Read ``--frequency``."""
    return None if text is None else parse_frequency(text)


def temperature_c(text: str | None) -> float | None:
    """Read ``--temperature``."""
    return None if text is None else parse_temperature(text)


def port_from(url: str | None, baud: int, half_duplex: bool) -> Port:
    """Join the options of a link. Without a port, say which there are."""
    if not url:
        raise InputError(f"name the controller's port with --port; {known_ports()}")
    return Port(url, baud, half_duplex)
