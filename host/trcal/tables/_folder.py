"""Writes a build's folder, so that no earlier table in it can be flashed by mistake."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Progress
from trcal._base.words import listed
from trcal._core.table import Table
from trcal._files.images import image_files
from trcal._files.manifest import MANIFEST_NAME, manifest_file, read_manifest, write_manifest
from trcal._files.writing import write_bytes

STALE_SUFFIX = ".stale"


class Folder:
    """An output folder, looked over before anything in it changes. `names` is by module."""

    def __init__(self, path: FilePath, names: Mapping[str, str], like: FilePath | None) -> None:
        self.path = Path(path)
        self._names = names
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: is a file; -o names the folder for the tables")
        manifest, earlier = self.path / MANIFEST_NAME, set()
        if manifest.exists():
            if like is not None and manifest.samefile(manifest_file(like)):
                raise InputError(
                    f"{self.path}: holds the build that --like names: build the spares elsewhere"
                )
            try:
                earlier = {module["file"] for module in read_manifest(manifest)["modules"].values()}
            except InputError as error:
                raise InputError(f"{error}: move it away, or choose another folder") from None
        written = set(names.values())
        present = image_files(self.path) if self.path.is_dir() else []
        others = [file for file in present if file.name not in written]
        self._stale = [file for file in others if file.name in earlier]
        self._foreign = [file.name for file in others if file.name not in earlier]

    def warnings(self) -> list[str]:
        """Say what happens to the tables that are there already and will not be replaced."""
        sentences = []
        if self._stale:
            sentences.append(
                f"{self.path}: tables of the earlier build that this one lacks now end in "
                f"{STALE_SUFFIX}, and will not be flashed: {listed([f.name for f in self._stale])}"
            )
        if self._foreign:
            sentences.append(
                f"{self.path}: also holds tables from elsewhere, whose reference may differ; "
                f"remove them before flashing: {listed(self._foreign)}"
            )
        return sentences

    def write(self, tables: Mapping[str, Table], manifest: Any, progress: Progress) -> None:
        """Set stale tables aside, write the new ones, and last the manifest."""
        for file in self._stale:
            file.replace(file.with_name(file.name + STALE_SUFFIX))
        for done, (module, table) in enumerate(tables.items(), 1):
            write_bytes(self.path / self._names[module], table.image, sync=False)
            progress("Writing tables", done, len(tables))
        write_manifest(self.path / MANIFEST_NAME, manifest)
