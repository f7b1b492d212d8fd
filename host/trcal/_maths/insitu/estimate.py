"""From two scans to each element's change and status: screen, fit, refer, judge."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from trcal._base.errors import InputError
from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._maths.geometry import Array
from trcal._maths.insitu.chain import chain_side
from trcal._maths.insitu.fit import Fit, fit_ratios
from trcal._maths.insitu.ratios import RX, TX, Limits, Ratios
from trcal._maths.insitu.screen import Screen, count_by_node, screen
from trcal._maths.polar import NEPERS_PER_DB, from_polar, median_deg, to_db, to_deg, wrap_deg

METHODS = ("fit", "chain")
STATUSES = ("ok", "drift", "weak", "dead", "unobserved")
"""In the order of the firmware's numbers."""

_GUESS = 0.3
"""An uncertainty in nepers or radians beyond which an estimate is only a guess."""
_SPLIT_DB = 3.0
"""A gap between the two middle gains that makes the stronger half the one to go by."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Changes as [side, element], NaN where dead or unobserved, with their standard errors.

    `used` and `outlier` are by pair. `noise` is the floor of the later scan, measured or estimated,
    or 0. `flipped` counts the elements that the chain has 180° wrong. Faults are judged by
    `local_gain_db`, relative to the median of the nodes that pairs join each one to, and by
    `median_gain_db`, the common change of those medians. Neither depends on the reference.
    """

    gain_db: Floats
    phase_deg: Floats
    gain_uncertainty_db: Floats
    phase_uncertainty_deg: Floats
    status: NDArray[np.str_]
    common_gain_db: float
    common_phase_deg: float
    screen: Screen
    used: Bools
    outlier: Bools
    noise: float
    local_gain_db: Floats
    median_gain_db: float = np.nan
    flipped: int = 0


def check_choices(elements: int, method: str, reference: int | None) -> None:
    """Refuse an unknown method or reference."""
    if method not in METHODS:
        raise InputError(f"the method is 'fit' or 'chain', not {method!r}")
    if reference is not None and not 0 <= reference < elements:
        raise InputError(f"the reference {reference} is not an element (0 to {elements - 1})")


def judge(gain_db: Floats, phase_deg: Floats, limits: Limits) -> NDArray[np.str_]:
    """Return the status of each change."""
    moved = (np.abs(gain_db) > limits.gain_db) | (np.abs(phase_deg) > limits.phase_deg)
    cases = [np.isnan(gain_db), gain_db <= -limits.dead_db, gain_db <= -limits.weak_db, moved]
    return np.select(cases, ["unobserved", "dead", "weak", "drift"], "ok")


def origin_of(change: Complexes, reference: int | None) -> complex:
    """Return the reference element's change, or else the median one. NaN marks an unknown."""
    if reference is not None and np.isfinite(change[reference]):
        return complex(change[reference])
    known = change[np.isfinite(change)]
    if not len(known):
        return complex(np.nan)
    known, half = known[np.argsort(np.abs(known))], len(known) // 2
    if len(known) % 2 == 0 and to_db(known[half]) - to_db(known[half - 1]) > _SPLIT_DB:
        known = known[half:]  # Half-way between, a loss of one half would pass for drift of both.
    return complex(from_polar(np.median(to_db(known)), median_deg(to_deg(known))))


def relative(change: Complexes, reference: int | None) -> tuple[Floats, Floats]:
    """Return [side, element] gains and phases relative to each side's origin."""
    origin = np.array([[origin_of(side, reference)] for side in change])
    return to_db(change) - to_db(origin), wrap_deg(to_deg(change) - to_deg(origin))


def _fit_around_faults(ratios: Ratios, limits: Limits) -> tuple[Screen, Fit | None, float]:
    """Screen and fit, and again if the fit shows a noise floor or faults that the screen missed."""
    noise = ratios.noise or (0.0, 0.0)
    incoherent = erratic = np.zeros(2 * ratios.elements, bool)
    fit, chosen = None, np.zeros(len(ratios.tx), bool)
    for _ in range(4):
        found = screen(ratios, limits, noise)
        found = replace(found, dead=found.dead | incoherent, at_floor=found.at_floor | incoherent)
        out = (found.dead | found.silent | erratic)[ratios.ends].any(axis=0)
        earlier, chosen = chosen, ratios.clear_of(noise) & ~out
        if not chosen.any():
            return found, None, noise[1]
        if (chosen == earlier).all():
            break
        first, fit = fit is None, fit_ratios(ratios, chosen)
        if first and not ratios.noise:
            noise = (fit.floor, fit.floor)
        # A node's own unknown can always fit one of its pairs, even if all are noise.
        against = count_by_node(ratios, found.telling & fit.outlier)
        wild = (against > 0) & (against >= count_by_node(ratios, found.telling & fit.used))
        incoherent = incoherent | (wild & (found.gain_db <= -limits.weak_db))
        erratic = erratic | wild
        if not wild.any() and ratios.clear_of(noise)[chosen].all():
            break
    return found, fit, noise[1]


def _main_groups(group: Ints, touched: Bools, reference: int | None) -> list[int]:
    """For each side, the group that holds the reference, or else most of its elements."""
    return [
        int(labels[reference])
        if reference is not None and known[reference]
        else int(np.bincount(labels[known]).argmax())
        for labels, known in zip(group, touched, strict=True)
    ]


def _local_gain_db(change: Complexes, group: Ints) -> Floats:
    """Return each gain relative to the median of its own side and group, if that has three."""
    local = np.full(change.shape, np.nan)
    for out, values, labels in zip(local, change, group, strict=True):
        for label in np.flatnonzero(np.bincount(labels[np.isfinite(values)]) > 2):
            members = labels == label
            out[members] = to_db(values[members]) - to_db(origin_of(values[members], None))
    return local


def estimate_drift(
    array: Array,
    ratios: Ratios,
    limits: Limits,
    method: str = "fit",
    reference: int | None = None,
) -> Estimate:
    """Estimate every element's change, relative to `reference` or to the median element."""
    check_choices(array.elements, method, reference)
    found, fit, noise = _fit_around_faults(ratios, limits)
    dead = found.dead.reshape(2, -1)
    if fit is None:
        gain, phase, *errors = np.full((4, *dead.shape), np.nan)
        status, none = np.where(dead, "dead", "unobserved"), np.zeros(len(ratios.tx), bool)
        return Estimate(
            gain,
            phase,
            errors[0],
            errors[1],
            status,
            np.nan,
            np.nan,
            found,
            none,
            none,
            noise,
            gain,
        )

    group, touched = fit.network.group.reshape(2, -1), fit.network.touched.reshape(2, -1)
    main = _main_groups(group, touched, reference)
    every = np.where(touched, np.exp(fit.value).reshape(2, -1), np.nan)
    joined = np.where(group == main[RX], every, np.nan)
    common = origin_of(joined[RX], reference) * origin_of(joined[TX], reference)
    change = np.where(group == np.array(main)[:, None], every, np.nan)

    share = np.isfinite(change).astype(float)
    if reference is not None:
        share[share[:, reference] > 0] = np.arange(array.elements) == reference
    variance = fit.network.variance(share / share.sum(axis=1, keepdims=True))
    clear = ~(variance * fit.scale.max() > _GUESS**2)
    flipped = 0
    if method == "chain":
        best = relative(change, reference)[1]
        for side in (RX, TX):
            log, variance[side] = chain_side(
                array, ratios, fit.used, 1 / fit.network.weight, side, reference
            )
            change[side] = np.exp(log)
        flipped = int((np.abs(wrap_deg(relative(change, reference)[1] - best)) > 90).sum())

    error = np.sqrt(variance * fit.scale[:, None, None])
    change[error.max(axis=0) > _GUESS] = np.nan
    change[np.isfinite(change).sum(axis=1) < 2] = np.nan  # Alone, it is only its own reference.
    gain, phase = relative(change, reference)
    status = np.where(dead, "dead", judge(gain, phase, limits))
    known = np.where(np.isin(status, ("dead", "unobserved")), np.nan, 1.0)
    return Estimate(
        gain * known,
        phase * known,
        error[0] / NEPERS_PER_DB * known,
        np.degrees(error[1]) * known,
        status,
        float(to_db(common)),
        float(to_deg(common)),
        found,
        fit.used,
        fit.outlier,
        noise,
        _local_gain_db(np.where(clear, every, np.nan), group),
        float(to_db(origin_of(joined[RX], None) * origin_of(joined[TX], None))),
        flipped,
    )
