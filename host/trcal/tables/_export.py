"""``table export``: images and ROMs of codes, in the formats of other tools."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Progress, no_progress
from trcal._base.words import counted, listed
from trcal._core.table import Table, complete_point
from trcal._files.exports import ENCODERS, Memory, comment_text
from trcal._files.images import SUFFIX, read_images
from trcal._files.writing import distinct_file_names, write_bytes, write_csv
from trcal.tables._rom import Rom, RomLayout, choose_layout, make_rom

# The extensions of each format, the usual one first.
_SUFFIXES = {
    "csv": (".csv",),
    "bin": (".bin",),
    "hex": (".hex", ".ihex", ".ihx"),
    "srec": (".srec", ".s19", ".s28", ".s37", ".mot"),
    "c": (".h", ".hpp"),
    "mem": (".mem", ".memh", ".vmem"),
    "coe": (".coe",),
}
_ROM_FORMATS = ("csv", "mem", "coe")


@dataclass(frozen=True)
class ExportResult:
    """The file written for each module. `layout` is that of the ROMs, or None for images."""

    files: Mapping[str, Path]
    format: str
    layout: RomLayout | None
    description: tuple[str, ...]
    warnings: tuple[str, ...]
    ok: bool = True

    def summary(self) -> str:
        """Say what was written, and how to use it."""
        first, *others = self.files.values()
        what = counted(len(self.files), "image" if self.layout is None else "ROM")
        wrote = f"Wrote {what} as {self.format} to {first.parent if others else first}"
        return "\n".join([wrote, *self.description])

    def to_dict(self) -> dict[str, Any]:
        """Return the files, what they hold, and a ROM's layout."""
        return {
            "files": self.files,
            "format": self.format,
            "content": "image" if self.layout is None else "rom",
            "layout": self.layout and asdict(self.layout),
        }


def _choose_format(name: str | None, output: Path) -> str:
    for known, suffixes in _SUFFIXES.items():
        if name.lower() == known if name else output.suffix.lower() in suffixes:
            return known
    cause = f"--format {name!r} is unknown" if name else f"{output}: its name gives no format"
    raise InputError(f"{cause}; give --format with one of {', '.join(_SUFFIXES)}")


def _is_rom(content: str | None, form: str, has_rom_options: bool) -> bool:
    if content not in (None, "image", "rom"):
        raise InputError(f"--content is image or rom, not {content!r}")
    if content == "image" and form == "csv":
        raise InputError("an image cannot be written as CSV; a ROM can")
    if content == "image" and has_rom_options:
        raise InputError("an image holds every operating point; a point or a grid is for a ROM")
    return content == "rom" if content else has_rom_options or form in _ROM_FORMATS


def _targets(
    tables: Mapping[str, Table], output: Path, form: str, into_folder: bool
) -> dict[str, Path]:
    if not into_folder:
        if output.suffix.lower() == SUFFIX:
            raise InputError(f"{output}: {SUFFIX} is kept for table images; choose another name")
        return dict.fromkeys(tables, output)
    if output.suffix.lower() in _SUFFIXES[form] and not output.is_dir():
        raise InputError(f"{output}: there are {len(tables):,} tables, so name a folder")
    names = distinct_file_names(tables)
    return {module: output / (name + _SUFFIXES[form][0]) for module, name in names.items()}


def _default_symbols(modules: Iterable[str], content: str) -> dict[str, str]:
    """Signs become their codes. Names whose macros would still clash end in the serial, in hex."""
    names = {
        module: re.sub(r"(?a)\W", lambda sign: f"x{ord(sign[0]):02x}", module.replace("-", "_"))
        for module in modules
    }
    counts = Counter(name.upper() for name in names.values())
    return {
        module: f"trcal_{content}_{name}" + f"_{module.encode().hex()}" * (counts[name.upper()] > 1)
        for module, name in names.items()
    }


def _memory(table: Table, rom: Rom | None, symbol: str, address: int) -> Memory:
    module, content = comment_text(table.module), "image" if rom is None else "rom"
    constants: dict[str, float]
    if rom is None:
        words = np.frombuffer(table.image, np.uint8)
        constants = {"SIZE": len(words), "WORK_SIZE": table.work_size_bytes}
        lines = [
            f"{len(words)} bytes for trc_table_open(), which need {table.work_size_bytes} bytes"
            " of working memory."
        ]
    else:
        words, lines = rom.words, rom.description
        constants = {name.upper(): value for name, value in asdict(rom.layout).items()}
    kind = "Table image" if rom is None else "ROM of codes"
    origin = f'{kind} of module "{module}", made by trcal from the table with CRC {table.crc:08X}.'
    return Memory(words, [origin, *lines], symbol, constants, address, f"{content} {module}")


def _warnings(saturated: Mapping[str, float], clamped: list[str]) -> tuple[str, ...]:
    warnings = []
    if clamped:
        warnings.append(
            f"{listed(clamped)}: the operating point is outside the table's range,"
            " so its edge was used"
        )
    if saturated:
        warnings.append(
            f"{listed(saturated)}: up to {max(saturated.values()):.1%} of the ROM's requests are"
            " out of the part's reach, and hold the nearest codes"
        )
    return tuple(warnings)


def export(
    tables: Mapping[str, Table] | Table | FilePath,
    *,
    output: FilePath,
    format: str | None = None,
    content: str | None = None,
    path: str | None = None,
    frequency_hz: float | None = None,
    temperature_c: float | None = None,
    grid: tuple[int, int] | None = None,
    step_db: float | None = None,
    address: int | None = None,
    symbol: str | None = None,
    progress: Progress = no_progress,
) -> ExportResult:
    """Write a table to a file, or each of several to a file in the folder `output`.

    `format` is csv, bin, hex, srec, c, mem or coe, and follows the extension if left out.
    `content` is "image", the whole table for the core, or "rom", its codes at one operating point
    on a `grid` of attenuations, `step_db` apart, by phases. It is "rom" by default for csv, mem
    and coe, and whenever a point or a grid is given. `address` is where hex and srec put the
    first byte, and `symbol` names the array in C.
    """
    loaded, form = read_images(tables), _choose_format(format, Path(output))
    if not loaded:
        raise InputError("there are no tables to export")
    if address is not None and form not in ("hex", "srec"):
        raise InputError("--address is for the formats hex and srec")
    if symbol is not None and not (form == "c" and re.fullmatch(r"[A-Za-z]\w*", symbol, re.A)):
        raise InputError(f"--symbol {symbol!r}: is for the format c, and must be a C identifier")
    point = {"path": path, "frequency_hz": frequency_hz, "temperature_c": temperature_c}
    layout = None
    if _is_rom(content, form, any(v is not None for v in (*point.values(), grid, step_db))):
        for table in loaded.values():  # Fail before any file is written.
            complete_point(table, path, frequency_hz, temperature_c)
        layout = choose_layout(list(loaded.values()), path, grid, step_db)
    from_folder = isinstance(tables, str | PathLike) and Path(tables).is_dir()
    into_folder = (
        len(loaded) > 1 or Path(output).is_dir() or (from_folder and not Path(output).suffix)
    )
    files = _targets(loaded, Path(output), form, into_folder)
    symbols = _default_symbols(loaded, "image" if layout is None else "rom")
    saturated: dict[str, float] = {}
    clamped: list[str] = []
    description = ["An image is read by the trcal core; for plain codes, give --content rom."]
    for done, (module, table) in enumerate(loaded.items(), 1):
        rom = None if layout is None else make_rom(table, layout, **point)
        if rom is not None:
            description = rom.description
            saturated |= {module: float(rom.saturated.mean())} if rom.saturated.any() else {}
            clamped += [module] * rom.clamped
        if rom is not None and form == "csv":
            write_csv(files[module], rom.csv_columns)
        else:
            data = ENCODERS[form](_memory(table, rom, symbol or symbols[module], address or 0))
            write_bytes(files[module], data, sync=len(files) == 1)
        progress("Exporting", done, len(files))
    return ExportResult(files, form, layout, tuple(description), _warnings(saturated, clamped))
