"""``trcal table``: build, lookup, show and verify."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from trcal._base.errors import InputError
from trcal._base.units import parse_frequency
from trcal.cli import _options as common
from trcal.cli._output import finish, progress_bars

table_app = typer.Typer(help="Build, inspect and prove the modules' tables.", no_args_is_help=True)


def register(app: typer.Typer) -> None:
    app.add_typer(table_app, name="table")


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


Tables = Annotated[Path, typer.Argument(metavar="TABLES", help="An image, or a folder of them.")]


def _size(option: str, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", text)
    if not match:
        raise InputError(f"{option} takes two numbers joined by x, as in 5x9, not {text!r}")
    return int(match[1]), int(match[2])


@table_app.command()
def build(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="INPUT...", help="Files, folders, a run, or profile:NAME."),
    ],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="DIR", help="The folder to write.")
    ] = None,
    kind: Annotated[
        str, _option("--kind", "K", "auto (the default), compact, dense or classic.")
    ] = "auto",
    frequency: Annotated[
        list[str] | None, _option("--frequency", "F", "A frequency to store; repeat for more.")
    ] = None,
    error_budget_db: Annotated[
        float | None,
        _option("--error-budget-db", "X", "RMS error allowed between chosen frequencies (0.1)."),
    ] = None,
    headroom_db: Annotated[
        float | None,
        _option("--headroom-db", "X", "Put the reference X dB under the median home state."),
    ] = None,
    like: Annotated[
        Path | None,
        _option("--like", "MANIFEST", "Take the reference of an earlier build, for spares."),
    ] = None,
    weak_db: Annotated[
        float | None, _option("--weak-db", "X", "A module X dB under the median is weak.")
    ] = None,
    deg_per_db: Annotated[
        float | None, _option("--deg-per-db", "X", "The phase error that weighs as 1 dB (6.6).")
    ] = None,
    phase_only: Annotated[
        bool, _option("--phase-only", None, "Hold the gain code of transmit paths.")
    ] = False,
    grid: Annotated[
        str | None, _option("--grid", "AxP", "A dense table's attenuations by phases: 64x64.")
    ] = None,
    search: Annotated[
        str | None,
        _option("--search", "GxP", "The gain by phase states that a compact lookup tries."),
    ] = None,
    max_bytes: Annotated[
        int | None, _option("--max-bytes", "N", "The largest image that a module can hold.")
    ] = None,
    name: Annotated[
        list[str] | None,
        _option("--name", "PATTERN", "How files are named: '{module}/att_{gain_code}.s2p'."),
    ] = None,
    gain_step: Annotated[
        float | None, _option("--gain-step", "X", "Names hold X times the gain code.")
    ] = None,
    phase_step: Annotated[
        float | None, _option("--phase-step", "X", "Names hold X times the phase code.")
    ] = None,
    module: Annotated[
        str | None, _option("--module", "SERIAL", "The module's serial number.")
    ] = None,
    path: common.SignalPath = None,
    temperature: common.Temperature = None,
    drive_dbm: Annotated[
        float | None, _option("--drive-dbm", "X", "The drive level of the measurements.")
    ] = None,
    column: common.Columns = None,
    negate_phase: Annotated[
        bool, _option("--negate-phase", None, "The data counts lag as positive.")
    ] = False,
    parameter: Annotated[
        str, _option("--parameter", "SIJ", "The S-parameter to read (S21).")
    ] = "S21",
    thru: Annotated[
        Path | None, _option("--thru", "FILE", "A thru to divide every state by.")
    ] = None,
    fill: Annotated[
        str | None, _option("--fill", "bits", "Predict other codes from the single-bit states.")
    ] = None,
    plot: common.Plot = None,
    report: common.Report = None,
    as_json: common.Json = False,
) -> None:
    """Build a table for each module from its measured states.

    Without -o, nothing is written and the errors are only reported.
    """
    from trcal import tables
    from trcal._files.tabular import parse_columns

    with progress_bars() as progress:
        result = tables.build(
            inputs,
            output=output,
            kind=kind,
            frequency_hz=[parse_frequency(text) for text in frequency or ()],
            error_budget_db=error_budget_db,
            headroom_db=headroom_db,
            like=like,
            weak_db=weak_db,
            deg_per_db=deg_per_db,
            phase_only=phase_only,
            grid=_size("--grid", grid),
            search=_size("--search", search),
            max_bytes=max_bytes,
            names=name or (),
            gain_step=gain_step,
            phase_step=phase_step,
            module=module,
            path=path,
            temperature_c=common.temperature_c(temperature),
            drive_dbm=drive_dbm,
            columns=parse_columns(column or []) or None,
            negate_phase=negate_phase,
            parameter=parameter,
            thru=thru,
            fill=fill,
            plot=plot,
            report=report,
            progress=progress,
        )
    finish(result, as_json)


@table_app.command()
def lookup(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="A module's .trt file.")],
    requests: Annotated[
        Path | None, _option("--requests", "CSV", "Rows of attenuation_db,phase_deg.")
    ] = None,
    attenuation_db: Annotated[
        float | None, _option("--attenuation-db", "X", "One request's attenuation.")
    ] = None,
    phase_deg: Annotated[float | None, _option("--phase-deg", "X", "One request's phase.")] = None,
    output: common.Output = None,
    path: common.SignalPath = None,
    frequency: common.Frequency = None,
    temperature: common.Temperature = None,
    column: common.Columns = None,
    as_json: common.Json = False,
) -> None:
    """Turn requests into codes, with the firmware's own lookup."""
    from trcal import tables
    from trcal._files.tabular import parse_columns

    if (requests is None) == (attenuation_db is None and phase_deg is None):
        raise InputError("give either --requests, or --attenuation-db and --phase-deg")
    result = tables.lookup(
        image,
        requests or [attenuation_db or 0, phase_deg or 0],
        output=output,
        path=path,
        frequency_hz=common.frequency_hz(frequency),
        temperature_c=common.temperature_c(temperature),
        columns=parse_columns(column or []),
    )
    finish(result, as_json)


@table_app.command()
def show(images: Tables, as_json: common.Json = False) -> None:
    """Validate an image and say what it holds."""
    from trcal import tables

    finish(tables.show(images), as_json)


@table_app.command()
def verify(
    images: Tables,
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[INPUT]...", help="Measurements, if not the build's own."),
    ] = None,
    module: Annotated[str | None, _option("--module", "SERIAL", "Check only this module.")] = None,
    path: common.SignalPath = None,
    samples: Annotated[
        int | None, _option("--samples", "N", "Requests at each operating point.")
    ] = None,
    max_rms_gain_db: Annotated[
        float | None, _option("--max-rms-gain-db", "X", "Limit on the RMS gain error.")
    ] = None,
    max_rms_phase_deg: Annotated[
        float | None, _option("--max-rms-phase-deg", "X", "Limit on the RMS phase error.")
    ] = None,
    max_worst_gain_db: Annotated[
        float | None, _option("--max-worst-gain-db", "X", "Limit on any gain error.")
    ] = None,
    max_worst_phase_deg: Annotated[
        float | None, _option("--max-worst-phase-deg", "X", "Limit on any phase error.")
    ] = None,
    max_ratio: Annotated[
        float | None, _option("--max-ratio", "X", "Limit on the error over a full search's.")
    ] = None,
    max_saturated: Annotated[
        float | None, _option("--max-saturated", "X", "Limit on the saturated fraction, 0 to 1.")
    ] = None,
    port: common.PortUrl = None,
    baud: common.Baud = 115_200,
    half_duplex: common.HalfDuplex = False,
    plot: common.Plot = None,
    report: common.Report = None,
    as_json: common.Json = False,
) -> None:
    """Check the firmware's lookups against a full search.

    The search is on the measured states. With --port, check a device's lookups against the
    host's instead, bit for bit.
    """
    from trcal import tables

    with progress_bars() as progress:
        result = tables.verify(
            images,
            inputs or None,
            module=module,
            path=path,
            samples=samples,
            max_rms_gain_db=max_rms_gain_db,
            max_rms_phase_deg=max_rms_phase_deg,
            max_worst_gain_db=max_worst_gain_db,
            max_worst_phase_deg=max_worst_phase_deg,
            max_ratio=max_ratio,
            max_saturated=max_saturated,
            port=None if port is None else common.port_from(port, baud, half_duplex),
            plot=plot,
            report=report,
            progress=progress,
        )
    finish(result, as_json)
