"""Files of ± limits for single elements: ``element,gain_db,phase_deg``."""

from collections.abc import Mapping

import numpy as np

from trcal._base.types import FilePath, Floats
from trcal._files.tabular import read_table

MOST_GAIN_LIMIT_DB = 100.0


def read_limits(path: FilePath, elements: int, columns: Mapping[str, str] | None = None) -> Floats:
    """Return the limits as [(gain_db, phase_deg), element], with NaN where the file has none."""
    names = ["gain_db", "phase_deg"]
    table = read_table(path, required=["element", *names], columns=columns)
    element = table.integers("element", high=elements - 1)
    firsts = np.unique(element, return_index=True)[1]
    table.refuse(~np.isin(np.arange(len(table)), firsts), "element", "is listed twice")
    limits = np.full((2, elements), np.nan)
    for row, name, most in zip(limits, names, (MOST_GAIN_LIMIT_DB, 360), strict=True):
        row[element] = sizes = table.floats(name, blank=np.nan)
        table.refuse(sizes < 0, name, "is negative; a ± limit is written without its sign")
        table.refuse(sizes > most, name, f"is a limit of more than {most:g}")
    return limits
