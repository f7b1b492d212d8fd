"""Phase codes that let every element be measured at once."""

import math

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, MAX_INTERFEROMETRY_ELEMENTS, check_limit
from trcal._base.types import Floats, Ints

CODES = ("hadamard", "pn", "fft", "interferometry")

_FIELD_POLYNOMIALS = {3: 0b1011, 4: 0b10011, 5: 0b100101, 6: 0b1000011, 7: 0b10000011}


def code_phases_deg(code: str, elements: int) -> Floats:
    """Return the phase of every element in every setting, as [setting, element].

    Readings files rely on these exact sequences, so they can never change. None of them holds the
    constant sequence, which is left to take up any leakage past the elements.
    """
    if code not in CODES:
        raise InputError(f"{code!r} is not a code: use {', '.join(CODES)}")
    if elements < 1:
        raise InputError("a code needs at least one element")
    check_limit(elements * (elements - 1), MAX_GRID_POINTS, "phases of a code")
    if code == "fft":
        length = 1 << (2 * elements - 1).bit_length()
        return np.outer(np.arange(length), fft_bins(elements)) % length * (360 / length)
    if code == "interferometry":
        in_phase, quadrature, length = product_codes(elements)
        signs = _walsh(length, in_phase) + 1j * _walsh(length, quadrature)
        return np.degrees(np.angle(signs)).round() % 360
    signs = _hadamard(elements) if code == "hadamard" else _pseudo_noise(elements)
    return np.where(signs > 0, 0.0, 180.0)


def fft_bins(elements: int) -> Ints:
    """Return each element's step rate. An odd rate takes it through every phase equally often."""
    return 2 * np.arange(elements) + 1


def product_codes(elements: int) -> tuple[Ints, Ints, int]:
    """Return the Walsh numbers of the I and Q codes, and their length.

    The product of two Walsh codes has the exclusive or of their numbers. The numbers here are
    (x, x³) in a finite field, so no two pairs share a product.
    """
    if not 3 <= elements <= MAX_INTERFEROMETRY_ELEMENTS:
        raise InputError(
            f"interferometry takes 3 to {MAX_INTERFEROMETRY_ELEMENTS} elements, not {elements},"
            " because its readings grow with the square; use rev with the form multi instead"
        )
    bits = (2 * elements - 1).bit_length()
    numbers = [x << bits | _times(x, _times(x, x, bits), bits) for x in range(2 * elements)]
    return np.array(numbers[::2]), np.array(numbers[1::2]), 1 << 2 * bits


def _times(a: int, b: int, bits: int) -> int:
    """Multiply in GF(2^bits)."""
    product = 0
    for bit in reversed(range(bits)):
        product <<= 1
        product ^= _FIELD_POLYNOMIALS[bits] * (product >> bits) ^ a * (b >> bit & 1)
    return product


def _walsh(length: int, numbers: Ints) -> Ints:
    return np.where(np.bitwise_count(np.arange(length)[:, None] & numbers) & 1, -1, 1)


def _hadamard(elements: int) -> Ints:
    """Take columns of the smallest matrix of Sylvester's or Paley's that has one to spare."""
    order = elements + 1
    while order & (order - 1):
        prime = order - 1
        if order % 4 == 0 and all(prime % d for d in range(2, math.isqrt(prime) + 1)):
            legendre = np.full(prime, -1)
            legendre[np.arange(1, prime) ** 2 % prime] = 1
            return _shifts(legendre, elements)
        order += 1
    return _walsh(order, np.arange(1, elements + 1))


def _pseudo_noise(elements: int) -> Ints:
    from scipy.signal import max_len_seq

    return _shifts(1 - 2 * max_len_seq(max(elements.bit_length(), 2))[0], elements)


def _shifts(sequence: Ints, elements: int) -> Ints:
    """Delay a sequence by one step for each element. A first row of +1 makes them orthogonal."""
    delayed = sequence[np.subtract.outer(np.arange(len(sequence)), np.arange(elements))]
    return np.vstack([np.ones(elements, int), delayed])
