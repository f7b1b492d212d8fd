"""``manifest.json``: what a build read, how it was set, and what it made."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Complexes, FilePath, Floats
from trcal._files.text import read_json
from trcal._files.versions import check_format
from trcal._files.writing import json_text, write_text

MANIFEST_NAME = "manifest.json"
MANIFEST_FORMAT = "trcal-tables"
MANIFEST_VERSION = 1

_PARTS = {"inputs": list} | dict.fromkeys(
    ("reading", "settings", "paths", "modules", "files"), dict
)
_FIGURES = ("rms_gain_db", "rms_phase_deg", "worst_ratio_to_optimum", "interpolation_error_db")


def manifest_file(path: FilePath) -> Path:
    """Return the manifest that a path names: itself, or the one in that folder."""
    return Path(path) / MANIFEST_NAME if Path(path).is_dir() else Path(path)


def write_manifest(file: FilePath, manifest: dict[str, Any]) -> None:
    """Write a manifest with a line for each module, which suits a lot of many thousands."""
    lines = (
        f"  {json.dumps(serial)}: {json.dumps(entry, allow_nan=False)}"
        for serial, entry in manifest["modules"].items()
    )
    head = json_text({key: value for key, value in manifest.items() if key != "modules"})
    modules = ",\n".join(lines)
    write_text(file, head.removesuffix("\n}\n") + f',\n "modules": {{\n{modules}\n }}\n}}\n')


def _is_module(module: Any) -> bool:
    return (
        isinstance(module, dict)
        and isinstance(module.get("file"), str)
        and isinstance(module.get("paths"), dict)
        and all(
            isinstance(path, dict) and isinstance(path.get(key), int | float)
            for path in module["paths"].values()
            for key in _FIGURES
        )
    )


def read_manifest(path: FilePath) -> dict[str, Any]:
    """Read a manifest, or that of a folder.

    A module's errors are at ``["modules"][serial]["paths"][path]``.
    """
    file = manifest_file(path)
    manifest = read_json(file)
    check_format(manifest, MANIFEST_FORMAT, MANIFEST_VERSION, file, "the manifest of a table build")
    for key, kind in _PARTS.items():
        if not isinstance(manifest.get(key), kind):
            raise InputError(f"{file}: is damaged: {key!r} is missing or wrong")
    for serial, module in manifest["modules"].items():
        if not _is_module(module):
            raise InputError(f"{file}: is damaged at module {serial!r}")
    return manifest


def read_references(path: FilePath) -> dict[str, tuple[Floats | None, Complexes]]:
    """Return the frequencies and the reference's levels (dB + j°) of each path of a build."""
    references = {}
    for name, entry in read_manifest(path)["paths"].items():
        try:
            stated = entry["frequency_hz"] is not None
            frequency_hz, gain_db, phase_deg = rows = np.array(
                [
                    entry["frequency_hz"] if stated else [1],
                    entry["reference_gain_db"],
                    entry["reference_phase_deg"],
                ],
                dtype=float,
            )
            sound = rows.ndim == 2 and rows.size and (np.diff(frequency_hz, prepend=0) > 0).all()
            sound = sound and (np.abs(gain_db) < 128).all() and (np.abs(phase_deg) < 1e7).all()
        except (KeyError, TypeError, ValueError, OverflowError):
            sound = False
        if not sound:
            raise InputError(f"{manifest_file(path)}: is damaged at the reference of {name!r}")
        references[name] = (frequency_hz if stated else None, gain_db + 1j * phase_deg)
    return references
