"""From measured states to table images, and the means to inspect and prove them."""

from trcal._core.table import Table
from trcal._core.table_image import PathInfo
from trcal._files.images import read_image
from trcal._maths.states import StateMap
from trcal._maths.tables.errors import TableErrors
from trcal.tables._build import build
from trcal.tables._build_result import BuildResult
from trcal.tables._export import ExportResult, export
from trcal.tables._lookup import LookupResult, lookup
from trcal.tables._module import BuiltPath
from trcal.tables._show import ShowResult, show
from trcal.tables._verify import verify
from trcal.tables._verify_result import VerifyResult

__all__ = [
    "BuildResult",
    "BuiltPath",
    "ExportResult",
    "LookupResult",
    "PathInfo",
    "ShowResult",
    "StateMap",
    "Table",
    "TableErrors",
    "VerifyResult",
    "build",
    "export",
    "lookup",
    "read_image",
    "show",
    "verify",
]
