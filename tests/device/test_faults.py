"""Flashing through a line and a supply that fail."""

import pytest

from support.arrays import small_virtual, tables_for
from support.fault_runs import HostStopped, active_images, faulty_update
from support.wire import Faults, Wire
from trcal import LinkError
from trcal.device._flash import flash_through
from trcal.device._inspect import status_through, verify_through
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
    assert result.warnings == ("the controller reset 1 time; the update went on",)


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
