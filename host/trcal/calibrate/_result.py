"""The result of every calibration method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trcal._base.errors import InputError
from trcal._base.paths import parse_path
from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._base.units import format_frequency
from trcal._base.words import counted, listed
from trcal._maths.calibrate.estimate import AMBIGUOUS, DEAD, OK, UNDETERMINED
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array
from trcal._maths.polar import from_polar, rms


@dataclass(frozen=True, eq=False)
class Calibration:
    """The measured error of each element, in rows by path, frequency and element.

    What is not known is NaN, and `status` says why. Uncertainties are standard deviations.
    `delay_s` is fitted across three or more frequencies. `fits` has the residual and other facts of
    each path and frequency. Only `patterns` gives a `compensation`.
    """

    method: str
    element: Ints
    path: NDArray[np.str_]
    frequency_hz: Floats
    gain_db: Floats
    phase_deg: Floats
    gain_uncertainty_db: Floats
    phase_uncertainty_deg: Floats
    delay_s: Floats
    status: NDArray[np.str_]
    fits: tuple[Mapping[str, Any], ...] = ()
    warnings: tuple[str, ...] = ()
    array: Array | None = None
    compensation: Complexes | None = None

    @property
    def ok(self) -> bool:
        """False if the readings left the value of an element open."""
        return not (self.status == UNDETERMINED).any()

    @property
    def paths(self) -> tuple[str, ...]:
        """The paths that have rows."""
        return tuple(dict.fromkeys(self.path.tolist()))

    @property
    def errors(self) -> ElementErrors:
        """The errors, as steering takes them for its correction."""
        if (self.status == AMBIGUOUS).any():
            raise InputError("the signs of this calibration are unsettled: give it a prior")
        gain_db = np.where(self.status == DEAD, -np.inf, self.gain_db)
        return ElementErrors(self.element, self.path, self.frequency_hz, gain_db, self.phase_deg)

    def values(self, path: str | None = None, frequency_hz: float | None = None) -> Complexes:
        """Return each element's complex error, in the first path and mid-band by default."""
        rows = rows_at(self, path, frequency_hz)
        values = np.full(self.element.max() + 1, np.nan, complex)
        values[self.element[rows]] = from_polar(self.gain_db[rows], self.phase_deg[rows])
        return values

    def summary(self) -> str:
        """A few lines for people."""
        frequencies = np.unique(self.frequency_hz[np.isfinite(self.frequency_hz)])
        band = " to ".join(
            dict.fromkeys(map(format_frequency, [*frequencies[:1], *frequencies[-1:]]))
        )
        lines = [f"{self.method}: {counted(len(set(self.element)), 'element')}"]
        lines[0] += f", {band}" * bool(band) + f" in {len(frequencies)} steps" * (
            len(frequencies) > 1
        )
        for path, facts in zip(self.paths, self._by_path(), strict=True):
            parts = ["nothing determined"]
            if facts["rms_gain_db"] is not None:
                parts = ["errors {rms_gain_db:.2f} dB, {rms_phase_deg:.1f}° RMS"]
            if facts["gain_uncertainty_db"] is not None:
                parts.append(
                    "uncertainty {gain_uncertainty_db:.3f} dB, {phase_uncertainty_deg:.2f}°"
                )
            if facts["residual_db"] is not None and facts["residual_db"] > -120:
                parts.append("residual {residual_db:.1f} dB")
            if facts["rms_delay_s"] is not None:
                parts.append(f"delays {facts['rms_delay_s'] * 1e12:.1f} ps RMS")
            parts += [f"{state}: {listed(facts['elements'][state])}" for state in facts["elements"]]
            lines.append(f"  {path or 'any path'}: {'; '.join(parts).format(**facts)}")
        if self.fits and "pattern_error_after_db" in self.fits[0]:
            lines.append(
                "  departure from the ideal patterns: {pattern_error_before_db:.1f} dB with the"
                " errors corrected, {pattern_error_after_db:.1f} dB with the compensation".format(
                    **self.fits[0]
                )
            )
        if np.isnan(self.gain_uncertainty_db).all() and self.fits:
            lines.append("  no reading is spare to show the noise: --noise-db gives an uncertainty")
        elif self.fits and not self.fits[0]["shifter_errors_stated"]:
            lines.append(
                "  the uncertainty lacks the states' own errors: give --shifter-gain-db and"
                " --shifter-phase-deg"
            )
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        table = columns(self)
        rows = zip(*(column.tolist() for column in table.values()), strict=True)
        return {
            "method": self.method,
            "paths": dict(zip(self.paths, self._by_path(), strict=True)),
            "fits": list(self.fits),
            "elements": [dict(zip(table, row, strict=True)) for row in rows],
        }

    def _by_path(self) -> list[dict[str, Any]]:
        found = []
        for path in self.paths:
            rows = self.path == path
            states = sorted(set(self.status[rows].tolist()) - {OK})
            residuals = [fit["residual_db"] for fit in self.fits if fit["path"] == path]
            found.append(
                {
                    "rms_gain_db": _rms(self.gain_db[rows]),
                    "rms_phase_deg": _rms(self.phase_deg[rows]),
                    "rms_delay_s": _rms(self.delay_s[rows]),
                    "gain_uncertainty_db": _rms(self.gain_uncertainty_db[rows]),
                    "phase_uncertainty_deg": _rms(self.phase_uncertainty_deg[rows]),
                    "residual_db": max(residuals, default=None),
                    "elements": {
                        state: np.unique(self.element[rows & (self.status == state)]).tolist()
                        for state in states
                    },
                }
            )
        return found


def _rms(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return rms(known) if len(known) else None


def rows_at(result: Calibration, path: str | None, frequency_hz: float | None) -> Bools:
    """Say which rows are of a path, at the frequency nearest to one given or to mid-band."""
    name = parse_path(path) if path else result.paths[0]
    if name not in result.paths and "" not in result.paths:
        raise InputError(f"the calibration has no path {name}, only {listed(result.paths)}")
    rows = result.path == (name if name in result.paths else "")
    stated = np.nan_to_num(result.frequency_hz)
    held = np.unique(stated[rows])
    wanted = held[len(held) // 2] if frequency_hz is None else frequency_hz
    return rows & (stated == held[np.abs(held - wanted).argmin()])


def columns(result: Calibration) -> dict[str, Any]:
    """Return the columns of the result's file."""
    return {
        "element": result.element,
        "path": result.path,
        "frequency_hz": result.frequency_hz,
        "gain_db": result.gain_db.round(6),
        "phase_deg": result.phase_deg.round(6),
        "gain_uncertainty_db": result.gain_uncertainty_db.round(4),
        "phase_uncertainty_deg": result.phase_uncertainty_deg.round(4),
        "delay_s": result.delay_s.round(16),
        "status": result.status,
    }
