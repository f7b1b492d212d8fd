"""``trcal flash``, ``verify``, ``read``, ``status`` and ``rollback``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from trcal.cli import _options as options
from trcal.cli._output import finish, progress_bars

_Tables = Annotated[Path, typer.Argument(metavar="DIR", help="A build's folder, or one .trt file.")]
_SkipAbsent = Annotated[
    bool, typer.Option("--skip-absent", help="Allow tables for modules that are not in the array.")
]


def flash(
    tables: _Tables,
    port: options.PortUrl = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False,
    stage_only: Annotated[
        bool, typer.Option("--stage-only", help="Leave the commit to a later flash.")
    ] = False,
    skip_absent: _SkipAbsent = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Save a JSON record of what went where.")
    ] = None,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Write tables to their modules: stage, verify, commit.

    After any interruption, the same command resumes.
    """
    from trcal import device

    try:
        with progress_bars() as progress:
            result = device.flash(
                tables,
                port=options.port_from(port, baud, half_duplex),
                dry_run=dry_run,
                stage_only=stage_only,
                skip_absent=skip_absent,
                output=output,
                progress=progress,
            )
    except KeyboardInterrupt:
        print("interrupted; no table is damaged, and the same command resumes", file=sys.stderr)
        raise
    finish(result, as_json)


def verify(
    tables: _Tables,
    port: options.PortUrl = None,
    skip_absent: _SkipAbsent = False,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Compare the modules' tables with files, byte for byte."""
    from trcal import device

    link = options.port_from(port, baud, half_duplex)
    with progress_bars() as progress:
        result = device.verify(tables, port=link, skip_absent=skip_absent, progress=progress)
    finish(result, as_json)


def read(
    output: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="The folder.")],
    port: options.PortUrl = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace different tables in the folder.")
    ] = False,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Save the modules' tables as a backup."""
    from trcal import device

    link = options.port_from(port, baud, half_duplex)
    with progress_bars() as progress:
        result = device.read(link, output=output, overwrite=overwrite, progress=progress)
    finish(result, as_json)


def status(
    port: options.PortUrl = None,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Show the modules' tables, faults and unfinished updates."""
    from trcal import device

    finish(device.status(options.port_from(port, baud, half_duplex)), as_json)


def rollback(
    port: options.PortUrl = None,
    module: Annotated[
        list[str] | None, typer.Option(metavar="SERIAL", help="Only these modules.")
    ] = None,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Undo the latest flash."""
    from trcal import device

    link = options.port_from(port, baud, half_duplex)
    finish(device.rollback(link, modules=module or ()), as_json)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    for command in (flash, verify, read, status, rollback):
        app.command()(command)
