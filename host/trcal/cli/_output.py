"""How commands show progress and results."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:  # That module loads numpy, which --help must not wait for.
    from trcal._base.types import Progress, Result


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Give a progress callback that draws a bar for each stage, if stderr is a terminal."""
    if not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=total)
            bars.update(tasks[stage], completed=done, total=total)

        yield update


def finish(result: Result, as_json: bool) -> None:
    """Print a result, and exit with 1 if its check failed."""
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if as_json:
        from trcal._files.writing import json_text

        whole = {"ok": result.ok, **result.to_dict(), "warnings": list(result.warnings)}
        print(json_text(whole), end="")
    else:
        print(result.summary())
    if not result.ok:
        raise typer.Exit(1)
