"""The two-slot store, on emulated memory that loses power."""

import random
import zlib

import numpy as np
import pytest

from trcal._native import ffi, lib

# Erase block (0 for EEPROM), write unit, erased value, mapped.
KINDS = [
    (256, 4, 0xFF, True),
    (128, 1, 0x00, True),
    (1024, 32, 0xFF, False),
    (1056, 264, 0xE3, True),
    (0, 1, 0xFF, False),
    (0, 16, 0x00, False),
]
TEARS = [
    getattr(lib, f"TRC_TEAR_{name}") for name in ("NOTHING", "HEAD", "TAIL", "BITS", "COMPLETE")
]
ACCEPT = ffi.callback(
    "trc_accept_t", lambda _, image, size: lib.TRC_ERR_SERIAL if image[0] == 0x66 else lib.TRC_OK
)


def image(seed, size=333, first=b"\1"):
    body = first + random.Random(seed).randbytes(size - 5)
    return body + zlib.crc32(body).to_bytes(4, "little")


def crc(data):
    return int.from_bytes(data[-4:], "little")


class Store:
    def __init__(self, kind, contents=None):
        erase, write, erased, mapped = kind
        self.bytes = np.full(4400, erased, np.uint8) if contents is None else contents.copy()
        self.supply = ffi.new("trc_virtual_supply_t *")
        self.chip = chip = ffi.new("trc_virtual_memory_t *")
        self.buffers = ffi.new("uint8_t[]", write), ffi.new("uint8_t[]", 2200)
        chip.supply, chip.bytes = self.supply, ffi.from_buffer("uint8_t[]", self.bytes)
        chip.memory.size, chip.memory.erased_value = len(self.bytes), erased
        chip.memory.erase_size, chip.memory.write_size = erase, write
        chip.memory.unit = self.buffers[0]
        if not mapped:
            chip.memory.copy, chip.memory.copy_size = self.buffers[1], 2200
        lib.trc_virtual_memory_init(chip)
        self.store = ffi.new("trc_store_t *")
        self.boot()

    def boot(self):
        self.supply.off, self.supply.cut_at = False, 0
        memory = ffi.addressof(self.chip, "memory")
        assert lib.trc_store_init(self.store, memory, ACCEPT, ffi.NULL) == lib.TRC_OK
        return self.active

    @property
    def active(self):
        size = self.store.slots[1 - self.store.spare].size
        return ffi.buffer(self.store.image, size)[:] if self.store.image else None

    @property
    def spare(self):
        return self.store.slots[self.store.spare].state

    def stage(self, data, piece=101):
        update = ffi.new("trc_update_t *")
        status = lib.trc_store_begin(self.store, update, len(data), 7)
        for at in range(0, len(data), piece):
            status = status or lib.trc_store_append(update, data[at:], len(data[at : at + piece]))
        return status

    def update(self, data):
        return self.stage(data) or lib.trc_store_commit(self.store, crc(data))

    def rollback(self):
        return lib.trc_store_rollback(self.store, crc(self.active))


def prepared(kind, history):
    store = Store(kind)
    for step in history:
        action = {"u": store.update, "s": store.stage, "r": lambda _: store.rollback()}[step[0]]
        assert action(image(step, 300 + 10 * int(step[1]))) == lib.TRC_OK
    return store


def cuts(kind, start, action):
    """Run `action` with the power cut at each of its operations in turn, in each way."""
    whole = Store(kind, start.bytes)
    assert action(whole) == lib.TRC_OK
    assert whole.supply.operations > 0
    for operation in range(1, whole.supply.operations + 1):
        for tear in TEARS:
            for seed in range(3):
                store = Store(kind, start.bytes)
                store.supply.cut_at, store.supply.tear, store.supply.random = operation, tear, seed
                assert action(store) == lib.TRC_ERR_MEMORY
                yield store


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("history", ["", "u1", "u1 u2", "u1 u2 u3", "u1 u2 r0", "u1 s2"])
def test_a_power_cut_in_an_update_leaves_the_old_image_or_the_new(kind, history):
    start = prepared(kind, history.split())
    new = image("new", 421)
    seen = set()
    for store in cuts(kind, start, lambda store: store.update(new)):
        seen.add(store.boot())
        assert store.update(new) == lib.TRC_OK
        assert store.boot() == new
        assert store.spare != lib.TRC_SLOT_FAULT
        assert store.supply.violations == 0
    assert seen == {start.active, new}


@pytest.mark.parametrize("kind", KINDS)
def test_a_power_cut_in_a_rollback_leaves_one_of_the_two(kind):
    start = prepared(kind, ["u1", "u2"])
    seen = {store.boot() for store in cuts(kind, start, Store.rollback)}
    assert seen == {image("u1", 310), image("u2", 320)}


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[4]])
def test_any_bit_that_rots_in_the_active_slot_brings_the_other_in_as_a_fault(kind):
    store = prepared(kind, ["u1", "u2"])
    start = store.bytes.tobytes().index(store.active) - 72
    for at in range(start, start + 72 + 320):
        store.bytes[at] ^= 1 << at % 8
        assert (store.boot(), store.spare) == (image("u1", 310), lib.TRC_SLOT_FAULT)
        store.bytes[at] ^= 1 << at % 8
    assert (store.boot(), store.spare) == (image("u2", 320), lib.TRC_SLOT_PREVIOUS)


def test_an_update_spares_the_only_good_slot_even_if_the_rot_came_after_the_mount():
    store = prepared(KINDS[0], ["u1", "u2"])
    store.bytes[store.bytes.tobytes().index(store.active) + 9] ^= 4
    assert store.stage(image("new")) == lib.TRC_OK
    assert store.boot() == image("u1", 310)


@pytest.mark.parametrize("kind", KINDS)
def test_bad_images_are_never_staged(kind):
    store = prepared(kind, ["u1"])
    assert store.update(image(1)[:-1] + b"?") == lib.TRC_ERR_CRC
    assert store.update(image(1, first=b"\x66")) == lib.TRC_ERR_SERIAL
    assert store.update(image(1, store.store.capacity + 1)) == lib.TRC_ERR_NO_SPACE
    assert lib.trc_store_commit(store.store, crc(image(1))) == lib.TRC_ERR_SEQUENCE
    assert store.active == store.boot() == image("u1", 310)
    assert store.update(image(1, store.store.capacity)) == lib.TRC_OK
    assert store.supply.violations == 0


def test_rollback_goes_back_one_step_and_can_follow_every_update():
    store = prepared(KINDS[0], ["u1"])
    assert store.rollback() == lib.TRC_ERR_EMPTY
    for seed in range(3):
        assert store.update(image(seed)) == lib.TRC_OK
        assert store.rollback() == lib.TRC_OK
        assert lib.trc_store_rollback(store.store, crc(image(seed))) == lib.TRC_OK
        assert store.rollback() == lib.TRC_ERR_EMPTY
        assert store.boot() == image("u1", 310)


@pytest.mark.parametrize("kind", KINDS)
def test_cut_after_cut_never_brings_in_an_image_that_was_not_asked_for(kind):
    """Each step starts from the wreckage of the last, not from a tidy memory."""
    chance, store = random.Random(1), Store(kind)
    previous, changes = None, 0
    for step in range(1500):
        before, new = store.active, image(step, chance.randrange(5, 900))
        supply = store.supply
        supply.cut_at = supply.operations + chance.randrange(1, 25)
        supply.tear, supply.random = chance.choice(TEARS), step
        if before and chance.random() < 0.3:
            wanted, status = previous, store.rollback()
        elif chance.random() < 0.2:
            wanted, status = before, store.stage(new)
        else:
            wanted, status = new, store.update(new)
        after = store.boot()
        assert after == wanted or (after == before and status != lib.TRC_OK)
        assert after or not before
        if after != before:
            previous, changes = before if after == new else None, changes + 1
    assert changes > 200 and store.supply.violations == 0
