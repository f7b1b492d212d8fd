"""The core's status codes and flags, by name and in words."""

from enum import IntEnum, IntFlag

from trcal._base.errors import InputError


class Status(IntEnum):
    """``trc_status_t``."""

    OK = 0
    ARGUMENT = 1
    TRUNCATED = 2
    MAGIC = 3
    VERSION = 4
    CRC = 5
    MALFORMED = 6
    NO_PATH = 7
    NO_SPACE = 8
    EMPTY = 9
    MEMORY = 10
    SEQUENCE = 11
    SERIAL = 12
    NO_MODULE = 13
    UNSUPPORTED = 14
    HARDWARE = 15
    SESSION = 16
    NO_SOLUTION = 17


class Flag(IntFlag):
    """The ``TRC_FLAG_`` bits that qualify an element's codes."""

    SATURATED = 1
    CLAMPED = 2
    OFF = 4
    FAULT = 8


_CAUSES: dict[int, str] = {
    Status.ARGUMENT: "a value is out of range",
    Status.TRUNCATED: "the data is truncated",
    Status.MAGIC: "the data is not of the expected format",
    Status.VERSION: "the format is newer than this version reads",
    Status.CRC: "the data is corrupt (its CRC does not match)",
    Status.MALFORMED: "the data is malformed",
    Status.NO_PATH: "nothing is stored for this path",
    Status.NO_SPACE: "it does not fit in the memory available",
    Status.EMPTY: "nothing is stored",
    Status.MEMORY: "the non-volatile memory failed",
    Status.SEQUENCE: "a step of the update came out of order",
    Status.SERIAL: "the table belongs to another module",
    Status.NO_MODULE: "the module does not answer",
    Status.UNSUPPORTED: "this firmware does not support it",
    Status.HARDWARE: "the RF hardware refused",
    Status.SESSION: "the controller was reset",
    Status.NO_SOLUTION: "the fit did not converge",
}


def cause(status: int) -> str:
    """Say in words why a call failed."""
    return _CAUSES.get(status, f"unknown status {status}")


def check(status: int, what: str) -> None:
    """Raise unless a call about `what`, such as a file's name, succeeded."""
    if status != Status.OK:
        raise InputError(f"{what}: {cause(status)}")
