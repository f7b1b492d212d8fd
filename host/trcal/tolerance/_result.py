"""What the four results share, and how they reach files."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from trcal._base.types import FilePath, Floats
from trcal._base.words import counted
from trcal._files.writing import write_csv
from trcal._maths.beams.metrics import angles_deg
from trcal._maths.polar import to_db
from trcal._maths.tolerance.sky import REGIONS, Sky
from trcal._plots.figure import save_figure
from trcal._plots.outputs import check_outputs
from trcal._plots.report import Section, write_report

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BULK = ("ok", "warnings", "columns")


@dataclass(frozen=True, eq=False)
class Analysis:
    """The beam that was studied. `columns` holds what `output` writes, as arrays by heading."""

    ok: bool
    warnings: tuple[str, ...]
    columns: Mapping[str, Floats]
    elements: int
    frequency_hz: float
    azimuth_deg: float
    elevation_deg: float
    region: str
    nominal_peak_sidelobe_db: float

    def summary(self) -> str:
        """Return a few lines for people."""
        azimuth, elevation = self.azimuth_deg, self.elevation_deg
        beam = (
            f"{counted(self.elements, 'element')}, beam at azimuth {azimuth:z.1f}°, "
            f"elevation {elevation:z.1f}°; {REGIONS[self.region]}"
        )
        rows = {"nominal peak sidelobe": decibels(self.nominal_peak_sidelobe_db), **self._rows()}
        width = max(map(len, rows))
        lines = (f"  {name:{width}}  {value}" for name, value in rows.items())
        return "\n".join([self._verdict(), beam, *lines])

    def to_dict(self) -> dict[str, Any]:
        """Return the figures by name, without the columns."""
        return _figures(self)

    def _verdict(self) -> str:
        raise NotImplementedError

    def _rows(self) -> dict[str, str]:
        raise NotImplementedError


def _figures(result: Any) -> dict[str, Any]:
    values = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in _BULK}
    return {
        name: _figures(value) if is_dataclass(value) else value
        for name, value in values.items()
        if not isinstance(value, np.ndarray)
    }


def described(sky: Sky, region: str) -> dict[str, Any]:
    """Return the fields of an `Analysis` that come from the beam."""
    azimuth_deg, elevation_deg = angles_deg(sky.peak)
    return {
        "elements": sky.array.elements,
        "frequency_hz": float(sky.frequency_hz),
        "azimuth_deg": azimuth_deg,
        "elevation_deg": elevation_deg,
        "region": region,
        "nominal_peak_sidelobe_db": level_db(sky.sidelobe),
    }


def level_db(magnitude: float) -> float:
    """Return a magnitude in dB; nothing at all is -inf."""
    return float(to_db(magnitude)) if magnitude > 0 else -math.inf


def decibels(value_db: float) -> str:
    """Write a level, or say that there is none."""
    return f"{value_db:z.2f} dB" if math.isfinite(value_db) else "none"


def percent(share: float) -> str:
    """Write a probability as it was typed."""
    return f"{100 * share:.6g} %"


def against(enough: bool, probability: float) -> str:
    """Say how a yield stands to the one that was asked for."""
    return f"which is {'at least' if enough else 'less than'} the {percent(probability)} asked for"


def pointing(azimuth_deg: float, elevation_deg: float) -> str:
    """Write two pointing errors."""
    azimuth, elevation = (
        f"{round(angle, 7):.3g}°" if math.isfinite(angle) else "unknown"
        for angle in (azimuth_deg, elevation_deg)
    )
    return f"{azimuth} in azimuth, {elevation} in elevation"


@dataclass(frozen=True)
class Outputs:
    """The files that were asked for. A place that cannot be written is refused at once."""

    output: FilePath | None
    plot: FilePath | None
    report: FilePath | None

    def __post_init__(self) -> None:
        check_outputs(self.output, self.report, plot=self.plot)

    def write(self, result: Analysis, title: str, text: str, draw: Callable[[], Figure]) -> None:
        """Write the columns, the plot and the report; `text` explains the plot."""
        if self.output is not None:
            write_csv(self.output, result.columns)
        if self.plot is not None:
            save_figure(draw(), self.plot)
        if self.report is not None:
            verdict, beam, *lines = result.summary().splitlines()
            names, values = zip(*(line.strip().split("  ", 1) for line in lines), strict=True)
            section = Section("Findings", text, [draw()], [{"Figure": names, "Value": values}])
            write_report(
                self.report,
                title=title,
                ok=result.ok,
                verdict=f"{verdict}\n{beam}",
                sections=[section],
                warnings=result.warnings,
            )
