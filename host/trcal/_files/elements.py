"""Tables that have one row for each element."""

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Ints
from trcal._files.tabular import Table


def element_order(table: Table, elements: int) -> Ints:
    """Return the row of each element. Without an element column, the rows are in order."""
    if "element" not in table:
        if len(table) != elements:
            raise InputError(f"{table.source}: has {len(table)} rows for {elements} elements")
        return np.arange(elements)
    element = table.integers("element")
    table.refuse(element >= elements, "element", f"is not one of the elements 0 to {elements - 1}")
    present, rows = np.unique(element, return_index=True)
    table.refuse(~np.isin(np.arange(len(table)), rows), "element", "is listed twice")
    if len(present) < elements:
        missing = np.setdiff1d(np.arange(elements), present)
        raise InputError(
            f"{table.source}: has no row for element {missing[0]}"
            f" ({len(missing)} of {elements} are missing)"
        )
    return rows
