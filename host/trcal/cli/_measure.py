"""``trcal init`` and ``trcal measure``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from trcal.cli._options import Json
from trcal.cli._output import finish, progress_bars


def _init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
    as_json: Json = False,
) -> None:
    """Write an array and a plan for the virtual bench."""
    from trcal.measure import init

    finish(init(folder), as_json)


def _measure(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan.toml; see `trcal init`.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="RUN", help="The run's folder.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Give the readings and the time; measure nothing.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Measure a plan on the bench, or resume a broken run."""
    from trcal.measure import measure

    try:
        with progress_bars() as progress:
            result = measure(plan, output=output, dry_run=dry_run, progress=progress)
    except (KeyboardInterrupt, SystemExit):
        if not dry_run:
            print("Stopped. The same command resumes the run.", file=sys.stderr)
        raise
    finish(result, as_json)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command("init")(_init)
    app.command("measure")(_measure)
