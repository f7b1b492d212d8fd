"""Coupling readings made from a known truth, for the in-situ tests and benchmark."""

import struct
from dataclasses import replace

import numpy as np

from trcal._core.drift import make_pairs
from trcal._maths.geometry import Array, Lattice
from trcal._maths.insitu.diagnosis import diagnose
from trcal._maths.insitu.estimate import METHODS, estimate_drift
from trcal._maths.insitu.pairs import plan_pairs
from trcal._maths.insitu.ratios import Limits, Ratios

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


def spoil(ratios, share, seed=3):
    """Replace a share of the later readings with nonsense, and say which."""
    rng = np.random.default_rng(seed)
    bad = rng.random(len(ratios.tx)) < share
    wrong = np.exp(rng.normal(0, 0.5, len(bad)) + 1j * rng.uniform(0.2, 6, len(bad)))
    return replace(ratios, after=np.where(bad, ratios.after * wrong, ratios.after)), bad


def dipole_matrix(data):
    import skrf

    return skrf.Network(str(data / "dipoles-8x8" / "array.s64p")).s[0]


def chain_over_fit(array, seeds, matrix=None):
    """How many times more phase error the chain has than the fit, on the same readings."""
    truth = changes(array.elements)
    each = [
        [errors(estimate_drift(array, ratios, Limits(), method), truth)[1] for method in METHODS]
        for ratios in (scans(array, truth, seed=seed, matrix=matrix) for seed in range(seeds))
    ]
    fit, chain = np.swapaxes(each, 0, 1)
    return rms(chain) / rms(fit)


def false_alarms(matrix, seeds):
    """How many healthy 8 × 8 arrays get a fault, or any status but ok."""
    array, count = grid(8), 0
    for seed in range(seeds):
        ratios = scans(array, random_changes(64, seed, 0.2, 2), seed=seed, matrix=matrix)
        found = estimate_drift(array, ratios, Limits())
        count += bool(diagnose(array, ratios, found, Limits())) or (found.status != "ok").any()
    return int(count)


def fit_on_m0(ratios):
    """Run the firmware's fit on an emulated Cortex-M0. Return it, its results and their RAM."""
    from support.m0 import M0

    m0 = M0(["coupling.c", "drift.c", "drift_solve.c"])
    pairs = make_pairs(ratios.tx, ratios.rx, ratios.after, ratios.before, -100)
    config = struct.pack("<6H", ratios.elements, 0xFFFF, 128, 910, 6 * 256, 25 * 256)
    sizes = [2 * ratios.elements * size for size in (16, 6)]
    work, drift = map(m0.reserve, sizes)
    arguments = m0.put(config), m0.put(pairs.tobytes()), len(pairs), work, drift, m0.reserve(4)
    assert m0.call("trc_drift_fit", *arguments) == 0
    results = np.frombuffer(m0.read(drift, sizes[1]), "<i2").reshape(-1, 2, 3).T
    return m0, results, pairs.nbytes + sum(sizes)
