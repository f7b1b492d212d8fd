"""From statuses to the part that has probably failed, in words and with the evidence."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from trcal._base.types import Bools, Ints
from trcal._base.words import listed
from trcal._maths.geometry import Array, boards
from trcal._maths.insitu.estimate import Estimate
from trcal._maths.insitu.ratios import RX, TX, Limits, Ratios
from trcal._maths.insitu.screen import count_by_node

_EQUAL_DB = 1.5
_NEARLY_DEAD_DB = 5.0
"""Noise may lift a path of a dead board this far over the limit."""
_PARTS = {RX: ("receiver", "low-noise amplifier"), TX: ("transmitter", "power amplifier")}


@dataclass(frozen=True)
class Fault:
    """Something broken.

    `kind` is ``dead_board``, ``dead_module``, ``dead_transmitter``, ``dead_receiver``,
    ``connector``, ``weak_transmitter``, ``weak_receiver``, ``silent``, ``common_loss``, or over a
    link ``no_module`` or ``no_table``.
    """

    kind: str
    elements: tuple[int, ...]
    message: str
    board: int | None = None
    loss_db: float | None = None


def name_elements(elements: Sequence[int] | Ints) -> str:
    """Write ascending numbers briefly, as in ``elements 3, 8-15``."""
    runs = np.split(np.asarray(elements), np.flatnonzero(np.diff(elements) != 1) + 1)
    parts = (f"{run[0]}-{run[-1]}" if len(run) > 2 else listed(run) for run in runs)
    return f"element{'s' * (len(elements) != 1)} {listed(parts, 12)}"


def _evidence(estimate: Estimate, counts: Ints, nodes: Sequence[int] | Ints) -> str:
    found, count = estimate.screen, int(counts[nodes].sum())
    if found.at_floor[nodes].all():
        state = "lost in the noise"
    else:
        loss_db = -np.median(found.gain_db[nodes][counts[nodes] > 0]) if count else np.nan
        state = f"{loss_db:.0f} dB down" if loss_db < 120 else "gone"
    pairs = f"{count} strongest couplings" if count != 1 else "strongest coupling"
    return f"its {pairs} with working elements {'are' if count != 1 else 'is'} {state}"


def _element_faults(estimate: Estimate, counts: Ints, element: int) -> Iterator[Fault]:
    status, loss_db = estimate.status[:, element], -estimate.gain_db[:, element]
    nodes = [element, element + estimate.status.shape[1]]
    spread_db = 3 * np.nan_to_num(np.hypot(*estimate.gain_uncertainty_db[:, element]))
    if (status == "dead").all():
        words = f"Element {element} is dead both ways: {_evidence(estimate, counts, nodes)}."
        yield Fault("dead_module", (element,), f"{words} Suspect the module or an open connector.")
        return
    if abs(loss_db[RX] - loss_db[TX]) <= max(_EQUAL_DB, spread_db):
        words = (
            f"Element {element} has the same loss both ways: {loss_db[RX]:.1f} dB receiving and "
            f"{loss_db[TX]:.1f} dB transmitting. Suspect its antenna connector."
        )
        yield Fault("connector", (element,), words, loss_db=float(loss_db.mean()))
        return
    for side, (part, amplifier) in _PARTS.items():
        if status[side] not in ("weak", "dead"):
            continue
        dead = status[side] == "dead"
        seen = (
            _evidence(estimate, counts, [nodes[side]]) if dead else f"{loss_db[side]:.1f} dB down"
        )
        if status[1 - side] in ("ok", "drift"):
            seen += f", while its {_PARTS[1 - side][0]} works"
        words = f"Element {element} has a {status[side]} {part}: {seen}. Suspect its {amplifier}."
        loss = None if dead else float(loss_db[side])
        yield Fault(f"{status[side]}_{part}", (element,), words, loss_db=loss)


def _dead_boards(
    array: Array, estimate: Estimate, counts: Ints, absent: Bools, limits: Limits
) -> Iterator[Fault]:
    board_of, dead = boards(array), estimate.status == "dead"
    if board_of is None:
        return
    faint = estimate.screen.gain_db <= min(_NEARLY_DEAD_DB - limits.dead_db, -limits.weak_db)
    quiet = (dead | (estimate.screen.silent | faint).reshape(2, -1)).all(axis=0)
    for board in np.unique(board_of[dead.all(axis=0)]).tolist():
        members = np.flatnonzero(board_of == board)
        if len(members) > 1 and quiet[members].all():
            seen = "none of its modules answers"
            if not absent[members].all():
                seen = _evidence(
                    estimate, counts, np.flatnonzero(dead & ~absent & (board_of == board))
                )
            words = f"Board {board} ({name_elements(members)}) is dead both ways: {seen}."
            yield Fault(
                "dead_board", tuple(members.tolist()), f"{words} Suspect its supply.", board
            )


def _by_the_median(estimate: Estimate, limits: Limits) -> Estimate:
    """Bring out the losses that a weak reference hides, or that lie among unobserved elements."""
    hidden = (estimate.local_gain_db <= -limits.weak_db) & (estimate.status != "dead")
    local = hidden.any(axis=0) & (estimate.status != "dead")
    return replace(
        estimate,
        status=np.where(hidden, "weak", estimate.status),
        gain_db=np.where(local, estimate.local_gain_db, estimate.gain_db),
    )


def diagnose(
    array: Array, ratios: Ratios, estimate: Estimate, limits: Limits, absent: Sequence[int] = ()
) -> list[Fault]:
    """Name the faults, the largest part first. No element is named for two causes.

    `absent` lists the modules that do not answer their controller, whose status is ``dead``.
    """
    faults, estimate = [], _by_the_median(estimate, limits)
    if estimate.median_gain_db <= -limits.weak_db:
        words = (
            f"All couplings are {-estimate.median_gain_db:.1f} dB down together. Suspect the "
            "source, the receiver, a feed or the main supply, or a change of drive level."
        )
        faults.append(Fault("common_loss", (), words, loss_db=-estimate.median_gain_db))
    counts, every = count_by_node(ratios, estimate.screen.telling), np.arange(array.elements)
    gone = np.isin(every, absent)
    faults += _dead_boards(array, estimate, counts, gone, limits)
    named = np.isin(every, [element for fault in faults for element in fault.elements])
    if mute := np.flatnonzero(gone & ~named).tolist():
        words = f"No module answers at {name_elements(mute)}. Suspect its supply or control lines."
        faults.append(Fault("no_module", tuple(mute), words))
    failed = np.isin(estimate.status, ("dead", "weak")).any(axis=0)
    for element in np.flatnonzero(failed & ~named & ~gone).tolist():
        faults += _element_faults(estimate, counts, element)
    silent = estimate.screen.silent.reshape(2, -1).any(axis=0)
    if unheard := np.flatnonzero(silent & ~named & ~failed).tolist():
        words = (
            f"Nothing is heard through {name_elements(unheard)}, nor through any partner that "
            "could tell which end has failed. Mend what is common to them, and check again."
        )
        faults.append(Fault("silent", tuple(unheard), words))
    return faults
