"""The RF behaviour of the virtual array: modules, antenna errors, coupling and probes."""

import zlib
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.paths import PATHS, path_number
from trcal._base.types import Complexes, Floats
from trcal._maths.geometry import Array, wavenumber_per_mm
from trcal._maths.polar import NEPERS_PER_DB, from_polar

BITS = 6
CODES = 1 << BITS
ROOM_C = 25.0

# A made-up 6 + 6 bit part. Rows: what each attenuator bit, then each phase bit, does to S21.
_BIT_DB = np.array([-0.5, -1, -2, -4, -7.9, -15.6, -0.2, -0.35, -0.15, -0.55, -1.0, -0.9])
_BIT_DEG = np.array([0.4, 1.2, 0.6, -2.9, -3.5, -4.4, 5.6, 11.8, 22.6, 44.0, 88.0, 181.5])
_CODE_BITS = (np.arange(CODES)[:, None] >> np.arange(BITS) & 1).astype(float)


def _log(gain_db: ArrayLike, phase_deg: ArrayLike) -> Complexes:
    return np.multiply(gain_db, NEPERS_PER_DB) + 1j * np.radians(phase_deg)


@lru_cache(maxsize=16384)
def _module(seed: int, serial: str, path: int) -> Complexes:
    """Draw one path of a module: the log of each bit's effect, then four constants."""
    normal = np.random.default_rng([seed, zlib.crc32(serial.encode()), path]).normal
    bits = _log(
        _BIT_DB * normal(1, 0.015, 2 * BITS) + normal(0, 0.05, 2 * BITS),
        _BIT_DEG * normal(1, 0.015, 2 * BITS) + normal(0, 0.5, 2 * BITS),
    )
    home = _log(normal(0, 0.35), normal(40 * path, 8))
    per_degree = _log(normal(-0.025, 0.003), normal(-0.3, 0.03))
    delay_ns = normal(0.6, 0.005)
    interaction = _log(normal(0, 0.02), normal(0, 0.15))
    return np.concatenate([bits, [home, per_degree, delay_ns, interaction]])


class RfModel:
    """An array's true behaviour, drawn from a seed.

    A module's properties follow its serial number, so they move with it. `drift` and `loss` are
    [direction, element] factors, with rx first, that stand for what happens in the field.
    """

    def __init__(
        self,
        array: Array,
        modules: Sequence[str],
        seed: int,
        *,
        antenna_gain_db: float = 0.6,
        antenna_phase_deg: float = 12.0,
        misplacement_mm: float = 0.05,
        coupling: Complexes | None = None,
    ) -> None:
        self.array = array
        self.modules = list(modules)
        self._seed = seed
        self._coupling = coupling
        count = array.elements
        normal = np.random.default_rng([seed, count]).normal
        shape = (len(PATHS), count)
        self._antenna = _log(normal(0, antenna_gain_db, shape), normal(0, antenna_phase_deg, shape))
        self._antenna_delay_s = normal(0, antenna_phase_deg * 1e-12, shape)
        self.positions_mm: Floats = array.positions_mm + normal(0, misplacement_mm, (count, 2))
        self.temperature_c: Floats = np.full(count, ROOM_C)
        self.drift: Complexes = np.ones((2, count), complex)
        self.loss: Floats = np.ones((2, count))
        # Coupling departs from that of an endless array within about a wavelength of the edge.
        xy = array.positions_mm
        depth_mm = np.minimum(xy - xy.min(axis=0), xy.max(axis=0) - xy).min(axis=1)
        self._edge = np.exp(-depth_mm * wavenumber_per_mm(array.frequency_hz) / np.pi)
        self._edge_angle = normal(0, np.pi, count)

    def module_response(
        self,
        element: int,
        gain_code: ArrayLike,
        phase_code: ArrayLike,
        path: str,
        frequency_hz: ArrayLike,
        temperature_c: float | None = None,
    ) -> Complexes:
        """Return S21 between a module's connectors. Codes and frequencies broadcast together."""
        drawn = _module(self._seed, self.modules[element], path_number(path))
        bits, (home, per_degree, delay_ns, interaction) = drawn[:-4], drawn[-4:]
        if temperature_c is None:
            temperature_c = float(self.temperature_c[element])
        warming = temperature_c - ROOM_C
        offset_hz = np.asarray(frequency_hz) - self.array.frequency_hz
        detuning = offset_hz / self.array.frequency_hz
        gain = _CODE_BITS[np.asarray(gain_code) % CODES] @ bits[:BITS]
        phase = _CODE_BITS[np.asarray(phase_code) % CODES] @ bits[BITS:]
        return np.exp(
            home
            + per_degree * warming
            - 1.5 * detuning**2
            - 2j * np.pi * offset_hz * delay_ns.real * 1e-9
            + gain * (1 - 3e-4 * warming + 0.05 * detuning)
            + phase * (1 + 1e-4 * warming + 0.25 * detuning)
            + interaction * gain.real / 3.5 * np.sin(phase.imag)
        )

    def antenna_error(self, path: str, frequency_hz: float) -> Complexes:
        """Return what lies between each module and free space, with any drift and faults."""
        number = path_number(path)
        delay = (
            -2j * np.pi * (frequency_hz - self.array.frequency_hz) * self._antenna_delay_s[number]
        )
        return (
            np.exp(self._antenna[number] + delay) * self.drift[number % 2] * self.loss[number % 2]
        )

    def coupling(self, rx: ArrayLike, tx: ArrayLike, frequency_hz: float) -> Complexes:
        """Return the reciprocal coupling between different elements' radiators."""
        rx, tx = np.asarray(rx), np.asarray(tx)
        if self._coupling is not None:
            return self._coupling[rx, tx]
        step = self.array.positions_mm[rx] - self.array.positions_mm[tx]
        distance_mm = np.maximum(np.linalg.norm(step, axis=-1), 1e-3)
        kd = distance_mm * wavenumber_per_mm(frequency_hz)
        plane = 0.6 + 0.4 * (step[..., 0] / distance_mm) ** 2
        ripple = np.exp(1j * (self._edge_angle[rx] + self._edge_angle[tx]))
        edge = 1 + 0.05 * (self._edge[rx] + self._edge[tx]) * ripple
        return (
            from_polar(-16, 0)
            * plane
            * edge
            * np.exp(-1j * kd)
            / np.maximum(kd / np.pi, 0.6) ** 1.5
        )

    def to_probe(self, position_mm: ArrayLike, frequency_hz: float) -> Complexes:
        """Return the transfer from each radiator to a probe at (x, y, z), with z above 0."""
        x, y, z = np.asarray(position_mm, dtype=float)
        distance_mm = np.hypot(np.hypot(*(self.positions_mm - (x, y)).T), z)
        kd = distance_mm * wavenumber_per_mm(frequency_hz)
        return z / distance_mm * np.exp(-1j * kd) / kd

    def to_far_field(self, u: float, v: float, frequency_hz: float) -> Complexes:
        """Return the transfer from each radiator to a far probe, for isotropic elements."""
        return np.exp(1j * wavenumber_per_mm(frequency_hz) * (self.positions_mm @ (u, v)))
