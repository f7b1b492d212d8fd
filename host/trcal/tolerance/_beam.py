"""The beam under study, from the arguments that all four analyses share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS
from trcal._base.types import Complexes, FilePath, Floats
from trcal._base.units import format_frequency
from trcal._base.words import listed
from trcal._files.array import load_array
from trcal._files.correction import read_errors
from trcal._files.picks import SharedColumns
from trcal._files.tapers import load_taper
from trcal._files.weights import read_weights
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array, direction_cosines, phase_factors
from trcal._maths.polar import from_polar, median_deg, rms, to_db, to_deg, wrap_deg
from trcal._maths.tolerance.sky import Sky, survey
from trcal.tolerance._checks import whole, within
from trcal.tolerance._measured import choose_path

_GRATING_LOBE = 0.5


@dataclass(frozen=True, eq=False)
class Beam:
    """Commanded weights, and the measured error that each element adds to its own."""

    array: Array
    commanded: Complexes
    measured: Complexes
    frequency_hz: float
    toward: Floats | None
    warnings: tuple[str, ...]

    def survey(self, region: str, points: int | None = None) -> Sky:
        """Sample the pattern of the array as measured."""
        if points is not None:
            whole(points, "the number of points", 3, MAX_GRID_POINTS // 16)
        weights = self.commanded * self.measured
        return survey(
            self.array, weights, self.frequency_hz, region, points=points, toward=self.toward
        )

    def warnings_for(self, sky: Sky) -> list[str]:
        """Return what the user should know of the beam and its inputs."""
        found = list(self.warnings)
        if sky.sidelobe > _GRATING_LOBE:
            found.append(
                f"a lobe at {to_db(sky.sidelobe):z.1f} dB, probably a grating lobe, counts as "
                "the peak sidelobe"
            )
        if not sky.resolved:
            found.append("a cut has too few points to find every sidelobe")
        elif not sky.in_sidelobes.any():
            found.append("the main lobe fills the region, so there are no sidelobes to judge")
        return found


def direction(azimuth_deg: float | None, elevation_deg: float | None) -> Floats | None:
    """Return (u, v), or None if neither angle is given. One that is missing is zero."""
    if azimuth_deg is None and elevation_deg is None:
        return None
    azimuth = within(azimuth_deg or 0, "the azimuth in degrees", -90, 90)
    elevation = within(elevation_deg or 0, "the elevation in degrees", -90, 90)
    return np.array(direction_cosines(azimuth, elevation))


def load_beam(
    array: Array | FilePath,
    weights: ArrayLike | FilePath | None,
    taper: ArrayLike | FilePath | None,
    toward: Floats | None,
    frequency_hz: float | None,
    errors: ElementErrors | FilePath | None,
    path: str | None,
    columns: Mapping[str, str] | None,
) -> Beam:
    """Take the weights as they are, or steer a taper `toward` a direction."""
    array, picks = load_array(array), SharedColumns(columns)
    if frequency_hz is None:
        frequency_hz = array.frequency_hz
    within(frequency_hz, "the frequency in Hz", 1, 1e15)
    if weights is None:
        toward = np.zeros(2) if toward is None else toward
        steering = phase_factors(array, toward[0], toward[1], frequency_hz).conj()
        commanded = load_taper(array, taper, columns=picks) * steering
    elif taper is None and toward is None:
        commanded = read_weights(weights, array.elements, picks)
        commanded = commanded / np.abs(commanded).max()
    else:
        raise InputError("weights already hold a taper and a direction: give one or the other")
    measured, warnings = np.ones(array.elements, dtype=complex), list[str]()
    if errors is not None:
        errors = read_errors(errors, picks)
        measured, warnings = _measured(errors, path, frequency_hz, array.elements)
    picks.refuse_rest()
    return Beam(array, commanded, measured, frequency_hz, toward, tuple(warnings))


def _measured(
    errors: ElementErrors, path: str | None, frequency_hz: float, elements: int
) -> tuple[Complexes, list[str]]:
    """Return a calibration's errors relative to the median element, and what is odd in them."""
    if not len(errors):
        raise InputError("the measured errors have no rows")
    path = path or choose_path(errors.paths, None, "the calibration")
    grid, values = errors._grid(path, elements), errors.at(path, frequency_hz, elements)
    dead = grid.dead[np.abs(grid.frequency_hz - frequency_hz).argmin()]
    unknown = ~grid.measured.any(axis=0) & ~dead
    sound = ~dead & ~unknown
    if not sound.any():
        raise InputError("the calibration has no working element with a known error")
    values = values / from_polar(np.median(to_db(values[sound])), median_deg(to_deg(values[sound])))
    warnings = [
        "the nominal pattern is that of the array as measured, with errors of "
        f"{rms(to_db(values[sound])):.2f} dB and {rms(wrap_deg(to_deg(values[sound]))):.1f}° RMS "
        "left uncorrected"
    ]
    for flags, what in (
        (dead, "are dead"),
        (unknown, "have no measured error, and count as exact"),
    ):
        if flags.any():
            warnings.append(f"these elements {what}: {listed(np.flatnonzero(flags))}")
    low, high = grid.frequency_hz[[0, -1]]
    if low and not 0.999 * low <= frequency_hz <= 1.001 * high:
        nearest = format_frequency(np.clip(frequency_hz, low, high))
        warnings.append(f"the errors at {nearest} stand in for {format_frequency(frequency_hz)}")
    return values, warnings
