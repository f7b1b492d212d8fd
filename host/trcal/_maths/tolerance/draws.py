"""Random arrays: the errors of each trial."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.geometry import Array, boards
from trcal._maths.polar import NEPERS_PER_DB

_SAME_LINE_MM = 0.01


@dataclass(frozen=True, eq=False)
class Scatter:
    """Gaussian errors, drawn once for each group; `group` gives each element's."""

    group: Ints
    rms_gain_db: Floats | float
    rms_phase_deg: Floats | float


@dataclass(frozen=True, eq=False)
class Quantiser:
    """Rounds the commanded weights to steps; a step of zero leaves that control exact.

    With `dither`, each trial rounds up or down at random, with odds that leave no mean error.
    """

    commanded: Complexes
    gain_step_db: float = 0.0
    phase_step_deg: float = 0.0
    dither: bool = False

    def controls(self) -> list[tuple[Floats, float]]:
        """Return the wanted value and the step of the gain in nepers, and of the phase."""
        size = np.abs(self.commanded)
        gain = np.log(np.where(size > 0, size / size.max(), 1))
        return [
            (gain, self.gain_step_db * NEPERS_PER_DB),
            (np.angle(self.commanded), math.radians(self.phase_step_deg)),
        ]


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Everything that differs from trial to trial, or between a trial and the nominal array."""

    scatters: tuple[Scatter, ...]
    quantiser: Quantiser | None = None
    rms_position_mm: float = 0.0
    rms_height_mm: float = 0.0
    failure_probability: float = 0.0
    failed: tuple[int, ...] = ()

    @property
    def is_random(self) -> bool:
        """Whether one trial can differ from another."""
        sizes = [self.rms_position_mm, self.rms_height_mm, self.failure_probability]
        scattered = (np.any(s.rms_gain_db) or np.any(s.rms_phase_deg) for s in self.scatters)
        return any([*sizes, *scattered, self.quantiser and self.quantiser.dither])


class Draws:
    """Draws trials. Each source has its own stream, so the size of a batch changes nothing."""

    def __init__(self, model: ErrorModel, elements: int, seed: int) -> None:
        self._model, self._elements = model, elements
        streams = np.random.default_rng(seed).spawn(3 + len(model.scatters))
        self._failing, self._dithering, self._placing, *self._scattering = streams

    def factors(self, count: int) -> Any:
        """Return each element's error as complex64 [trial, element]."""
        model = self._model
        errors = np.zeros((count, 2, self._elements), dtype=np.float32)
        for scatter, stream in zip(model.scatters, self._scattering, strict=True):
            normal = stream.standard_normal((count, 2, scatter.group.max() + 1), np.float32)
            errors[:, 0] += normal[:, 0, scatter.group] * (scatter.rms_gain_db * NEPERS_PER_DB)
            errors[:, 1] += normal[:, 1, scatter.group] * np.radians(scatter.rms_phase_deg)
        if quantiser := model.quantiser:
            lift = self._dithering.random(errors.shape) if quantiser.dither else errors * 0 + 0.5
            for control, (wanted, step) in enumerate(quantiser.controls()):
                if step:
                    errors[:, control] += np.floor(wanted / step + lift[:, control]) * step - wanted
        gain = np.exp(errors[:, 0])
        if model.failure_probability:
            gain[self._failing.random(gain.shape) < model.failure_probability] = 0
        gain[:, list(model.failed)] = 0
        return gain * turned(errors[:, 1])

    def displacements_mm(self, count: int) -> Floats | None:
        """Return how far each element is from its place, as [trial, (x, y, z), element]."""
        sizes = np.array([self._model.rms_position_mm] * 2 + [self._model.rms_height_mm])
        if not sizes.any():
            return None
        return self._placing.standard_normal((count, 3, self._elements)) * sizes[:, None]


def turned(phase_rad: Any) -> Any:
    """Return e^{j phase} in single precision, many times faster than a complex exponential."""
    phase_rad = phase_rad.astype(np.float32, copy=False)
    result = np.empty(phase_rad.shape, dtype=np.complex64)
    result.real, result.imag = np.cos(phase_rad), np.sin(phase_rad)
    return result


def groups(array: Array, kind: str) -> Ints:
    """Return each element's ``row``, ``column`` or ``board``."""
    if kind == "board":
        if (board := boards(array)) is None:
            raise InputError("errors shared by a board need elements_per_board in the array's file")
        return board
    if array.lattice:
        return np.divmod(np.arange(array.elements), array.lattice.columns)[kind == "column"]
    place = array.positions_mm[:, int(kind == "row")]
    ordered = np.sort(place)
    starts = ordered[1:][np.diff(ordered) > _SAME_LINE_MM]
    if 1 < array.elements == len(starts) + 1 and np.ptp(array.positions_mm, axis=0).all():
        raise InputError(f"no two elements of this array lie in one {kind}")
    return np.searchsorted(starts, place, side="right")
