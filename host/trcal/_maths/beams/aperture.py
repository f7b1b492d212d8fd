"""Back-projection of a scan to the antenna's aperture, and the dead elements that it shows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.beams.field import power
from trcal._maths.beams.nearfield import Spectrum
from trcal._maths.beams.pattern import Sources
from trcal._maths.beams.radiation import cos_theta
from trcal._maths.geometry import Array

_DAMPING = 0.03
"""Holds back excitations that radiate next to nothing within the valid angle."""
_DEAD = 0.45
"""A dead element still carries what its neighbours couple into it."""
_WEAK = 0.55
_FAINT = 0.06
"""An element that is meant to be this weak, relative to the strongest, cannot be judged."""


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Each element's amplitude relative to what it should be (NaN if unknown), and the dead.

    Where the live elements scatter too much for a dead one to stand out, `clear` is False.
    """

    relative: Floats
    dead: Ints
    weak: Ints
    clear: bool


class BackProjection:
    """The waves within an angle of broadside, taken back to z = 0."""

    def __init__(self, spectrum: Spectrum, limit_deg: float) -> None:
        scan, rim = spectrum.scan, math.sin(math.radians(limit_deg))
        self._frequency_hz = scan.frequency_hz
        # Steps this fine put the field's repeats well outside the scan.
        halves = np.ceil(1.5 * rim * scan.size_mm / scan.wavelength_mm).astype(int) + 8
        self._u, self._v = (np.linspace(-rim, rim, 2 * half + 1) for half in halves)
        u, v = self._u, self._v[:, None]
        self._window = np.hypot(u, v) <= rim
        w = np.where(self._window, cos_theta(u, v), 1)
        # Dividing by an ideal element's pattern leaves what point sources would radiate.
        self._waves = spectrum.far_field(u, v, w) * self._window / np.sqrt(w)

    def _sources(self, positions_mm: Floats, weights: Complexes | None = None) -> Sources:
        filled = np.zeros(len(positions_mm)) if weights is None else weights
        return Sources(positions_mm, filled, self._frequency_hz)

    def amplitude(self, x_mm: Floats, y_mm: Floats) -> Floats:
        """Return the strength of the sources as [y, x], relative to its highest."""
        points = self._sources(np.reshape(np.meshgrid(x_mm, y_mm), (2, -1)).T)
        level = sum(power(points.gather(self._u, self._v, part)) for part in self._waves)
        return np.sqrt(level / np.max(level)).reshape(len(y_mm), len(x_mm))

    def _radiated(self, array: Array, weights: Complexes) -> Complexes:
        return self._sources(array.positions_mm, weights).grid(self._u, self._v) * self._window

    def _fit(self, array: Array, waves: Complexes) -> Complexes:
        """Return the point sources that best give a spectrum, by damped least squares."""
        from scipy.sparse.linalg import LinearOperator, cg

        points, damping = self._sources(array.positions_mm), _DAMPING * self._window.sum()

        def normal(weights: Complexes) -> Complexes:
            return (
                points.gather(self._u, self._v, self._radiated(array, weights)) + damping * weights
            )

        operator = LinearOperator((array.elements,) * 2, normal, dtype=complex)
        return cg(operator, points.gather(self._u, self._v, waves), rtol=1e-4, maxiter=200)[0]

    def diagnose(self, array: Array, weights: Complexes | None) -> Diagnosis:
        """Compare the elements with `weights`, or else with a symmetric taper fitted to them."""
        flat = self._waves.reshape(2, -1)
        polarisation = np.linalg.eigh(flat @ flat.conj().T)[1][:, 1]
        found = np.abs(self._fit(array, np.tensordot(polarisation.conj(), self._waves, 1)))
        found = np.maximum(found / (found.max() or 1), 1e-6)
        if weights is None:
            expected = _symmetric_taper(array, found)
            judged = expected > _FAINT * expected.max()
        else:
            expected = np.abs(self._fit(array, self._radiated(array, weights)))
            judged = np.abs(weights) > _FAINT * np.abs(weights).max()
        ratio = found[judged] / np.maximum(expected[judged], 1e-12)
        # The lost waves blur a hole, so that only this share of its depth shows.
        centre = np.hypot(*array.positions_mm.T).argmin()
        alone = (np.arange(array.elements) == centre).astype(complex)
        share = self._fit(array, self._radiated(array, alone))[centre].real
        relative = np.full(array.elements, np.nan)
        relative[judged] = np.maximum(1 - (1 - ratio / np.median(ratio)) / share, 0.01)
        live = relative[relative >= _DEAD]
        scatter = (np.median(live) - np.quantile(live, 0.16)) / np.median(live)
        clear = bool(share > 0.25 and scatter < 0.22)
        dead = clear & (relative < min(_DEAD, 1 - 3.5 * scatter))
        weak = clear & ~dead & (relative < _WEAK)
        return Diagnosis(relative, np.flatnonzero(dead), np.flatnonzero(weak), clear)


def _symmetric_taper(array: Array, amplitude: Floats) -> Floats:
    """Fit f(|x|) g(|y|). A high quantile lets a live row speak for its dead mirror image."""
    spans = np.ptp(array.positions_mm, axis=0)
    pitch = max(math.sqrt(spans.prod() / array.elements), spans.max() / array.elements, 1e-9)
    groups = []
    for place in np.abs(array.positions_mm.T):
        lines = np.unique(place.round(2), return_inverse=True)[1]
        scattered = np.bincount(lines).min() < 2 and lines.max() > array.elements / 3
        groups.append(np.rint(place / pitch).astype(int) if scattered else lines)
    rest = np.log(amplitude)
    for group in groups * 3:
        for number in np.unique(group):
            rest[group == number] -= np.quantile(rest[group == number], 0.6, method="higher")
    return amplitude / np.exp(rest)
