"""What a predicted and a measured far field share: its figures, its words and its files."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Floats
from trcal._base.units import format_frequency
from trcal._core.steer import shape_number
from trcal._files.books import read_beams
from trcal._files.farfield import write_far_field
from trcal._maths.beams.lobes import highest_peak
from trcal._maths.beams.metrics import BeamMetrics, field_metrics
from trcal._maths.beams.polarisation import nearest_polarisation, parse_polarisation
from trcal._maths.beams.radiation import FarField, Radiation, cos_theta, directions_deg
from trcal._maths.geometry import direction_cosines
from trcal._plots.beams import Trace, traces_figure
from trcal._plots.figure import save_figure
from trcal._plots.outputs import check_outputs
from trcal._plots.report import Section, write_report


@dataclass(frozen=True, eq=False)
class FarFieldResult:
    """A beam's figures and samples.

    `metrics` are those of the total field. `cross_polar_db` is the highest cross-polar field,
    relative to the peak; it is NaN, and `polarisation` None, for isotropic elements.
    """

    frequency_hz: float
    metrics: BeamMetrics
    far_field: FarField
    polarisation: str | None
    ludwig: int
    cross_polar_db: float
    output: str | None
    warnings: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """A pattern alone checks nothing."""
        return True

    def _headline(self) -> str:
        beam = self.metrics
        what = "Beam" if math.isnan(beam.null_depth_db) else "Difference beam with its null"
        level_db = beam.peak_sidelobe_db
        sidelobes = f"peak sidelobe {level_db:z.2f} dB" if level_db > -math.inf else "no sidelobes"
        where = _direction(beam.azimuth_deg, beam.elevation_deg)
        return f"{what} at {where}, {format_frequency(self.frequency_hz)}: {sidelobes}"

    def _rows(self) -> dict[str, str]:
        beam = self.metrics
        side = _direction(beam.sidelobe_azimuth_deg, beam.sidelobe_elevation_deg)
        definition = f", Ludwig {self.ludwig}" * (self.polarisation in ("h", "v"))
        rows = (
            ("Pointing error", beam.pointing_error_deg, "°"),
            ("Beamwidth in azimuth", beam.azimuth_beamwidth_deg, "°"),
            ("Beamwidth in elevation", beam.elevation_beamwidth_deg, "°"),
            ("Peak sidelobe", beam.peak_sidelobe_db, f" dB at {side}"),
            ("Integrated sidelobes", beam.integrated_sidelobe_db, " dB"),
            ("Depth of the null", beam.null_depth_db, " dB"),
            ("Directivity", beam.directivity_dbi, " dBi"),
            ("Peak cross-polar", self.cross_polar_db, f" dB (co: {self.polarisation}{definition})"),
        )
        return {name: f"{value:z.2f}{unit}" for name, value, unit in rows if math.isfinite(value)}

    def summary(self) -> str:
        """A few lines for people."""
        lines = [self._headline(), *(f"  {name:26}{text}" for name, text in self._rows().items())]
        if self.output:
            lines.append(f"Wrote {len(self.far_field.theta_deg):,} directions to {self.output}")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {
            "frequency_hz": self.frequency_hz,
            **self.metrics.to_dict(),
            "polarisation": self.polarisation,
            "ludwig": self.ludwig,
            "cross_polar_db": self.cross_polar_db,
            "output": self.output,
        }


def _direction(azimuth_deg: float, elevation_deg: float) -> str:
    return f"azimuth {azimuth_deg:z.2f}°, elevation {elevation_deg:z.2f}°"


def aim(azimuth_deg: float | None, elevation_deg: float | None) -> Floats | None:
    """Return (u, v) of a direction, if either of its angles is given."""
    if azimuth_deg is None and elevation_deg is None:
        return None
    return np.array(direction_cosines(*read_beams([azimuth_deg or 0, elevation_deg or 0])[0]))


def check_frequency(frequency_hz: float | None) -> None:
    """Refuse a frequency that is given and is not a positive number."""
    if frequency_hz is not None and not 0 < frequency_hz < math.inf:
        raise InputError("the frequency must be a positive number")


@dataclass(frozen=True)
class View:
    """How the user wants a far field measured and shown. Making one checks the options."""

    toward: Floats | None
    shape: str | None
    polarisation: str | None
    ludwig: int
    grid: str | None
    step_deg: float | None
    output: FilePath | None
    plot: FilePath | None
    report: FilePath | None

    def __post_init__(self) -> None:
        if self.shape is not None:
            shape_number(self.shape)
        if self.polarisation is not None:
            object.__setattr__(self, "polarisation", parse_polarisation(self.polarisation))
        if self.ludwig not in (2, 3):
            raise InputError(f"Ludwig's definition is 2 or 3, not {self.ludwig}")
        check_outputs(self.output, self.report, plot=self.plot)
        self._directions((0, 0), 90)

    def _directions(self, through: tuple[float, float], limit_deg: float) -> tuple[Floats, Floats]:
        return directions_deg(self.grid or "theta-phi", self.step_deg, through, limit_deg)

    def measure(
        self,
        radiation: Radiation,
        frequency_hz: float,
        warnings: Sequence[str],
        *,
        limit_deg: float = 90.0,
        samples: FarField | None = None,
    ) -> FarFieldResult:
        """Measure a field. `samples` take the place of the grid, which stops at `limit_deg`."""
        metrics = field_metrics(radiation.total, toward=self.toward, shape=self.shape)
        polarisation, cross_db = None, math.nan
        if radiation.polarised:
            u, v = highest_peak(radiation.total)[:2, None]
            at_peak = radiation.vector(u, v, cos_theta(u, v))[:, 0]
            polarisation = self.polarisation or nearest_polarisation(at_peak)
            cross = highest_peak(radiation.part(True, polarisation, self.ludwig))[2]
            cross_db = max(10 * math.log10(cross or 1e-300) - metrics.peak_db, -200)
        warnings = list(warnings)
        if metrics.peak_sidelobe_db > -3:
            where = _direction(metrics.sidelobe_azimuth_deg, metrics.sidelobe_elevation_deg)
            warnings.append(f"a lobe at {where} rivals the beam: a grating lobe, or a second beam")
        if samples is None:
            through = metrics.azimuth_deg, metrics.elevation_deg
            samples = radiation.sample(*self._directions(through, limit_deg))
        width_deg = np.fmin(metrics.azimuth_beamwidth_deg, metrics.elevation_beamwidth_deg)
        if self.output and self.step_deg is None and self.grid != "cuts" and width_deg < 2:
            warnings.append(
                f"the beam is {width_deg:.2g}° wide: a finer --step-deg shows it better"
            )
        output = None if self.output is None else os.fspath(self.output)
        return FarFieldResult(
            frequency_hz, metrics, samples, polarisation, self.ludwig, cross_db, output,
            tuple(warnings),
        )  # fmt: skip

    def write(
        self,
        result: FarFieldResult,
        radiation: Radiation,
        title: str,
        text: str,
        before: Sequence[Section] = (),
        after: Sequence[Section] = (),
    ) -> None:
        """Write the files that were asked for. The report has the far field between the others."""
        beam, polarisation = result.metrics, result.polarisation
        if self.output is not None:
            write_far_field(self.output, result.far_field, beam.peak_db, polarisation, self.ludwig)
        if self.plot is None and self.report is None:
            return
        traces = {"Array factor": Trace(radiation.total, beam.peak_db, beam)}
        if polarisation:
            co, cross = (radiation.part(each, polarisation, self.ludwig) for each in (False, True))
            traces = {
                "Total": Trace(radiation.total, beam.peak_db, beam),
                f"Co-polar ({polarisation})": Trace(co, beam.peak_db),
                "Cross-polar": Trace(cross, beam.peak_db),
            }
        figure = traces_figure(traces, beam)
        if self.plot is not None:
            save_figure(figure, self.plot)
        if self.report is not None:
            rows = result._rows()
            section = Section(
                "Far field", text, [figure], [{"Figure": rows, "Value": rows.values()}]
            )
            write_report(
                self.report,
                title=title,
                ok=result.ok,
                verdict=result._headline(),
                sections=[*before, section, *after],
                warnings=result.warnings,
            )
