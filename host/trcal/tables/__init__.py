"""From measured states to table images, and the means to inspect and prove them."""

from trcal._core.table import Table
from trcal._files.images import read_image
from trcal._maths.states import StateMap
from trcal._maths.tables.errors import TableErrors
from trcal.tables._build import build
from trcal.tables._build_result import BuildResult

__all__ = [
    "BuildResult",
    "StateMap",
    "Table",
    "TableErrors",
    "build",
    "read_image",
]
