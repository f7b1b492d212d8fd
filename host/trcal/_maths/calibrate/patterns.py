"""The coupling compensation matrix, from active element patterns.

Element n's pattern is fitted as Σ C[m, n] f e^{jk r̂·r[m]}, where f is the pattern that all
elements would have without coupling. Weights M @ w with C M ≈ I then give the ideal beam of w.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.calibrate import estimate as status
from trcal._maths.calibrate.estimate import Bench, Estimate, named
from trcal._maths.calibrate.symmetry import Symmetry, symmetries
from trcal._maths.correction import DEAD_DB
from trcal._maths.geometry import Array, phase_factors
from trcal._maths.polar import to_db

_MOST_TURNS = 40
_MOST_WORK = 1 << 33
"""Multiplications to spend on finding the isolated pattern."""


@dataclass(frozen=True, eq=False)
class ActivePatterns:
    """`field` is [measured element, component, θ, φ], its phase referred to the array's origin."""

    element: Ints
    theta_deg: Floats
    phi_deg: Floats
    field: Complexes


def solve_patterns(
    array: Array,
    patterns: ActivePatterns,
    bench: Bench,
    *,
    symmetry: str = "none",
    regularisation: float = 1e-3,
    isolated: Complexes | None = None,
) -> tuple[Estimate, Complexes]:
    """Return each element's error and the compensation, which corrects that error as well.

    `isolated`, [component, θ, φ], is f. By default f is fitted along with C.
    """
    if not 1e-9 <= regularisation <= 1e3:
        raise InputError("the regularisation must be from 1e-9 to 1000")
    count, measured = array.elements, patterns.element
    check_limit(count**2, MAX_GRID_POINTS, "entries of a compensation matrix")
    moves = symmetries(array, symmetry)
    lacking = np.setdiff1d(np.arange(count), [move.image[measured] for move in moves])
    if len(lacking):
        needed = np.unique(np.min([move.image[lacking] for move in moves], axis=0))
        more = ", or name the array's --symmetry" * (symmetry == "none")
        raise InputError(f"patterns are lacking: measure {named(needed)}{more}")
    theta, phi = np.radians(np.meshgrid(patterns.theta_deg, patterns.phi_deg, indexing="ij"))
    area = _solid_angle(patterns)
    u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
    steering = np.moveaxis(phase_factors(array, u, v, array.frequency_hz), -1, 0)
    common = isolated
    if common is None:
        common = _common_pattern(patterns.field * steering[measured, None].conj(), area)
        even: Callable[[Complexes], Complexes] = np.asarray
        if len(measured) < count:
            even = partial(_symmetrical, phi_deg=patterns.phi_deg, area=area, moves=moves)
        common = _uncoupled(even(common), patterns.field, steering, area, even)
    common = common / np.sqrt(max(np.sum(area * np.abs(common) ** 2), 1e-300))

    basis = steering.reshape(count, -1)
    gram = (basis.conj() * (area * (np.abs(common) ** 2).sum(axis=0)).ravel()) @ basis.T
    seen = (patterns.field * (area * common.conj())).sum(axis=1).reshape(len(measured), -1)
    overlap = basis.conj() @ seen.T
    own = overlap[measured, np.arange(len(measured))]
    if not own.any():
        raise InputError("the patterns are zero in front of the array")
    ridge = regularisation * np.eye(count)
    columns = np.linalg.solve(gram + ridge, overlap + ridge[:, measured] * own)
    coupling, value, source = _fill(columns, own, measured, moves)

    alive = to_db(value) > np.median(to_db(value)) - DEAD_DB
    scale = np.exp(np.log(np.abs(value[alive])).mean() + 1j * np.angle(value[alive].sum()))
    plain = np.diag(np.divide(scale, value, out=np.zeros(count, complex), where=alive))
    pull = (coupling / scale).conj().T @ gram
    compensation = np.linalg.solve(pull @ coupling / scale + ridge, pull + ridge @ plain)

    flat = (patterns.field * np.sqrt(area)).reshape(len(measured), -1)
    power = flat.conj() @ flat.T
    residual = _misfit(gram, columns, overlap, power.trace().real)
    draws = _draws(
        bench, common, area, residual * np.sqrt(power.trace().real / len(measured)), value
    )
    estimate = Estimate(value, draws[source], residual, status.statuses(value))
    estimate.status[~np.isin(np.arange(count), measured)] = status.MIRRORED
    estimate.facts["elements_measured"] = len(measured)
    if len(measured) == count:
        for name, matrix in (("before", plain), ("after", compensation)):
            error = _misfit(power, matrix[measured] / scale, overlap.conj().T, count)
            estimate.facts[f"pattern_error_{name}_db"] = float(to_db(error))
    if np.count_nonzero(area) < 4 * count:
        estimate.warnings.append(
            f"{np.count_nonzero(area)} directions are few for {count} elements: measure the"
            " patterns in finer steps"
        )
    return estimate, compensation


def _solid_angle(patterns: ActivePatterns) -> Floats:
    """Return each direction's share of the half space in front of the array."""
    theta = patterns.theta_deg
    if len(theta) < 2 or len(patterns.phi_deg) < 3 or not (np.abs(theta) <= 90).any():
        raise InputError("the patterns must cover a grid of θ and φ in front of the array")
    step = np.radians(np.abs(np.gradient(theta)))
    ring = np.maximum(np.abs(np.sin(np.radians(theta))), step / 8) * step * (np.abs(theta) <= 90)
    _, which, repeats = np.unique(patterns.phi_deg % 360, return_inverse=True, return_counts=True)
    area = np.outer(ring, 1 / repeats[which])
    return area / area.sum()


def _common_pattern(centred: Complexes, area: Floats) -> Complexes:
    """Return the principal component, which no error of gain or phase disturbs."""
    flat = (centred * np.sqrt(area)).reshape(len(centred), -1)
    return np.tensordot(np.linalg.eigh(flat.conj() @ flat.T)[1][:, -1], centred, 1)


def _uncoupled(
    common: Complexes,
    field: Complexes,
    steering: Complexes,
    area: Floats,
    even: Callable[[Complexes], Complexes],
) -> Complexes:
    """Return the pattern f that explains the measured ones best, by fitting C and f in turn.

    The average pattern still holds the coupling of a typical element. An edge element lacks the
    neighbours that it would take to imitate that, so it is the edges that reveal f. `even`
    gives a pattern the array's symmetry.
    """
    basis, weight = steering.reshape(len(steering), -1), area.ravel()
    measured = field.reshape(len(field), 2, -1)
    total = np.sum(weight * np.abs(measured) ** 2)
    best = trial = common.reshape(2, -1)
    misfits: list[float] = []
    for turn in range(min(_MOST_TURNS, _MOST_WORK // (basis.size * len(basis)))):
        gram = (basis.conj() * (weight * (np.abs(trial) ** 2).sum(axis=0))) @ basis.T
        if not gram.any():
            break
        overlap = basis.conj() @ (measured * (weight * trial.conj())).sum(axis=1).T
        ridge = 1e-6 * gram[0, 0] * np.eye(len(gram))
        factors = np.linalg.solve(gram + ridge, overlap).T @ basis
        power = np.maximum((np.abs(factors) ** 2).sum(axis=0), 1e-300)
        fitted = np.einsum("np,ncp->cp", factors.conj(), measured) / power
        misfits.append(total - np.sum(weight * power * np.abs(fitted) ** 2))
        fitted = even(fitted.reshape(common.shape)).reshape(2, -1)
        if turn > 1 and misfits[-1] > 0.99 * misfits[-2] - 1e-9 * total:
            break
        # Plain turns creep, so each carries on in the direction of the last.
        best, trial = fitted, fitted + (fitted - best) * turn / (turn + 3)
    return best.reshape(common.shape)


def _symmetrical(
    common: Complexes, phi_deg: Floats, area: Floats, moves: list[Symmetry]
) -> Complexes:
    """Average out the lopsidedness of a corner's elements, by the moves that keep polarisation."""
    total, count = np.zeros_like(common), 0
    for move in moves:
        at = move.turn_deg + (-phi_deg if move.mirrored else phi_deg)
        moved = np.array([[np.interp(at, phi_deg, r, period=360) for r in part] for part in common])
        moved[1] *= -1 if move.mirrored else 1
        likeness = np.sum(area * moved.conj() * common) / np.sum(area * np.abs(common) ** 2)
        if abs(likeness) > 0.85:
            total, count = total + moved * likeness / abs(likeness), count + 1
    return total / max(count, 1)


def _fill(
    columns: Complexes, own: Complexes, measured: Ints, moves: list[Symmetry]
) -> tuple[Complexes, Complexes, Ints]:
    """Return all of C, each element's error, and the measured element that stands for it."""
    count = len(columns)
    coupling, value = np.zeros((count, count), complex), np.zeros(count, complex)
    source = np.zeros(count, int)
    for move in reversed(moves):  # The identity comes last, so that measured columns stay.
        image = move.image[measured]
        coupling[np.ix_(move.image, image)], value[image], source[image] = columns, own, measured
    return coupling, value, source


def _misfit(gram: Complexes, mix: Complexes, overlap: Complexes, target: float) -> float:
    """Return |A mix - B| / |B|, given AᴴA, AᴴB and |B|²."""
    square = np.vdot(mix, gram @ mix - 2 * overlap).real + target
    return float(np.sqrt(max(square, 0) / target))


def _draws(
    bench: Bench, common: Complexes, area: Floats, left: float, value: Complexes
) -> Complexes:
    """Treat what the fit leaves, whose RMS over both components is `left`, as white noise."""
    noise = left / np.sqrt(2) if bench.noise_db is None else 10 ** (bench.noise_db / 20)
    rng = np.random.default_rng(0)
    shape = len(value), status.draw_count(len(value))
    draws = status.unit_noise(rng, *shape) * noise * np.linalg.norm(area * common)
    return draws + bench.state_errors(rng, *shape) * value[:, None]
