"""Finding dead elements from magnitudes alone, before they can bias a fit."""

from dataclasses import dataclass

import numpy as np

from trcal._base.types import Bools, Floats, Ints
from trcal._maths.insitu.ratios import USABLE, Limits, Ratios
from trcal._maths.polar import to_db

_STRONG_DB = 12.0
_WITNESS_DB = 18.0
"""A node whose best partners are all dead can still show that it works by its next best."""
_HEARD_DB = 10.0
_CLEAR = 10.0


@dataclass(frozen=True, eq=False)
class Screen:
    """What the magnitudes say of each node.

    `telling` is [side, pair]: a strong pair of that side's node, with a partner known to work.
    `gain_db` is their change from `level_db`, the typical change of the array. A `silent`
    node is not heard at all, but neither are its partners, so nobody can be blamed.
    """

    level_db: float
    telling: Bools
    gain_db: Floats
    dead: Bools
    at_floor: Bools
    silent: Bools


def count_by_node(ratios: Ratios, chosen: Bools) -> Ints:
    """Count each node's chosen pairs. `chosen` is by pair, or [side, pair]."""
    chosen = np.broadcast_to(chosen, ratios.ends.shape)
    return np.bincount(ratios.ends[chosen], minlength=2 * ratios.elements)


def _strong(
    ratios: Ratios, before_db: Floats, among: Bools, within_db: float = _STRONG_DB
) -> Bools:
    """Pick, as [side, pair], the pairs that were nearly as strong as their node's best."""
    level = np.where(among, before_db, -np.inf) + np.zeros((2, 1))
    best = np.full(2 * ratios.elements, -np.inf)
    np.maximum.at(best, ratios.ends.ravel(), level.ravel())
    return among & (level >= best[ratios.ends] - within_db)


def _median_by_node(ratios: Ratios, values: Floats, chosen: Bools) -> Floats:
    values = np.broadcast_to(values, chosen.shape)[chosen]
    ordered = np.append(values[np.lexsort((values, ratios.ends[chosen]))], np.nan)
    count = count_by_node(ratios, chosen)
    return ordered[np.where(count > 0, np.cumsum(count) - count + count // 2, -1)]


def _pooled_db(ratios: Ratios, chosen: Bools) -> Floats:
    """Return the change of each node's total power, in which its strongest pairs count most."""
    pair, nodes = np.nonzero(chosen)[1], 2 * ratios.elements
    power = np.abs(ratios.before[pair]) ** 2
    before = np.bincount(ratios.ends[chosen], power, nodes)
    after = np.bincount(ratios.ends[chosen], power * np.abs(ratios.value[pair]) ** 2, nodes)
    return to_db(np.divide(after, before, out=np.full(nodes, np.nan), where=before > 0)) / 2


def _level_db(change_db: Floats) -> float:
    """The typical change among the pairs that still work, however few they are."""
    if not len(change_db):
        return 0.0
    many, few = np.quantile(change_db, [0.9, 0.99], method="higher")
    return float(np.median(change_db[change_db > max(many, min(few, 0)) - 15]))


def screen(ratios: Ratios, limits: Limits, noise: tuple[float, float]) -> Screen:
    """Judge each node by its strong pairs with partners that other pairs show to be working."""
    before, after = np.abs(ratios.before), np.abs(ratios.after)
    change_db = to_db(ratios.value)
    above = after > USABLE * noise[1]
    was_clear = before > _CLEAR * noise[0]
    valid = ratios.present & (was_clear | (above & (before > USABLE * noise[0])))
    before_db = to_db(np.where(valid, before, 0))
    strong = _strong(ratios, before_db, valid)
    level_db = _level_db(change_db[strong.any(axis=0) & above])
    change_db -= level_db

    fair = _strong(ratios, before_db, valid, _WITNESS_DB)
    witness = count_by_node(ratios, fair & above & (change_db > -_HEARD_DB)) > 0
    telling = _strong(ratios, before_db, valid & witness[ratios.ends[::-1]])
    judged = count_by_node(ratios, telling)
    # Noise props up the weaker pairs of a dead node, and with them the median.
    gain_db = np.minimum(
        _median_by_node(ratios, change_db, telling), _pooled_db(ratios, telling) - level_db
    )
    drowned = 2 * count_by_node(ratios, telling & (after <= 2 * noise[1])) > judged
    at_floor = drowned | ((judged > 0) & (count_by_node(ratios, telling & above) == 0))
    dead = at_floor | (gain_db <= -limits.dead_db)

    heard = count_by_node(ratios, strong & above & (change_db > -limits.dead_db))
    silent = (judged == 0) & (2 * heard < count_by_node(ratios, strong))
    return Screen(level_db, telling, gain_db, dead, at_floor, silent)
