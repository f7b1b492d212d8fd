"""A scan with the conditions it was taken under, and the baseline that keeps one."""

import hashlib
from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.paths import PATHS
from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.geometry import Array
from trcal._maths.insitu.ratios import RX, TX, Ratios

TAG_PREFIX = b"insitu"
"""How the tag of a correction starts if a check wrote it. The baseline's identity follows."""


def paths_of(polarisation: str) -> tuple[str, str]:
    """Return the receive and the transmit path of ``""``, ``"h"`` and so on."""
    suffix = f"-{polarisation.strip().lower()}".rstrip("-")
    if f"rx{suffix}" not in PATHS:
        raise InputError(f"a polarisation is h, v, lhcp or rhcp, not {polarisation!r}")
    return f"rx{suffix}", f"tx{suffix}"


@dataclass(frozen=True, eq=False)
class Setting:
    """The modules and their codes during a scan.

    A module that does not answer is None, and a temperature that is unknown NaN. `codes` is
    [side, element, (gain, phase)]. `expected` is [side, element]: what each table says those codes
    give at that temperature, or NaN without a table.
    """

    modules: tuple[str | None, ...]
    table_crc: tuple[int | None, ...]
    temperature_c: Floats
    codes: Ints
    expected: Complexes


@dataclass(frozen=True, eq=False)
class Scan:
    """Readings relative to full scale, NaN if saturated or missing, and their RMS noise."""

    time: str
    setting: Setting
    tx: Ints
    rx: Ints
    readings: Complexes
    noise: float
    saturated: int = 0


@dataclass(frozen=True, eq=False)
class Baseline:
    """The state to which checks compare. `correction` is the image that the controller held."""

    array: Array
    frequency_hz: float
    polarisation: str
    drive_dbm: float | None
    averages: int
    attenuation_db: float
    monitors: tuple[int, ...]
    correction: bytes | None
    scan: Scan
    identity: str

    @property
    def paths(self) -> tuple[str, str]:
        """The receive and the transmit path."""
        return paths_of(self.polarisation)

    @property
    def tag(self) -> bytes:
        """The mark on corrections that were derived from this baseline."""
        return TAG_PREFIX + bytes.fromhex(self.identity)


def identify(scan: Scan) -> str:
    """Return 20 hexadecimal digits that tell one baseline from another."""
    return hashlib.sha256(scan.time.encode() + scan.readings.tobytes()).hexdigest()[:20]


def ratios_to(baseline: Baseline, scan: Scan) -> Ratios:
    """Pair a scan with its baseline, allowing for whatever the modules' tables already correct.

    A table that has gone leaves nothing to compare with. Where the baseline had none, the codes
    are the same and the readings compare as they are.
    """
    then, elements = baseline.scan, baseline.array.elements
    expected = np.ones((2, elements), complex)
    tabled = np.isfinite(then.setting.expected)
    expected[tabled] = scan.setting.expected[tabled] * (1 / then.setting.expected[tabled])
    keys = then.tx * elements + then.rx
    order = np.argsort(keys)
    before = then.readings[order[np.searchsorted(keys, scan.tx * elements + scan.rx, sorter=order)]]
    known = expected[RX, scan.rx] * expected[TX, scan.tx]
    return Ratios(
        elements, scan.tx, scan.rx, before, scan.readings, known, (then.noise, scan.noise)
    )
