"""The session's patience and its numbering, on slow, noisy and meagre links."""

import pytest

from support.arrays import small_virtual, tables_for
from support.fault_runs import active_images
from support.wire import Faults, Wire
from trcal import LinkError
from trcal._link.frames import encode_frame
from trcal._link.messages import Command
from trcal._link.session import Request
from trcal._native import lib
from trcal.device._flash import flash_through
from trcal.device._inspect import verify_through


def flashes_and_verifies(wire, tables, **options):
    controller = wire.controller(**options)
    assert flash_through(controller, tables).ok
    assert verify_through(controller, tables).ok
    assert active_images(wire.virtual) == [table.image for table in tables.values()]


@pytest.mark.parametrize(("baud", "flip"), [(1200, 1e-4), (9600, 1e-4), (115_200, 1e-3)])
def test_a_controller_that_still_answers_is_not_given_up_on(baud, flip):
    """A lost reply is fetched again behind a whole window of long ones."""
    virtual = small_virtual(1, 2)
    wire = Wire(virtual, Faults(flip=flip), baud=baud)
    flashes_and_verifies(wire, tables_for(virtual, kind="dense"), timeout_s=2)


def test_a_line_that_passes_only_short_frames_is_called_noisy():
    virtual = small_virtual(1, 2)
    wire = Wire(virtual)
    wire.spoil = lambda data: data[:400]
    with pytest.raises(LinkError, match="keep being damaged"):
        flash_through(wire.controller(), tables_for(virtual))
    assert wire.now() < 120


@pytest.mark.parametrize("two_wire", [False, True])
@pytest.mark.parametrize("baud", [2400, 921_600])
def test_the_least_controller_with_a_slow_erase(two_wire, baud):
    virtual = small_virtual()
    config = virtual._hardware.config
    config.max_payload, config.window_bytes, config.busy_ms = lib.TRC_MIN_PAYLOAD, 0, 20_000
    virtual.reset()
    wire = Wire(virtual, Faults(flip=3e-4, erase_s=19, echo=two_wire, two_wire=two_wire), baud=baud)
    flashes_and_verifies(wire, tables_for(virtual), half_duplex=two_wire)


@pytest.mark.parametrize("seed", range(8))
def test_each_request_runs_once_as_the_numbers_wrap(seed):
    virtual = small_virtual()
    hardware = virtual._hardware
    wire = Wire(virtual, Faults(flip=2e-3, late=0.05, twice=0.2), seed=seed)
    session = wire.controller().session
    session._sequence = hardware.controller.expected = 65_536 - 20 * seed - 1
    before = hardware.board.changes  # It counts each call of the carrier's switch.
    replies = list(session.stream([Request(Command.TRANSMIT, bytes(4))] * 300))
    assert [reply.status for reply in replies] == [0] * 300
    assert hardware.board.changes - before == 300
    assert session.retries


def test_a_new_host_waits_while_the_controller_works_off_the_last_one():
    wire = Wire(small_virtual())
    for second in range(1, 9):
        wire.to_host(encode_frame(b"\x83\0\0\0past"), second)
    wire.up_free = 9
    assert wire.controller(timeout_s=2).elements == 6


def test_a_greeting_that_makes_no_sense_is_refused():
    virtual = small_virtual()
    virtual._hardware.config.elements = 0
    with pytest.raises(LinkError, match="0 elements"):
        Wire(virtual).controller()


@pytest.mark.parametrize("again", [False, True])
def test_the_smallest_tables_take_nine_tenths_of_the_line(again):
    """By the modelled line's clock, which does not depend on this computer's speed."""
    virtual = small_virtual(8, 8)
    for headroom_db in (4, 5)[: 1 + again]:
        tables, wire = tables_for(virtual, headroom_db), Wire(virtual)
        assert flash_through(wire.controller(), tables).ok
    assert sum(len(table.image) for table in tables.values()) / wire.now() > 0.9 * 11_520
