"""Flashing an array: plan, stage everything, then commit."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Progress, no_progress
from trcal._base.words import listed
from trcal._core.status import Status, cause
from trcal._core.table import Table
from trcal._files.images import read_images
from trcal._files.writing import check_writable, write_json
from trcal._link.controller import Controller, connect
from trcal._link.messages import Slot
from trcal._link.port import Port
from trcal._link.stores import StoreState, image_crc, latest_stamp, next_stamp
from trcal.device._resets import Resets
from trcal.device._result import DeviceResult, ModuleOutcome, outcome, trouble

_RECORD = {"format": "trcal-flash-record", "version": 1}


def _refuse_misfits(
    tables: Mapping[str, Table], states: list[StoreState], skip_absent: bool
) -> list[str]:
    """Return the tables that have no module, unless that or anything else forbids the update."""
    serials = Counter(state.module for state in states if state.module)
    if twins := [serial for serial in tables if serials[serial] > 1]:
        raise InputError(f"more than one module reports the serial number {listed(twins)}")
    strangers = [serial for serial in tables if serial not in serials]
    silent = sum(not state.module for state in states)
    if len(strangers) > silent and (not skip_absent or len(strangers) == len(tables)):
        remedy = "--skip-absent flashes the rest"
        if len(strangers) == len(tables):
            remedy = "`table build --module SERIAL` sets a table's serial number"
        raise InputError(
            f"nothing was written: no module has the serial number {listed(strangers, 4)}; "
            f"the array has {listed(serials, 4) or 'none that answer'}; {remedy}"
        )
    for state in states:
        if state.present and (table := tables.get(state.module)):
            for need, room, what in (
                (len(table.image), state.capacity_bytes, "table memory"),
                (table.work_size_bytes, state.work_bytes, "working memory"),
            ):
                if need > room:
                    raise InputError(
                        f"nothing was written: the table of {state.module} is too large: it needs "
                        f"{need:,} bytes of {what} and the module has {room:,}; rebuild it with "
                        "--max-bytes or another --kind"
                    )
    return strangers


def _stamp_for(states: list[StoreState], needed: dict[int, bytes]) -> int:
    """A resumed update keeps its stamp, so that one rollback undoes all of it."""
    latest = latest_stamp(states)
    resumed = any(
        states[n].spare in (Slot.STAGED, Slot.FAULT)  # A torn commit shows as a fault.
        and (states[n].spare_crc, states[n].spare_stamp) == (image_crc(image), latest)
        for n, image in needed.items()
    )
    return latest if resumed else next_stamp(states)


class _Update:
    """One run of `flash`. After a reset it plans again from what the modules hold."""

    def __init__(self, controller: Controller, tables: Mapping[str, Table], progress: Progress):
        self._controller = controller
        self._tables = tables
        self._progress = progress
        self._changed: set[int] = set()
        self._failures: dict[int, int] = {}
        self._stamp: int | None = None

    def plan(self, states: list[StoreState]) -> dict[int, bytes]:
        """Return the image for each element that needs one."""
        images = {
            state.element: self._tables[state.module].image
            for state in states
            if state.present and state.module in self._tables
        }
        needed = {n: image for n, image in images.items() if not states[n].has_active(image)}
        self._changed |= needed.keys()
        return needed

    def _stage(self, states: list[StoreState], needed: dict[int, bytes]) -> dict[int, int]:
        if self._stamp is None:
            self._stamp = _stamp_for(states, needed)
        unsent = {
            n: image
            for n, image in needed.items()
            if not (states[n].has_staged(image) and states[n].spare_stamp == self._stamp)
        }
        total, done = sum(map(len, unsent.values())), 0

        def sent(size_bytes: int) -> None:
            nonlocal done
            done += size_bytes
            self._progress("Flashing", done, total)

        return self._controller.stage(unsent, self._stamp, sent)

    def run(self, states: list[StoreState], commit: bool) -> None:
        """Stage and commit, and bring `states` up to date."""
        needed = self.plan(states)
        statuses = self._stage(states, needed)
        ready = {n: image_crc(needed[n]) for n in needed if not statuses.get(n)}
        if commit:
            statuses |= self._controller.commit(ready)
            abandoned = {
                state.element: state.spare_crc
                for state in states
                if state.spare == Slot.STAGED
                and state.module in self._tables
                and state.element not in needed
            }
            self._controller.retire(abandoned)
            for n, crc in ready.items():
                if statuses[n] == Status.OK:
                    states[n] = replace(states[n], table_crc=crc, fault=False)
        self._failures = {n: status for n, status in statuses.items() if status}

    def describe(self, state: StoreState, changed_status: str) -> ModuleOutcome:
        """Say what became of one module."""
        if state.element in self._failures:
            return outcome(state, "failed", cause(self._failures[state.element]))
        if state.present and state.element in self._changed:
            return outcome(state, changed_status)
        if state.module in self._tables:
            return trouble(state) or outcome(state, "unchanged")
        return trouble(state) or outcome(state, "skipped", "no table was given")


def flash_through(
    controller: Controller,
    tables: Mapping[str, Table],
    *,
    dry_run: bool = False,
    stage_only: bool = False,
    skip_absent: bool = False,
    progress: Progress = no_progress,
) -> DeviceResult:
    """`flash`, on an open connection."""
    update = _Update(controller, tables, progress)

    def attempt() -> tuple[list[StoreState], list[str]]:
        states = controller.modules()
        strangers = _refuse_misfits(tables, states, skip_absent)
        if dry_run:
            update.plan(states)
        else:
            update.run(states, commit=not stage_only)
        return states, strangers

    resets = Resets(controller)
    states, strangers = resets.ride(attempt)
    warnings = list(resets.warnings)
    if strangers:
        warnings.append(f"no module was found for the tables of {listed(strangers)}")
    status = "planned" if dry_run else "staged" if stage_only else "flashed"
    return DeviceResult(tuple(update.describe(s, status) for s in states), tuple(warnings))


def flash(
    tables: Mapping[str, Table] | Table | FilePath,
    *,
    port: Port | str,
    dry_run: bool = False,
    stage_only: bool = False,
    skip_absent: bool = False,
    output: FilePath | None = None,
    progress: Progress = no_progress,
) -> DeviceResult:
    """Write each table to the module that has its serial number.

    `tables` is a build's folder, one image, or a build's ``tables``. Every table is staged and read
    back before any is committed. What a module already holds is not sent again, so the same call
    resumes an interrupted update. `skip_absent` allows tables for modules that are not in the
    array. `output` gets a JSON record of what went where.
    """
    loaded = read_images(tables)
    if output is not None:
        check_writable(output)
    with connect(port) as controller:
        result = flash_through(
            controller,
            loaded,
            dry_run=dry_run,
            stage_only=stage_only,
            skip_absent=skip_absent,
            progress=progress,
        )
    if output is not None:
        time = datetime.now(UTC).isoformat(timespec="seconds")
        head = {**_RECORD, "time": time, "port": controller.url, "ok": result.ok}
        write_json(output, {**head, **result.to_dict()})
    return result
