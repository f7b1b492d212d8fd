"""Coupling readings made from a known truth, for the in-situ tests and benchmark."""

import numpy as np

from trcal._maths.geometry import Array, Lattice
from trcal._maths.insitu.pairs import plan_pairs
from trcal._maths.insitu.ratios import Ratios

NOISE = 0.003

# Table 5.3 of the dissertation, as side (0 receives), element, dB and degrees.
TABLE_5_3 = [
    (0, 4, -2.91, -23.30), (0, 28, -1.16, 21.60), (0, 32, -1.88, 29.38),
    (0, 45, -1.97, 2.15), (0, 46, -2.37, 18.20), (0, 63, -2.04, -7.73),
    (1, 15, -1.03, -8.01), (1, 28, -0.97, 22.50), (1, 29, 0.18, -5.53),
    (1, 32, -0.02, -8.80), (1, 54, -1.58, 12.70), (1, 56, -1.94, 22.30),
]  # fmt: skip


def grid(rows, columns=None, kind="rectangular"):
    columns = columns or rows
    lattice = Lattice(rows, columns, 28.0, 28.0, kind)
    return Array.from_lattice(lattice, 5.35e9, elements_per_board=columns)


def changes(elements, rows=()):
    truth = np.ones((2, elements), complex)
    for side, element, gain_db, phase_deg in rows:
        truth[side, element] = 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
    return truth


def random_changes(elements, seed, gain_db=1.0, phase_deg=20.0):
    gain, phase = np.random.default_rng(seed).uniform(-1, 1, (2, 2, elements))
    return 10 ** (gain * gain_db / 20) * np.exp(1j * np.radians(phase * phase_deg))


def all_pairs(elements):
    return np.nonzero(~np.eye(elements, dtype=bool))


def scans(array, truth, *, seed=0, pairs=None, matrix=None, noise=NOISE, floor=0.0, told=False):
    """Each of I and Q gets `noise` times the reading, and `floor` is the RMS of added noise."""
    rng = np.random.default_rng(seed)
    tx, rx = plan_pairs(array) if pairs is None else pairs
    if matrix is None:
        pitches = np.hypot(*(array.positions_mm[tx] - array.positions_mm[rx]).T) / 28
        coupling = 0.2 * np.exp(-1j * np.pi * pitches) / pitches**2
    else:
        coupling = matrix[rx, tx]
    built = random_changes(array.elements, seed + 10_000, 1.25, 180)

    def read(k):
        a, b, c, d = rng.standard_normal((4, len(tx)))
        clean = k[0, rx] * coupling * k[1, tx]
        return clean * (1 + noise * (a + 1j * b)) + floor * (c + 1j * d) / np.sqrt(2)

    before, after = read(built), read(built * truth)
    return Ratios(array.elements, tx, rx, before, after, noise=(floor, floor) if told else None)


def errors(found, truth):
    """Each path's error in dB and degrees, less the part that all of its side share."""
    left = 10 ** (found.gain_db / 20) * np.exp(1j * np.radians(found.phase_deg))
    with np.errstate(invalid="ignore", divide="ignore"):
        left = left / truth
        left = np.log(left / np.nanmean(left, axis=1, keepdims=True))
    return left.real * 20 / np.log(10), np.degrees(left.imag)


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def figure_5_8(case):
    """The truth behind panels b, c and d, or any mix of those letters."""
    truth = changes(64)
    if "b" in case:
        truth[1, [11, 19, 56]] = 0
    if "c" in case:
        truth[:, [*range(32, 40), *range(48, 56)]] = 0
    if "d" in case:
        truth[:, 52] *= 10 ** (-10 / 20)
    return truth
