"""Array factors of many sets of weights at once, in single precision."""

from __future__ import annotations

from typing import Any

import numpy as np

from trcal._base.types import Floats
from trcal._maths.tolerance.draws import turned
from trcal._maths.tolerance.sky import Patch

_BLOCK = 1 << 17
_KEPT = 1 << 24
"""The most phase factors that are kept from one batch to the next."""


class Batcher:
    """Evaluates patterns on one patch, by rows and columns where the elements have them.

    `width` is how many values a trial needs at once.
    """

    def __init__(self, places_rad: Floats, patch: Patch) -> None:
        self._patch, elements = patch, len(places_rad)
        u, v = (np.broadcast_to(c, patch.visible.shape).ravel() for c in (patch.u, patch.v))
        self._units = np.column_stack([u, v, np.sqrt(np.maximum(1 - u * u - v * v, 0))])
        self._places = np.pad(places_rad.T, ((0, 1), (0, 0)))
        self._matrix: Any = None
        self.width = max(len(u), 8 * elements)
        x, column = np.unique(places_rad[:, 0], return_inverse=True)
        y, row = np.unique(places_rad[:, 1], return_inverse=True)
        self._cells = row * len(x) + column
        self._separable = (
            len(x) * len(y) <= 8 * elements
            and len(np.unique(self._cells)) == elements
            and (patch.is_grid or len(u) * elements > _KEPT)
        )
        if self._separable:
            self._across, self._up = turned(np.outer(x, patch.u)), turned(np.outer(y, patch.v))
            self.width = max(self.width, 0 if patch.is_grid else len(y) * len(u))

    def patterns(self, weights: Any, places_rad: Floats | None) -> Any:
        """Return [trial, row, column]. Displaced elements are at [trial, (x, y, z), element]."""
        if places_rad is not None:
            pairs = zip(weights, places_rad, strict=True)
            values = np.array([self._direct(each, places) for each, places in pairs])
        elif self._separable:
            values = self._by_lines(weights)
        elif len(self._units) * weights.shape[1] > _KEPT:
            values = self._direct(weights, self._places)
        else:
            if self._matrix is None:
                self._matrix = turned(self._units @ self._places).T
            values = weights @ self._matrix
        return values.reshape(len(weights), *self._patch.visible.shape)

    def _direct(self, weights: Any, places_rad: Floats) -> Any:
        places = places_rad.astype(np.float32)
        blocks = np.array_split(self._units, len(self._units) * places.shape[1] // _BLOCK + 1)
        parts = [weights @ turned(units.astype(np.float32) @ places).T for units in blocks]
        return np.concatenate(parts, axis=-1)

    def _by_lines(self, weights: Any) -> Any:
        across, up, count = self._across, self._up, len(weights)
        sheets = np.zeros((count, len(up), len(across)), dtype=np.complex64)
        sheets.reshape(count, -1)[:, self._cells] = weights
        if not self._patch.is_grid:
            rows = (sheets.reshape(-1, len(across)) @ across).reshape(count, len(up), -1)
            return (rows * up).sum(axis=1)
        if across.shape[1] == 1:
            return (sheets @ across)[..., 0] @ up
        return (up.T @ sheets).reshape(-1, len(across)) @ across
