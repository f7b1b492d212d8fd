"""Beams and probe angles for an array that can only steer, and how well they determine it."""

from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_STEERING_ELEMENTS, check_limit
from trcal._base.types import Complexes, Floats
from trcal._maths.calibrate.neighbours import tolerance_mm
from trcal._maths.geometry import Array, direction_cosines, phase_factors, wavenumber_per_mm

_NOISE = 0.03
"""What the planner expects of a reading's noise and shifter errors, relative to one element."""
_PATTERN_ERROR_AT_30_DEG = 0.03
"""How far it expects element patterns to differ. This grows with the square of the angle."""


@dataclass(frozen=True, eq=False)
class ProbeChoice:
    """Probe angles as [probe, (azimuth, elevation)], and what they are expected to achieve."""

    probes_deg: Floats
    condition_number: float
    relative_error: float


def factors(array: Array, angles_deg: Floats, frequency_hz: float | None = None) -> Complexes:
    """Return e^{+jk r̂·r} as [direction, element], for rows of azimuth and elevation."""
    u, v = direction_cosines(angles_deg[:, 0], angles_deg[:, 1])
    return phase_factors(array, u, v, frequency_hz or array.frequency_hz)


def scan_beams_deg(array: Array, scan_deg: float, beams: int | None = None) -> Floats:
    """Return beams uniform in the sine of the angle, `beams` along each axis that has a size.

    Without `beams` they are half a beamwidth apart.
    """
    if not 0 < scan_deg <= 90:
        raise InputError("the scan range must be more than 0° and at most 90°")
    if beams is not None and not 2 <= beams <= 1024:
        raise InputError("the number of beams along an axis must be from 2 to 1024")
    edge = np.sin(np.radians(scan_deg))
    sizes = np.ptp(array.positions_mm, axis=0) * wavenumber_per_mm(array.frequency_hz) / np.pi + 1
    counts = [beams or max(4, int(np.ceil(2 * edge * size)) + 1) for size in sizes]
    return _grid(array, *(np.linspace(-edge, edge, count) for count in counts))


def _grid(array: Array, u: Floats, v: Floats) -> Floats:
    """Return the visible points of a grid as angles, along the axes in which the array extends."""
    wide, tall = np.ptp(array.positions_mm, axis=0) > tolerance_mm(array)
    u, v = (part.ravel() for part in np.meshgrid(u if wide else [0.0], v if tall else [0.0]))
    seen = np.hypot(u, v) <= 1
    u, v = u[seen], v[seen]
    azimuth = np.arctan2(u, np.sqrt(np.maximum(1 - u**2 - v**2, 0)))
    return np.degrees(np.column_stack([azimuth, np.arcsin(v)])).round(6)


def judge_probes(array: Array, beams_deg: Floats, probes_deg: Floats) -> ProbeChoice:
    """Return the condition number and the expected error of reading every beam at every probe."""
    return _judge(array, _beam_gram(array, beams_deg), probes_deg)


def recommend_probes(array: Array, beams_deg: Floats) -> ProbeChoice:
    """Return the fewest probes that come near the least expected error.

    Wider probes improve the conditioning, but there the elements' patterns differ more.
    """
    gram = _beam_gram(array, beams_deg)
    choices = [_judge(array, gram, np.zeros((1, 2)))]
    for count in (3, 5, 7):
        lines = (np.linspace(-1, 1, count) * np.sin(np.radians(edge)) for edge in range(10, 61, 10))
        tried = (_judge(array, gram, _grid(array, line, line)) for line in lines)
        choices.append(min(tried, key=lambda choice: choice.relative_error))
        if choices[-2].relative_error <= min(1.5 * choices[-1].relative_error, 2 * _NOISE):
            break
    least = min(choice.relative_error for choice in choices)
    return next(choice for choice in choices if choice.relative_error <= 1.5 * least)


def _beam_gram(array: Array, beams_deg: Floats) -> Complexes:
    check_limit(array.elements, MAX_STEERING_ELEMENTS, "elements to calibrate by steering")
    weights = factors(array, beams_deg).conj()
    return weights.conj().T @ weights


def _judge(array: Array, beam_gram: Complexes, probes_deg: Floats) -> ProbeChoice:
    seen = factors(array, probes_deg)
    power, vectors = np.linalg.eigh(beam_gram * (seen.conj().T @ seen))
    floor = power[-1] * 1e-14
    condition = np.sqrt(power[-1] / power[0]) if power[0] > floor else np.inf
    power = np.maximum(power, floor)
    off_axis = np.degrees(np.arccos(np.cos(np.radians(probes_deg)).prod(axis=1)))
    unequal = seen * (_PATTERN_ERROR_AT_30_DEG * (off_axis / 30) ** 2)[:, None]
    spread = (beam_gram @ beam_gram) * (unequal.conj().T @ unequal)
    variance = _NOISE**2 / power + (vectors.conj() * (spread @ vectors)).sum(axis=0).real / power**2
    return ProbeChoice(probes_deg, float(condition), float(np.sqrt(np.abs(variance).mean())))


def advice(choice: ProbeChoice) -> str:
    """Say where the recommended probes go."""
    places = " ".join(f"{az:.0f},{el:.0f}" for az, el in choice.probes_deg.round() + 0.0)
    if choice.relative_error > 0.3:
        return "no set of probes within ±60° makes up for these beams; steer further and finer"
    return (
        f"recommended probes (azimuth,elevation): {places}"
        f" (condition number {choice.condition_number:.3g})"
    )
