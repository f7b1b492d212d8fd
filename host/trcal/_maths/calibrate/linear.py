"""Least squares for readings that are known sums of the elements."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trcal._base.types import Complexes, Floats
from trcal._maths.calibrate.estimate import (
    UNDETERMINED,
    Bench,
    Estimate,
    likely_errors,
    relative,
    state_matrix,
    statuses,
)

ILL_CONDITIONED = 100.0
"""From this condition number on, errors of a per cent in the settings swamp the result."""


def solve_linear(
    design: Complexes,
    phase_deg: Floats,
    readings: Complexes,
    bench: Bench,
    inverse: Callable[[Any], Complexes] | None = None,
) -> Estimate:
    """Solve readings = design @ elements. A column past those of `phase_deg` is a nuisance.

    `phase_deg`, [reading, element], tells which readings share a shifter state. `inverse` is a
    quick solver, for a design whose columns are orthogonal.
    """
    elements = phase_deg.shape[1]
    free, condition = np.zeros(elements, bool), 1.0
    if inverse is None:
        left, sizes, right = np.linalg.svd(design, full_matrices=False)
        kept = sizes > sizes[0] * 1e-7
        free = (np.abs(right[kept, :elements]) ** 2).sum(axis=0) < 1 - 1e-8
        condition = np.inf if free.any() else float(sizes[0] / sizes[kept][-1])
        inverse = ((right[kept].conj().T / sizes[kept]) @ left[:, kept].conj().T).__matmul__

    def respond(change: Any) -> tuple[Complexes, Any]:
        fitted = inverse(change)
        return fitted[:elements], change - design @ fitted

    def states() -> Any:
        row, column = np.ogrid[: len(design), :elements]
        return state_matrix(row, column, phase_deg, design[:, :elements] * value)

    value, residual = respond(readings)
    draws, _ = likely_errors(respond, residual, bench, states)
    known = np.where(free, np.nan, value)
    status = statuses(known, UNDETERMINED)
    facts = {"condition_number": condition}
    return Estimate(known, draws, relative(residual, readings), status, facts=facts)
