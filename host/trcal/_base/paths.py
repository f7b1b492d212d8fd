"""Names of signal paths (``rx``, ``tx-h``) and their numbers in the firmware."""

import re

from trcal._base.errors import InputError

PATHS = tuple(
    direction + polarisation
    for polarisation in ("", "-h", "-v", "-lhcp", "-rhcp")
    for direction in ("rx", "tx")
)
"""Every path; the index of a name is its number in the firmware."""

_SPELLINGS = {name.replace("-", ""): name for name in PATHS} | {"receive": "rx", "transmit": "tx"}


def parse_path(text: str) -> str:
    """Return the usual spelling of a path: ``RX_H`` is ``rx-h``."""
    name = _SPELLINGS.get(re.sub(r"[\s_-]", "", text.lower()))
    if name is None:
        raise InputError(f"{text!r} is not a path: use rx or tx, with -h, -v, -lhcp or -rhcp")
    return name


def path_number(text: str) -> int:
    """Return the firmware's number for a path."""
    return PATHS.index(parse_path(text))
