"""The codes that one would use without a table, as the baseline for a build's errors."""

import math

import numpy as np

from trcal._base.types import Floats, Ints
from trcal._maths.polar import wrap_deg


def _even_steps(codes: Ints, effect: Floats, unit: float) -> Floats:
    """Return the straight line that a data sheet would promise for a measured effect.

    Its slope is `unit` times a power of two, if the measured slope is within 10 % of one.
    Codes that are no scale at all, such as a vector modulator's words, step evenly by rank.
    """
    if len(codes) == 1 or not effect.any():
        return effect
    along = (codes - codes[np.abs(effect).argmin()]).astype(float)
    slope = float(along @ effect / (along @ along))
    if slope**2 * (along @ along) < 0.8 * (effect @ effect):
        return np.linspace(effect.min(), effect.max(), len(codes))[effect.argsort().argsort()]
    binary = math.copysign(unit * 2.0 ** round(math.log2(abs(slope) / unit)), slope)
    return along * (binary if abs(slope / binary - 1) < 0.1 else slope)


class Nominal:
    """Evenly stepped controls with no cross effect, like a part's measured ones."""

    def __init__(self, gain_codes: Ints, phase_codes: Ints, gain_db: Floats, phase_deg: Floats):
        turns = np.concatenate([[0], np.cumsum(wrap_deg(np.diff(phase_deg)))])
        gain, phase = (
            _even_steps(gain_codes, gain_db, 1),
            _even_steps(phase_codes, turns, 360) % 360,
        )
        self._gain_order, order = gain.argsort(), phase.argsort()
        self._phase_order = np.r_[order[-1], order, order[0]]
        gain, phase = (
            np.sort(gain),
            np.r_[phase[order[-1]] - 360, phase[order], phase[order[0]] + 360],
        )
        self._gain_edges, self._phase_edges = (
            (gain[1:] + gain[:-1]) / 2,
            (phase[1:] + phase[:-1]) / 2,
        )

    def gain_index(self, gain_db: Floats) -> Ints:
        """Return the gain state for each gain relative to the home state."""
        return self._gain_order[self._gain_edges.searchsorted(gain_db)]

    def phase_index(self, phase_deg: Floats) -> Ints:
        """Return the phase state for each phase from 0 to 360°."""
        return self._phase_order[self._phase_edges.searchsorted(phase_deg)]
