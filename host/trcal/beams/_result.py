"""What steering returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.types import Bools, Floats, Ints
from trcal._base.units import format_frequency
from trcal._base.words import counted
from trcal._core.status import Flag


@dataclass(frozen=True, eq=False)
class Refinement:
    """For each beam, what choosing the codes together did, as the tables predict it.

    The losses and `beamwidth_ratio` compare with plain lookup. The ratio is that of the half-power
    width, in azimuth or elevation, that grew more.
    """

    plain_sidelobe_db: Floats
    peak_sidelobe_db: Floats
    peak_loss_db: Floats
    directivity_loss_db: Floats
    beamwidth_ratio: Floats

    def _lines(self) -> list[str]:
        changed = self.peak_sidelobe_db < self.plain_sidelobe_db
        worst_db, plain_db = self.peak_sidelobe_db.max(), self.plain_sidelobe_db.max()
        if not changed.any():
            level = f": the worst sidelobe is {worst_db:z.1f} dB" * bool(np.isfinite(worst_db))
            return [f"Refinement found nothing better than plain lookup{level}"]
        trade = (
            f"peak field {-self.peak_loss_db.mean():+z.2f} dB, "
            f"directivity {-self.directivity_loss_db.mean():+z.2f} dB"
        )
        if np.isfinite(ratio := self.beamwidth_ratio.mean()):
            trade += f", beamwidth {100 * (ratio - 1):+z.1f} %"
        return [
            f"Worst sidelobe {worst_db:z.1f} dB, from {plain_db:z.1f} dB with plain lookup",
            f"In exchange{', on average' * (len(changed) > 1)}: {trade}",
        ]


@dataclass(frozen=True, eq=False)
class SteerResult:
    """The codes of some beams, as [beam, element].

    `beam` holds the beams' numbers. `scale_db` is the attenuation that was added to all elements so
    that the strongest asks for 0 dB, and `gain_cost_db` is what this takes from a beam, compared
    with the same array if every element had the median error. A beam sent from a book has NaN for
    these and for its angles.
    """

    beam: Ints
    azimuth_deg: Floats
    elevation_deg: Floats
    path: str
    frequency_hz: float
    gain_code: Ints
    phase_code: Ints
    flags: Ints
    scale_db: Floats
    gain_cost_db: Floats
    grating_lobe: Bools
    refinement: Refinement | None
    port: str | None
    output: str | None
    ok: bool
    warnings: tuple[str, ...]

    @property
    def on(self) -> Bools:
        """Which elements are switched on."""
        return self.flags & Flag.OFF == 0

    @property
    def saturated(self) -> Bools:
        """Which elements were asked for something out of their reach."""
        return self.flags & Flag.SATURATED != 0

    def summary(self) -> str:
        """A few lines for people."""
        count, elements = self.gain_code.shape
        what = f"{count} beams" if count > 1 else f"Beam {self.beam[0]}"
        if count == 1 and np.isfinite(self.azimuth_deg[0]):
            what += f" (azimuth {self.azimuth_deg[0]:g}°, elevation {self.elevation_deg[0]:g}°)"
        where = f"{self.path}, {format_frequency(self.frequency_hz)}"
        lines = [f"{what}: {counted(elements, 'element')}, {where}"]
        if np.isfinite(self.gain_cost_db).all():
            most = "up to " if np.ptp(self.gain_cost_db) > 0.005 else ""
            lines.append(f"Scaling costs {most}{round(self.gain_cost_db.max(), 2) + 0:.2f} dB")
        if self.refinement:
            lines += self.refinement._lines()
        if self.port:
            on = f"{self.on[-1].sum()} of {elements} elements on"
            lines.append(f"The array on {self.port} is set to beam {self.beam[-1]}, with {on}")
        if self.output:
            lines.append(f"Wrote {self.output}")
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints. It holds the codes unless a file does."""
        names = ["beam", "azimuth_deg", "elevation_deg", "scale_db", "gain_cost_db", "grating_lobe"]
        columns = {name: getattr(self, name).tolist() for name in names}
        if self.output is None:
            columns |= {name: getattr(self, name).tolist() for name in ("gain_code", "phase_code")}
        if self.refinement:
            columns |= {name: values.tolist() for name, values in vars(self.refinement).items()}
        for flag in (Flag.SATURATED, Flag.CLAMPED, Flag.OFF, Flag.FAULT):
            marked = [np.flatnonzero(row & flag).tolist() for row in self.flags]
            columns[f"{str(flag.name).lower()}_elements"] = marked
        return {
            "elements": self.gain_code.shape[1],
            "path": self.path,
            "frequency_hz": self.frequency_hz,
            "port": self.port,
            "output": self.output,
            "beams": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
        }


@dataclass(frozen=True)
class CorrectionResult:
    """The antenna correction that a controller now holds. A path of "" is every path."""

    paths: tuple[str, ...]
    size_bytes: int
    changed: bool
    warnings: tuple[str, ...] = ()
    ok: bool = True

    def summary(self) -> str:
        """A line for people."""
        paths = ", ".join(path or "every path" for path in self.paths)
        held = f"a correction for {paths} ({self.size_bytes} bytes)" if paths else "no correction"
        if self.changed:
            return f"The controller now holds {held}; it applies from the next beam"
        return f"The controller already holds {held}"

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {"paths": list(self.paths), "size_bytes": self.size_bytes, "changed": self.changed}
