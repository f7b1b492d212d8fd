"""The bench's drift, as the readings of the reference state show it.

Drift is taken against the first reference reading of the same path and temperature: between
temperatures the reference module itself changes, which is no drift. It is interpolated in time
within each start of the run, and never across a break, in which anything may have happened.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from trcal._base.paths import PATHS
from trcal._base.types import Complexes, Floats
from trcal._maths.polar import NEPERS_PER_DB
from trcal.measure._journal import Records
from trcal.measure._plan import Plan


class Drift:
    """`unreferenced` counts the readings that had no reference reading to go by."""

    def __init__(self, references: Records) -> None:
        self.unreferenced = 0
        self._tracks: dict[tuple[int, int, int], tuple[Floats, Complexes]] = {}
        usable = references[(references["value"] != 0).all(axis=1)]
        groups = defaultdict(list)
        for row, key in enumerate(usable[["temperature", "path"]].tolist()):
            groups[key].append(row)
        for (temperature, path), rows in groups.items():
            series = usable[rows]
            logs = np.log(series["value"].astype(complex))
            logs = logs - logs[0]
            logs.imag = np.unwrap(logs.imag, axis=0)
            for start in np.unique(series["start"]).tolist():
                own = series["start"] == start
                self._tracks[temperature, path, start] = series["time_s"][own], logs[own]

    def removed_from(self, records: Records) -> Complexes:
        """Return the values of one block as [reading, frequency], as a steady bench would read."""
        values = records["value"].astype(complex)
        temperature, path = int(records["temperature"][0]), int(records["path"][0])
        for start in np.unique(records["start"]).tolist():
            own = records["start"] == start
            if (temperature, path, start) not in self._tracks:
                self.unreferenced += int(own.sum())
                continue
            times_s, logs = self._tracks[temperature, path, start]
            drift = [np.interp(records["time_s"][own], times_s, column) for column in logs.T]
            values[own] /= np.exp(drift).T
        return values

    def _logs(self) -> Iterator[Complexes]:
        return (logs for _, logs in self._tracks.values())

    def worst(self, *, steps: bool = False) -> tuple[float, float]:
        """Return the largest drift in dB and degrees, or that between two readings in a row."""
        parts = [np.diff(logs, axis=0) if steps else logs for logs in self._logs()]
        logs = np.concatenate([[0j], *(part.ravel() for part in parts)])
        return float(abs(logs.real).max() / NEPERS_PER_DB), float(np.degrees(abs(logs.imag).max()))

    def columns(self, plan: Plan) -> dict[str, Any]:
        """Return the report: for each reference reading, the drift at its worst frequency."""
        names = ("time_s", "set_temperature_c", "path", "frequency_hz", "gain_db", "phase_deg")
        rows = []
        for (temperature, path, _), (times_s, logs) in self._tracks.items():
            for time_s, log in zip(times_s.tolist(), logs, strict=True):
                worst = int(abs(log).argmax())
                where = plan.temperatures_c[temperature], PATHS[path], plan.frequency_hz[worst]
                drift = float(log[worst].real / NEPERS_PER_DB), float(np.degrees(log[worst].imag))
                rows.append((time_s, *where, *drift))
        return {name: [row[i] for row in rows] for i, name in enumerate(names)}
