"""A fixed two-module array, for the stored memory and the recorded exchange in tests/golden."""

from dataclasses import replace

from support.arrays import small_array
from trcal.sim import VirtualArray


def golden_virtual(state=None):
    memory = {"size_bytes": 4096, "erase_bytes": 1024}
    array = replace(small_array(1, 2, noise_db=-300, memory=memory), modules=("G0", "G1"))
    virtual = VirtualArray(array, state=state)
    virtual._coupled = lambda: (0.03 + 0.04j) * virtual.transmitting
    return virtual
