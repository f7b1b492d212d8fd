"""The settings of each method."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import Floats, Ints
from trcal._maths.calibrate import scan
from trcal._maths.calibrate.codes import code_phases_deg
from trcal._maths.calibrate.neighbours import neighbour_pairs
from trcal._maths.calibrate.plan import Plan, PlanOptions, Probe, Setting
from trcal._maths.calibrate.symmetry import elements_to_measure
from trcal._maths.geometry import Array
from trcal._maths.polar import to_deg

_BROADSIDE = Probe("far", azimuth_deg=0.0, elevation_deg=0.0)


def _setting(elements: ArrayLike, phase_deg: ArrayLike, probe: Probe) -> Setting:
    on = np.asarray(elements)
    return Setting(on, np.zeros(len(on)), np.zeros(len(on)) + np.asarray(phase_deg), probe)


def _rows(*sizes: int) -> Ints:
    """Return every combination of indices; the last changes fastest."""
    check_limit(math.prod(sizes), MAX_GRID_POINTS, "settings")
    return np.indices(sizes).reshape(len(sizes), -1)


def _count(value: int, low: int, high: int, name: str) -> int:
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low} to {high}, not {value}")
    return value


def _points(points: Sequence[Sequence[float]], parts: str) -> Floats:
    width = parts.count(",") + 1
    if any(len(point) != width or not np.isfinite(point).all() for point in points):
        raise InputError(f"a probe is given as {width} finite numbers: {parts}")
    return np.array(points, dtype=float).reshape(-1, width)


def _probe(array: Array, form: str, options: PlanOptions) -> Plan:
    places = _points(options.probes_mm, "x,y,z")
    if form == "park" and len(places):
        raise InputError("a parked probe has no fixed position: use the form fixed or toggle")
    if form == "fixed" and not len(places):
        raise InputError("the form fixed needs the position of at least one probe")
    probes = [Probe("fixed", number=i, position_mm=tuple(p)) for i, p in enumerate(places.tolist())]
    number, element, _, state = _rows(
        max(len(probes), 1),
        array.elements,
        _count(options.repeats, 1, 1000, "repeats"),
        2 if form == "toggle" else 1,
    )
    columns: dict[str, Any] = {"element": element} | ({"probe": number} if probes else {})
    if form == "toggle":
        columns["shift_deg"] = 180.0 * state

    def setting(i: int) -> Setting:
        if form == "park":
            return _setting([element[i]], 0, Probe("parked", element=int(element[i])))
        probe = probes[number[i]] if probes else _BROADSIDE
        if form == "fixed":
            return _setting([element[i]], 0, probe)
        everyone = np.arange(array.elements)
        return _setting(everyone, 180.0 * state[i] * (everyone == element[i]), probe)

    return Plan("probe", form, len(element), setting, columns)


def _coupling(array: Array, form: str, options: PlanOptions) -> Plan:
    if options.reach_mm is not None and not 0 < options.reach_mm < math.inf:
        raise InputError("the reach must be a positive distance")
    tx, rx = neighbour_pairs(array, options.reach_mm)

    def setting(i: int) -> Setting:
        return _setting([tx[i], rx[i]], 0, Probe("pair", tx=int(tx[i]), rx=int(rx[i])))

    return Plan("coupling", form, len(tx), setting, {"tx": tx, "rx": rx})


def _rev(array: Array, form: str, options: PlanOptions) -> Plan:
    count = array.elements
    if form == "multi":
        # Odd rates have even differences, so no beat between two elements lands on a third.
        size = _count(options.group, 1, 16, "group")
        steps = 4 << (size - 1).bit_length()
        element, step = _rows(count, steps)
        number = element // size * steps + step
        order = np.argsort(number, kind="stable")
        element, step, number = element[order], step[order], number[order]
        phase = (2 * (element % size) + 1) * step % steps * (360 / steps)
    elif form == "sweep":
        element, step = _rows(count, _count(options.phases, 3, 4096, "phases"))
        number, phase = np.arange(len(element)), step * (360 / options.phases)
    else:
        number = np.arange(2 * count + 1)
        element = np.maximum(number - 1, 0) // 2
        phase = np.array([0.0, *[90.0, 180.0 if form == "two-reading" else 0.0] * count])
    on = (form != "off") | (number % 2 == 1) | (number == 0)
    columns: dict[str, Any] = {"element": element, "phase_deg": phase}
    columns |= {"multi": {"setting": number}, "off": {"on": on.astype(int)}}.get(form, {})

    def setting(i: int) -> Setting:
        rows = slice(*np.searchsorted(number, [i, i + 1]))
        phases, lit = np.zeros(count), np.ones(count, bool)
        phases[element[rows]], lit[element[rows]] = phase[rows], on[rows]
        return _setting(np.flatnonzero(lit), phases[lit], _BROADSIDE)

    return Plan("rev", form, int(number[-1]) + 1, setting, columns, True, number)


def _coded(array: Array, form: str, options: PlanOptions) -> Plan:
    phases = code_phases_deg(form, array.elements)
    columns = {
        "setting": np.arange(len(phases)),
        "code": np.full(len(phases), form),
        "elements": np.full(len(phases), array.elements),
    }

    def setting(i: int) -> Setting:
        return _setting(np.arange(array.elements), phases[i], _BROADSIDE)

    return Plan("coded", form, len(phases), setting, columns, form == "interferometry")


def _steering(array: Array, form: str, options: PlanOptions) -> Plan:
    beams = scan.scan_beams_deg(array, options.scan_deg, options.beams)
    given = _points(options.probes_deg, "azimuth,elevation")
    if (np.abs(given) > 90).any():
        raise InputError("a probe's azimuth and elevation must be within ±90°")
    check_limit(len(beams) * array.elements, MAX_GRID_POINTS, "phases of the beams")
    best = scan.recommend_probes(array, beams)
    chosen = scan.judge_probes(array, beams, given) if len(given) else best
    probe, beam = _rows(len(chosen.probes_deg), len(beams))
    names = ("azimuth_deg", "elevation_deg", "probe_azimuth_deg", "probe_elevation_deg")
    angles = np.hstack([beams[beam], chosen.probes_deg[probe]])
    phases = to_deg(scan.factors(array, beams).conj()).round(6) % 360

    def setting(i: int) -> Setting:
        where = Probe("far", azimuth_deg=float(angles[i, 2]), elevation_deg=float(angles[i, 3]))
        return _setting(np.arange(array.elements), phases[beam[i]], where)

    facts = {
        "condition_number": chosen.condition_number,
        "probes_deg": chosen.probes_deg,
        "recommended_condition_number": best.condition_number,
        "recommended_probes_deg": best.probes_deg,
    }
    notes = [f"condition number {chosen.condition_number:.3g}", scan.advice(best)]
    columns = dict(zip(names, angles.T, strict=True))
    return Plan("steering", form, len(beam), setting, columns, facts=facts, notes=notes)


def _patterns(array: Array, form: str, options: PlanOptions) -> Plan:
    step = options.step_deg
    if not 0.5 <= step <= 30 or abs(360 / step - round(360 / step)) > 1e-9:
        raise InputError("the step must be from 0.5° to 30°, and divide 360°")
    measured = elements_to_measure(array, options.symmetry)
    theta, phi, which = _rows(math.ceil(90 / step), round(360 / step), len(measured))
    element, theta_deg, phi_deg = measured[which], theta * step, phi * step
    across = np.sin(np.radians(theta_deg)) * np.exp(1j * np.radians(phi_deg))
    azimuth = np.degrees(np.arctan2(across.real, np.cos(np.radians(theta_deg)))).round(9)
    elevation = np.degrees(np.arcsin(across.imag)).round(9)

    def setting(i: int) -> Setting:
        where = Probe("far", azimuth_deg=float(azimuth[i]), elevation_deg=float(elevation[i]))
        return _setting([element[i]], 0, where)

    saving = 1 - len(measured) / array.elements
    facts = {"elements_to_measure": measured, "saving": saving}
    notes = [f"patterns of {len(measured)} of {array.elements} elements ({saving:.0%} fewer)"]
    columns = {"element": element, "theta_deg": theta_deg, "phi_deg": phi_deg}
    return Plan("patterns", form, len(element), setting, columns, facts=facts, notes=notes)


PLANNERS: dict[str, Callable[[Array, str, PlanOptions], Plan]] = {
    "probe": _probe,
    "coupling": _coupling,
    "rev": _rev,
    "coded": _coded,
    "steering": _steering,
    "patterns": _patterns,
}
