"""Fits element patterns to an array, and settles where their phase is referred to."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from trcal._base.errors import InputError
from trcal._base.units import format_frequency
from trcal._maths.beams.embedded import PHASE_ORIGINS, EmbeddedPatterns, likeness, own_phase
from trcal._maths.geometry import Array

_ALIKE = 0.7
_PLACES = {"array": "the array's origin", "element": "each element's own position"}


def fit_patterns(
    patterns: EmbeddedPatterns, array: Array, frequency_hz: float, phase_origin: str | None
) -> tuple[EmbeddedPatterns, str, list[str]]:
    """Return patterns referred to their own elements, the origin that they had, and warnings.

    A set is referred to the array's origin unless `phase_origin` says otherwise. Since elements
    are much alike, the data show which is true, and a doubtful default is refused.
    """
    source, warnings = patterns.source, []
    if phase_origin not in (None, *PHASE_ORIGINS):
        raise InputError(f"{phase_origin!r} is not a phase origin: use array or element")
    own_hz = patterns.frequency_hz or frequency_hz
    if not math.isclose(own_hz, frequency_hz, rel_tol=1e-3):
        warnings.append(
            f"{source} is for {format_frequency(own_hz)}, "
            f"and is used as it is at {format_frequency(frequency_hz)}"
        )
    if patterns.element is None or len(patterns.element) == 1:
        if phase_origin == "array" and patterns.element is None:
            warnings.append("one pattern stands for all, so its phase origin changes no level")
        elif patterns.element is not None and array.elements > 1:
            warnings.append(f"{source} holds only element {patterns.element[0]}: it stands for all")
        return replace(patterns, element=None), "element", warnings
    if not np.array_equal(patterns.element, np.arange(array.elements)):
        raise InputError(
            f"{source}: has {len(patterns.element)} patterns, of elements {patterns.element[0]} to "
            f"{patterns.element[-1]}; give all of 0 to {array.elements - 1}, or one for all"
        )
    if patterns.phase_origin and phase_origin not in (None, "array"):
        raise InputError(f"{source}: the files state their own origins; drop --phase-origin")
    readings = {"array": own_phase(patterns, array, own_hz), "element": patterns}
    alike = {name: likeness(each) for name, each in readings.items()}
    origin = phase_origin or "array"
    better = max(alike, key=alike.__getitem__)
    if alike[better] > max(_ALIKE, alike[origin] + 0.2):
        doubt = f"{source}: the phases look referred to {_PLACES[better]}, not {_PLACES[origin]}"
        if phase_origin is None and patterns.phase_origin is None:
            raise InputError(f"{doubt}; say which with --phase-origin element or array")
        warnings.append(doubt)
    elif alike[better] < _ALIKE:
        warnings.append(
            f"the patterns of {source} do not fit the elements' positions: check their order "
            "(row by row from 0), the spacing and the frequency"
        )
    return readings[origin], origin, warnings
