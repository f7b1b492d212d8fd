"""In-situ checks: the host's solver, false alarms, and the firmware's fit on a Cortex-M0."""

import shutil

import numpy as np
from harness import SHARED, Figure, best_seconds, peak_megabytes

from support import coupling_scans as made
from support.m0 import COMPILER
from trcal import insitu
from trcal._maths.insitu.estimate import estimate_drift
from trcal._maths.insitu.pairs import plan_pairs
from trcal._maths.insitu.ratios import Limits


def compare_seconds(array, repeats):
    """Screen, fit, uncertainties and diagnosis of a quick scan, with drifts of any phase."""
    ratios = made.scans(array, made.random_changes(array.elements, 1, 1, 180))
    scans = [insitu.Couplings(ratios.tx, ratios.rx, v) for v in (ratios.before, ratios.after)]
    return best_seconds(lambda: insitu.compare(*scans, array=array), repeats)


def under_added_noise(matrix):
    """The twelve published drifts, when the noise is 0.3 % of the strongest coupling throughout."""
    array, truth = made.grid(8), made.changes(64, made.TABLE_5_3)
    floor = made.NOISE * 2**0.5 * abs(matrix[made.all_pairs(64)]).max()
    for name, pairs in (
        ("quick scan", plan_pairs(array, "quick")),
        ("all pairs", made.all_pairs(64)),
    ):
        noisy = {"pairs": pairs, "matrix": matrix, "noise": 0, "floor": floor}
        scans = (made.scans(array, truth, seed=seed, **noisy) for seed in range(30))
        found = np.array([made.errors(estimate_drift(array, s, Limits()), truth) for s in scans])
        for errors, unit in zip(found.swapaxes(0, 1), ("dB", "°"), strict=True):
            yield Figure(
                f"twelve drifts, added noise, {name}", made.rms(errors[:, truth != 1]), unit
            )


def figures():
    seconds = compare_seconds(made.grid(64), 4)
    yield Figure("in-situ solve, 4,096 elements", seconds, "s", at_most=0.5)
    seconds = compare_seconds(made.grid(144, 176), 2)
    yield Figure("in-situ solve, 25,344 elements", seconds, "s", at_most=5)
    yield Figure("in-situ solve, 25,344 elements, memory", peak_megabytes(), "MB", at_most=1000)

    matrix = made.dipole_matrix(SHARED) if SHARED.is_dir() else None
    if matrix is not None:
        yield from under_added_noise(matrix)
    alarms = made.false_alarms(matrix, 1000)
    yield Figure("false alarms in 1,000 healthy 8 × 8 arrays", alarms, at_most=0)
    gain = made.chain_over_fit(made.grid(8), 40, matrix)
    yield Figure("error of the chain over that of the fit, 8 × 8", gain, at_least=2.5)
    gain = made.chain_over_fit(made.grid(64), 6)
    yield Figure("error of the chain over that of the fit, 64 × 64", gain, at_least=6)

    if shutil.which(COMPILER):
        for side in (8, 16):
            count = side**2
            ratios = made.scans(made.grid(side), made.random_changes(count, 1, 1, 180))
            m0, _, size_bytes = made.fit_on_m0(ratios)
            yield Figure(f"drift fit on M0, {count} elements", m0.instructions, "instructions")
            yield Figure(f"drift fit on M0, {count} elements, RAM with pairs", size_bytes, "bytes")
        yield Figure("drift fit on M0, stack", m0.stack_bytes, "bytes")
        yield Figure("drift fit on M0, code", m0.code_bytes, "bytes", at_most=4096)
