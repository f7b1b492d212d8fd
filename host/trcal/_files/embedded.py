"""Element patterns: npz, far-field columns, a solver's export, or a folder of one an element."""

from __future__ import annotations

import io
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_ELEMENTS, MAX_FILE_BYTES, MAX_PATTERN_SAMPLES, check_limit
from trcal._base.types import FilePath
from trcal._files.grids import chosen_rows, on_grid
from trcal._files.solver_patterns import SolverPattern, read_ffd, read_ffs
from trcal._files.tabular import read_table
from trcal._files.text import read_bytes
from trcal._maths.beams.embedded import EmbeddedPatterns
from trcal._maths.geometry import wavenumber_per_mm

_SUFFIXES = (".ffd", ".ffs", ".npz", ".csv", ".xlsx")
_ARRAYS = ("theta_deg", "phi_deg", "e_theta", "e_phi")


def read_embedded(
    source: FilePath | EmbeddedPatterns,
    *,
    frequency_hz: float | None = None,
    path: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> EmbeddedPatterns:
    """Read the patterns of one path at the frequency nearest to `frequency_hz`.

    A file may hold only some elements. The files of a folder are the elements from 0 up, in the
    order of the numbers in their names.
    """
    if isinstance(source, EmbeddedPatterns):
        return source
    if Path(source).is_dir():
        patterns = _read_folder(Path(source), frequency_hz, path, columns)
    else:
        patterns = _read_file(source, frequency_hz, path, columns).pattern
    if np.abs(patterns.theta_deg).max() > 180.001:
        raise InputError(f"{source}: theta must lie within ±180°")
    if not (patterns.e_theta.any() or patterns.e_phi.any()):
        raise InputError(f"{source}: the field is zero everywhere")
    return patterns


def _read_file(
    source: FilePath,
    frequency_hz: float | None,
    path: str | None,
    columns: Mapping[str, str] | None,
) -> SolverPattern:
    match Path(source).suffix.lower():
        case ".ffd":
            return read_ffd(source, frequency_hz)
        case ".ffs":
            return read_ffs(source, frequency_hz)
        case ".npz":
            return SolverPattern(_read_npz(source), np.zeros(3))
    return SolverPattern(_read_columns(source, frequency_hz, path, columns), np.zeros(3))


def _read_columns(
    source: FilePath,
    frequency_hz: float | None,
    path: str | None,
    columns: Mapping[str, str] | None,
) -> EmbeddedPatterns:
    table = read_table(
        source,
        required=["theta_deg", "phi_deg", "e_theta_value", "e_phi_value"],
        optional=["element", "frequency_hz", "path"],
        columns=columns,
    )
    rows, found_hz = chosen_rows(table, frequency_hz, path)
    numbered = "element" in table
    keys: dict[str, Any] = {}
    if numbered:
        keys["element"] = table.integers("element", high=MAX_ELEMENTS - 1)[rows]
    keys |= {name: table.floats(name)[rows] for name in ("theta_deg", "phi_deg")}
    axes, order = on_grid(keys, lambda row: table.place(rows[row]), table.source)
    order = rows[order if numbered else order[None]]
    e_theta, e_phi = (table.values(prefix)[order] for prefix in ("e_theta_", "e_phi_"))
    element = axes[0].astype(int) if numbered else None
    return EmbeddedPatterns(
        axes[-2], axes[-1], e_theta, e_phi, found_hz, element, source=table.source
    )


def _npz_arrays(source: FilePath) -> dict[str, Any]:
    data = read_bytes(source)
    arrays = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            held = {Path(member.filename).stem: member for member in archive.infolist()}
            for name in held.keys() & {*_ARRAYS, "frequency_hz", "element"}:
                check_limit(held[name].file_size, MAX_FILE_BYTES, f"{source}: bytes of {name}")
                with archive.open(held[name]) as stream:
                    arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, MemoryError, RuntimeError):
        raise InputError(f"{source}: is damaged, or is not an npz file of plain arrays") from None
    for name in _ARRAYS:
        if name not in arrays:
            raise InputError(f"{source}: has no array {name}; it needs {', '.join(_ARRAYS)}")
    for name, values in arrays.items():
        kinds = "iufc" if name.startswith("e_") else "iuf"
        if values.dtype.kind not in kinds or not values.size or not np.isfinite(values).all():
            raise InputError(f"{source}: {name} must hold finite numbers")
    return arrays


def _read_npz(source: FilePath) -> EmbeddedPatterns:
    arrays = _npz_arrays(source)
    e_theta, e_phi = arrays["e_theta"], arrays["e_phi"]
    check_limit(e_theta.size, MAX_PATTERN_SAMPLES, f"{source}: samples")
    shape = arrays["theta_deg"].size, arrays["phi_deg"].size
    if e_theta.shape != e_phi.shape or e_theta.ndim > 3 or e_theta.shape[-2:] != shape:
        raise InputError(
            f"{source}: e_theta and e_phi must be [element, theta, phi] with {shape[0]} theta and "
            f"{shape[1]} phi, but they are {list(e_theta.shape)} and {list(e_phi.shape)}"
        )
    e_theta, e_phi = e_theta.reshape(-1, *shape), e_phi.reshape(-1, *shape)
    stated = arrays.get("frequency_hz")
    if stated is not None and (stated.size > 1 or stated.item() < 1e6):
        raise InputError(f"{source}: frequency_hz must be one frequency, in hertz")
    arrays.setdefault("element", np.arange(len(e_theta)) if len(e_theta) > 1 else None)
    element = arrays["element"]
    if element is not None and (
        element.shape != (len(e_theta),) or (element < 0).any() or (element % 1).any()
    ):
        raise InputError(f"{source}: element must number each pattern, from 0")
    axes, orders = [], []
    for name in ("element", "theta_deg", "phi_deg"):
        values = np.zeros(1) if arrays[name] is None else arrays[name].ravel().astype(float)
        (axis,), order = on_grid({name: values}, lambda row: str(source), str(source))
        axes.append(axis)
        orders.append(order)
    e_theta, e_phi = (each[np.ix_(*orders)].astype(complex) for each in (e_theta, e_phi))
    found_hz = None if stated is None else float(stated.item())
    element = None if element is None else axes[0].astype(int)
    return EmbeddedPatterns(axes[1], axes[2], e_theta, e_phi, found_hz, element, source=str(source))


def _by_numbers(file: Path) -> list[Any]:
    parts = re.split(r"(\d+)", file.name.lower())
    return [int(part) if n % 2 else part for n, part in enumerate(parts)]


def _read_folder(
    folder: Path, frequency_hz: float | None, path: str | None, columns: Mapping[str, str] | None
) -> EmbeddedPatterns:
    visible = [file for file in folder.iterdir() if not file.name.startswith((".", "~$"))]
    kinds = ([file for file in visible if file.suffix.lower() == each] for each in _SUFFIXES)
    files = sorted(next(filter(None, kinds), []), key=_by_numbers)
    if not files:
        raise InputError(f"{folder}: holds no patterns ({', '.join(_SUFFIXES)})")
    read = [_read_file(files[0], frequency_hz, path, columns)]
    first = read[0].pattern
    if len(files) == 1:
        return first
    check_limit(len(files) * first.e_theta.size, MAX_PATTERN_SAMPLES, f"{folder}: samples")
    read += [_read_file(file, frequency_hz, path, columns) for file in files[1:]]
    for each in (one.pattern for one in read):
        if len(each.e_theta) > 1:
            raise InputError(f"{each.source}: holds several patterns; name it, not its folder")
        for name in ("theta_deg", "phi_deg", "frequency_hz"):
            if not np.array_equal(getattr(each, name), getattr(first, name)):
                raise InputError(f"{each.source}: its {name} differs from that of {files[0].name}")
    element = np.arange(len(files))
    stated = np.array([one.pattern.element[0] for one in read if one.pattern.element is not None])
    if len(stated) == len(files):
        (axis,), order = on_grid({"element": stated}, lambda row: str(files[row]), str(folder))
        element, read = axis.astype(int), [read[row] for row in order]
    e_theta = np.concatenate([one.pattern.e_theta for one in read])
    e_phi = np.concatenate([one.pattern.e_phi for one in read])
    joined = replace(first, e_theta=e_theta, e_phi=e_phi, element=element, source=str(folder))
    return _common_origin(joined, np.array([one.origin_mm for one in read]))


def _common_origin(patterns: EmbeddedPatterns, origins_mm: Any) -> EmbeddedPatterns:
    """Where files state origins of their own, refer every phase to the mean of those."""
    if not np.ptp(origins_mm, axis=0).any() or patterns.frequency_hz is None:
        return patterns
    u, v = patterns.cosines()
    w = np.broadcast_to(np.cos(np.radians(patterns.theta_deg))[:, None], u.shape)
    offsets = (origins_mm - origins_mm.mean(axis=0)) * wavenumber_per_mm(patterns.frequency_hz)
    moved = np.exp(1j * np.tensordot(offsets, np.array([u, v, w]), 1))
    e_theta, e_phi = patterns.e_theta * moved, patterns.e_phi * moved
    return replace(patterns, e_theta=e_theta, e_phi=e_phi, phase_origin="array")
