"""``trcal tolerance``: error budgets."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from trcal.cli._options import (
    ArrayFile,
    Columns,
    Frequency,
    Json,
    Output,
    Plot,
    Report,
    Seed,
    SignalPath,
    Taper,
    frequency_hz,
)
from trcal.cli._output import finish, progress_bars


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def _shared(metavar: str, group: str) -> Any:
    kind = "gain" if metavar == "DB" else "phase"
    return _option(metavar, f"Standard deviation of a {kind} error that a whole {group} shares.")


Weights = Annotated[Path | None, _option("CSV", "The beam's weights, in place of a taper.")]
Azimuth = Annotated[float | None, _option("DEG", "Steer the taper to this azimuth.", "--az")]
Elevation = Annotated[float | None, _option("DEG", "Steer the taper to this elevation.", "--el")]
Errors = Annotated[
    Path | None, _option("CSV", "A calibration's result: its errors stay on their elements.")
]
Manifest = Annotated[
    Path | None, _option("JSON", "A table build's manifest or folder: its errors are added.")
]
_REGIONS = "u or v (one cut through the beam), cuts (both) or all (every visible direction)."
Region = Annotated[str, typer.Option(metavar="R", help=_REGIONS)]
Points = Annotated[int | None, _option("N", "Directions on each cut.")]
RmsGain = Annotated[float, _option("DB", "Standard deviation of each element's gain.")]
RmsPhase = Annotated[float, _option("DEG", "Standard deviation of each element's phase.")]
Sidelobe = Annotated[float | None, _option("DB", "A limit to check, such as -30.")]
Probability = Annotated[
    float, typer.Option(metavar="P", help="The share of arrays that must meet the sidelobe level.")
]


def _run(name: str, parameters: Mapping[str, Any]) -> None:
    """Call a workflow, whose arguments have the names of its command's parameters."""
    from trcal import tolerance
    from trcal._files.tabular import parse_columns

    options = {key: value for key, value in parameters.items() if value is not None}
    as_json = options.pop("as_json")
    options["frequency_hz"] = frequency_hz(options.pop("frequency", None))
    options["columns"] = parse_columns(options.pop("column", None))
    with progress_bars() as progress:
        slow = {} if name == "stats" else {"progress": progress}
        result = getattr(tolerance, name)(**options, **slow)
    finish(result, as_json)


def stats(
    array: ArrayFile,
    rms_gain_db: RmsGain = 0.0,
    rms_phase_deg: RmsPhase = 0.0,
    percentiles: Annotated[
        list[float] | None,
        _option("P", "An envelope to give; by default 1, 50, 99.", "--percentile"),
    ] = None,
    distribution: Annotated[str, typer.Option(metavar="D", help="beckmann or rice.")] = "beckmann",
    weights: Weights = None,
    taper: Taper = None,
    azimuth_deg: Azimuth = None,
    elevation_deg: Elevation = None,
    frequency: Frequency = None,
    errors: Errors = None,
    manifest: Manifest = None,
    path: SignalPath = None,
    column: Columns = None,
    region: Region = "cuts",
    points: Points = None,
    output: Output = None,
    plot: Plot = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """The mean pattern, its percentiles, and the pointing error.

    Errors are Gaussian, and are given as standard deviations.
    """
    _run("stats", locals())


def bounds(
    array: ArrayFile,
    gain_db: Annotated[float | None, _option("X", "Each gain is within ±X dB.")] = None,
    phase_deg: Annotated[float | None, _option("Y", "Each phase is within ±Y degrees.")] = None,
    limits: Annotated[
        Path | None, _option("CSV", "± limits of single elements: element,gain_db,phase_deg.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="M", help="cartesian, circular or polygon, the tightest.")
    ] = "polygon",
    sidelobe_db: Sidelobe = None,
    worst_weights: Annotated[Path | None, _option("CSV", "Save the worst case's weights.")] = None,
    worst_azimuth_deg: Annotated[
        float | None, _option("DEG", "Find the worst case at this azimuth.", "--worst-az")
    ] = None,
    worst_elevation_deg: Annotated[
        float | None, _option("DEG", "Find the worst case at this elevation.", "--worst-el")
    ] = None,
    lowest: Annotated[
        bool, typer.Option("--lowest", help="The worst case is the lowest level, not the highest.")
    ] = False,
    weights: Weights = None,
    taper: Taper = None,
    azimuth_deg: Azimuth = None,
    elevation_deg: Elevation = None,
    frequency: Frequency = None,
    errors: Errors = None,
    manifest: Manifest = None,
    path: SignalPath = None,
    column: Columns = None,
    region: Annotated[
        str | None, _option("R", f"{_REGIONS} By default cuts, or all with --sidelobe-db.")
    ] = None,
    points: Points = None,
    output: Output = None,
    plot: Plot = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Guaranteed upper and lower patterns, and the worst case.

    Errors are given as ± limits, which no element passes. They are not standard deviations.
    """
    _run("bounds", locals())


def simulate(
    array: ArrayFile,
    sidelobe_db: Sidelobe = None,
    probability: Probability = 0.9,
    trials: Annotated[int, typer.Option(metavar="N", help="How many arrays to draw.")] = 1000,
    seed: Seed = 0,
    rms_gain_db: RmsGain = 0.0,
    rms_phase_deg: RmsPhase = 0.0,
    row_rms_gain_db: Annotated[float, _shared("DB", "row")] = 0.0,
    row_rms_phase_deg: Annotated[float, _shared("DEG", "row")] = 0.0,
    column_rms_gain_db: Annotated[float, _shared("DB", "column")] = 0.0,
    column_rms_phase_deg: Annotated[float, _shared("DEG", "column")] = 0.0,
    board_rms_gain_db: Annotated[float, _shared("DB", "board")] = 0.0,
    board_rms_phase_deg: Annotated[float, _shared("DEG", "board")] = 0.0,
    rms_position_mm: Annotated[float, _option("MM", "Standard deviation of x, and of y.")] = 0.0,
    rms_height_mm: Annotated[float, _option("MM", "Standard deviation of z.")] = 0.0,
    failure_probability: Annotated[
        float, _option("P", "The chance that an element is dead.")
    ] = 0.0,
    failed: Annotated[list[int] | None, _option("ELEMENT", "One that is always dead.")] = None,
    phase_bits: Annotated[int | None, _option("N", "Round phases to this many bits.")] = None,
    gain_step_db: Annotated[float, _option("DB", "Round gains to this step.")] = 0.0,
    dither: Annotated[bool, typer.Option("--dither", help="Round up or down at random.")] = False,
    weights: Weights = None,
    taper: Taper = None,
    azimuth_deg: Azimuth = None,
    elevation_deg: Elevation = None,
    frequency: Frequency = None,
    errors: Errors = None,
    manifest: Manifest = None,
    path: SignalPath = None,
    column: Columns = None,
    region: Region = "all",
    points: Points = None,
    output: Output = None,
    plot: Plot = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Monte Carlo trials, and the yield against a sidelobe limit.

    Every rms option is the standard deviation of a Gaussian error.
    """
    _run("simulate", locals())


def budget(
    array: ArrayFile,
    sidelobe_db: Annotated[float, _option("DB", "The target, such as -30.")],
    probability: Probability = 0.9,
    rms_gain_db: RmsGain = 0.0,
    rms_phase_deg: RmsPhase = 0.0,
    trials: Annotated[int | None, _option("N", "Arrays to draw at each step of a search.")] = None,
    seed: Seed = 0,
    weights: Weights = None,
    taper: Taper = None,
    azimuth_deg: Azimuth = None,
    elevation_deg: Elevation = None,
    frequency: Frequency = None,
    errors: Errors = None,
    manifest: Manifest = None,
    path: SignalPath = None,
    column: Columns = None,
    region: Region = "all",
    output: Output = None,
    plot: Plot = None,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """The errors or the taper that a sidelobe target calls for.

    Errors are standard deviations. Give the ones you have to learn the overdesign that they need.
    """
    _run("budget", locals())


def register(app: typer.Typer) -> None:
    """Add the commands."""
    group = typer.Typer(
        help="What errors do to a beam, and how large they may be.",
        no_args_is_help=True,
    )
    for command in (stats, bounds, simulate, budget):
        group.command()(command)
    app.add_typer(group, name="tolerance")
