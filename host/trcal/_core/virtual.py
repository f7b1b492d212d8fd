"""The real controller and module code, on an emulated board."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trcal._base.errors import InputError
from trcal._core.status import check
from trcal._native import ffi, lib

FULL_SCALE = lib.TRC_FULL_SCALE

_ELEMENT = np.dtype(
    [
        ("gain_code", "u2"),
        ("phase_code", "u2"),
        ("temperature_cdeg", "i2"),
        ("path", "u1"),
        ("on", "u1"),
        ("dead", "u1"),
    ],
    align=True,
)
_MAX_PAYLOAD = 1024
_WORK_BYTES = 1 << 16
_OWN_MEMORY_BYTES = 1 << 23
"""For each of the layout and the correction."""


@dataclass(frozen=True)
class MemoryKind:
    """A module's memory. An `erase_bytes` of 0 is an EEPROM, which is read through a copy."""

    size_bytes: int = 1 << 19
    erase_bytes: int = 4096
    write_bytes: int = 4
    erased_value: int = 0xFF
    erase_ms: int = 0

    def __post_init__(self) -> None:
        block = self.erase_bytes or self.write_bytes
        if not (0 < self.write_bytes <= block <= self.size_bytes // 2 <= _OWN_MEMORY_BYTES):
            raise InputError("memory must hold two erase blocks, and at most 16 MiB")
        slot = self.size_bytes // 2 // block * block
        if block % self.write_bytes or slot <= 3 * (lib.TRC_RECORD_SIZE + self.write_bytes):
            raise InputError("memory needs whole write units in a block, and room for a table")
        if not (0 <= self.erased_value <= 255 and 0 <= self.erase_ms <= 10_000):
            raise InputError("erased_value must be from 0 to 255, and erase_ms from 0 to 10,000")

    def total_bytes(self, elements: int) -> int:
        """Return the size of all the memory of an array: its modules', then its controller's."""
        return elements * self.size_bytes + 2 * _OWN_MEMORY_BYTES


def check_serial(module: str) -> None:
    """Refuse a serial number that a module cannot carry."""
    if not 0 < len(module.encode()) <= lib.TRC_SERIAL_SIZE or "\0" in module:
        raise InputError(f"{module!r} is not a serial number of 1 to {lib.TRC_SERIAL_SIZE} bytes")


@ffi.def_extern()  # type: ignore[untyped-decorator]
def trc_virtual_receiver(owner: Any, iq: Any) -> None:
    """Hand a sample from the RF model to the C."""
    sample = ffi.from_handle(owner)() * FULL_SCALE
    iq[0], iq[1] = (round(max(-FULL_SCALE, min(FULL_SCALE, x))) for x in (sample.real, sample.imag))


class VirtualHardware:
    """`elements` shows the hardware's state, and `supply` is a ``trc_virtual_supply_t``."""

    def __init__(
        self,
        modules: Sequence[str],
        kind: MemoryKind,
        memory: NDArray[np.uint8],
        receiver: Callable[[], complex],
    ) -> None:
        count = len(modules)
        self.kind = kind
        self.memory = memory
        self.elements = np.zeros(count, _ELEMENT)
        self.supply = ffi.new("trc_virtual_supply_t *")
        self.chips = ffi.new("trc_virtual_memory_t[]", count + 2)
        self._kept: list[Any] = []
        self._modules = ffi.new("trc_module_t[]", count)
        self._work = self._buffer(count * _WORK_BYTES)
        self._attach_memory(count)

        self._owner = ffi.new_handle(receiver)
        self.board = ffi.new("trc_virtual_board_t *")
        self.board.supply = self.supply
        self.board.modules = self._modules
        self.board.elements = self._keep(ffi.from_buffer("trc_virtual_element_t[]", self.elements))
        self.board.receiver = lib.trc_virtual_receiver
        self.board.owner = self._owner
        self.board.output_capacity = 1 << 20
        self.board.output = self._buffer(self.board.output_capacity)

        self.config = ffi.new("trc_config_t *")
        self.config.board = lib.trc_virtual_board(self.board)
        self.config.settings = self._keep(ffi.new("trc_element_t[]", count))
        self.config.layout_memory = ffi.addressof(self.chips[count], "memory")
        self.config.correction_memory = ffi.addressof(self.chips[count + 1], "memory")
        frame_size = lib.TRC_HEADER_SIZE + _MAX_PAYLOAD + lib.TRC_FRAME_CRC_SIZE
        self.config.request_buffer = self._buffer(frame_size)
        self.config.reply_buffer = self._buffer(frame_size)
        self.config.busy_ms = (
            1000 + kind.erase_ms * kind.size_bytes // max(kind.erase_bytes, 1) // 2
        )
        self.config.elements = count
        self.config.max_payload = _MAX_PAYLOAD
        self.config.window_bytes = 8192
        self.controller = ffi.new("trc_controller_t *")
        self.power_on(modules)

    def _keep(self, pointer: Any) -> Any:
        self._kept.append(pointer)
        return pointer

    def _buffer(self, size: int) -> Any:
        return self._keep(ffi.from_buffer("uint8_t[]", np.zeros(size, np.uint8)))

    def _attach_memory(self, count: int) -> None:
        at = self._keep(ffi.from_buffer("uint8_t[]", self.memory)) + 0
        unit = self._buffer(self.kind.write_bytes)
        for index, chip in enumerate(self.chips):
            chip.supply = self.supply
            chip.bytes = at
            chip.memory.size = self.kind.size_bytes if index < count else _OWN_MEMORY_BYTES
            chip.memory.erase_size = self.kind.erase_bytes
            chip.memory.write_size = self.kind.write_bytes
            chip.memory.erased_value = self.kind.erased_value
            chip.memory.unit = unit
            if not self.kind.erase_bytes:
                chip.memory.copy_size = chip.memory.size // 2
                chip.memory.copy = self._buffer(chip.memory.copy_size)
            lib.trc_virtual_memory_init(ffi.addressof(chip))
            at += chip.memory.size

    def module_memory(self, element: int) -> NDArray[np.uint8]:
        """Return a view of one module's memory."""
        return self.memory[element * self.kind.size_bytes :][: self.kind.size_bytes]

    def mount(self, element: int, module: str) -> None:
        """Start the module with this serial number."""
        memory = ffi.addressof(self.chips[element], "memory")
        work = self._work + element * _WORK_BYTES
        check_serial(module)
        status = lib.trc_module_init(
            self._modules + element, module.encode(), memory, work, _WORK_BYTES
        )
        check(status, f"the memory of {module}")

    def power_on(self, modules: Sequence[str]) -> None:
        """Start everything afresh from what is in memory."""
        self.supply.off = False
        self.board.output_size = 0
        for element, module in enumerate(modules):
            self.mount(element, module)
        lib.trc_controller_init(self.controller, self.config)

    def exchange(self, data: bytes, now_s: float) -> bytes:
        """Give bytes to the controller, let it poll, and return what it sent."""
        self.board.now_ms = int(now_s * 1e3) % 2**32
        if not self.supply.off:
            lib.trc_controller_poll(self.controller)
            lib.trc_controller_receive(self.controller, data, len(data))
        sent = ffi.buffer(self.board.output, self.board.output_size)[:]
        self.board.output_size = 0
        return sent
