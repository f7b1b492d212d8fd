"""Turns solvers' estimates into errors: the dead set aside, and the common factor removed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Floats
from trcal._maths.calibrate.delay import fit_delays
from trcal._maths.calibrate.estimate import AMBIGUOUS, DEAD, UNDETERMINED, Estimate
from trcal._maths.correction import DEAD_DB
from trcal._maths.polar import NEPERS_PER_DB

_MOST_UNCERTAIN = 0.5
"""An error of this fraction of the value, 3 dB and 20°, makes it no better than a guess."""


@dataclass(frozen=True, eq=False)
class PathErrors:
    """One path's errors as [frequency, element], and each element's delay."""

    value: Complexes
    status: NDArray[np.str_]
    gain_uncertainty_db: Floats
    phase_uncertainty_deg: Floats
    delay_s: Floats
    delay_misfit_deg: Floats


class Screened(NamedTuple):
    """The elements at one frequency, still with their common factor."""

    value: Complexes
    status: NDArray[np.str_]
    gain_uncertainty_db: Floats
    phase_uncertainty_deg: Floats


def _usable(estimate: Estimate) -> tuple[Complexes, NDArray[np.str_]]:
    """Blank the elements that are dead, or too uncertain to use."""
    value, status = estimate.value.copy(), estimate.status.copy()
    known, size = np.isfinite(value), np.abs(value)
    if not known.any():
        return value, status
    blur = np.zeros(len(value))
    if estimate.draws is not None:
        blur = np.sqrt(np.mean(np.abs(estimate.draws) ** 2, axis=1))
    usual = np.median(size[known]) or size[known].mean()
    silent = (size <= usual * 10 ** (-DEAD_DB / 20)) | (size < 3 * blur)
    dead = silent & (blur <= usual / 6)
    vague = known & ~dead & (blur > _MOST_UNCERTAIN * size)
    status[dead], status[vague], value[dead | vague] = DEAD, UNDETERMINED, np.nan
    return value, status


def screen(estimate: Estimate, reference: int | None) -> Screened:
    """Boil an estimate's draws down to uncertainties, less the common factor."""
    value, status = _usable(estimate)
    known = np.isfinite(value)
    if reference is not None and not (reference < len(known) and known[reference]):
        state = status[reference] if reference < len(known) else "not in the array"
        raise InputError(f"the reference, element {reference}, is {state}; choose another")
    gain_db, phase_deg = np.full((2, len(value)), np.nan)
    if estimate.draws is not None and known.any():
        logs = estimate.draws[known] / value[known, None]
        logs -= logs.mean(axis=0) if reference is None else logs[known[:reference].sum()]
        gain_db[known] = np.sqrt(np.mean(logs.real**2, axis=1)) / NEPERS_PER_DB
        phase_deg[known] = np.degrees(np.sqrt(np.mean(logs.imag**2, axis=1)))
    return Screened(value, status, gain_db, phase_deg)


def normalise(band: Sequence[Screened], frequency_hz: Floats, reference: int | None) -> PathErrors:
    """Give errors relative to a reference element, or else to the mean gain and phase."""
    value, status, gain_db, phase_deg = (np.array(part) for part in zip(*band, strict=True))
    for row, known in enumerate(np.isfinite(value)):
        if known.any():
            value[row, known] /= _common(value, row) if reference is None else value[row, reference]
    delay_s, misfit = np.full((2, value.shape[1]), np.nan)
    if len(frequency_hz) > 2 and np.isfinite(value).any() and not (status == AMBIGUOUS).any():
        against = int(np.nansum(np.abs(value), axis=0).argmax()) if reference is None else reference
        delay_s, misfit = fit_delays(frequency_hz, value * value[:, [against]].conj())
        if reference is None and np.isfinite(delay_s).any():
            delay_s -= np.nanmean(delay_s)
    return PathErrors(value, status, gain_db, phase_deg, delay_s, np.degrees(misfit))


def _common(value: Complexes, row: int) -> complex:
    """Return a row's mean gain and phase.

    Where the phases have no clear mean, the row is turned to follow the one before, so that the
    result stays smooth enough to interpolate in frequency.
    """
    known = value[row, np.isfinite(value[row])]
    direction = np.mean(known / np.abs(known))
    if row and abs(direction) < 0.7:
        direction = np.nansum(value[row] * value[row - 1].conj())
    return np.exp(np.log(np.abs(known)).mean() + 1j * np.angle(direction))
