"""A virtual array: the real controller and module firmware over emulated hardware."""

from trcal.sim._array import VirtualArray

__all__ = ["VirtualArray"]
