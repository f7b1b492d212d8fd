"""``trcal sim``."""

import json
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from trcal._base.errors import InputError
from trcal.cli import _options as options

_DRIFT = "ELEMENT:PATH:DB:DEG"
_FAULT = "ELEMENT:KIND"


def sim(
    array: options.ArrayFile,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Port 0 picks a free one. Default: a pty, if any."),
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the memory here across restarts.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Overrides the array file's.")] = None,
    temperature: options.Temperature = None,
    drift: Annotated[
        list[str] | None, typer.Option(metavar=_DRIFT, help="Inject drift: 4:rx:-2.9:-23.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar=_FAULT, help="Inject a fault: tx, rx, board, connector or module."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Serve a virtual array until Ctrl-C.

    The first line printed is its port.
    """
    from trcal.sim import VirtualArray

    try:
        fields = [text.split(":") for text in drift or ()]
        drifts = [(int(n), path, float(db), float(deg)) for n, path, db, deg in fields]
        faults = [(int(n), kind) for n, kind in (text.split(":") for text in fault or ())]
    except ValueError:
        raise InputError(f"write --drift {_DRIFT} and --fault {_FAULT}") from None
    virtual = VirtualArray(array, seed=seed, state=state)
    if (temperature_c := options.temperature_c(temperature)) is not None:
        virtual.temperature_c = temperature_c
    for one_drift in drifts:
        virtual.inject_drift(*one_drift)
    for one_fault in faults:
        virtual.inject_fault(*one_fault)
    listen = listen or ("127.0.0.1:0" if sys.platform == "win32" else "pty")
    with virtual.serve(listen) as url, suppress(KeyboardInterrupt):
        print(json.dumps({"ok": True, "port": url}) if as_json else url, flush=True)
        first, count = virtual.modules[0], len(virtual.modules)
        print(f"Serving {count} virtual modules from {first} on. Ctrl-C stops.", file=sys.stderr)
        if url.startswith("socket://") and not url.startswith("socket://127."):
            print("warning: other computers can connect, with no authentication", file=sys.stderr)
        while True:
            time.sleep(1)


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(sim)
