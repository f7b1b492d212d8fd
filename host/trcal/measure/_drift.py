"""The bench's drift, as the readings of the reference state show it.

Drift is taken against the first reference reading of the same path and temperature: between
temperatures the reference module itself changes, which is no drift. It is interpolated in time
within each start of the run, and never across a break, in which anything may have happened.

Every reading is divided by it, so a reference that is dead, or dies, must not count as drift.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from trcal._base.paths import PATHS
from trcal._base.types import Bools, Complexes, Floats
from trcal._maths.polar import NEPERS_PER_DB, to_db
from trcal.measure._journal import Records
from trcal.measure._plan import Plan

STRAY_DB = 3.0
"""No bench drifts so far within one start of a run."""
_MOST_STRAYS = 0.25


def _strays(series: Records, floor: float) -> Bools:
    """Mark the readings that are under `floor`, or far from the others of their start."""
    sizes = np.abs(series["value"])
    strays = np.median(sizes, axis=1) < floor
    for start in np.unique(series["start"]):
        own = series["start"] == start
        gain_db = to_db(sizes[own])
        strays[own] |= np.median(abs(gain_db - np.median(gain_db, axis=0)), axis=1) > STRAY_DB
    return strays


class Drift:
    """`floors` gives, by temperature and path, the size under which the reference is dead.

    `unreferenced` tells that some readings had no reference reading to go by. `strays` counts the
    reference readings left out of series that are otherwise steady.
    """

    def __init__(self, references: Records, floors: Mapping[tuple[int, int], float]) -> None:
        self.unreferenced, self.strays = False, 0
        self._tracks: dict[tuple[int, int, int], tuple[Floats, Complexes]] = {}
        usable = references[(references["value"] != 0).all(axis=1)]
        groups = defaultdict(list)
        for row, key in enumerate(usable[["temperature", "path"]].tolist()):
            groups[key].append(row)
        for (temperature, path), rows in groups.items():
            strays = _strays(usable[rows], floors.get((temperature, path), 0.0))
            if strays.mean() > _MOST_STRAYS:
                continue
            self.strays += int(strays.sum())
            series = usable[rows][~strays]
            logs = np.log(series["value"].astype(complex))
            logs = logs - logs[0]
            logs.imag = np.unwrap(logs.imag, axis=0)
            for start in np.unique(series["start"]).tolist():
                own = series["start"] == start
                self._tracks[temperature, path, start] = series["time_s"][own], logs[own]

    @property
    def found(self) -> bool:
        """Whether any reference readings were usable."""
        return bool(self._tracks)

    def removed_from(self, records: Records) -> Complexes:
        """Return the values of one block as [reading, frequency], as a steady bench would read."""
        values = records["value"].astype(complex)
        temperature, path = int(records["temperature"][0]), int(records["path"][0])
        for start in np.unique(records["start"]).tolist():
            own = records["start"] == start
            if (temperature, path, start) not in self._tracks:
                self.unreferenced = True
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
