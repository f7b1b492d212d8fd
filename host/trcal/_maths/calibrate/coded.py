"""Every element at once, told apart by phase codes."""

from __future__ import annotations

from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import check_limit
from trcal._base.types import Complexes, Floats, Ints
from trcal._base.words import listed
from trcal._maths.calibrate.codes import code_phases_deg, fft_bins, product_codes
from trcal._maths.calibrate.estimate import (
    Bench,
    Estimate,
    likely_errors,
    relative,
    state_matrix,
    statuses,
)
from trcal._maths.calibrate.linear import solve_linear
from trcal._maths.polar import from_polar


def _phases(code: str, elements: int, setting: Ints) -> tuple[Floats, Ints]:
    """Return the code's phases, and how often each of its settings was read."""
    phases = code_phases_deg(code, elements)
    if setting.max() >= len(phases):
        raise InputError(
            f"the {code} code of {elements} elements has settings 0 to {len(phases) - 1},"
            f" so setting {setting.max()} belongs to another code or array"
        )
    check_limit(len(setting) * elements, 1 << 26, "readings times elements")
    return phases, np.bincount(setting, minlength=len(phases))


def _lacking(counts: Ints) -> str:
    missing = np.flatnonzero(counts == 0)
    return (
        f"of the code's {len(counts)} settings, these are still to be measured: {listed(missing)}"
    )


def solve_coded(
    code: str, elements: int, setting: Ints, readings: Complexes, bench: Bench
) -> Estimate:
    """Decode complex readings. Leakage past the elements is fitted too."""
    phases, counts = _phases(code, elements, setting)
    design = np.column_stack([from_polar(0, phases[setting]), np.ones(len(setting))])
    order = np.argsort(setting, kind="stable")

    def decode(rows: Any) -> Complexes:
        if code != "fft":
            return (design.T @ rows) / len(setting)
        means = rows[order].reshape(len(phases), counts[0], *rows.shape[1:]).mean(axis=1)
        return np.fft.fft(means, axis=0, norm="forward")[[*fft_bins(elements), 0]]

    balanced = not np.ptp(counts)
    estimate = solve_linear(design, phases[setting], readings, bench, decode if balanced else None)
    if not counts.all():
        estimate.warnings.append(_lacking(counts))
    return estimate


def solve_interferometry(elements: int, setting: Ints, amplitude: Floats, bench: Bench) -> Estimate:
    """Decode power readings.

    Squaring puts each product a[n] a[m]* on the product of two codes. The elements are the leading
    eigenvector of those products, refined by least squares on the readings themselves.
    """
    phases, counts = _phases("interferometry", elements, setting)
    if not counts.all():
        raise InputError(_lacking(counts))
    design = from_polar(0, phases[setting])
    value = _rank_one(_products(np.bincount(setting, amplitude**2) / counts, elements))
    if np.sort(np.abs(value))[-3] <= 1e-3 * np.abs(value).max():
        raise InputError("the power hardly varies: interferometry needs three living elements")
    for last in (False, False, True):
        field = design @ value
        turned = design * np.exp(-1j * np.angle(field))[:, None]
        slopes = np.hstack([turned.real, -turned.imag])
        inverse = np.linalg.pinv(slopes.T @ slopes, rtol=1e-9, hermitian=True)
        residual = amplitude - np.abs(field)
        if not last:
            step = inverse @ (residual @ slopes)
            value = value + step[:elements] + 1j * step[elements:]

    def respond(change: Any) -> tuple[Complexes, Any]:
        step = inverse @ (slopes.T @ change)
        return step[:elements] + 1j * step[elements:], change - slopes @ step

    def states() -> Any:
        row, column = np.ogrid[: len(design), :elements]
        return state_matrix(row, column, phases[setting], turned * value)

    draws, _ = likely_errors(respond, residual, bench, states)
    return Estimate(value, draws, relative(residual, amplitude), statuses(value))


def _products(power: Floats, elements: int) -> Complexes:
    """Return a[n] a[m]*. Of the diagonal only the sum is known, which is spread evenly."""
    i, q, length = product_codes(elements)
    spectrum = power.reshape((2,) * (length.bit_length() - 1))
    for axis in range(spectrum.ndim):  # The Walsh-Hadamard transform.
        first, second = np.moveaxis(spectrum, axis, 0)
        spectrum = np.stack([first + second, first - second], axis=axis) / 2
    terms = spectrum.ravel()
    crossed = terms[i[:, None] ^ q]
    products = (terms[i[:, None] ^ i] + terms[q[:, None] ^ q] + 1j * (crossed - crossed.T)) / 2
    np.fill_diagonal(products, terms[0] / elements)
    return products


def _rank_one(products: Complexes) -> Complexes:
    total = np.trace(products).real
    for _ in range(100):
        sizes, vectors = np.linalg.eigh(products)
        diagonal = np.abs(vectors[:, -1]) ** 2 * total
        if np.abs(diagonal - products.diagonal()).max() < 1e-6 * total:
            break
        np.fill_diagonal(products, diagonal)
    return vectors[:, -1] * np.sqrt(max(sizes[-1], 0))
