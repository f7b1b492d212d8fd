"""Cross-compile C for a Cortex-M0 at -Os, run it under unicorn, and count its instructions.

m0 = M0(["table_lookup.c", ...])       # names in target_c/src, or whole paths
image = m0.put(data)                   # copies bytes in and gives their address
status = m0.call("trc_table_open", m0.reserve(16), image, len(data))
m0.instructions, m0.stack_bytes, m0.code_bytes, m0.read(address, size)
"""

import io
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

import pytest

CORE = Path(__file__).parents[2] / "target_c"
COMPILER = "arm-none-eabi-gcc"
FLAGS = ["-mcpu=cortex-m0", "-mthumb", "-Os", "-std=c99", "-ffunction-sections", "-fdata-sections"]
RAM, RAM_SIZE, STACK_SIZE, RETURN = 0x2000_0000, 1 << 24, 4096, 0x100

needs_m0 = pytest.mark.skipif(not shutil.which(COMPILER), reason=f"{COMPILER} is not installed")


def _link(sources):
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "m0.elf"
        files = [CORE / "src" / source for source in sources]
        includes = [f"-I{CORE / name}" for name in ("include", "src")]
        link = ["-nostartfiles", "--specs=nano.specs", "-Wl,-e,0,-Ttext=0x1000", "-o", output]
        subprocess.run([COMPILER, *FLAGS, *includes, *files, *link], check=True)
        return output.read_bytes()


class M0:
    """A program in an emulated M0. `code_bytes` includes constants and library helpers."""

    def __init__(self, sources):
        import unicorn
        from elftools.elf.elffile import ELFFile
        from unicorn import arm_const

        self._arm = arm_const
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self._cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        self._cpu.mem_map(0, 1 << 20)
        self._cpu.mem_map(RAM, RAM_SIZE)
        self._cpu.hook_add(unicorn.UC_HOOK_CODE, self._count)
        elf = ELFFile(io.BytesIO(_link(sources)))
        stored = [s for s in elf.iter_sections() if s["sh_flags"] & 2 and s["sh_size"]]
        for section in stored:
            self._cpu.mem_write(section["sh_addr"], section.data())
        self.code_bytes = sum(section["sh_size"] for section in stored)
        self.symbols = {
            s.name: s["st_value"] for s in elf.get_section_by_name(".symtab").iter_symbols()
        }
        self.instructions = self.stack_bytes = 0
        self._free = RAM + STACK_SIZE

    def _count(self, *_):
        self.instructions += 1

    def reserve(self, size):
        """Return the address of `size` zeroed bytes, aligned to 8."""
        address = self._free
        self._free += (size + 7) & ~7
        return address

    def put(self, data):
        """Copy bytes into memory and return their address."""
        address = self.reserve(len(data))
        self.write(address, data)
        return address

    def write(self, address, data):
        self._cpu.mem_write(address, bytes(data))

    def read(self, address, size):
        return bytes(self._cpu.mem_read(address, size))

    def call(self, name, *words):
        """Call a function with 32-bit arguments, and return r0.

        `instructions` and `stack_bytes` then hold what this call took.
        """
        words = [int(word) & 0xFFFF_FFFF for word in words]
        stack = RAM + STACK_SIZE - 64
        self.write(RAM, b"\xa5" * STACK_SIZE)
        self.write(stack, struct.pack(f"<{len(words[4:])}I", *words[4:]))
        for number, word in enumerate(words[:4]):
            self._cpu.reg_write(self._arm.UC_ARM_REG_R0 + number, word)
        self._cpu.reg_write(self._arm.UC_ARM_REG_SP, stack)
        self._cpu.reg_write(self._arm.UC_ARM_REG_LR, RETURN | 1)
        self.instructions = 0
        self._cpu.emu_start(self.symbols[name] | 1, RETURN)
        self.stack_bytes = len(self.read(RAM, stack - RAM).lstrip(b"\xa5"))
        return self._cpu.reg_read(self._arm.UC_ARM_REG_R0)
