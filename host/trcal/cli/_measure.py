"""``trcal init`` and ``trcal measure``."""

from pathlib import Path
from typing import Annotated

import typer

from trcal.cli._options import Json
from trcal.cli._output import finish, progress_bars


def _init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
    as_json: Json = False,
) -> None:
    """Write an array.toml and a plan.toml that work on the virtual bench."""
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
    """Measure a plan on the bench. The same command resumes a broken run."""
    from trcal.measure import measure

    with progress_bars() as progress:
        result = measure(plan, output=output, dry_run=dry_run, progress=progress)
    finish(result, as_json)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command("init")(_init)
    app.command("measure")(_measure)
