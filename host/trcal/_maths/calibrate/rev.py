"""The rotating-element method: complex errors from readings of power alone.

While some elements turn through states s, the rest of the array gives a steady field B, so that
a reading is |B + Σ a s|². Each sweep fits two roots: one with the turning elements weaker than the
rest, and one with the roles exchanged. Results are shares of the whole array's field at rest.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_TURNING_ELEMENTS, check_limit
from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.calibrate.estimate import (
    UNDETERMINED,
    Bench,
    Estimate,
    likely_errors,
    named,
    relative,
    state_matrix,
    statuses,
)
from trcal._maths.calibrate.rev_choice import choose_roots
from trcal._maths.calibrate.rev_roots import Root, fit_roots

_DOUBTFUL, _DISTINCT = 0.03, 0.2
"""An element is left open if its other root has this chance, and differs by this fraction."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """Rows that each put one element in a state; those of one `setting` are one reading.

    `state` is relative to the element at rest, and 0 if it is off. Settings count from 0 without
    gaps, and index `amplitude`.
    """

    setting: Ints
    element: Ints
    phase_deg: Floats
    state: Complexes
    amplitude: Floats


@dataclass(frozen=True, eq=False)
class _Group:
    """Elements that turn together, their readings, and the states as [reading, element]."""

    elements: Ints
    settings: Ints
    states: Complexes
    phase_deg: Floats


def _groups(sweep: Sweep, elements: int) -> list[_Group]:
    """Split a file into sweeps. One that is too short borrows the readings of the array at rest."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    nodes = elements + len(sweep.amplitude)
    ends = sweep.element, elements + sweep.setting
    links = coo_array((np.ones(len(sweep.state)), ends), (nodes, nodes))
    label = connected_components(links, directed=False)[1][sweep.element]
    at_rest = np.flatnonzero(np.bincount(sweep.setting, np.abs(sweep.state - 1)) < 1e-9)
    order = np.argsort(label, kind="stable")
    groups = []
    for rows in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        members, column = np.unique(sweep.element[rows], return_inverse=True)
        check_limit(len(members), MAX_TURNING_ELEMENTS, "elements that turn in one sweep")
        settings, row = np.unique(sweep.setting[rows], return_inverse=True)
        states = np.ones((len(settings), len(members)), complex)
        phases = np.zeros(states.shape)
        states[row, column], phases[row, column] = sweep.state[rows], sweep.phase_deg[rows]
        if len(set(map(bytes, states.round(6) + 0))) <= 2 * len(members):
            borrowed = np.setdiff1d(at_rest, settings)[:64]
            settings, more = np.concatenate([settings, borrowed]), ((0, len(borrowed)), (0, 0))
            states, phases = np.pad(states, more, constant_values=1), np.pad(phases, more)
        groups.append(_Group(members, settings, states, phases))
    return groups


def solve_rev(sweep: Sweep, elements: int, bench: Bench) -> Estimate:
    """Fit every sweep, and choose between its roots."""
    groups = _groups(sweep, elements)
    fits = [fit_roots(group.states, sweep.amplitude[group.settings]) for group in groups]
    short = [n for g, fit in zip(groups, fits, strict=True) if not fit for n in g.elements]
    advice = f"measure three or more distinct phases of {named(short)}, one element at a time"
    groups, pairs = [g for g, fit in zip(groups, fits, strict=True) if fit], [f for f in fits if f]
    if not groups:
        raise InputError(f"no sweep determines its element: {advice}")
    whole = sum(len(group.elements) for group in groups) == elements
    stated = None if bench.noise_db is None else 10 ** (bench.noise_db / 20)
    choice, doubt = choose_roots(pairs, whole=whole, noise=stated)
    roots = [pair[index] for pair, index in zip(pairs, choice, strict=True)]
    value, rival = np.full((2, elements), np.nan, complex)
    chance = np.zeros(elements)
    for group, pair, index, odds in zip(groups, pairs, choice, doubt, strict=True):
        at = group.elements
        value[at], rival[at], chance[at] = pair[index].shares, pair[1 - index].shares, odds
    residual = np.concatenate([root.residual for root in roots])
    draws = _draws(groups, roots, elements, residual, len(sweep.amplitude), bench)
    if draws is not None:
        risk = np.nan_to_num(rival - value) * np.sqrt(chance)
        draws += risk[:, None] * np.random.default_rng(1).standard_normal(draws.shape)
    estimate = Estimate(value, draws, relative(residual, sweep.amplitude), statuses(value))
    distinct = np.abs(rival - value) > _DISTINCT * np.abs(value)
    unsettled = np.flatnonzero(distinct & (chance > _DOUBTFUL)).tolist()
    if short:
        estimate.warnings.append(advice)
    if unsettled:
        estimate.warnings.append(
            f"two roots fit {named(unsettled)}, as the rest of the array is no stronger: add a"
            " reading of each with it off (column on = 0), or apply this result and sweep again"
        )
    estimate.status[short + unsettled], estimate.value[short + unsettled] = UNDETERMINED, np.nan
    return estimate


def _draws(
    groups: list[_Group],
    roots: list[Root],
    elements: int,
    residual: Floats,
    readings: int,
    bench: Bench,
) -> Complexes | None:
    def respond(change: Any) -> tuple[Complexes, Any]:
        moved, leftover = np.zeros((elements, change.shape[1]), complex), []
        for group, root in zip(groups, roots, strict=True):
            moved[group.elements], left = root.respond(change[group.settings])
            leftover.append(left)
        return moved, np.concatenate(leftover)

    def states() -> Any:
        # An error of an element at rest is part of the whole array's field. So it shows, with the
        # opposite sign, only where that element has left its rest.
        parts = []
        for group, root in zip(groups, roots, strict=True):
            row, column = np.nonzero(np.abs(group.states - 1) > 1e-9)
            effect = root.turned[row] * root.level * root.shares[column]
            place = group.settings[row], group.elements[column]
            parts.append((*place, group.phase_deg[row, column], effect * group.states[row, column]))
            parts.append((*place, np.zeros(len(row)), -effect))
        return state_matrix(*map(np.concatenate, zip(*parts, strict=True)))

    return likely_errors(respond, residual, bench, states, readings)[0]
