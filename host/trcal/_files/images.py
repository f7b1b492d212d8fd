"""Table images as files: ``<module>.trt``."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from trcal._base.errors import InputError
from trcal._base.types import FilePath
from trcal._core.table import Table
from trcal._files.text import read_bytes
from trcal._files.writing import distinct_file_names

SUFFIX = ".trt"


def image_names(modules: Iterable[str]) -> dict[str, str]:
    """Return the name of each module's file, for modules that share a folder."""
    return {module: name + SUFFIX for module, name in distinct_file_names(modules).items()}


def image_files(folder: Path) -> list[Path]:
    """List a folder's images, leaving out the hidden copies that macOS makes."""
    files = (file for file in folder.iterdir() if file.suffix.lower() == SUFFIX)
    return sorted(file for file in files if not file.name.startswith("."))


def read_image(image: Table | FilePath) -> Table:
    """Read and validate one image. A folder that holds only one will do."""
    if isinstance(image, Table):
        return image
    if Path(image).is_dir():
        files = image_files(Path(image))
        if len(files) != 1:
            raise InputError(f"{image}: holds {len(files)} table images: name one {SUFFIX} file")
        image = files[0]
    return Table(read_bytes(image), str(image))


def read_images(images: Mapping[str, Table] | Table | FilePath) -> dict[str, Table]:
    """Read a folder of images, or one, by the serial numbers inside them."""
    if isinstance(images, Mapping):
        return dict(images)
    if isinstance(images, Table) or not Path(images).is_dir():
        table = read_image(images)
        return {table.module: table}
    tables: dict[str, Table] = {}
    for table in map(read_image, image_files(Path(images))):
        other = tables.setdefault(table.module, table)
        if other.image != table.image:
            raise InputError(
                f"{other.source} and {table.source} differ, yet both are for module {table.module}"
            )
    if not tables:
        raise InputError(f"{images}: holds no table images ({SUFFIX} files)")
    return tables
