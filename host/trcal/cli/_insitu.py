"""``trcal insitu``: track drift from mutual coupling, name faults, and correct."""

from pathlib import Path
from typing import Annotated

import typer

from trcal._base.errors import InputError
from trcal.cli import _options as options
from trcal.cli._output import finish, progress_bars

BaselineFile = Annotated[Path, typer.Argument(help="The baseline's file.")]
Method = Annotated[
    str, typer.Option(metavar="M", help="fit (least squares) or chain (the published ratios).")
]
Reference = Annotated[
    int | None, typer.Option(metavar="N", help="Refer to this element, not to the median.")
]
GainLimit = Annotated[float, typer.Option(metavar="X", help="A larger change of gain is drift.")]
PhaseLimit = Annotated[float, typer.Option(metavar="X", help="A larger change of phase is drift.")]
Weak = Annotated[float, typer.Option(metavar="X", help="A path this far down is weak.")]
Dead = Annotated[float, typer.Option(metavar="X", help="A path this far down is dead.")]
Polarisation = Annotated[str, typer.Option(metavar="P", help="h, v, lhcp or rhcp, if any.")]
Drive = Annotated[float | None, typer.Option(metavar="X", help="The transmit drive level in use.")]
Tables = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Copies of the tables, to save reading them.")
]
History = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Append here, not beside the baseline.")
]
NoHistory = Annotated[bool, typer.Option("--no-history", help="Append to no history.")]


def _whole_numbers(text: str, option: str) -> list[int]:
    try:
        return [int(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{option} takes whole numbers and commas, not {text!r}") from None


def baseline(
    array: options.ArrayFile,
    port: options.PortUrl = None,
    output: options.Output = Path("baseline.json"),
    scan: Annotated[
        str, typer.Option(metavar="S", help="quick (one ring of neighbours) or thorough (two).")
    ] = "thorough",
    monitors: Annotated[
        str, typer.Option(metavar="N,N", help="Pair elements with these, not with neighbours.")
    ] = "",
    averages: Annotated[int, typer.Option(metavar="N", help="Samples in each reading.")] = 4,
    frequency: options.Frequency = None,
    polarisation: Polarisation = "",
    drive_dbm: Drive = None,
    attenuation_db: Annotated[
        float | None, typer.Option(metavar="X", help="Back receivers off [default: as needed].")
    ] = None,
    codes: Annotated[
        str, typer.Option(metavar="GAIN,PHASE", help="Codes for modules that have no table.")
    ] = "",
    tables: Tables = None,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Record the couplings of a freshly calibrated array. This transmits."""
    from trcal import insitu

    with progress_bars() as progress:
        result = insitu.baseline(
            array,
            port=options.port_from(port, baud, half_duplex),
            output=output,
            scan=scan,
            monitors=_whole_numbers(monitors, "--monitors"),
            averages=averages,
            frequency_hz=options.frequency_hz(frequency),
            polarisation=polarisation,
            drive_dbm=drive_dbm,
            attenuation_db=attenuation_db,
            codes=_whole_numbers(codes, "--codes") or None,
            tables=tables,
            progress=progress,
        )
    finish(result, as_json)


def check(
    baseline: BaselineFile = Path("baseline.json"),
    port: options.PortUrl = None,
    apply: Annotated[
        bool, typer.Option("--apply", help="Update the antenna correction, and confirm it.")
    ] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Overwrite a correction uploaded since the baseline.")
    ] = False,
    output: options.Output = None,
    scan: Annotated[
        str | None, typer.Option(metavar="S", help="quick or thorough [default: the baseline's].")
    ] = None,
    averages: Annotated[
        int | None,
        typer.Option(metavar="N", help="Samples in each reading [default: the baseline's]."),
    ] = None,
    method: Method = "fit",
    reference: Reference = None,
    gain_limit_db: GainLimit = 0.5,
    phase_limit_deg: PhaseLimit = 5.0,
    weak_db: Weak = 6.0,
    dead_db: Dead = 25.0,
    array: Annotated[
        Path | None, typer.Option(metavar="TOML", help="Make sure the baseline is of this array.")
    ] = None,
    drive_dbm: Drive = None,
    tables: Tables = None,
    history: History = None,
    no_history: NoHistory = False,
    plot: options.Plot = None,
    report: options.Report = None,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Find drift and faults since the baseline. This transmits.

    The exit status is 0 only if the array is left within the limits and has no fault.
    """
    from trcal import insitu

    with progress_bars() as progress:
        result = insitu.check(
            baseline,
            port=options.port_from(port, baud, half_duplex),
            apply=apply,
            force=force,
            scan=scan,
            averages=averages,
            method=method,
            reference=reference,
            limits=insitu.Limits(gain_limit_db, phase_limit_deg, weak_db, dead_db),
            array=array,
            drive_dbm=drive_dbm,
            tables=tables,
            output=output,
            history=not no_history and (history or True),
            plot=plot,
            report=report,
            progress=progress,
        )
    finish(result, as_json)


def compare(
    before: Annotated[Path, typer.Argument(help="Couplings as CSV, xlsx or Touchstone.")],
    after: Annotated[Path, typer.Argument(help="The same pairs, measured later.")],
    array: options.ArrayFile,
    output: options.Output = None,
    method: Method = "fit",
    reference: Reference = None,
    gain_limit_db: GainLimit = 0.5,
    phase_limit_deg: PhaseLimit = 5.0,
    weak_db: Weak = 6.0,
    dead_db: Dead = 25.0,
    frequency: options.Frequency = None,
    polarisation: Polarisation = "",
    noise_db: Annotated[
        float | None, typer.Option(metavar="X", help="The noise floor [default: estimated].")
    ] = None,
    saturation_db: Annotated[
        float | None, typer.Option(metavar="X", help="Leave out readings from this level up.")
    ] = None,
    column: options.Columns = None,
    plot: options.Plot = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Find drift and faults from two files of couplings."""
    from trcal import insitu
    from trcal._files.tabular import parse_columns

    result = insitu.compare(
        before,
        after,
        array=array,
        output=output,
        method=method,
        reference=reference,
        limits=insitu.Limits(gain_limit_db, phase_limit_deg, weak_db, dead_db),
        frequency_hz=options.frequency_hz(frequency),
        polarisation=polarisation,
        noise_db=noise_db,
        saturation_db=saturation_db,
        columns=parse_columns(column or []),
        plot=plot,
        report=report,
    )
    finish(result, as_json)


def undo(
    baseline: BaselineFile = Path("baseline.json"),
    port: options.PortUrl = None,
    to_baseline: Annotated[
        bool, typer.Option("--to-baseline", help="Take back every update, not only the last.")
    ] = False,
    history: History = None,
    no_history: NoHistory = False,
    baud: options.Baud = 115_200,
    half_duplex: options.HalfDuplex = False,
    as_json: options.Json = False,
) -> None:
    """Take back the correction that check --apply stored."""
    from trcal import insitu

    link, log = options.port_from(port, baud, half_duplex), not no_history and (history or True)
    finish(insitu.undo(baseline, port=link, to_baseline=to_baseline, history=log), as_json)


def history(
    file: Annotated[Path, typer.Argument(help="The history.")] = Path("baseline.history.jsonl"),
    output: options.Output = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """List or plot past checks."""
    from trcal import insitu

    finish(insitu.history(file, output=output, plot=plot), as_json)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    group = typer.Typer(
        help="Track drift in the field, name faults, and correct.", no_args_is_help=True
    )
    for command in (baseline, check, compare, undo, history):
        group.command()(command)
    app.add_typer(group, name="insitu")
