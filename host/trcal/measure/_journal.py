"""The journal: readings appended one by one, so that no crash loses what was measured.

Records have one size and each has its own CRC. A damaged record therefore costs that reading
alone, which the next start takes again. docs/formats.md gives the bytes.
"""

from __future__ import annotations

import errno
import os
import struct
import sys
import threading
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Ints
from trcal._files.runs import RUN_VERSION

_MAGIC = b"TRCJ"
_HEADER = struct.Struct("<4sHHI")
_STAMP = struct.Struct("<IIHBBfd")
_CRC = struct.Struct("<I")
_START = _HEADER.size + _CRC.size
_CHUNK_BYTES = 1 << 18
SYNC_INTERVAL_S = 0.5

Records = NDArray[np.void]


class Stamp(NamedTuple):
    """What a record says besides its values."""

    number: int
    start: int
    temperature: int
    path: int
    reference: int
    sensor_c: float
    time_s: float


def _sealed(data: bytes) -> bytes:
    return data + _CRC.pack(zlib.crc32(data))


def _sync_to_disk(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # There, fsync leaves the data in the drive's own cache.
        import fcntl

        with suppress(OSError):  # Not every file system has it.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def has_records(path: Path) -> bool:
    """Tell whether anything was ever measured into a journal."""
    return path.is_file() and path.stat().st_size > _START


class Journal:
    """An open journal. Only one process can have it open."""

    def __init__(self, path: Path, frequencies: int) -> None:
        self.path = path
        self._type = np.dtype(
            [
                *zip(Stamp._fields, ("<u4", "<u4", "<u2", "u1", "u1", "<f4", "<f8"), strict=True),
                ("value", "<c8", (frequencies,)),
                ("crc", "<u4"),
            ]
        )
        self._dirty = False
        self._failure: OSError | None = None
        self._closing = threading.Event()
        self._file = path.open("a+b", buffering=0)
        try:
            self._lock()
            self._recover(_sealed(_HEADER.pack(_MAGIC, RUN_VERSION, 0, frequencies)))
        except BaseException:
            self._file.close()
            raise
        self._syncer = threading.Thread(target=self._keep_synced, daemon=True)
        self._syncer.start()

    def __enter__(self) -> Journal:
        return self

    def __exit__(self, failure: Any, *_: object) -> None:
        self._closing.set()
        self._syncer.join()
        self._sync()
        self._file.close()
        if self._failure and not failure:
            raise self._cannot_write(self._failure)

    def _lock(self) -> None:
        try:
            if sys.platform == "win32":
                import msvcrt

                self._file.seek(0)
                msvcrt.locking(self._file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"{self.path.parent}: another process is measuring this run") from None
        except OSError as error:  # Some network drives have no locks.
            if error.errno not in (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS):
                raise

    def _recover(self, header: bytes) -> None:
        """Write the header of a new file, or cut a half-written record off an old one."""
        size = self._file.seek(0, os.SEEK_END)
        if size <= _START:
            self._file.truncate(0)
            self._write(header)
            return
        self._file.seek(0)
        if self._file.read(_START) != header:
            raise InputError(f"{self.path}: its header is damaged, or is that of another run")
        if torn := (size - _START) % self._type.itemsize:
            self._file.truncate(size - torn)

    def _cannot_write(self, error: OSError) -> InputError:
        return InputError(
            f"{self.path}: cannot write: {error.strerror}; "
            "the readings so far are kept, and the same command resumes"
        )

    def _write(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise self._cannot_write(error) from None
        self._dirty = True

    def _sync(self) -> None:
        if self._dirty:
            self._dirty = False
            try:
                _sync_to_disk(self._file.fileno())
            except OSError as error:
                self._failure = error

    def _keep_synced(self) -> None:
        # A thread, because hours of soaking may pass before the next reading.
        while not self._closing.wait(SYNC_INTERVAL_S):
            self._sync()

    def append(self, stamp: Stamp, values: Complexes) -> None:
        """Hand one record to the operating system."""
        if self._failure:
            raise self._cannot_write(self._failure)
        self._write(_sealed(_STAMP.pack(*stamp) + values.astype("<c8").tobytes()))

    def scan(self) -> Iterator[tuple[Ints, Records, int]]:
        """Yield, a piece at a time: slots, the sound records in them, and a count of bad ones."""
        size = self._type.itemsize
        count = max(1, _CHUNK_BYTES // size)
        first = 0
        while data := self._read(first, count):
            records = np.frombuffer(data, self._type, len(data) // size)
            starts = range(0, len(records) * size, size)
            sound = records["crc"] == [zlib.crc32(data[i : i + size - _CRC.size]) for i in starts]
            yield first + np.flatnonzero(sound), records[sound], int((~sound).sum())
            first += count

    def fetch(self, slots: ArrayLike) -> Records:
        """Return the records in some slots."""
        wanted = np.asarray(slots, dtype=np.int64)
        spans = np.split(wanted, np.flatnonzero(np.diff(wanted) != 1) + 1)
        data = b"".join(self._read(int(span[0]), len(span)) for span in spans if len(span))
        return np.frombuffer(data, self._type)

    def _read(self, slot: int, count: int) -> bytes:
        self._file.seek(_START + slot * self._type.itemsize)
        return self._file.read(count * self._type.itemsize)
