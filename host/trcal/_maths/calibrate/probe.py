"""One element at a time, by a parked probe, fixed probes or calibration lines.

A reading is a[n] F[probe, n] e^{j shift}. Where an element is toggled, the rest of the array adds
a background, which is fitted anew for each element so that slow drift does no harm.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.calibrate.estimate import (
    UNDETERMINED,
    Bench,
    Estimate,
    likely_errors,
    named,
    relative,
    state_matrix,
    statuses,
)
from trcal._maths.polar import from_polar


@dataclass(frozen=True, eq=False)
class ProbeReadings:
    """Rows of readings. Each has a probe's name."""

    element: Ints
    probe: Any
    shift_deg: Floats
    value: Complexes


def _summer(group: Ints, groups: int, weight: Any = 1.0) -> Any:
    from scipy.sparse import csr_array

    rows = np.arange(len(group))
    return csr_array((np.ones(len(group)) * weight, (group, rows)), (groups, len(group)))


def _background_remover(readings: ProbeReadings) -> Any:
    """Return what takes out the mean of each element and probe, if any element is toggled."""
    probe = np.unique(readings.probe, return_inverse=True)[1]
    cells, cell, sizes = np.unique(
        readings.element * (probe.max() + 1) + probe, return_inverse=True, return_counts=True
    )
    mean = _summer(cell, len(cells), 1 / sizes[cell])
    state = from_polar(0, readings.shift_deg)
    if np.abs(state - (mean @ state)[cell]).max() < 1e-6:
        return np.asarray
    return lambda rows: rows - (mean @ rows)[cell]


def _factory_couplings(readings: ProbeReadings, factory: ProbeReadings) -> Complexes:
    """Return each row's coupling: what that probe read of that element in the factory."""
    couplings = np.zeros(len(readings.value), complex)
    elements = max(readings.element.max(), factory.element.max()) + 1
    state = _background_remover(factory)(from_polar(0, factory.shift_deg))
    for probe in np.unique(readings.probe):
        design = np.where((factory.probe == probe) & (np.abs(state) > 1e-6), state, 0)
        rows = readings.probe == probe
        fit = _summer(factory.element, elements, design.conj())
        power = np.maximum((fit @ design).real, 1e-300)
        couplings[rows] = (fit @ factory.value / power)[readings.element[rows]]
    if not couplings.any():
        raise InputError(
            "the factory couplings have none of the probes and elements that were read"
        )
    return couplings


def solve_probe(
    readings: ProbeReadings, elements: int, bench: Bench, factory: ProbeReadings | None = None
) -> Estimate:
    """Fit every element to all its readings, so that the strongest couplings count most."""
    if factory is None and len(np.unique(readings.probe)) > 1:
        raise InputError(
            "several probes couple differently to each element: give --factory, the readings of"
            " the same probes on the calibrated array"
        )
    couplings = 1.0 if factory is None else _factory_couplings(readings, factory)
    centre = _background_remover(readings)
    state = from_polar(0, readings.shift_deg)
    design = np.where(np.abs(centre(state)) > 1e-6, centre(state), 0) * couplings
    fit = _summer(readings.element, elements, design.conj())
    power = (fit @ design).real
    scale = np.divide(1, power, out=np.zeros(elements), where=power > 0)

    def respond(change: Any) -> tuple[Complexes, Any]:
        fitted = scale[:, None] * (fit @ change)
        leftover = centre(change) - design[:, None] * fitted[readings.element]
        return fitted, leftover * (design != 0)[:, None]

    def states() -> Any:
        effect = state * couplings * value[readings.element]
        return state_matrix(np.arange(len(state)), readings.element, readings.shift_deg, effect)

    value, residual = (part[:, 0] for part in respond(readings.value[:, None]))
    draws, _ = likely_errors(respond, residual, bench, states)
    known = np.where(power > 0, value, np.nan)
    estimate = Estimate(known, draws, relative(residual, readings.value), statuses(known))
    lacking = np.intersect1d(np.flatnonzero(power == 0), readings.element)
    if len(lacking):
        estimate.status[lacking] = UNDETERMINED
        needs = "a second phase state" + " or a factory coupling" * (factory is not None)
        estimate.warnings.append(f"measure {needs} for {named(lacking)}")
    return estimate
