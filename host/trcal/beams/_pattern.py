"""Predicts an array's far field."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import Complexes, FilePath, Floats
from trcal._files.array import load_array
from trcal._files.compensation import read_compensation
from trcal._files.correction import read_errors
from trcal._files.embedded import read_embedded
from trcal._files.picks import SharedColumns
from trcal._files.states import StateOptions
from trcal._files.tapers import load_taper
from trcal._files.weights import read_weights
from trcal._maths.beams.embedded import embedded_radiation, summed
from trcal._maths.beams.radiation import isotropic_radiation
from trcal._maths.correction import ElementErrors
from trcal._maths.geometry import Array, phase_factors
from trcal._maths.polar import to_db, to_deg
from trcal._plots.figure import aperture_map, new_figure
from trcal._plots.report import Section
from trcal.beams._elements import fit_patterns
from trcal.beams._excitations import Codes, States
from trcal.beams._far_field import FarFieldResult, View, aim, check_frequency
from trcal.beams._modules import Tables

_ELEMENTS = {
    None: "The elements are isotropic, and radiate only into the half space before the array.",
    "array": "The elements' patterns are taken with their phase referred to the array's origin.",
    "element": "Each element's pattern is taken with its phase referred to the element itself.",
}


@dataclass(frozen=True, eq=False)
class PatternResult(FarFieldResult):
    """A predicted beam. `weights` are what the elements radiate, with everything applied."""

    weights: Complexes
    phase_origin: str | None

    def _rows(self) -> dict[str, str]:
        if self.phase_origin is None:
            return super()._rows() | {"Elements": "isotropic over the front half space"}
        origin = {"array": "the array's origin", "element": "the element"}[self.phase_origin]
        return super()._rows() | {"Elements": f"embedded, with phase referred to {origin}"}

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return super().to_dict() | {"phase_origin": self.phase_origin}


def pattern(
    array: Array | FilePath,
    *,
    weights: ArrayLike | FilePath | None = None,
    azimuth_deg: float | None = None,
    elevation_deg: float | None = None,
    taper: ArrayLike | FilePath | None = None,
    shape: str | None = None,
    codes: FilePath | None = None,
    beam: int | None = None,
    tables: Tables | None = None,
    states: States | None = None,
    names: Sequence[str] = (),
    gain_step: float | None = None,
    phase_step: float | None = None,
    compensation: ArrayLike | FilePath | None = None,
    errors: ElementErrors | FilePath | None = None,
    embedded: FilePath | None = None,
    phase_origin: str | None = None,
    path: str | None = None,
    frequency_hz: float | None = None,
    temperature_c: float | None = None,
    columns: Mapping[str, str] | None = None,
    polarisation: str | None = None,
    ludwig: int = 3,
    grid: str | None = None,
    step_deg: float | None = None,
    output: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
) -> PatternResult:
    """Predict the beam of `weights`, of `codes`, or else of a direction and a taper.

    Codes need their responses, from `tables` or from measured `states`. Beside weights or codes, a
    direction says where the beam should point. `compensation` multiplies the ideal weights, and
    `errors` what the elements radiate. `embedded` gives the elements' patterns. `columns` gives
    headings in any of these files.
    """
    array = load_array(array)
    check_frequency(frequency_hz)
    frequency_hz = frequency_hz or array.frequency_hz
    toward = aim(azimuth_deg, elevation_deg)
    if sum(each is not None for each in (weights, codes, taper)) > 1:
        raise InputError("give only one of --weights, --codes and --taper")
    if codes is None and any(each is not None for each in (beam, tables, states, temperature_c)):
        raise InputError("--beam, --tables, --states and --temperature need --codes")
    if states is None and (names or gain_step is not None or phase_step is not None):
        raise InputError("--name, --gain-step and --phase-step say how to read --states")
    if embedded is None and (phase_origin is not None or polarisation):
        raise InputError("--phase-origin and --polarisation need the patterns of --embedded")
    if weights is None and codes is None:
        toward, shape = np.zeros(2) if toward is None else toward, shape or "sum"
    view = View(toward, shape, polarisation, ludwig, grid, step_deg, output, plot, report)

    picks, warnings = SharedColumns(columns), list[str]()
    errors = None if errors is None else read_errors(errors, picks)
    patterns = None
    if embedded is not None:
        patterns = read_embedded(embedded, frequency_hz=frequency_hz, path=path, columns=picks)
    if codes is None:
        driven = _ideal(array, weights, taper, view, frequency_hz, picks)
        if compensation is not None:
            driven = read_compensation(compensation, array.elements) @ driven
    elif compensation is not None:
        raise InputError("codes already hold any compensation: give --compensation to steer")
    else:
        book = Codes(codes, beam, array, path, frequency_hz, temperature_c, picks)
        if tables is not None and states is None:
            driven = book.through_tables(tables)
        elif states is not None and tables is None:
            options = StateOptions(
                names, gain_step, phase_step, path=path, columns=picks.take_rest()
            )
            driven = book.through_states(states, options)
        else:
            raise InputError("codes need their responses: give either --tables or --states")
        warnings += book.warnings
    picks.refuse_rest()
    if errors is not None:
        known = path if codes is None else book.path
        driven = driven * _errors_at(errors, known, frequency_hz, array.elements)

    radiation, samples, limit_deg = isotropic_radiation(array, driven, frequency_hz), None, 90.0
    if patterns is not None:
        patterns, phase_origin, doubts = fit_patterns(patterns, array, frequency_hz, phase_origin)
        warnings += doubts
        whole = embedded_radiation(patterns, array, driven, frequency_hz)
        if grid is None and step_deg is None:
            samples = summed(patterns, array, driven, frequency_hz)
        elif whole is None:
            raise InputError(f"{embedded}: does not surround broadside: drop --grid and --step-deg")
        if whole is None:
            warnings.append(
                f"{embedded} does not surround broadside, so the metrics and plots are those of "
                "isotropic elements; only the far-field samples use the patterns"
            )
        else:
            radiation, limit_deg = whole, math.degrees(math.asin(whole.total.rim))
            if limit_deg < 80:
                warnings.append(f"{embedded} and the metrics stop {limit_deg:.3g}° from broadside")

    measured = view.measure(radiation, frequency_hz, warnings, limit_deg=limit_deg, samples=samples)
    result = PatternResult(**vars(measured), weights=driven, phase_origin=phase_origin)
    after = [] if report is None else [_weights_section(array, driven)]
    view.write(result, radiation, "Predicted beam", _ELEMENTS[phase_origin], after=after)
    return result


def _ideal(
    array: Array,
    weights: ArrayLike | FilePath | None,
    taper: ArrayLike | FilePath | None,
    view: View,
    frequency_hz: float,
    columns: Mapping[str, str],
) -> Complexes:
    if weights is not None:
        return read_weights(weights, array.elements, columns)
    u, v = (0, 0) if view.toward is None else view.toward
    amplitude: Floats = load_taper(array, taper, view.shape or "sum", columns)
    if not amplitude.any():
        raise InputError(f"the array has no width across a {view.shape} beam")
    return amplitude * phase_factors(array, u, v, frequency_hz).conj()


def _errors_at(
    errors: ElementErrors, path: str | None, frequency_hz: float, elements: int
) -> Complexes:
    if path is None and len(errors.paths) > 1:
        raise InputError(f"the errors have the paths {', '.join(errors.paths)}: choose with --path")
    path = path or errors.paths[0]
    dead = errors._grid(path, elements).dead.all(axis=0)
    return errors.at(path, frequency_hz, elements) * ~dead


def _weights_section(array: Array, weights: Complexes) -> Section:
    off = np.where(weights == 0, np.nan, 0)
    gain_db, phase_deg = to_db(weights / np.abs(weights).max()) + off, to_deg(weights) + off
    figure, (left, right) = new_figure(1, 2, size_in=(10, 4))
    aperture_map(left, array, gain_db, title="Amplitude", label="dB")
    aperture_map(
        right,
        array,
        phase_deg,
        title="Phase",
        label="degrees",
        limits=(-180, 180),
        colours="twilight",
    )
    table = {"Element": range(array.elements), "Gain (dB)": gain_db, "Phase (°)": phase_deg}
    return Section("Weights", "Gains are relative to the strongest element.", [figure], [table])
