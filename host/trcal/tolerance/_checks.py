"""Checks of the numbers that a user gives."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import Floats

MOST_RMS_GAIN_DB = 20.0
MOST_RMS_PHASE_DEG = 180.0


def within(value: ArrayLike, what: str, low: float, high: float) -> Floats:
    """Return numbers that lie from `low` to `high`."""
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a number") from None
    wrong = np.flatnonzero(~((low <= numbers) & (numbers <= high)))
    if len(wrong):
        number, whose = numbers.flat[wrong[0]], f" of element {wrong[0]}" if numbers.ndim else ""
        rule = "cannot be negative" if number < low == 0 else f"must be from {low:g} to {high:g}"
        raise InputError(f"{what}{whose} {rule}, but is {number:g}")
    return numbers


def per_element(value: ArrayLike, what: str, high: float, elements: int) -> Floats:
    """Return a tolerance for each element, from one for all or one for each."""
    numbers = within(value, what, 0, high)
    if numbers.shape not in ((), (elements,)):
        raise InputError(f"{what} has {numbers.size} values for {elements} elements")
    return np.full(elements, numbers)


def whole(value: int, what: str, low: int, high: float) -> int:
    """Return a whole number that lies from `low` to `high`."""
    if not isinstance(value, Integral) or not low <= value <= high:
        raise InputError(f"{what} must be a whole number from {low} to {high:,}, but is {value}")
    return int(value)


def check_sidelobe(sidelobe_db: float | None) -> None:
    """Refuse a sidelobe level that is not under the peak."""
    if sidelobe_db is None:
        return
    if 0 < sidelobe_db <= 100:
        raise InputError(f"a sidelobe level is under the peak: write {-sidelobe_db:g} dB")
    within(sidelobe_db, "the sidelobe level in dB", -100, -0.1)


def check_probability(probability: float) -> None:
    """Refuse a probability that no budget would use, and catch a percentage."""
    if 1 < probability < 100:
        raise InputError(f"a probability is a fraction: write {probability / 100:g}")
    within(probability, "the probability", 0.5, 0.999999)
