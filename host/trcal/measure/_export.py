"""Writes a finished run's standard CSV files, with the bench's drift removed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.paths import path_number
from trcal._base.types import Complexes, Progress
from trcal._base.words import listed
from trcal._files.writing import write_csv
from trcal._maths.calibrate.settings import readings_table
from trcal._maths.polar import rms, to_db, to_deg
from trcal.measure._drift import Drift
from trcal.measure._folder import RunFolder
from trcal.measure._schedule import Block, scan_points_mm

Columns = Mapping[str, Any]

_ROWS_IN_ONE_FILE = 1 << 16
"""More states than this go to a folder of files, so that memory does not grow with the run."""
_WEAK_DB, _DEAD_DB = 20.0, 40.0


@dataclass(frozen=True)
class SpotChecks:
    """How far the worst module is from the product of its two sweeps, RMS over its spot checks."""

    module: str
    path: str
    rms_gain_db: float
    rms_phase_deg: float
    grid_needed: bool


def _joined(parts: Iterable[Columns]) -> Columns:
    tables = list(parts)
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


class Export:
    """Reads the journal a block at a time."""

    def __init__(self, run: RunFolder, progress: Progress) -> None:
        self._run, self._schedule, self._plan = run, run.schedule, run.schedule.plan
        self._progress = progress
        self._frequency_hz = np.array(self._plan.frequency_hz)
        self.drift = Drift(run.references, self._floors())
        self.warnings: list[str] = []
        self.spot_checks: SpotChecks | None = None
        self._worst_spot = -1.0

    def _blocks(self, kind: str) -> list[Block]:
        return [block for block in self._schedule.blocks if block.kind == kind]

    def _size(self, block: Block) -> float:
        """Return how strongly a block of states reads in the reference state."""
        return float(np.median(np.abs(self._run.records(block)["value"][0])))

    def _floors(self) -> dict[tuple[int, int], float]:
        """Return how weak a live element can be in the reference state, by temperature and path."""
        sizes = defaultdict(list)
        for block in self._blocks("states"):
            sizes[block.temperature, path_number(block.path)].append(self._size(block))
        return {key: float(np.median(each)) / 10 ** (_WEAK_DB / 20) for key, each in sizes.items()}

    def _live_blocks(self) -> list[Block]:
        """Return the blocks of states, less those of mere noise, which would stop a table build."""
        blocks, floors = self._blocks("states"), self._floors()
        share = 10 ** ((_WEAK_DB - _DEAD_DB) / 20)
        dead = {
            (block.part, block.path)
            for block in blocks
            if self._size(block) < share * floors[block.temperature, path_number(block.path)]
        }
        for path in self._plan.paths:
            if elements := [n for n in self._plan.elements if (n, path) in dead]:
                self.warnings.append(
                    f"the {path} states of element {listed(elements)} are left out, being more "
                    f"than {_DEAD_DB:g} dB under the rest: mend it, and measure it in a new run"
                )
        return [block for block in blocks if (block.part, block.path) not in dead] or blocks

    def _values(self, block: Block) -> Complexes:
        records = self._run.records(block)
        steady = block.kind == "coupling" or not self._plan.reference.every
        return records["value"].astype(complex) if steady else self.drift.removed_from(records)

    def _rows(self, path: str, labels: Columns, **values: Complexes) -> Columns:
        """Spread [row, frequency] values into a row for each, and repeat the labels."""
        rows, frequencies = next(iter(values.values())).shape
        table = {
            name: np.repeat(np.broadcast_to(label, rows), frequencies)
            for name, label in {**labels, "path": path}.items()
            if label is not None
        }
        table["frequency_hz"] = np.tile(self._frequency_hz, rows)
        for prefix, value in values.items():
            prefix = "" if prefix == "value" else f"{prefix}_"
            table |= {f"{prefix}re": value.real.ravel(), f"{prefix}im": value.imag.ravel()}
        return table

    def _homes(self) -> dict[str, Complexes]:
        """Return the reference state's reading as [element, frequency], for each path."""
        blocks = [b for b in self._blocks("states") if b.temperature == self._plan.home]
        return {
            path: np.array([self._values(b)[0].copy() for b in blocks if b.path == path])
            for path in self._plan.paths
        }

    def _levellers(self, homes: Mapping[str, Complexes]) -> dict[tuple[int | None, str], Complexes]:
        """Return the factors that make all elements alike in the reference state.

        Over the air, a module cannot be told from its antenna. Their whole linear error goes to
        the probe calibration, so it must leave the states, or steering would remove it twice.
        """
        factors: dict[tuple[int | None, str], Complexes] = {}
        for path, home in homes.items():
            level = np.median(abs(home), axis=0)
            weak = (to_db(home) < to_db(level) - _WEAK_DB).any(axis=1) | (home == 0).any(axis=1)
            common = level * np.exp(1j * np.angle(home[weak.argmin()]))
            for element, value, is_weak in zip(self._plan.elements, home, weak, strict=True):
                if not is_weak:
                    factors[element, path] = common / value
            if weak.any():
                self.warnings.append(
                    f"element {listed(np.array(self._plan.elements)[weak])} reads more than "
                    f"{_WEAK_DB:g} dB under the rest on {path}: it is dead, or the probe missed it"
                )
        return factors

    def _temperatures(self) -> dict[tuple[int | None, int], float | None]:
        """Label states by the module's own sensor, since that is what its table is read with."""
        plan = self._plan
        sensed = {
            (block.part, block.temperature): float(np.mean(self._run.records(block)["sensor_c"]))
            for block in self._blocks("states")
            if block.path == plan.paths[0]
        }
        labels: dict[tuple[int | None, int], float | None] = {}
        stuck = []
        for element in plan.elements:
            own = [round(sensed[element, t], 1) for t in range(len(plan.temperatures_c))]
            present = bool(np.isfinite(own).all())
            follows = len(own) == 1 or bool(
                (np.diff(np.take(own, np.argsort(np.array(plan.temperatures_c)))) >= 1).all()
            )
            stuck += [element] * (present and not follows)
            for t, value in enumerate(own if present and follows else plan.temperatures_c):
                labels[element, t] = value
        if len({value is None for value in labels.values()}) > 1:
            labels = dict.fromkeys(labels)
        if stuck:
            self.warnings.append(
                f"the sensor of element {listed(stuck)} did not follow the chamber, "
                "so its states bear the chamber's temperatures"
            )
        return labels

    def _judge_spots(self, block: Block, module: str, values: Complexes) -> None:
        states, (gain, phase) = self._plan.states, self._plan.reference_codes
        if states is None or states.kind != "spot-checks" or not values.all():
            return
        row = {codes: i for i, codes in enumerate(self._schedule.codes)}
        errors = [
            values[i] * values[0] / (values[row[g, phase]] * values[row[gain, p]])
            for (g, p), i in row.items()
            if g != gain and p != phase
        ]
        if errors:
            gain_db, phase_deg = rms(to_db(errors)), rms(to_deg(errors))
            excess = max(gain_db / states.spot_limit_db, phase_deg / states.spot_limit_deg)
            if excess > self._worst_spot:
                self._worst_spot = excess
                self.spot_checks = SpotChecks(module, block.path, gain_db, phase_deg, excess > 1)

    def _state_tables(self, homes: Mapping[str, Complexes]) -> Iterator[Columns]:
        levellers, temperatures = self._levellers(homes), self._temperatures()
        gain_code, phase_code = np.array(self._schedule.codes).T
        blocks = self._live_blocks()
        for done, block in enumerate(blocks, 1):
            module = self._run.description["modules"][block.part]
            values = self._values(block)
            if not homes or (block.part, block.path) in levellers:
                self._judge_spots(block, module, values)
            labels = {
                "module": module,
                "element": block.part,
                "temperature_c": temperatures[block.part, block.temperature],
                "drive_dbm": self._plan.drive_dbm[block.path],
                "gain_code": gain_code,
                "phase_code": phase_code,
            }
            yield self._rows(
                block.path, labels, value=values * levellers.get((block.part, block.path), 1)
            )
            self._progress("Writing states", done, len(blocks))

    def _write_states(self) -> None:
        folder, blocks = self._run.folder, self._blocks("states")
        homes = self._homes() if "probe" in self._schedule.kinds else {}
        if homes and "probe" not in self._schedule.methods:
            labels = {"element": np.array(self._plan.elements)}
            tables = (self._rows(path, labels, value=home) for path, home in homes.items())
            write_csv(folder / "probe.csv", _joined(tables))
        if len(blocks) * blocks[0].count * len(self._frequency_hz) <= _ROWS_IN_ONE_FILE:
            write_csv(folder / "states.csv", _joined(self._state_tables(homes)))
            return
        for number, table in enumerate(self._state_tables(homes)):
            write_csv(folder / "states" / f"part{number:06d}.csv", table)

    def _write_scan(self) -> None:
        blocks, points = self._blocks("nearfield"), scan_points_mm(self._plan)
        fields = np.zeros((2, len(points), len(self._frequency_hz)), complex)
        for block in blocks:
            fields[block.part] = self._values(block)
        labels = {"x_mm": points[:, 0], "y_mm": points[:, 1], "z_mm": self._plan.distance_mm}
        table = self._rows(blocks[0].path, labels, ex=fields[0], ey=fields[1])
        write_csv(self._run.folder / "nearfield.csv", table)

    def _method_tables(self, name: str) -> Iterator[Columns]:
        for block in self._blocks(name):
            values = self._values(block)
            for column, frequency_hz in enumerate(self._plan.frequency_hz):
                if block.part in (None, column):
                    yield readings_table(
                        self._schedule.methods[name],
                        values[:, column],
                        path=block.path,
                        frequency_hz=frequency_hz,
                    )

    def write(self) -> None:
        """Write every file."""
        if self._plan.states is not None:
            self._write_states()
        if self._plan.nearfield is not None:
            self._write_scan()
        for name in self._schedule.methods:
            write_csv(self._run.folder / f"{name}.csv", _joined(self._method_tables(name)))
        if self.drift.found:
            write_csv(self._run.folder / "drift.csv", self.drift.columns(self._plan))
