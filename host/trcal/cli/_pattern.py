"""``trcal pattern`` and ``trcal nearfield``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from trcal._base.units import LENGTH_UNITS, parse_quantity
from trcal.cli import _options as options
from trcal.cli._output import finish


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Azimuth = Annotated[float | None, _option("DEG", "The azimuth that the beam should have.")]
Elevation = Annotated[float | None, _option("DEG", "The elevation that the beam should have.")]
Shape = Annotated[str | None, _option("S", "sum, difference-azimuth or difference-elevation.")]
Polarisation = Annotated[
    str | None, _option("P", "The co-polar one: h, v, lhcp or rhcp. By default, the peak's.")
]
Ludwig = Annotated[int, _option("2|3", "The definition of co- and cross-polar.")]
Grid = Annotated[str | None, _option("G", "The directions to write: theta-phi, uv or cuts.")]
Step = Annotated[float | None, _option("DEG", "The grid's step: 1, or 0.1 for cuts.")]


def pattern(
    array: options.ArrayFile,
    weights: Annotated[Path | None, _option("CSV", "Each element's complex weight.")] = None,
    az: Azimuth = None,
    el: Elevation = None,
    taper: options.Taper = None,
    shape: Shape = None,
    codes: Annotated[Path | None, _option("CSV", "Codes, as steer -o writes them.")] = None,
    beam: Annotated[int | None, _option("N", "Which beam of --codes.")] = None,
    tables: Annotated[Path | None, _option("DIR", "Table images that give their response.")] = None,
    states: Annotated[
        list[str] | None, _option("INPUT", "State measurements that give their response.")
    ] = None,
    names: Annotated[
        list[str] | None, _option("PATTERN", "How the files of --states are named.", "--name")
    ] = None,
    gain_step: Annotated[float | None, _option("X", "One gain code's worth in names.")] = None,
    phase_step: Annotated[float | None, _option("X", "One phase code's worth in names.")] = None,
    compensation: Annotated[
        Path | None, _option("CSV", "A matrix that compensates coupling.")
    ] = None,
    errors: Annotated[Path | None, _option("CSV", "Measured errors that the array has.")] = None,
    embedded: Annotated[
        Path | None, _option("FILE", "Element patterns: npz, CSV, ffd, ffs, or a folder of them.")
    ] = None,
    phase_origin: Annotated[
        str | None, _option("O", "What their phase is referred to: array or element.")
    ] = None,
    path: options.SignalPath = None,
    frequency: options.Frequency = None,
    temperature: options.Temperature = None,
    column: options.Columns = None,
    polarisation: Polarisation = None,
    ludwig: Ludwig = 3,
    grid: Grid = None,
    step_deg: Step = None,
    output: options.Output = None,
    plot: options.Plot = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Predict a beam from weights, codes or a direction."""
    from trcal import beams
    from trcal._files.tabular import parse_columns

    result = beams.pattern(
        array,
        weights=weights,
        azimuth_deg=az,
        elevation_deg=el,
        taper=taper,
        shape=shape,
        codes=codes,
        beam=beam,
        tables=tables,
        states=states or None,
        names=names or (),
        gain_step=gain_step,
        phase_step=phase_step,
        compensation=compensation,
        errors=errors,
        embedded=embedded,
        phase_origin=phase_origin,
        path=path,
        frequency_hz=options.frequency_hz(frequency),
        temperature_c=options.temperature_c(temperature),
        columns=parse_columns(column),
        polarisation=polarisation,
        ludwig=ludwig,
        grid=grid,
        step_deg=step_deg,
        output=output,
        plot=plot,
        report=report,
    )
    finish(result, as_json)


def _length_mm(text: str | None) -> float | None:
    return None if text is None else parse_quantity(text, LENGTH_UNITS, "length") * 1e3


def nearfield(
    scan: Annotated[Path, typer.Argument(metavar="SCAN", help="A planar scan, or a run's folder.")],
    frequency: options.Frequency = None,
    probe: Annotated[str | None, _option("WR90", "Correct for this open waveguide.")] = None,
    array: Annotated[Path | None, _option("TOML", "The array, to find dead elements.")] = None,
    weights: Annotated[Path | None, _option("CSV", "The weights that it should have.")] = None,
    aperture: Annotated[str | None, _option("L", "The antenna's width: 120mm.")] = None,
    distance: Annotated[str | None, _option("L", "From the antenna, in place of z_mm.")] = None,
    az: Azimuth = None,
    el: Elevation = None,
    shape: Shape = None,
    path: options.SignalPath = None,
    column: options.Columns = None,
    polarisation: Polarisation = None,
    ludwig: Ludwig = 3,
    grid: Grid = None,
    step_deg: Step = None,
    output: options.Output = None,
    plot: options.Plot = None,
    report: options.Report = None,
    as_json: options.Json = False,
) -> None:
    """Find the far field and dead elements from a planar scan."""
    from trcal import beams
    from trcal._files.tabular import parse_columns

    result = beams.nearfield(
        scan,
        frequency_hz=options.frequency_hz(frequency),
        probe=probe,
        array=array,
        weights=weights,
        aperture_mm=_length_mm(aperture),
        distance_mm=_length_mm(distance),
        azimuth_deg=az,
        elevation_deg=el,
        shape=shape,
        path=path,
        columns=parse_columns(column),
        polarisation=polarisation,
        ludwig=ludwig,
        grid=grid,
        step_deg=step_deg,
        output=output,
        plot=plot,
        report=report,
    )
    finish(result, as_json)


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.command()(pattern)
    app.command()(nearfield)
