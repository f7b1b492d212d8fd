"""Undoing an update."""

from collections.abc import Sequence
from dataclasses import replace

from trcal._base.errors import InputError
from trcal._base.words import listed
from trcal._core.status import cause
from trcal._link.controller import Controller, connect
from trcal._link.messages import Slot
from trcal._link.port import Port
from trcal._link.stores import StoreState, latest_stamp, why_no_previous
from trcal.device._resets import Resets
from trcal.device._result import DeviceResult, ModuleOutcome, outcome, trouble

_UNCOMMITTED = "the new table had not been committed"


def _chosen(
    states: list[StoreState], modules: Sequence[str], begun: int | None
) -> list[StoreState]:
    """Modules that the latest update skipped as unchanged must keep their tables."""
    if modules:
        if unknown := sorted(set(modules) - {state.module for state in states}):
            raise InputError(f"no module has the serial number {listed(unknown)}")
        return [state for state in states if state.module in modules]
    latest = latest_stamp(states)
    chosen = [state for state in states if state.present and latest_stamp([state]) == latest]
    only_begun = begun in range(len(states)) and all(s.spare != Slot.STAGED for s in chosen)
    # Until an update has staged a table, the latest stamp is that of the update before it.
    return [] if only_begun else chosen


def rollback_through(controller: Controller, modules: Sequence[str] = ()) -> DeviceResult:
    """`rollback`, on an open connection."""
    begun = None if modules else controller.half_written
    resets = Resets(controller)
    states = resets.ride(controller.modules)
    chosen = {state.element for state in _chosen(states, modules, begun)}
    crcs = {}
    for state in states:
        if state.element in chosen and state.spare == Slot.STAGED:
            crcs[state.element] = state.spare_crc
        elif state.element in chosen and state.spare == Slot.PREVIOUS:
            crcs[state.element] = state.table_crc or 0
    statuses = resets.ride(controller.retire, crcs)

    def describe(state: StoreState) -> ModuleOutcome:
        if state.element == begun and state.present:
            return outcome(state, "discarded", _UNCOMMITTED)
        if state.element not in chosen:
            return trouble(state) or outcome(state, "unchanged")
        if state.element not in crcs:
            if crcs and not modules and state.spare == Slot.RETIRED:
                return outcome(state, "unchanged", "it was rolled back earlier")
            return outcome(state, "failed", why_no_previous(state))
        if statuses[state.element]:
            return outcome(state, "failed", cause(statuses[state.element]))
        if state.spare == Slot.STAGED:
            return outcome(state, "discarded", _UNCOMMITTED)
        return outcome(replace(state, table_crc=state.spare_crc), "rolled back")

    return DeviceResult(tuple(map(describe, states)), resets.warnings)


def rollback(port: Port | str, *, modules: Sequence[str] = ()) -> DeviceResult:
    """Undo the latest `flash`, finished or not, or the latest change to the named modules."""
    with connect(port) as controller:
        return rollback_through(controller, [modules] if isinstance(modules, str) else modules)
