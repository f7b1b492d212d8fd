"""``table show``: what an image holds."""

from dataclasses import dataclass
from typing import Any

from trcal._base.types import FilePath
from trcal._base.units import format_frequency
from trcal._base.words import listed
from trcal._core.table import Table, stored_shape
from trcal._files.images import read_images
from trcal._maths.polar import wrap_deg


def _path_entry(table: Table, path: str) -> dict[str, Any]:
    info = table.info(path)
    counts = ("rows", "columns") if info.kind == "dense" else ("gain_codes", "phase_codes")
    return {
        "kind": info.kind,
        **dict(zip(counts, stored_shape(table, path), strict=True)),
        "search": list(info.search) if info.kind == "compact" else None,
        "frequency_hz": None if info.frequency_hz is None else info.frequency_hz.tolist(),
        "temperature_c": None if info.temperature_c is None else info.temperature_c.tolist(),
        "drive_dbm": info.drive_dbm,
        "reference_gain_db": info.reference_level.real.round(4).tolist(),
        "reference_phase_deg": info.reference_level.imag.round(4).tolist(),
        "range_db": round(info.range_db, 2),
        "deg_per_db": round(info.deg_per_db, 2),
        "gain_tolerance_db": round(info.gain_tolerance_db, 2),
        "phase_tolerance_deg": round(info.phase_tolerance_deg, 2),
        "has_gain_control": info.has_gain_control,
        "has_phase_control": info.has_phase_control,
        "phase_only": not info.deg_per_db,
    }


def _path_lines(table: Table, path: str) -> list[str]:
    info, (first, second) = table.info(path), stored_shape(table, path)
    size = f"a grid of {first} × {second} requests"
    size = size if info.kind == "dense" else f"{first} gain × {second} phase codes"
    size += ", searched {} × {}".format(*info.search) if info.kind == "compact" else ""
    span = [
        f"0 to {info.range_db:.1f} dB" if info.has_gain_control else "no gain control",
        "any phase" if info.has_phase_control else "no phase control",
    ]
    temperatures = [] if info.temperature_c is None else [f"{t:g} °C" for t in info.temperature_c]
    frequencies = (
        ["any frequency"] if info.frequency_hz is None else map(format_frequency, info.frequency_hz)
    )
    references = [
        f"{level.real:.2f} dB, {wrap_deg(level.imag):z.1f}° at {frequency}"
        for frequency, level in zip(frequencies, info.reference_level, strict=False)
    ]
    facts = {
        "requests": ", ".join(span),
        "temperatures": listed(temperatures, 16) or "not stated",
        "drive": "not stated" if info.drive_dbm is None else f"{info.drive_dbm:g} dBm",
        "reference": f"\n{' ' * 18}".join(references),
    }
    head = f"  {path}: {info.kind}{', phase only' * (not info.deg_per_db)}, {size}"
    return [head, *(f"    {name:14}{text}" for name, text in facts.items())]


@dataclass(frozen=True)
class ShowResult:
    """Validated tables, by serial number."""

    tables: dict[str, Table]
    ok: bool = True
    warnings: tuple[str, ...] = ()

    def summary(self) -> str:
        """Describe one table in full, or each of several in a line."""
        lines = []
        for module, table in self.tables.items():
            head = f"{module}: {len(table.image):,} bytes, CRC {table.crc:08x}"
            if len(self.tables) > 1:
                lines.append(
                    f"{head}; " + ", ".join(f"{p} {table.info(p).kind}" for p in table.paths)
                )
                continue
            lines.append(f"Module {head}, {table.work_size_bytes:,} bytes of working memory")
            for path in table.paths:
                lines += _path_lines(table, path)
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return every recorded fact of each module and path."""
        return {
            "modules": {
                module: {
                    "size_bytes": len(table.image),
                    "table_crc": f"{table.crc:08x}",
                    "work_size_bytes": table.work_size_bytes,
                    "paths": {path: _path_entry(table, path) for path in table.paths},
                }
                for module, table in self.tables.items()
            }
        }


def show(tables: Table | FilePath) -> ShowResult:
    """Validate and describe an image, or a folder of them."""
    return ShowResult(read_images(tables))
