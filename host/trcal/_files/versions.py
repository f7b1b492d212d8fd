"""The name and version that stored files carry."""

from typing import Any

from trcal._base.errors import InputError
from trcal._base.types import FilePath


def check_version(found: Any, newest: int, place: FilePath) -> None:
    """Refuse a version that this release cannot read."""
    if not isinstance(found, int | float) or found < 1:
        raise InputError(f"{place}: is damaged: its version is not a number from 1 up")
    if found > newest:
        raise InputError(f"{place}: is of a newer version, which needs a newer trcal")


def check_format(record: Any, name: str, newest: int, place: FilePath, what: str) -> None:
    """Refuse JSON that is not `what`, whose ``format`` is `name`, or that is too new."""
    if not isinstance(record, dict) or record.get("format") != name:
        raise InputError(f"{place}: is not {what}")
    check_version(record.get("version"), newest, place)
