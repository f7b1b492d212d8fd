"""Takes a plan's readings, setting the array over the link."""

from __future__ import annotations

from typing import Any

import numpy as np

from trcal._base.errors import LinkError
from trcal._base.types import Complexes, Ints, Progress
from trcal._core import fixed
from trcal._core.status import Flag
from trcal._link.controller import Controller
from trcal._maths.calibrate.settings import Plan, Probe
from trcal._maths.geometry import direction_cosines, wavenumber_per_mm
from trcal._maths.polar import from_polar
from trcal.sim import VirtualArray

_PARK_WAVELENGTHS = 3
_PAIRS_AT_ONCE = 256


def _home_codes(controller: Controller, path: str, frequency_hz: float) -> tuple[Ints, Any]:
    """Return the codes for no attenuation and no phase, and which modules answer."""
    modules = controller.modules()
    present = np.array([module.present for module in modules])
    codes = np.zeros((len(present), 2), int)
    for element in np.flatnonzero(present).tolist():
        if modules[element].table_crc is None:
            raise LinkError(f"{controller.url}: element {element} has no table: run trcal flash")
        codes[element] = controller.lookup(element, 0, 0, path=path, frequency_hz=frequency_hz)[:2]
    return codes, present


def read_pairs(
    controller: Controller,
    plan: Plan,
    path: str,
    frequency_hz: float,
    averages: int,
    progress: Progress,
) -> Complexes:
    """Measure couplings with the array's own transmitter and receiver. A silent module reads 0."""
    tx, rx, polarisation = plan.columns["tx"], plan.columns["rx"], path[2:]
    tx_codes, present = _home_codes(controller, "tx" + polarisation, frequency_hz)
    rx_codes, _ = _home_codes(controller, "rx" + polarisation, frequency_hz)
    readings, usable = np.zeros(len(plan), complex), np.flatnonzero(present[tx] & present[rx])
    for start in range(0, len(usable), _PAIRS_AT_ONCE):
        rows = usable[start : start + _PAIRS_AT_ONCE]
        read = controller.couple(
            tx[rows],
            rx[rows],
            tx_codes[tx[rows]],
            rx_codes[rx[rows]],
            frequency_hz=frequency_hz,
            polarisation=polarisation,
            averages=averages,
        )
        value = from_polar(fixed.from_q8db(read["gain_q8db"]), fixed.from_bam(read["phase_bam"]))
        readings[rows] = np.where(read["flags"] & Flag.FAULT, 0, value)
        progress("Measuring", start + len(rows), len(usable))
    return readings


def transfer(virtual: VirtualArray, probe: Probe, frequency_hz: float) -> Complexes:
    """Return what a probe receives of each radiator, with the strongest as 1."""
    model = virtual._model
    if probe.kind == "far":
        u, v = direction_cosines(probe.azimuth_deg or 0, probe.elevation_deg or 0)
        return model.to_far_field(float(u), float(v), frequency_hz)
    place: Any = probe.position_mm
    if probe.element is not None:
        height_mm = _PARK_WAVELENGTHS * 2 * np.pi / wavenumber_per_mm(frequency_hz)
        place = (*virtual.array.positions_mm[probe.element], height_mm)
    through_air = model.to_probe(place, frequency_hz)
    return through_air / np.abs(through_air).max()


def read_probe(
    controller: Controller,
    virtual: VirtualArray,
    plan: Plan,
    path: str,
    frequency_hz: float,
    progress: Progress,
) -> Complexes:
    """Return what the virtual probe receives in each setting, before noise."""
    count = controller.elements
    phases = np.full((len(plan), count), np.nan)
    for row, setting in zip(phases, plan, strict=True):
        row[setting.elements] = setting.phase_deg
    phases[:, [not module.present for module in controller.modules()]] = np.nan
    on, codes = np.isfinite(phases), np.zeros((*phases.shape, 2), int)
    for element in np.flatnonzero(on.any(axis=0)).tolist():
        asked, which = np.unique(phases[on[:, element], element], return_inverse=True)
        found = controller.lookup(element, 0, asked, path=path, frequency_hz=frequency_hz)
        codes[on[:, element], element] = np.column_stack(found[:2])[which]
    radiated = np.eye(count, dtype=complex)
    if plan.method == "patterns":  # An active pattern includes what the neighbours radiate again.
        row, column = np.nonzero(1 - radiated)
        radiated[row, column] = virtual._model.coupling(row, column, frequency_hz)
    readings = np.zeros(len(plan), complex)
    for index, setting in enumerate(plan):
        lit = np.flatnonzero(on[index])
        gain, phase = codes[index, lit].T
        controller.set_codes(
            lit, gain, phase, path=path, frequency_hz=frequency_hz, others_off=True
        )
        field = radiated[:, lit] @ virtual.excitations(path, frequency_hz)[lit]
        readings[index] = transfer(virtual, setting.probe, frequency_hz) @ field
        progress("Measuring", index + 1, len(plan))
    controller.all_off()
    return readings
