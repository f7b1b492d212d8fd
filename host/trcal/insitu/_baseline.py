"""Record the state to which later checks compare."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_CODE
from trcal._base.types import Bools, FilePath, Progress, no_progress
from trcal._base.units import format_frequency
from trcal._base.words import counted, listed
from trcal._core.table import Table
from trcal._files.array import load_array
from trcal._files.baseline import read_baseline, write_baseline
from trcal._files.text import read_bytes
from trcal._files.writing import write_bytes
from trcal._link.controller import connect
from trcal._link.port import Port
from trcal._maths.geometry import Array
from trcal._maths.insitu.baseline import Baseline, Scan, identify, paths_of, ratios_to
from trcal._maths.insitu.diagnosis import name_elements
from trcal._maths.insitu.pairs import plan_pairs
from trcal._maths.insitu.screen import count_by_node
from trcal._maths.polar import to_db
from trcal._plots.outputs import check_outputs
from trcal.insitu._scanner import Scanner, check_averages, check_drive, scan_gains

_BACK_OFFS_DB = (0.0, 6.0, 12.0, 18.0, 24.0)
_NEAR_FULL_SCALE = 0.7


@dataclass(frozen=True, eq=False)
class BaselineResult:
    """A new baseline, which `check` takes in place of its file."""

    output: FilePath | None
    warnings: tuple[str, ...]
    _baseline: Baseline = field(repr=False)
    _heard: Bools = field(repr=False)

    @property
    def ok(self) -> bool:
        """False if some path was not heard, so that checks will not be able to follow it."""
        return bool(self._heard.all())

    def summary(self) -> str:
        """What was scanned, and how clearly."""
        facts = self.to_dict()
        lines = [
            f"Scanned {counted(facts['pairs'], 'pair')} of {facts['elements']:,} elements at "
            f"{format_frequency(facts['frequency_hz'])}, and heard {self._heard.sum():,} of "
            f"{self._heard.size:,} paths.",
            f"The median reading is {facts['signal_to_noise_db']:.0f} dB above the noise, with "
            f"receivers backed off by {facts['attenuation_db']:g} dB.",
        ]
        return "\n".join([*lines, *([f"Wrote {self.output}."] if self.output else [])])

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        base, scan = self._baseline, self._baseline.scan
        return {
            "output": self.output,
            "identity": base.identity,
            "time": scan.time,
            "elements": base.array.elements,
            "frequency_hz": base.frequency_hz,
            "drive_dbm": base.drive_dbm,
            "attenuation_db": base.attenuation_db,
            "averages": base.averages,
            "pairs": len(scan.tx),
            "saturated": scan.saturated,
            "noise_db": float(to_db(scan.noise)),
            "signal_to_noise_db": float(np.nanmedian(to_db(scan.readings / scan.noise))),
            "unheard": dict(zip(base.paths, map(np.flatnonzero, ~self._heard), strict=True)),
        }


def stored_baseline(baseline: BaselineResult | FilePath) -> Baseline:
    """Return the baseline in a result or a file."""
    return baseline._baseline if isinstance(baseline, BaselineResult) else read_baseline(baseline)


def _blank(scanner: Scanner) -> Iterator[tuple[str, list[int]]]:
    for side, path in enumerate(scanner.paths):
        there = (state.element for state in scanner.states if state.present)
        if elements := [n for n in there if scanner.table(side, n) is None]:
            yield path, elements


def _refuse_blank(scanner: Scanner) -> None:
    for path, elements in _blank(scanner):
        held = sorted({name for table in scanner.tables if table for name in table.paths})
        others = f" (the tables hold {listed(held)}; see --polarisation)" * (path not in held)
        raise InputError(
            f"no table covers {path} of {name_elements(elements)}{others if held else ''}: flash "
            "tables first, or name codes of high gain to scan at with --codes GAIN,PHASE"
        )


def _table_drive_dbm(scanner: Scanner) -> float | None:
    tables = (scanner.table(1, state.element) for state in scanner.states)
    levels = {table.info(scanner.paths[1]).drive_dbm for table in tables if table}
    return levels.pop() if len(levels) == 1 else None


def _too_strong(scan: Scan) -> bool:
    """Leave room for a gain to rise."""
    near = np.count_nonzero(np.abs(scan.readings) > _NEAR_FULL_SCALE)
    return bool(scan.saturated + near > len(scan.tx) / 100)


def _doubts(scanner: Scanner, base: Baseline, heard: Bools) -> Iterator[str]:
    for path, elements in _blank(scanner):
        yield (
            f"no table covers {path} of {name_elements(elements)}: checks will count temperature "
            "as drift there, and cannot correct it"
        )
    for path, known in zip(base.paths, heard, strict=True):
        if not known.all():
            yield (
                f"nothing is heard through {path} of {name_elements(np.flatnonzero(~known))}, so "
                "checks cannot follow it: mend it and take the baseline again"
            )
    if base.scan.saturated:
        yield f"{counted(base.scan.saturated, 'reading')} saturated: raise --attenuation-db"


def _save(output: FilePath, base: Baseline) -> Iterator[str]:
    """A baseline cannot be taken again once the array has aged, so the last one is kept."""
    path = Path(output)
    if path.is_file():
        earlier = path.with_name(f"{path.stem}.previous{path.suffix}")
        write_bytes(earlier, read_bytes(path))
        yield f"{path} existed, and is kept as {earlier}"
    write_baseline(path, base)


def baseline(
    array: Array | FilePath,
    *,
    port: Port | str,
    output: FilePath | None = None,
    scan: str = "thorough",
    monitors: Sequence[int] = (),
    averages: int = 4,
    frequency_hz: float | None = None,
    polarisation: str = "",
    drive_dbm: float | None = None,
    attenuation_db: float | None = None,
    codes: Sequence[int] | None = None,
    tables: Mapping[str, Table] | FilePath | None = None,
    progress: Progress = no_progress,
) -> BaselineResult:
    """Scan a freshly calibrated array, and keep the readings with their conditions. This transmits.

    Each module is set by its own table to full gain and zero phase. Receivers back off by
    `attenuation_db`, or by default as far as it takes to keep out of saturation. `codes` (gain,
    phase) are for modules that have no table. `drive_dbm` is only recorded. `tables` saves reading
    those that match from the modules.
    """
    array = load_array(array)
    frequency_hz = array.frequency_hz if frequency_hz is None else frequency_hz
    tx, rx = plan_pairs(array, scan, monitors)
    polarisation = paths_of(polarisation)[0][3:]
    check_averages(averages)
    check_drive(drive_dbm)
    check_outputs(output)
    if not 0 < frequency_hz < 4e12:
        raise InputError("the frequency must be positive and under 4 THz")
    if attenuation_db is not None and not 0 <= attenuation_db <= 120:
        raise InputError("attenuation_db must be from 0 to 120")
    if codes is not None and not (len(codes) == 2 and all(0 <= c <= MAX_CODE for c in codes)):
        raise InputError(f"the codes are a gain code and a phase code from 0 to {MAX_CODE}")

    with connect(port) as controller:
        scanner = Scanner(controller, array.elements, frequency_hz, polarisation, tables, progress)
        if codes is None:
            _refuse_blank(scanner)
        correction = controller.read_active(scanner.correction_state)
        fixed = np.full((2, array.elements, 2), codes or 0)
        for back_off_db in _BACK_OFFS_DB if attenuation_db is None else [attenuation_db]:
            wanted = scan_gains(array.elements, back_off_db)
            scanner.sense()
            setting = scanner.setting(wanted, fixed, np.zeros(wanted.shape, bool))[0]
            taken = scanner.scan(setting, tx, rx, averages, "Scanning the baseline")
            if not (_too_strong(taken) and np.isfinite(setting.expected[0]).any()):
                break
    base = Baseline(
        array,
        frequency_hz,
        polarisation,
        _table_drive_dbm(scanner) if drive_dbm is None else drive_dbm,
        averages,
        back_off_db,
        tuple(monitors),
        correction,
        taken,
        identify(taken),
    )
    ratios = ratios_to(base, taken)
    heard = count_by_node(ratios, ratios.clear_of((taken.noise,) * 2)).reshape(2, -1) > 0
    if not heard.any():
        cause = "saturated: use less gain" if taken.saturated else "noise: is the transmitter on?"
        raise InputError(f"no baseline was taken, since every reading is {cause}")
    warnings = [*_doubts(scanner, base, heard), *(_save(output, base) if output else ())]
    return BaselineResult(output, tuple(warnings), base, heard)
