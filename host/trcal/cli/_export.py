"""``trcal table export``."""

from pathlib import Path
from typing import Annotated

import typer

from trcal._base.errors import InputError
from trcal.cli import _options as common
from trcal.cli._output import finish, progress_bars
from trcal.cli._table import Tables, _option, _size, table_app


def register(app: typer.Typer) -> None:
    """The command is on the ``table`` group already."""


def _address(text: str | None) -> int | None:
    try:
        return None if text is None else int(text, 0)
    except ValueError:
        raise InputError(f"--address takes a number such as 0x8000, not {text!r}") from None


@table_app.command()
def export(
    images: Tables,
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The file, or a folder for several tables.")
    ],
    form: Annotated[
        str | None,
        _option("--format", "F", "csv, bin, hex, srec, c, mem or coe; else by the extension."),
    ] = None,
    content: Annotated[
        str | None, _option("--content", "C", "image (for the trcal core) or rom (plain codes).")
    ] = None,
    path: common.SignalPath = None,
    frequency: common.Frequency = None,
    temperature: common.Temperature = None,
    grid: Annotated[
        str | None, _option("--grid", "AxP", "The ROM's attenuations by phases: 64x64.")
    ] = None,
    step_db: Annotated[
        float | None, _option("--step-db", "X", "The attenuation between the ROM's rows.")
    ] = None,
    address: Annotated[
        str | None, _option("--address", "N", "Where hex and srec put the first byte.")
    ] = None,
    symbol: Annotated[str | None, _option("--symbol", "NAME", "The array's name in C.")] = None,
    as_json: common.Json = False,
) -> None:
    """Write tables for a compiler, a programmer or an FPGA.

    The formats csv, mem and coe hold a ROM of codes at one operating point. The others hold the
    whole image, unless --content rom, an operating point or a grid is given.
    """
    from trcal import tables

    with progress_bars() as progress:
        result = tables.export(
            images,
            output=output,
            format=form,
            content=content,
            path=path,
            frequency_hz=common.frequency_hz(frequency),
            temperature_c=common.temperature_c(temperature),
            grid=_size("--grid", grid),
            step_db=step_db,
            address=_address(address),
            symbol=symbol,
            progress=progress,
        )
    finish(result, as_json)
