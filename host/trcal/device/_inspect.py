"""The commands that change nothing: status, verify and read."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Progress, no_progress
from trcal._base.words import counted, listed
from trcal._core.status import cause
from trcal._core.table import Table
from trcal._files.images import image_names, read_images
from trcal._files.text import read_bytes
from trcal._files.writing import write_bytes
from trcal._link.client import RefusedError
from trcal._link.controller import CORRECTION, LAYOUT, Controller, connect
from trcal._link.messages import Capability, Slot
from trcal._link.port import Port
from trcal._link.stores import StoreState, latest_stamp, target_name
from trcal.device._resets import Resets
from trcal.device._result import DeviceResult, ModuleOutcome, outcome, trouble


def _holding(state: StoreState) -> ModuleOutcome:
    if state.spare == Slot.STAGED and not state.fault:
        return outcome(state, "staged", "a new table waits for its commit")
    return trouble(state) or outcome(state, "blank" if state.table_crc is None else "active")


def status_through(controller: Controller) -> DeviceResult:
    """`status`, on an open connection."""
    resets = Resets(controller)
    states = resets.ride(controller.modules)
    active = {state.stamp for state in states if state.table_crc is not None}
    staged = {state.spare_stamp for state in states if state.spare == Slot.STAGED}
    undone = {state.spare_stamp for state in states if state.spare == Slot.RETIRED} & active
    modules = [_holding(state) for state in states]
    warnings = []
    if staged or controller.half_written in range(len(states)):
        which = " --module SERIAL" if staged - {latest_stamp(states)} else ""
        warnings.append(
            "an update is unfinished: run the same `trcal flash` again to finish it, "
            f"or `trcal rollback{which}` to undo it"
        )
    if undone:
        warnings.append(
            "only part of an update was rolled back: run `trcal rollback` to finish, "
            "or `trcal flash` to restore it"
        )
    if active and (blank := sum(module.status == "blank" for module in modules)):
        warnings.append(f"no table in {counted(blank, 'module')}; steering leaves them off")
    if controller.session.hello.capabilities & Capability.STEER:
        for target in (LAYOUT, CORRECTION):
            if resets.ride(controller.state, target).fault:
                detail = "damaged in the controller; upload it again"
                modules.append(ModuleOutcome(None, target_name(target), "fault", detail))
    return DeviceResult(
        tuple(modules), (*resets.warnings, *warnings), bool(staged & active or undone)
    )


def status(port: Port | str) -> DeviceResult:
    """Have every module check its memory, and report what it holds."""
    with connect(port) as controller:
        return status_through(controller)


def _each(states: list[StoreState], stage: str, progress: Progress) -> Iterator[StoreState]:
    for done, state in enumerate(states, 1):
        yield state
        progress(stage, done, len(states))


def _compare(controller: Controller, state: StoreState, table: Table | None) -> ModuleOutcome:
    if problem := trouble(state):
        return problem
    if table is None:
        return outcome(state, "skipped", "no table was given")
    try:
        if state.has_active(table.image) and controller.read_active(state) == table.image:
            return outcome(state, "verified")
    except RefusedError as error:
        return outcome(state, "failed", cause(error.status))
    if state.has_staged(table.image):
        return outcome(state, "mismatch", "the table is staged, but not committed; flash again")
    holds = "no table" if state.table_crc is None else "another table"
    return outcome(state, "mismatch", f"it holds {holds}")


def verify_through(
    controller: Controller,
    tables: Mapping[str, Table],
    *,
    skip_absent: bool = False,
    progress: Progress = no_progress,
) -> DeviceResult:
    """`verify`, on an open connection."""
    resets = Resets(controller)
    states = resets.ride(controller.modules)
    modules = [
        resets.ride(_compare, controller, state, tables.get(state.module))
        for state in _each(states, "Verifying", progress)
    ]
    strangers = sorted(tables.keys() - {state.module for state in states})
    if skip_absent and len(strangers) < len(tables):
        strangers = []
    modules += [
        ModuleOutcome(None, s, "mismatch", "no module has this serial number") for s in strangers
    ]
    return DeviceResult(tuple(modules), resets.warnings)


def verify(
    tables: Mapping[str, Table] | Table | FilePath,
    *,
    port: Port | str,
    skip_absent: bool = False,
    progress: Progress = no_progress,
) -> DeviceResult:
    """Read every table back from its module, and compare it with `tables` byte for byte."""
    loaded = read_images(tables)
    with connect(port) as controller:
        return verify_through(controller, loaded, skip_absent=skip_absent, progress=progress)


def read_through(
    controller: Controller,
    output: FilePath,
    *,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> DeviceResult:
    """`read`, on an open connection."""
    found: dict[str, bytes] = {}

    def fetch(state: StoreState) -> ModuleOutcome:
        try:
            image = controller.read_active(state)
        except RefusedError as error:
            return outcome(state, "failed", cause(error.status))
        if image is None:
            return trouble(state) or outcome(state, "blank")
        table = Table(image, target_name(state.element))
        if found.setdefault(table.module, image) != image:
            return outcome(state, "failed", "an earlier module has the same serial number")
        return trouble(state) or outcome(state, "read")

    resets = Resets(controller)
    states = resets.ride(controller.modules)
    modules = [resets.ride(fetch, state) for state in _each(states, "Reading", progress)]
    images = {Path(output, name): found[module] for module, name in image_names(found).items()}
    clashes = [p for p, image in images.items() if p.exists() and read_bytes(p) != image]
    if clashes and not overwrite:
        names = listed((path.name for path in clashes), 3)
        raise InputError(f"{output}: holds other tables ({names}); use a new folder or --overwrite")
    for path, image in images.items():
        write_bytes(path, image)
    return DeviceResult(tuple(modules), resets.warnings)


def read(
    port: Port | str, *, output: FilePath, overwrite: bool = False, progress: Progress = no_progress
) -> DeviceResult:
    """Save every module's active table in the folder `output`, from which `flash` can restore it.

    A different table of the same name in that folder is replaced only with `overwrite`.
    """
    with connect(port) as controller:
        return read_through(controller, output, overwrite=overwrite, progress=progress)
