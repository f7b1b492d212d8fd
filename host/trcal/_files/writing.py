"""Writers. A file is written whole or not at all, and users' text stays text."""

import csv
import io
import json
import math
import os
import re
import sys
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from trcal._base.errors import InputError
from trcal._base.types import FilePath

_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.I)
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def _replace(partial: Path, target: Path) -> None:
    """Windows replaces no file that is open, and virus scanners open each new one for a moment."""
    if sys.platform == "win32":
        for pause_s in (0.02, 0.05, 0.1, 0.3, 0.5, 1.0):
            with suppress(PermissionError):
                partial.replace(target)
                return
            time.sleep(pause_s)
        raise InputError(f"{target}: cannot write: it is read-only, or open in another program")
    partial.replace(target)


def write_bytes(path: FilePath, data: bytes, *, sync: bool = True) -> None:
    """Replace a file in one step, making its folder if need be.

    Without `sync` the new file may not survive a power cut, which suits output that can be made
    again and comes in thousands of files.
    """
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target}: is a folder; name a file to write")
    partial = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        if target.is_char_device() or target.is_fifo():
            target.write_bytes(data)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as stream:
            stream.write(data)
            if sync:
                stream.flush()
                os.fsync(stream.fileno())
        _replace(partial, target)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink()
        if isinstance(error, OSError):
            raise InputError(f"{target}: cannot write: {error.strerror}") from None
        raise


def write_text(path: FilePath, text: str) -> None:
    """Write UTF-8 with line feeds."""
    write_bytes(path, text.encode())


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def json_text(value: Any) -> str:
    """Return strict JSON: arrays become lists, and NaN and infinity become null."""
    return json.dumps(_plain(value), indent=1, allow_nan=False) + "\n"


def write_json(path: FilePath, value: Any) -> None:
    """Write strict JSON."""
    write_text(path, json_text(value))


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if _FORMULA.match(value) else value
    if isinstance(value, float):
        return f"{value + 0.0:.12g}" if math.isfinite(value) else ""
    return int(value) if isinstance(value, bool) else value


def unguard_cell(text: str) -> str:
    """Undo the apostrophe that `write_csv` puts before text that looks like a formula."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(path: FilePath, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write columns of equal length. NaN and None are empty cells, and booleans 0 or 1."""
    values = [c.tolist() if hasattr(c, "tolist") else c for c in columns.values()]
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in zip(*values, strict=True))
    write_text(path, stream.getvalue())


def safe_file_name(name: str) -> str:
    """Turn any text into a file name that is valid everywhere and stays in its folder."""
    text = quote(name, safe=" +=,()")
    if text[:1] in (".", " ") or _WINDOWS_DEVICE.match(text):
        text = f"%{ord(text[0]):02X}{text[1:]}"
    return text


def distinct_file_names(names: Iterable[str]) -> dict[str, str]:
    """Give each text a safe file name that differs from the others where case does not count."""
    safe = {name: safe_file_name(name) for name in names}
    counts = Counter(text.lower() for text in safe.values())

    def escaped(text: str) -> str:
        return re.sub("(%..)|[A-Z]", lambda match: match[1] or f"%{ord(match[0]):02X}", text)

    return {name: escaped(t) if counts[t.lower()] > 1 else t for name, t in safe.items()}


def check_writable(path: FilePath) -> None:
    """Refuse an output that cannot be written, before work that is slow or changes hardware."""
    target = Path(path).absolute()
    if target.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    folder = next(parent for parent in target.parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: cannot write: {folder} is not a folder open to writing")
