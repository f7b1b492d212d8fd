"""The physics of the virtual bench: an analyser, a probe, a chamber and two cameras.

Noise is drawn from what is being measured and not from the order of events, so a run that was
broken and resumed holds the same numbers as one that was not.
"""

from __future__ import annotations

import math
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trcal._base.types import Complexes, Floats
from trcal._maths.geometry import direction_cosines
from trcal._maths.polar import from_polar
from trcal.measure._centring import Centring
from trcal.measure._interfaces import Place, States, Sweep
from trcal.measure._sections import VirtualSection
from trcal.measure._virtual.arrays import Activity
from trcal.sim import VirtualArray

_CROSS_POLAR = 0.01
_FAR_LOSS = 0.01
_RAMP_C = 20.0
"""How far the chamber moves between two looks at it."""
_IMAGE_SHAPE = (120, 160)
_CATCH_UP_S = 0.5


def _random(*facts: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(facts).encode()))


@dataclass(frozen=True)
class Lens:
    """A `Camera` whose frames a function makes."""

    capture: Callable[[], Floats]


class Scene:
    """Is at once the `Vna`, the `Positioner` and the `Chamber` around a virtual array."""

    def __init__(
        self, array: VirtualArray, settings: VirtualSection, activity: Callable[[], Activity]
    ) -> None:
        self._activity = activity
        self._due_s: float | None = None
        self._array, self._model, self._settings = array, array._model, settings
        self._sweep = Sweep((array.array.frequency_hz,), "rx", 0.0, 1e3)
        self._place: Place = {"azimuth_deg": 0.0, "elevation_deg": 0.0}
        self._transfers: dict[str, Complexes] = {}
        self._source_on = False
        self._sweeps = self._repeats = 0
        self._last: object = None
        self._air_c = self._target_c = float(array.temperature_c.mean())

    def configure(self, sweep: Sweep) -> None:
        """Take the analyser's settings."""
        if sweep != self._sweep:
            self._sweep, self._transfers = sweep, {}

    def source(self, on: bool) -> None:
        """Switch the source."""
        self._source_on, self._transfers = on, {}

    def move(self, place: Place) -> None:
        """Place the probe."""
        self._place, self._transfers = dict(place), {}

    def _transfer(self, path: str, frequency_hz: float) -> Complexes:
        """Return the gain from each module's connector to the analyser."""
        place, model = self._place, self._model
        if "connector" in place:
            return (np.arange(len(model.positions_mm)) == place["connector"]).astype(complex)
        if "x_mm" in place:
            position_mm = [place[axis] for axis in ("x_mm", "y_mm", "z_mm")]
            through_air = model.to_probe(position_mm, frequency_hz)
        else:
            u, v = direction_cosines(place["azimuth_deg"], place["elevation_deg"])
            through_air = _FAR_LOSS * model.to_far_field(float(u), float(v), frequency_hz)
        twist = math.radians(place.get("roll_deg", 0.0) - 90 * path.endswith("-v"))
        match = math.cos(twist) + 1j * _CROSS_POLAR * math.sin(twist)
        if path.endswith("cp"):
            match = np.exp(1j * twist * (1 if path.endswith("lhcp") else -1)) / math.sqrt(2)
        return model.antenna_error(path, frequency_hz) * through_air * match

    def _signal(self, path: str, states: States, keyed: bool) -> Complexes:
        frequencies = self._sweep.frequency_hz
        total = np.zeros(len(frequencies), complex)
        if not (self._source_on and path[:2] == self._sweep.path[:2] and (keyed or path[0] == "r")):
            return total
        if path not in self._transfers:
            self._transfers[path] = np.column_stack([self._transfer(path, f) for f in frequencies])
        for element, (gain, phase) in states.items():
            response = self._model.module_response(element, gain, phase, path, frequencies)
            total += response * self._transfers[path][element]
        return total

    def _keep_pace(self) -> None:
        """Wait for the next sweep's turn. Short delays, as on a busy computer, are made up."""
        now_s = time.perf_counter()
        last_s = now_s if self._due_s is None else max(self._due_s, now_s - _CATCH_UP_S)
        self._due_s = last_s + self._settings.sweep_s
        if self._due_s > now_s:
            time.sleep(self._due_s - now_s)

    def read(self) -> Complexes:
        """Sweep, with the pace, the noise and the drift of the bench."""
        settings = self._settings
        self._keep_pace()
        path, states, keyed = self._activity()
        facts = (path, sorted(states.items()), self._place, self._air_c)
        self._repeats = self._repeats + 1 if facts == self._last else 0
        self._last = facts
        signal = self._signal(path, states, keyed)
        if settings.drift_db or settings.drift_deg:
            age = self._sweeps / 1000
            signal *= from_polar(settings.drift_db * age, settings.drift_deg * age)
        self._sweeps += 1
        noise = _random(facts, self._repeats).standard_normal(2 * len(signal)).view(complex)
        return signal + noise * (10 ** (settings.noise_db / 20) / math.sqrt(2))

    def set_temperature(self, temperature_c: float) -> None:
        """Take the chamber's set point."""
        self._target_c = temperature_c

    def temperature_c(self) -> float:
        """Let the chamber, and the modules in it, go some way to the set point."""
        self.jump_to(min(max(self._target_c, self._air_c - _RAMP_C), self._air_c + _RAMP_C))
        return self._air_c

    def jump_to(self, temperature_c: float) -> None:
        """Bring the air and the modules to a temperature at once."""
        self._array.temperature_c = self._air_c = temperature_c

    def image(self, camera: Centring) -> Floats:
        """Render the marks on the true elements, in uneven light and with noise."""
        # A large mark needs a large frame.
        zoom = max(1, math.ceil(camera.fiducial_mm / camera.mm_per_pixel / 40))
        rows, columns = (size * zoom for size in _IMAGE_SHAPE)
        row, column = np.ogrid[:rows, :columns]
        right = (column - (columns - 1) / 2) * (-1 if camera.mirrored else 1)
        turn = from_polar(0, camera.rotation_deg)
        seen = (right + 1j * ((rows - 1) / 2 - row)) * camera.mm_per_pixel * turn
        middle = complex(
            self._place["x_mm"] + camera.offset_x_mm, self._place["y_mm"] + camera.offset_y_mm
        )
        marks = self._model.positions_mm @ (1, 1j) - middle
        ink = np.zeros((rows, columns))
        for mark in marks[np.abs(marks) < np.abs(seen).max() + camera.fiducial_mm]:
            inside_px = (camera.fiducial_mm / 2 - np.abs(seen - mark)) / camera.mm_per_pixel
            ink = np.maximum(ink, np.clip(0.5 + inside_px / 1.5, 0, 1))
        paper = 1 - ink if camera.fiducial == "dark" else ink
        light = 0.8 + 0.25 * column / columns - 0.1 * row / rows
        noise = _random(self._place).normal(0, 4, ink.shape)
        return np.clip(np.rint((40 + 170 * paper) * light + noise), 0, 255)

    def thermal_image(self) -> Floats:
        """Render the modules' temperatures, each pixel taking that of the nearest element."""
        positions = self._model.positions_mm @ (1, 1j)
        half_mm = 1.2 * max(np.abs(positions).max(), 1.0)
        y, x = np.mgrid[half_mm:-half_mm:32j, -half_mm:half_mm:32j]
        nearest = np.abs((x + 1j * y)[..., None] - positions).argmin(axis=-1)
        return self._array.temperature_c[nearest] + _random(self._air_c).normal(0, 0.05, x.shape)
