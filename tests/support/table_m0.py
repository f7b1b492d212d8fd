"""A table in the core's own code on an emulated Cortex-M0."""

import struct

import numpy as np

from support.m0 import CORE, M0
from trcal._base.paths import path_number
from trcal._core.fixed import to_cdeg, to_khz
from trcal._core.table import complete_point, to_requests


def table_firmware():
    """The table's source files, the CRC, and whatever they take from the libraries."""
    return M0(["crc.c", *sorted((CORE / "src").glob("table_*.c"))])


class TableOnM0:
    """Opens and tunes a table. The image is put at an odd address, as a store may put it."""

    def __init__(self, m0, table, **point):
        self.m0 = m0
        path, frequency_hz, temperature_c = complete_point(table, **point)
        image, opened, self._tuned = m0.put(b"\0" + table.image) + 1, m0.reserve(16), m0.reserve(96)
        assert m0.call("trc_table_open", opened, image, len(table.image)) == 0
        self.stack_bytes = m0.stack_bytes
        where = struct.pack("<IhB", to_khz(frequency_hz), to_cdeg(temperature_c), path_number(path))
        work = m0.reserve(table.work_size_bytes), table.work_size_bytes
        assert m0.call("trc_table_tune", self._tuned, opened, m0.put(where), *work) == 0
        self.tune_instructions = m0.instructions
        self.stack_bytes = max(self.stack_bytes, m0.stack_bytes)

    def lookup(self, attenuation_db, phase_deg):
        """Rows of gain codes, phase codes, flags and instruction counts."""
        m0, rows = self.m0, []
        codes = m0.reserve(4)
        for request in to_requests(attenuation_db, phase_deg).view("<u4"):
            flags = m0.call("trc_lookup", self._tuned, request, codes)
            rows.append((*struct.unpack("<HH", m0.read(codes, 4)), flags, m0.instructions))
            self.stack_bytes = max(self.stack_bytes, m0.stack_bytes)
        return np.array(rows).T
