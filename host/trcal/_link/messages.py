"""The layout of each message. docs/protocol.md defines them."""

from enum import IntEnum, IntFlag

import numpy as np
from construct import Bytes, Int8ul, Int16sl, Int16ul, Int32sl, Int32ul, Struct, this

from trcal._core.fixed import CODES, POLAR

VERSION = 1
WINDOW_FRAMES = 32
MIN_PAYLOAD = 80
REPLY = 0x80
FORGOTTEN = 0xFD
GAP = 0xFE
HAS_TAIL = 0x80

LAYOUT = 0xFFF0
CORRECTION = 0xFFF1
NO_ELEMENT = 0xFFFF
OWN_TEMPERATURE = -32768
MAX_AVERAGES = 256
MAX_TRANSMIT_MS = 600_000


class Command(IntEnum):
    """``TRC_CMD_``."""

    HELLO = 1
    STATUS = 2
    WRITE = 3
    COMMIT = 4
    ROLLBACK = 5
    READ = 6
    STEER = 7
    CODES = 8
    SET = 9
    LOOKUP = 10
    COUPLE = 11
    TRANSMIT = 12


class Capability(IntFlag):
    """``TRC_CAN_``."""

    STEER = 1
    COUPLE = 2
    TRANSMIT = 4


class Slot(IntEnum):
    """``trc_slot_state_t``."""

    BLANK = 0
    ACTIVE = 1
    PREVIOUS = 2
    STAGED = 3
    RETIRED = 4
    SPOILT = 5
    FAULT = 6


# These two are in every frame of a campaign, so they are compiled. Neither holds a Bytes field,
# which a compiled parser would accept cut short.
HEADER = Struct(
    "command" / Int8ul, "status" / Int8ul, "sequence" / Int16ul, "session" / Int32ul
).compile()
SET = Struct("frequency_khz" / Int32ul, "path" / Int8ul, "others_off" / Int8ul).compile()
HEADER_SIZE = 8

GAP_REPLY = Struct("expected" / Int16ul, "attempt" / Int8ul)
HELLO_REPLY = Struct(
    "version" / Int8ul,
    "capabilities" / Int16ul,
    "elements" / Int16ul,
    "max_payload" / Int16ul,
    "window_bytes" / Int16ul,
    "busy_ms" / Int32ul,
    "update_target" / Int16ul,
    "update_size" / Int32ul,
    "update_received" / Int32ul,
    "update_crc" / Int32ul,
)
RANGE = Struct("first" / Int16ul, "count" / Int16ul)
STORE_HEAD = Struct(
    "length" / Int8ul,
    "temperature_cdeg" / Int16sl,
    "main_crc" / Int32ul,
    "spare_crc" / Int32ul,
    "serial" / Bytes(this.length & (HAS_TAIL - 1)),
)
_SLOT = Struct("state" / Int8ul, "stamp" / Int32ul)
STORE_TAIL = Struct(
    "status" / Int8ul,
    "capacity" / Int32ul,
    "work_size" / Int32ul,
    "size" / Int32ul,
    "main" / _SLOT,
    "spare" / _SLOT,
)
LONGEST_STORE_RECORD = 66
WRITE = Struct("target" / Int16ul, "size" / Int32ul, "offset" / Int32ul, "stamp" / Int32ul)
READ = Struct("target" / Int16ul, "offset" / Int32ul, "count" / Int16ul)
STEER = Struct(
    "u_q30" / Int32sl,
    "v_q30" / Int32sl,
    "frequency_khz" / Int32ul,
    "path" / Int8ul,
    "shape" / Int8ul,
    "temperature_cdeg" / Int16sl,
)
STEER_REPLY = Struct("scale_q8db" / Int16sl, "flags" / Int8ul)
LOOKUP = Struct(
    "element" / Int16ul, "frequency_khz" / Int32ul, "temperature_cdeg" / Int16sl, "path" / Int8ul
)
COUPLE = Struct("frequency_khz" / Int32ul, "averages" / Int16ul, "polarisation" / Int8ul)
TRANSMIT = Struct("duration_ms" / Int32ul)

IMAGE_ITEM = np.dtype([("target", "<u2"), ("crc", "<u4")])
SETTING = np.dtype([*CODES.descr, ("flags", "u1")])
SET_ITEM = np.dtype([("element", "<u2"), *SETTING.descr])
READING = np.dtype([*POLAR.descr, ("flags", "u1")])
COUPLE_ITEM = np.dtype(
    [
        ("tx", "<u2"),
        ("rx", "<u2"),
        ("tx_codes", "<u2", 2),
        ("rx_codes", "<u2", 2),
        ("before", READING),
    ]
)
