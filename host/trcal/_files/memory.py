"""The folder in which a virtual array keeps its memory between runs."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from trcal._base.errors import InputError
from trcal._base.types import FilePath
from trcal._core.virtual import MemoryKind
from trcal._files.text import read_json
from trcal._files.versions import check_format
from trcal._files.writing import write_json

_FORMAT = "trcal-virtual-memory"
_VERSION = 1


def open_memory(folder: FilePath, kind: MemoryKind, elements: int) -> tuple[NDArray[np.uint8], int]:
    """Map the folder's memory, making it if need be. Also return how often it has been opened."""
    description, data = Path(folder, "memory.json"), Path(folder, "memory.bin")
    shape = {"elements": elements, **asdict(kind)}
    del shape["erase_ms"]
    starts = 0
    if description.exists():
        stored = read_json(description)
        check_format(stored, _FORMAT, _VERSION, description, "a virtual array's memory")
        for key, value in shape.items():
            if stored.get(key) != value:
                raise InputError(
                    f"{description}: {key} is {stored.get(key)}, but this array's is {value}; "
                    "use another --state folder"
                )
        starts = stored["starts"] if isinstance(stored.get("starts"), int) else 0
    elif data.exists():
        raise InputError(f"{description}: is missing, so {data.name} cannot be read")
    starts = abs(starts) + 1
    write_json(description, {"format": _FORMAT, "version": _VERSION, **shape, "starts": starts})
    size = kind.total_bytes(elements)
    with data.open("ab") as stream:  # Bytes past the end of the file count as zeros.
        if stream.tell() < size:
            stream.truncate(size)
    return np.memmap(data, np.uint8, "r+", shape=(size,)), starts
