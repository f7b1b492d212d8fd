"""Arrays for the tolerance tests, and a plain float64 Monte Carlo to check them against."""

import numpy as np

from trcal._maths.geometry import Array, Lattice

FREQUENCY_HZ = 10e9
WAVELENGTH_MM = 29.9792458
REVIEW_AMPLITUDES = np.array([0.542, 0.629, 0.771, 0.913, 1, 1, 0.913, 0.771, 0.629, 0.542])
"""Table 1 of the review of excitation errors: ten elements, Taylor, -20 dB."""

# The dissertation's example: 0.115 and 0.175 rad.
EXAMPLE_ERRORS = {"rms_gain_db": 0.115 * 20 / np.log(10), "rms_phase_deg": np.degrees(0.175)}


def half_wave(rows, columns, kind="rectangular", **more):
    lattice = Lattice(rows, columns, WAVELENGTH_MM / 2, WAVELENGTH_MM / 2, kind)
    return Array.from_lattice(lattice, FREQUENCY_HZ, **more)


def scattered(elements):
    """Elements on a sunflower spiral, which has no rows or columns."""
    n = np.arange(elements) + 0.5
    places = 0.3 * WAVELENGTH_MM * np.sqrt(n) * np.exp(2.39996j * n)
    return Array(np.column_stack([places.real, places.imag]), FREQUENCY_HZ)


def steering(array, u, v):
    """e^{+jk r̂·r} as [element, direction]."""
    directions = np.array(np.broadcast_arrays(u, v), dtype=float)
    return np.exp(2j * np.pi / WAVELENGTH_MM * (array.positions_mm @ directions))


def random_factors(trials, elements, rms_gain_db, rms_phase_deg, seed=7):
    gain, phase = np.random.default_rng(seed).normal(size=(2, trials, elements))
    return 10 ** (gain * rms_gain_db / 20) * np.exp(1j * np.radians(phase * rms_phase_deg))


def db(values):
    return 20 * np.log10(np.abs(values))
