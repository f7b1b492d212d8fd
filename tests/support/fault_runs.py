"""One seeded update of a small array through a bad line, with power cuts and host restarts."""

import random
from contextlib import suppress
from functools import cache

from support.arrays import small_virtual, tables_for
from support.wire import Faults, Wire
from trcal import LinkError
from trcal._native import ffi
from trcal.device._flash import flash_through
from trcal.device._inspect import verify_through

MEMORIES = [
    {"size_bytes": 16384, "erase_bytes": 512, "write_bytes": 8},
    {"size_bytes": 16384, "erase_bytes": 2048, "write_bytes": 256, "erased_value": 0},
    {"size_bytes": 16384, "erase_bytes": 0, "write_bytes": 1},
]


class HostStopped(BaseException):
    pass


def active_images(virtual):
    """What each module would steer with, taken from the firmware's memory and not over the link."""
    stores = [module.store for module in virtual._hardware._modules]
    return [ffi.buffer(s.image, s.slots[1 - s.spare].size)[:] if s.image else None for s in stores]


@cache
def old_and_new():
    virtual = small_virtual(2, 2)
    return [tables_for(virtual, headroom, ("rx", "tx")) for headroom in (4, 5)]


def faulty_update(seed):
    """Assert that nothing wrong is ever active or verified. Return the number of mishaps."""
    chance = random.Random(seed)
    old, new = old_and_new()
    virtual = small_virtual(2, 2, memory=chance.choice(MEMORIES))
    assert flash_through(Wire(virtual).controller(), old).ok
    faults = Faults(
        *(chance.choice([0, 1e-4, 5e-4]) for _ in range(3)),
        *(chance.choice([0, 0.05, 0.2]) for _ in range(3)),
        echo=chance.random() < 0.3,
        erase_s=chance.choice([0, 0.1]),
    )
    wire = Wire(virtual, faults, seed=seed)
    supply = virtual._hardware.supply
    wanted = [new[module].image for module in virtual.modules]

    def watch():
        for module, image in zip(virtual.modules, active_images(virtual), strict=True):
            assert image in (old[module].image, new[module].image)
        if len(wire.written) == stop_at:
            raise HostStopped

    wire.after_write = watch
    for attempt in range(12):
        unlucky = attempt < 4
        stop_at = len(wire.written) + chance.randrange(1, 40) if unlucky else 0
        supply.cut_at = supply.operations + chance.randrange(1, 50) if unlucky else 0
        supply.tear, supply.random = chance.randrange(5), seed
        flashed = False
        with suppress(HostStopped, LinkError):
            flashed = flash_through(wire.controller(), new).ok
        stop_at = 0
        assert not flashed or active_images(virtual) == wanted
        with suppress(LinkError):
            for module in verify_through(wire.controller(), new).modules:
                right = active_images(virtual)[module.element] == wanted[module.element]
                assert (module.status == "verified") == right
        if flashed:
            assert supply.violations == 0
            return attempt + wire.power_cuts
    raise AssertionError("the update never finished")
