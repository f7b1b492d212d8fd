"""Undoing an update."""

from collections.abc import Sequence
from dataclasses import replace

from trcal._base.errors import InputError
from trcal._base.words import listed
from trcal._core.status import cause
from trcal._link.controller import Controller, connect
from trcal._link.messages import Slot
from trcal._link.port import Port
from trcal._link.stores import StoreState, why_no_previous
from trcal.device._result import DeviceResult, ModuleOutcome, outcome, trouble


def _latest_stamp(state: StoreState) -> int:
    newer_spare = state.spare in (Slot.STAGED, Slot.RETIRED, Slot.FAULT)
    return state.spare_stamp if newer_spare else state.stamp


def _chosen(states: list[StoreState], modules: Sequence[str]) -> list[StoreState]:
    """Modules that the latest update skipped as unchanged must keep their tables."""
    if modules:
        if unknown := sorted(set(modules) - {state.module for state in states}):
            raise InputError(f"no module has the serial number {listed(unknown)}")
        return [state for state in states if state.module in modules]
    latest = max(map(_latest_stamp, states))
    return [state for state in states if state.present and _latest_stamp(state) == latest]


def rollback_through(controller: Controller, modules: Sequence[str] = ()) -> DeviceResult:
    """`rollback`, on an open connection."""
    states = controller.modules()
    chosen = {state.element for state in _chosen(states, modules)}
    crcs = {}
    for state in states:
        if state.element in chosen and state.spare == Slot.STAGED:
            crcs[state.element] = state.spare_crc
        elif state.element in chosen and state.spare == Slot.PREVIOUS:
            crcs[state.element] = state.table_crc or 0
    statuses = controller.retire(crcs)

    def describe(state: StoreState) -> ModuleOutcome:
        if state.element not in chosen:
            return trouble(state) or outcome(state, "unchanged")
        if state.element not in crcs:
            if crcs and not modules and state.spare == Slot.RETIRED:
                return outcome(state, "unchanged", "it was rolled back earlier")
            return outcome(state, "failed", why_no_previous(state))
        if statuses[state.element]:
            return outcome(state, "failed", cause(statuses[state.element]))
        if state.spare == Slot.STAGED:
            return outcome(state, "discarded", "the new table had not been committed")
        return outcome(replace(state, table_crc=state.spare_crc), "rolled back")

    return DeviceResult(tuple(map(describe, states)))


def rollback(port: Port | str, *, modules: Sequence[str] = ()) -> DeviceResult:
    """Undo the latest `flash`, finished or not, or the latest change to the named modules."""
    with connect(port) as controller:
        return rollback_through(controller, [modules] if isinstance(modules, str) else modules)
