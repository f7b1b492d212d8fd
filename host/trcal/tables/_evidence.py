"""Finds the measurements that tables were built from, through the manifest beside them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trcal._base.errors import InputError
from trcal._base.types import Progress
from trcal._base.words import listed
from trcal._core.table import Table
from trcal._files.manifest import MANIFEST_NAME, read_manifest
from trcal._maths.states import StateMap
from trcal.tables._findings import Findings
from trcal.tables._inputs import Inputs, load_states, located_name, relative_names

_READING_TYPES: dict[str, Any] = {
    "names": list,
    "gain_step": int | float | None,
    "phase_step": int | float | None,
    "module": str | None,
    "path": str | None,
    "temperature_c": int | float | None,
    "drive_dbm": int | float | None,
    "columns": dict | None,
    "negate_phase": bool,
    "parameter": str,
    "thru": str | None,
    "fill": str | None,
}


class Evidence:
    """What the build left in a folder of tables. There may be nothing."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder or Path()
        found = folder is not None and (folder / MANIFEST_NAME).is_file()
        self._manifest = read_manifest(self._folder) if found else None

    def recorded(self, table: Table, path: str) -> Mapping[str, Any] | None:
        """Return the manifest's entry for a path, if it describes this very image."""
        entry = self._manifest["modules"].get(table.module) if self._manifest else None
        if entry is None or entry.get("table_crc") != f"{table.crc:08x}":
            return None
        return entry["paths"].get(path)

    def absent(self, tables: Mapping[str, Table]) -> list[str]:
        """Name the modules that the manifest lists and `tables` lacks."""
        return [m for m in (self._manifest["modules"] if self._manifest else ()) if m not in tables]

    def _reading(self) -> dict[str, Any]:
        if self._manifest is None:
            return {}
        reading = {
            key: value for key, value in self._manifest["reading"].items() if key in _READING_TYPES
        }
        sound = all(isinstance(value, _READING_TYPES[key]) for key, value in reading.items())
        texts = [*self._manifest["inputs"]]
        if sound:
            texts += [*reading.get("names", ()), *(reading.get("columns") or {}).values()]
        if not (sound and all(isinstance(text, str) for text in texts)):
            raise InputError(f"{self._folder / MANIFEST_NAME}: is damaged at 'inputs' or 'reading'")
        if reading.get("thru"):
            reading["thru"] = located_name(reading["thru"], self._folder)
        return reading

    def measurements(
        self, inputs: Inputs | None, warnings: Findings, progress: Progress
    ) -> list[StateMap]:
        """Read `inputs`, or else the build's own, in the way that the build read them."""
        reading = self._reading()
        if reading.get("fill"):
            warnings.add(
                "the build used --fill bits, so most states are checked against their prediction, "
                "not against a measurement"
            )
        if inputs is not None:
            return load_states(inputs, reading, progress).maps
        if not (self._manifest and self._manifest["inputs"]):
            raise InputError(
                f"no {MANIFEST_NAME} beside the tables names their measurements: "
                "give the measurements after the tables"
            )
        names = [located_name(name, self._folder) for name in self._manifest["inputs"]]
        for name in names:
            if not (name.startswith("profile:") or Path(name).exists()):
                raise InputError(
                    f"{name}: the build read this, but it is no longer there: "
                    "give the measurements after the tables"
                )
        measured = load_states(names, reading, progress)
        relative, then = relative_names(self._folder), self._manifest["files"]
        changed = [name for name, digest in measured.files if then.get(relative(name)) != digest]
        if changed:
            warnings.add(f"these files are new or have changed since the build: {listed(changed)}")
        return measured.maps
