"""Patterns and their metrics, beside `array_factor_uv` of the package phased-array-modeling."""

import numpy as np
from harness import Figure, best_seconds, peak_megabytes

from trcal import beams
from trcal._maths.beams.metrics import beam_metrics, peak_sidelobe_db
from trcal._maths.geometry import Array, Lattice, phase_factors, wavenumber_per_mm
from trcal._maths.tapers import taper_weights

HZ = 10e9
AXIS = np.linspace(-1, 1, 256)


def steered(array):
    return taper_weights(array, "taylor:30:5") * phase_factors(array, 0.3, -0.2, HZ).conj()


def jittered(array):
    moves = np.random.default_rng(0).uniform(-2, 2, array.positions_mm.shape)
    return Array(array.positions_mm + moves, HZ)


def large():
    lattice = Array.from_lattice(Lattice(144, 176, 15, 15), HZ)
    for name, array in (("a lattice", lattice), ("arbitrary positions", jittered(lattice))):
        weights = steered(array)
        grid = best_seconds(
            lambda a=array, w=weights: beams.array_factor(a, w, AXIS, AXIS[:, None]), 2
        )
        yield Figure(f"25,344 elements, 256 x 256 grid, {name}", grid * 1e3, "ms")
        whole = best_seconds(lambda a=array, w=weights: beams.pattern(a, weights=w), 1)
        yield Figure(f"25,344 elements, pattern with all metrics, {name}", whole, "s")
    yield Figure("25,344 elements, peak memory", peak_megabytes(), "MB", at_most=1000)


def side_by_side(name, array, at_least):
    from phased_array import array_factor_uv

    weights, (u, v) = steered(array), np.meshgrid(AXIS, AXIS)
    x_m, y_m = array.positions_mm.T / 1e3

    def theirs():
        return array_factor_uv(u, v, x_m, y_m, weights, wavenumber_per_mm(HZ) * 1e3)

    def ours():
        return beams.array_factor(array, weights, AXIS, AXIS[:, None])

    difference = np.abs(ours() - theirs()).max() / np.abs(weights).sum()
    peer, own = best_seconds(theirs, 3), best_seconds(ours, 100)
    yield Figure(f"256 elements, 256 x 256 grid, {name}: array_factor_uv", peer * 1e3, "ms")
    yield Figure(f"256 elements, 256 x 256 grid, {name}: trcal", own * 1e3, "ms")
    yield Figure(f"speed-up, {name}", peer / own, "times", at_least=at_least)
    yield Figure(f"largest difference, {name}", difference, "of the peak", at_most=1e-12)


def figures():
    yield from large()  # First, since the peer's own memory would hide ours.
    square = Array.from_lattice(Lattice(16, 16, 15, 15), HZ)
    triangular = Array.from_lattice(Lattice(16, 16, 15, 15, "triangular"), HZ)
    yield from side_by_side("rectangular lattice", square, 500)
    yield from side_by_side("triangular lattice", triangular, 500)
    yield from side_by_side("arbitrary positions", jittered(square), 150)
    weights = steered(triangular)
    for name, call in (("peak sidelobe", peak_sidelobe_db), ("all metrics", beam_metrics)):
        seconds = best_seconds(lambda call=call: call(triangular, weights, HZ))
        yield Figure(f"256 elements, {name}", seconds * 1e3, "ms")
