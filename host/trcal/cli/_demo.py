"""``trcal demo``."""

from pathlib import Path
from typing import Annotated

import typer

from trcal.cli import _options as options
from trcal.cli._output import finish, progress_bars


def demo(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="The folder to fill.")
    ] = Path("trcal-demo"),
    as_json: options.Json = False,
) -> None:
    """Run the whole job on a virtual array of 64 modules."""
    import trcal

    with progress_bars() as progress:
        result = trcal.demo(output, progress=progress)
    finish(result, as_json)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(demo)
