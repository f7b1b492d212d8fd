"""Scans over the link: which codes to use, what the tables expect of them, and the readings."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from trcal._base.errors import InputError, LinkError
from trcal._base.types import Bools, Complexes, FilePath, Ints, Progress
from trcal._core.fixed import from_bam, from_q8db
from trcal._core.status import Flag
from trcal._core.table import Table
from trcal._files.images import read_images
from trcal._link.controller import CORRECTION, NO_ELEMENT, Controller
from trcal._link.messages import MAX_AVERAGES
from trcal._maths.insitu.baseline import Scan, Setting, paths_of
from trcal._maths.insitu.ratios import RX, TX
from trcal._maths.polar import from_polar, rms, to_db, to_deg

_NOISE_READINGS = 48
_PAIRS_PER_STEP = 128
_SATURATED = 1
_UNSENSED_C = 25.0
_LEAST_NOISE = 1e-7  # About one count of the receiver.


def now() -> str:
    """Return the time in UTC, as the files hold it."""
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def check_averages(averages: int) -> None:
    """Refuse a number of averages that no controller takes."""
    if not 1 <= averages <= MAX_AVERAGES:
        raise InputError(f"averages must be from 1 to {MAX_AVERAGES}")


def check_drive(drive_dbm: float | None) -> None:
    """Refuse a drive level that cannot be meant."""
    if drive_dbm is not None and not abs(drive_dbm) <= 200:
        raise InputError("drive_dbm must be a finite level in dBm")


class Scanner:
    """A controller and its modules' tables, at one frequency and polarisation.

    `copies` are tables on the host. One with the right CRC saves reading it from its module.
    """

    def __init__(
        self,
        controller: Controller,
        elements: int,
        frequency_hz: float,
        polarisation: str,
        copies: Mapping[str, Table] | FilePath | None,
        progress: Progress,
    ) -> None:
        if controller.elements != elements:
            raise InputError(
                f"{controller.url} drives {controller.elements} elements, not the {elements} "
                "of the array"
            )
        self.controller, self.frequency_hz, self.progress = controller, frequency_hz, progress
        self.paths = paths_of(polarisation)
        self.states = controller.modules()
        self.correction_state = controller.state(CORRECTION)
        held = {} if copies is None else {t.crc: t for t in read_images(copies).values()}
        self.tables: list[Table | None] = []
        for state in self.states:
            table = held.get(state.table_crc or -1)
            if table is None and state.present and (image := controller.read_active(state)):
                table = Table(image, f"the table of element {state.element}")
            self.tables.append(table)
            progress("Reading tables", len(self.tables), elements)

    def table(self, side: int, element: int) -> Table | None:
        """Return an element's table, if it has one that covers this side."""
        table = self.tables[element]
        return table if table is not None and self.paths[side] in table.paths else None

    def temperature_c(self, element: int) -> float:
        """Return a module's temperature, as last read."""
        sensed = self.states[element].temperature_c
        return _UNSENSED_C if sensed is None else sensed

    def _response(self, table: Table, side: int, element: int, codes: Ints) -> complex:
        response = table.response(
            codes[0],
            codes[1],
            path=self.paths[side],
            frequency_hz=self.frequency_hz,
            temperature_c=self.temperature_c(element),
        )
        return complex(response)

    def setting(self, wanted: Complexes, codes: Ints, keep: Bools) -> tuple[Setting, Bools]:
        """Have each module look up its `wanted` gain, unless it is to `keep` its `codes`.

        A module without a table keeps them too. Also return where the gain was out of reach.
        """
        codes, expected = codes.copy(), np.full(wanted.shape, np.nan + 0j)
        saturated = np.zeros(wanted.shape, bool)
        for side, element in np.ndindex(wanted.shape):
            if (table := self.table(side, element)) is None:
                continue
            at = side, element
            if keep[at]:
                try:
                    expected[at] = self._response(table, *at, codes[at])
                    continue
                except InputError:
                    pass  # A dense table may not know these codes at another temperature.
            gain_code, phase_code, flags = self.controller.lookup(
                element,
                -to_db(wanted[at]),
                to_deg(wanted[at]),
                path=self.paths[side],
                frequency_hz=self.frequency_hz,
                temperature_c=self.temperature_c(element),
            )
            codes[at], saturated[at] = (gain_code, phase_code), int(flags) & Flag.SATURATED
            expected[at] = self._response(table, *at, codes[at])
        setting = Setting(
            tuple(state.module if state.present else None for state in self.states),
            tuple(state.table_crc for state in self.states),
            np.array([state.temperature_c for state in self.states], dtype=float),
            codes,
            expected,
        )
        return setting, saturated

    def sense(self) -> None:
        """Read the temperatures again."""
        fresh = zip(self.states, self.controller.modules(), strict=True)
        self.states = [replace(old, temperature_c=new.temperature_c) for old, new in fresh]

    def _read(self, tx: Ints, rx: Ints, codes: Ints, averages: int) -> tuple[Complexes, int]:
        raw = self.controller.couple(
            tx,
            rx,
            codes[TX, np.where(tx == NO_ELEMENT, rx, tx)],
            codes[RX, rx],
            frequency_hz=self.frequency_hz,
            polarisation=self.paths[RX][2:],
            averages=averages,
        )
        values = from_polar(from_q8db(raw["gain_q8db"]), from_bam(raw["phase_bam"]))
        saturated = int(np.count_nonzero(raw["flags"] & _SATURATED))
        return np.where(raw["flags"] == 0, values, np.nan), saturated

    def scan(self, setting: Setting, tx: Ints, rx: Ints, averages: int, stage: str) -> Scan:
        """Read the noise floor and then the pairs. This transmits."""
        time = now()
        present = np.array([module is not None for module in setting.modules])
        if not present.any():
            raise LinkError(f"{self.controller.url}: no module answers")
        spread = np.linspace(0, present.sum() - 1, _NOISE_READINGS).astype(int)
        nobody = np.full(_NOISE_READINGS, NO_ELEMENT)
        quiet = self._read(nobody, np.flatnonzero(present)[spread], setting.codes, averages)[0]
        if not np.isfinite(quiet).any():
            raise LinkError(f"{self.controller.url}: the receiver gives no usable readings")
        readings, saturated = np.full(len(tx), np.nan + 0j), 0
        readable = np.flatnonzero(present[tx] & present[rx])
        for first in range(0, len(readable), _PAIRS_PER_STEP):
            pairs = readable[first : first + _PAIRS_PER_STEP]
            readings[pairs], clipped = self._read(tx[pairs], rx[pairs], setting.codes, averages)
            saturated += clipped
            self.progress(stage, first + len(pairs), len(readable))
        noise = max(rms(quiet[np.isfinite(quiet)]), _LEAST_NOISE)
        return Scan(time, setting, tx, rx, readings, noise, saturated)


def scan_gains(elements: int, attenuation_db: float) -> Complexes:
    """Return the gains of a scan. Only receivers back off, since transmitters may compress."""
    return from_polar([[-attenuation_db], [0.0]], np.zeros(elements))
