"""What every solver returns, and how its uncertainty is found.

Seeded draws of noise and of shifter errors go through the solver's own linearisation. The same
draws tell how much of the residual each of them explains, which gives the noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Floats, Ints
from trcal._base.words import listed
from trcal._maths.polar import NEPERS_PER_DB, rms

OK, AMBIGUOUS, MIRRORED = "ok", "ambiguous", "mirrored"
DEAD, UNDETERMINED, UNMEASURED, EXCLUDED = "dead", "undetermined", "unmeasured", "excluded"

Response = Callable[[Any], tuple[Complexes, Any]]
"""Maps changes of the readings, [reading, draw], to those of the estimate and of the residual."""


@dataclass(frozen=True)
class Bench:
    """What is known of the equipment: a reading's RMS noise, and the RMS error of a state."""

    noise_db: float | None = None
    shifter_gain_db: float = 0.0
    shifter_phase_deg: float = 0.0

    def __post_init__(self) -> None:
        if self.noise_db is not None and not abs(self.noise_db) < 1000:
            raise InputError("the noise must be a finite level in dB, on the readings' own scale")
        if not (0 <= self.shifter_gain_db <= 10 and 0 <= self.shifter_phase_deg <= 60):
            raise InputError("a shifter's RMS error must be from 0 to 10 dB, and from 0° to 60°")

    @property
    def imperfect(self) -> bool:
        """Whether the states are said to have errors."""
        return bool(self.shifter_gain_db or self.shifter_phase_deg)

    def state_errors(self, rng: np.random.Generator, states: int, draws: int) -> Complexes:
        """Draw relative errors as [state, draw]."""
        gain, phase = rng.standard_normal((2, states, draws))
        nepers, radians = self.shifter_gain_db * NEPERS_PER_DB, math.radians(self.shifter_phase_deg)
        return gain * nepers + 1j * phase * radians


@dataclass(eq=False)
class Estimate:
    """The elements of one path at one frequency, up to a common factor.

    `value` is NaN where nothing is known. `draws`, [element, draw], are likely errors of `value`,
    or None if the readings cannot tell. `residual` is relative to the readings, both RMS.
    """

    value: Complexes
    draws: Complexes | None
    residual: float
    status: NDArray[np.str_]
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)


def statuses(value: Complexes, missing: str = UNMEASURED) -> NDArray[np.str_]:
    """Return ``ok`` for each number, with room for any other status."""
    return np.where(np.isfinite(value), OK, missing).astype("U12")


def named(elements: Any) -> str:
    """Name some elements in a message."""
    return f"element{'s' * (len(elements) != 1)} {listed(elements)}"


def draw_count(readings: int) -> int:
    """Return enough draws to know each uncertainty within 3 to 6 %."""
    return int(np.clip((1 << 18) // readings, 128, 512))


def unit_noise(rng: np.random.Generator, rows: int, draws: int) -> Complexes:
    """Draw circular noise of unit power."""
    return rng.standard_normal((rows, 2 * draws)).view(complex) * math.sqrt(0.5)


def state_matrix(reading: Ints, element: Ints, phase_deg: Floats, effect: Complexes) -> Any:
    """Return, as [reading, state], what a relative error of each state adds to each reading."""
    from scipy.sparse import csr_array

    reading, element, phase_deg, effect = (
        part.ravel() for part in np.broadcast_arrays(reading, element, phase_deg, effect)
    )
    key = element * 360_000 + np.rint(phase_deg * 1000).astype(np.int64) % 360_000
    return csr_array((effect, (reading, np.unique(key, return_inverse=True)[1])))


def likely_errors(
    respond: Response, residual: Any, bench: Bench, states: Callable[[], Any], readings: int = 0
) -> tuple[Complexes | None, float | None]:
    """Return draws of the estimate's error, and the RMS noise of a reading.

    A real `residual` means that the readings are magnitudes, which see half the noise power.
    `states` gives the `state_matrix`, and is called only if it is needed.
    """
    readings = readings or len(residual)
    rng, count = np.random.default_rng(0), draw_count(readings)
    seen: Callable[[Any], Any] = np.asarray if np.iscomplexobj(residual) else np.real
    draws, leftover = respond(seen(unit_noise(rng, readings, count)))
    freedom, unexplained = rms(leftover) ** 2 * len(leftover), rms(residual) ** 2 * len(residual)
    from_states: Any = 0
    if bench.imperfect:
        matrix = states()
        matrix.resize((readings, matrix.shape[1]))
        errors = bench.state_errors(rng, matrix.shape[1], count)
        from_states, leftover = respond(seen(matrix @ errors))
        unexplained = max(unexplained - rms(leftover) ** 2 * len(leftover), 0)
    noise = math.sqrt(unexplained / freedom) if freedom > 0.75 else None
    if bench.noise_db is not None:
        stated = 10 ** (bench.noise_db / 20)
        noise = noise if noise is not None and noise > 2 * stated else stated
    return (None, None) if noise is None else (draws * noise + from_states, noise)


def relative(residual: Any, readings: Any) -> float:
    """Return the RMS of a residual over that of the readings."""
    return rms(residual) / max(rms(readings), 1e-300)
