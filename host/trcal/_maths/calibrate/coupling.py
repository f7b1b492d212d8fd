"""Receive and transmit errors together, from mutual couplings: y = r[rx] C[rx, tx] t[tx].

C is either given, or taken to be equal for all pairs with the same displacement. Nodes of the
network are the receivers, then the transmitters, then a probe for each path.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._base.words import listed
from trcal._maths.calibrate import estimate as status
from trcal._maths.calibrate.coupling_noise import Scatter, judge_scatter
from trcal._maths.calibrate.coupling_pairs import Pairs, choose_pairs, levels_db
from trcal._maths.calibrate.cycles import Cycles, Links
from trcal._maths.calibrate.estimate import Bench, Estimate, named, relative
from trcal._maths.calibrate.neighbours import inner_elements
from trcal._maths.calibrate.network import Network, first_fit
from trcal._maths.calibrate.signs import Signs, settle_signs
from trcal._maths.correction import DEAD_DB
from trcal._maths.couplings import Couplings
from trcal._maths.geometry import Array

_PRIOR_WEIGHT = 0.1
_ROUNDS = 3
_WILD = 0.8
"""A reading this far out, in nepers and radians, is 7 dB or 46° from the fit."""


@dataclass(frozen=True, eq=False)
class _Fit:
    """`value` and `dead` are [path, element]; NaN is what the pairs do not tie to the rest."""

    pairs: Pairs
    dead: Bools
    value: Complexes
    linked: Bools
    residual: Complexes
    scatter: Scatter
    freedom: int
    cycles: Cycles
    network: Network
    glitches: tuple[str, ...] = ()

    @property
    def loose(self) -> Bools:
        return self.linked & np.isnan(self.value)


def solve_coupling(
    array: Array,
    readings: Couplings,
    bench: Bench,
    *,
    matrix: Couplings | None = None,
    prior: Complexes | None = None,
    reach_mm: float | None = None,
    skip_edges: int = 0,
) -> tuple[Estimate, Estimate]:
    """Return the estimates of rx and tx. `prior` is [path, element], with NaN where unknown."""
    inner = inner_elements(array, skip_edges)
    fits = []
    for pairs in choose_pairs(array, readings, matrix, inner, reach_mm):
        fits.append(_fit_living(array, pairs))
        if not fits[-1].loose.any():
            break
    fit = min(fits, key=lambda fit: int(np.isnan(fit.value).sum()))
    warnings = (
        [f"readings that fit no others were left out: {listed(fit.glitches)}"]
        if fit.glitches
        else []
    )
    if fit.loose.any() and prior is not None:
        loose, fit = fit.loose, _fit(array, fit.pairs, fit.dead, prior)
        if len(tied := np.flatnonzero((loose & ~fit.loose).any(axis=0))):
            warnings.append(
                f"only the prior ties {named(tied)} to the rest, so it sets their error"
            )
    elements = array.elements
    flips = fit.cycles.flips[:, : 2 * elements].reshape(-1, 2, elements)
    signs = settle_signs(fit.value, flips, prior)
    value = fit.value * np.exp(2j * np.pi * signs.choices[signs.best])

    state = status.statuses(value)
    if len(signs.left) > 1:
        state[np.isfinite(value)] = status.AMBIGUOUS
    state[fit.loose], state[fit.dead] = status.UNDETERMINED, status.DEAD
    state[:, ~inner] = status.EXCLUDED
    warnings[:0] = _advice(array, fit, signs, prior is not None)
    if not np.isfinite(value).any():
        raise InputError(warnings[0])
    facts = {
        "pairs": len(fit.pairs.tx),
        "sets": int(fit.pairs.set.max()) + 1,
        "sign_choices": len(signs.choices),
        "sign_choices_left": len(signs.left),
    }
    residual = relative(np.expm1(fit.residual) * fit.pairs.value, fit.pairs.value)
    draws = _draws(array, fit, bench, value)
    rx, tx = (
        Estimate(value[k], None if draws is None else draws[k], residual, state[k], warnings, facts)
        for k in range(2)
    )
    return rx, tx


def _fit_living(array: Array, pairs: Pairs) -> _Fit:
    """Fit without wild readings, and without the dead: those far down, or weak and mere noise."""
    level_db = levels_db(pairs, array.elements)
    dead = level_db <= -DEAD_DB
    fit = _fit(array, pairs, dead)
    power = np.abs(fit.pairs.value) ** 2
    misfit = power * np.abs(np.expm1(-fit.residual)) ** 2
    noisy = [
        np.bincount(end, misfit, array.elements) > 0.25 * np.bincount(end, power, array.elements)
        for end in (fit.pairs.rx, fit.pairs.tx)
    ]
    lost = np.array(noisy) & (level_db < -10)
    if lost.any():
        fit = _fit(array, pairs, dead | lost)
    for _ in range(_ROUNDS):
        wild = _wild(fit, array.elements)
        if not 0 < wild.mean() < 0.05:
            break
        ends = zip(fit.pairs.tx[wild], fit.pairs.rx[wild], strict=True)
        glitches = (*fit.glitches, *(f"{tx} to {rx}" for tx, rx in ends))
        fit = replace(_fit(array, fit.pairs.select(~wild), fit.dead), glitches=glitches)
    return fit


def _wild(fit: _Fit, elements: int) -> Bools:
    """Mark each element's worst reading, if it is far out. The others may be dragged by it."""
    size = np.abs(fit.residual)
    surprise = np.abs(np.expm1(fit.residual)) ** 2 * fit.network.weight
    wild = (size > _WILD) & (surprise > 30 * np.median(surprise))
    for end in (fit.pairs.rx, fit.pairs.tx):
        worst = np.zeros(elements)
        np.maximum.at(worst, end, size * wild)
        wild &= size == worst[end]
    return wild


def _fit(array: Array, pairs: Pairs, dead: Bools, prior: Complexes | None = None) -> _Fit:
    elements = array.elements
    pairs = pairs.select(~dead[0, pairs.rx] & ~dead[1, pairs.tx] & (pairs.value != 0))
    count = len(pairs.tx)
    if not count:
        raise InputError("no pair of living elements has a reading")
    links = Links(2 * elements + 2, pairs.rx, elements + pairs.tx, pairs.set)
    logs = np.log(pairs.value / pairs.expected)
    linked = np.isin(np.arange(2 * elements), [links.u, links.v]).reshape(2, elements)
    if prior is not None:
        links, logs = _with_probes(links, logs, np.where(linked, prior, np.nan))

    def padded(weight: Floats) -> Floats:
        weight = np.clip(weight / np.median(weight), 1e-8, 1e6)
        return np.pad(weight, (0, len(logs) - count), constant_values=_PRIOR_WEIGHT)

    radius = np.hypot(*array.positions_mm.T)
    off_centre = np.concatenate([radius, radius, [np.inf, np.inf]])
    weight = padded(np.abs(pairs.value) ** 2 * pairs.repeats)
    unknowns, cycles, network = first_fit(links, logs, weight, off_centre)
    known_matrix = links.sets == 0
    freedom = len(logs) - int((~cycles.pinned).sum())
    for last in (False, False, True):
        residual = network.residual(logs, unknowns)[:count]
        power = np.abs(pairs.value * np.exp(-residual)) ** 2 * pairs.repeats
        errors = np.expm1(residual) if known_matrix else residual
        scatter = judge_scatter(pairs, errors, power, freedom)
        if not last:
            network = Network(links, padded(1 / (scatter.noise + scatter.unequal)), cycles.pinned)
            unknowns = network.refine(logs, unknowns, linear=known_matrix)
    signature = cycles.signature[: 2 * elements].reshape(2, elements)
    tied = np.array([_largest_class(*path) for path in zip(signature, linked, strict=True)])
    gains = np.where(tied, unknowns[: 2 * elements].reshape(2, elements), 0)
    value = np.where(tied, np.exp(gains), np.nan)
    return _Fit(pairs, dead, value, linked, residual, scatter, freedom, cycles, network)


def _with_probes(links: Links, logs: Complexes, prior: Complexes) -> tuple[Links, Complexes]:
    """Add a prior as the readings of two more nodes, whose couplings are known."""
    rx, tx = (np.flatnonzero(np.isfinite(path)) for path in prior)
    elements = prior.shape[1]
    joined = replace(
        links,
        u=np.concatenate([links.u, rx, np.full(len(tx), 2 * elements + 1)]),
        v=np.concatenate([links.v, np.full(len(rx), 2 * elements), elements + tx]),
        set=np.pad(links.set, (0, len(rx) + len(tx)), constant_values=-1),
    )
    return joined, np.concatenate([logs, np.log(prior[0, rx]), np.log(prior[1, tx])])


def _largest_class(signature: Floats, linked: Bools) -> Bools:
    """Return the most elements that are fixed relative to each other, if there are two."""
    keys, counts = np.unique(signature[linked].round(7), return_counts=True)
    return linked & (np.abs(signature - keys[counts.argmax()]) < 1e-6) & (counts.max() > 1)


def _draws(array: Array, fit: _Fit, bench: Bench, value: Complexes) -> Complexes | None:
    scatter = fit.scatter
    if bench.noise_db is not None:
        floor = 10 ** (bench.noise_db / 10) / np.abs(fit.pairs.value) ** 2 / fit.pairs.repeats
        if np.median(floor / scatter.noise) > 0.25:
            scatter = replace(scatter, noise=floor, gain_share=0.5)
    elif fit.freedom < 1:
        return None
    rng = np.random.default_rng(0)
    errors = scatter.draw(rng)
    # A prior that ties parts together counts as somewhat worse than a typical reading.
    spread = np.sqrt(np.median(scatter.noise + scatter.unequal) / _PRIOR_WEIGHT)
    probes = status.unit_noise(rng, len(fit.network.weight) - len(errors), errors.shape[1])
    logs = fit.network.solve(np.vstack([errors, probes * spread]))[: value.size]
    if bench.imperfect:
        logs += bench.state_errors(rng, *logs.shape)
    logs = logs.reshape(*value.shape, -1)
    if scatter.unequal.any() and fit.pairs.set.max() >= 0:
        logs += scatter.draw_hidden(rng, ~inner_elements(array, 1), logs.shape[-1])
    for path, known in zip(logs, np.isfinite(value), strict=True):
        if known.any():  # What a path has in common is arbitrary.
            path -= np.median(path[known].view(float), axis=0).view(complex)
    return logs * value[..., None]


def _advice(array: Array, fit: _Fit, signs: Signs, has_prior: bool) -> list[str]:
    """Say what the pairs leave open, and what to measure about it."""
    advice = []
    if fit.loose.any():
        advice.append(
            f"these pairs do not tie {named(np.flatnonzero(fit.loose.any(axis=0)))} to the rest:"
            " measure diagonal or longer pairs too, each in both directions, or give probe"
            " readings as --prior, or the couplings of a known array as --matrix"
        )
    if len(signs.choices) > 1 and (len(signs.left) > 1 or not has_prior):
        order: Ints = np.argsort(np.hypot(*array.positions_mm.T), kind="stable")
        order = order[np.isfinite(fit.value.sum(axis=0))[order]]
        few = named(signs.telling_elements(order)) if len(order) else "a few neighbours"
        outcome = "the one with the smallest errors was taken"
        if len(signs.left) > 1:
            outcome = f"{len(signs.left)} remain credible, so the result cannot be used yet"
        advice.append(
            f"{len(signs.choices)} choices of sign (180° flips of alternate rows, columns or"
            f" diagonals) fit equally well, and {outcome}; to settle it, probe {few} and give"
            " the readings as --prior"
        )
    if np.median(fit.scatter.unequal) > max(np.median(fit.scatter.noise), 1e-4):
        cure = "--matrix is not that of this array"
        if fit.pairs.set.max() >= 0:
            cure = "the uncertainty allows only roughly for edge effects; --matrix removes them"
        advice.append(f"couplings depart from the model by more than the noise: {cure}")
    return advice
