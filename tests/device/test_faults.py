"""Flashing through a line and a supply that fail."""

import pytest

from support.arrays import small_virtual, tables_for
from support.fault_runs import HostStopped, active_images, faulty_update
from support.wire import Faults, Wire
from trcal import LinkError
from trcal._native import lib
from trcal.device._flash import flash_through
from trcal.device._inspect import read_through, status_through, verify_through
from trcal.device._rollback import rollback_through


def images(tables, virtual):
    return [tables[module].image for module in virtual.modules]


def test_mixed_faults_never_leave_a_wrong_table():
    assert sum(faulty_update(seed) for seed in range(60)) > 60


@pytest.mark.parametrize(
    "faults",
    [
        Faults(flip=1e-3),
        Faults(drop=1e-3),
        Faults(repeat=1e-3),
        Faults(junk=1),
        Faults(late=0.5),
        Faults(twice=1),
        Faults(echo=True),
        Faults(erase_s=0.9),
    ],
    ids=str,
)
def test_each_fault_alone_needs_no_second_try(faults):
    virtual = small_virtual()
    tables = tables_for(virtual)
    controller = Wire(virtual, faults).controller(timeout_s=5)
    assert flash_through(controller, tables).ok
    assert verify_through(controller, tables).ok
    assert active_images(virtual) == images(tables, virtual)


def test_half_duplex_never_talks_over_a_reply():
    virtual = small_virtual()
    tables = tables_for(virtual)
    wire = Wire(virtual, Faults(echo=True, two_wire=True))
    with pytest.raises(LinkError, match="--half-duplex"):
        flash_through(wire.controller(), tables)
    controller = wire.controller(half_duplex=True)
    assert flash_through(controller, tables).ok
    assert controller.session.retries == 0


def test_a_reset_part_way_is_ridden_out_and_reported():
    virtual = small_virtual()
    tables = tables_for(virtual)
    virtual._hardware.supply.cut_at = 9
    result = flash_through(Wire(virtual).controller(), tables)
    assert [module.status for module in result.modules] == ["flashed"] * 6
    assert result.warnings == ("the controller reset 1 time; the command went on",)


def stop_when(wire, condition):
    def check():
        if condition():
            wire.after_write = lambda: None
            raise HostStopped

    wire.after_write = check


def test_a_resumed_flash_goes_on_inside_a_table():
    virtual = small_virtual(1, 2)
    tables = tables_for(virtual, kind="dense")
    total = sum(map(len, images(tables, virtual)))
    wire = Wire(virtual)
    stop_when(wire, lambda: sum(map(len, wire.written)) > 0.8 * total)
    with pytest.raises(HostStopped):
        flash_through(wire.controller(), tables)
    assert active_images(virtual) == [None, None]
    wire.written.clear()
    assert flash_through(wire.controller(), tables).ok
    assert sum(map(len, wire.written)) < 0.3 * total
    assert active_images(virtual) == images(tables, virtual)


@pytest.mark.parametrize("finish", [True, False])
def test_a_half_committed_array_shows_as_mixed_and_goes_either_way(finish):
    virtual = small_virtual(5, 8)
    old, new = tables_for(virtual, 4), tables_for(virtual, 5)
    wire = Wire(virtual)
    flash_through(wire.controller(), old)
    stop_when(wire, lambda: active_images(virtual) != images(old, virtual))
    with pytest.raises(HostStopped):
        flash_through(wire.controller(), new)
    controller = wire.controller()
    status = status_through(controller)
    assert status.mixed and not status.ok and "trcal flash" in status.warnings[0]
    assert {module.status for module in status.modules} == {"active", "staged"}
    if finish:
        assert flash_through(controller, new).ok
        assert active_images(virtual) == images(new, virtual)
    assert rollback_through(controller).ok
    assert active_images(virtual) == images(old, virtual)
    assert status_through(controller).ok


def test_a_controller_that_falls_silent_is_given_up_on():
    virtual = small_virtual()
    wire = Wire(virtual)
    controller = wire.controller()
    wire.faults.drop = 1e3
    with pytest.raises(LinkError, match="stopped answering"):
        controller.modules()
    assert wire.now() < 10


@pytest.mark.parametrize("host_restarts", [False, True])
def test_an_update_whose_last_commit_was_torn_is_still_undone_as_one(host_restarts):
    virtual = small_virtual()
    old, new = tables_for(virtual, 4), tables_for(virtual, 5)
    wire, supply = Wire(virtual), virtual._hardware.supply
    flash_through(wire.controller(), old)
    flash_through(wire.controller(), new, stage_only=True)
    supply.cut_at, supply.tear = supply.operations + 6, lib.TRC_TEAR_BITS
    if host_restarts:
        stop_when(wire, lambda: wire.power_cuts)
        with pytest.raises(HostStopped):
            flash_through(wire.controller(), new)
    assert flash_through(wire.controller(), new).ok
    assert wire.power_cuts == 1
    assert rollback_through(wire.controller()).ok
    assert active_images(virtual) == images(old, virtual)


def test_tables_staged_apart_and_committed_together_are_undone_together():
    virtual = small_virtual()
    old, new = tables_for(virtual, 4), tables_for(virtual, 5)
    controller = Wire(virtual).controller()
    flash_through(controller, old)
    for module in virtual.modules[:3]:
        flash_through(controller, {module: new[module]}, stage_only=True)
    assert "rollback --module" in status_through(controller).warnings[0]
    assert flash_through(controller, new).ok
    assert rollback_through(controller).ok
    assert active_images(virtual) == images(old, virtual)


@pytest.mark.parametrize("undo", ["rollback", "flash"])
def test_undoing_an_update_that_had_only_begun_leaves_the_one_before(undo):
    virtual = small_virtual()
    first, second, third = (tables_for(virtual, headroom, ("rx", "tx")) for headroom in (4, 5, 6))
    wire = Wire(virtual)
    for tables in (first, second):
        flash_through(wire.controller(), tables)
    erases = virtual._hardware.supply.erases
    stop_when(wire, lambda: virtual._hardware.supply.erases > erases)
    with pytest.raises(HostStopped):
        flash_through(wire.controller(), third)
    assert "unfinished" in status_through(wire.controller()).warnings[0]
    if undo == "rollback":
        counts = rollback_through(wire.controller()).to_dict()["counts"]
        assert counts == {"discarded": 1, "unchanged": 5}
    else:
        assert flash_through(wire.controller(), second).ok
    assert active_images(virtual) == images(second, virtual)
    assert not status_through(wire.controller()).warnings


@pytest.mark.parametrize("command", ["status", "verify", "read", "rollback"])
def test_every_command_rides_out_a_reset_at_any_point(command, tmp_path):
    virtual = small_virtual(1, 3)
    old, new = tables_for(virtual, 4), tables_for(virtual, 5)
    run, expected = {
        "status": (status_through, "active"),
        "verify": (lambda controller: verify_through(controller, new), "verified"),
        "read": (lambda controller: read_through(controller, tmp_path), "read"),
        "rollback": (rollback_through, "rolled back"),
    }[command]
    for writes in range(1, 3 if command == "rollback" else 4):
        wire = Wire(virtual)
        for tables in (old, new):
            flash_through(wire.controller(), tables)
        controller = wire.controller()
        reset_at = len(wire.written) + writes

        def reset(wire=wire, reset_at=reset_at):
            if len(wire.written) == reset_at:
                wire.arrivals.clear()
                virtual.reset()

        wire.after_write = reset
        result = run(controller)
        assert result.to_dict()["counts"] == {expected: 3}
        assert "reset 1 time" in result.warnings[0]


def test_a_controller_that_keeps_resetting_is_given_up_on():
    virtual = small_virtual()
    wire = Wire(virtual)
    wire.after_write = virtual.reset
    with pytest.raises(LinkError, match="keeps resetting"):
        status_through(wire.controller())


def test_a_module_that_dies_while_tables_are_read_back_does_not_stop_the_rest(tmp_path):
    virtual = small_virtual()
    tables = tables_for(virtual)
    controller = Wire(virtual).controller()
    flash_through(controller, tables)
    verified = verify_through(
        controller, tables, progress=lambda *_: virtual.inject_fault(2, "module")
    )
    assert verified.to_dict()["counts"] == {"verified": 5, "failed": 1}
    read = read_through(controller, tmp_path, progress=lambda *_: virtual.inject_fault(3, "module"))
    assert read.to_dict()["counts"] == {"read": 4, "absent": 1, "failed": 1}
