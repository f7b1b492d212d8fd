"""Interval bounds and Monte Carlo trials, through the public calls."""

import tracemalloc

from harness import Figure, best_seconds

from support.tolerance import half_wave
from trcal import tolerance

BEAM = {"taper": "taylor:35:5", "azimuth_deg": 20}
CUT = {"region": "u", "points": 1801, **BEAM}
ERRORS = {"rms_gain_db": 0.5, "rms_phase_deg": 3}


def traced_megabytes(array, trials):
    tracemalloc.start()
    tolerance.simulate(array, trials=trials, **CUT, **ERRORS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def figures():
    square = half_wave(16, 16)
    for name, array in (("line", half_wave(1, 256)), ("square", square)):
        yield Figure(
            f"polygon bounds, 256-element {name}, 1,801 angles",
            best_seconds(lambda a=array: tolerance.bounds(a, gain_db=0.5, phase_deg=5, **CUT), 3),
            "s",
            at_most=1,
        )
        yield Figure(
            f"10,000 trials, 256-element {name}, a cut of 1,801 angles",
            best_seconds(lambda a=array: tolerance.simulate(a, trials=10_000, **CUT, **ERRORS), 3),
            "s",
            at_most=2,
        )
    yield Figure(
        "10,000 trials, 256-element square, all directions",
        best_seconds(lambda: tolerance.simulate(square, trials=10_000, **BEAM, **ERRORS), 1),
        "s",
    )
    few, many = (traced_megabytes(square, trials) for trials in (2000, 100_000))
    yield Figure("memory of 100,000 trials", many, "MB")
    yield Figure("the same over that of 2,000 trials", many / few, at_most=1.01)
