"""The complex weight of each element."""

from collections.abc import Mapping
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.types import Complexes, FilePath
from trcal._files.elements import element_order
from trcal._files.tabular import read_table


def read_weights(
    weights: ArrayLike | FilePath, elements: int, columns: Mapping[str, str] | None = None
) -> Complexes:
    """Return one finite weight for each element, from a file or from the values themselves."""
    if isinstance(weights, str | PathLike):
        table = read_table(weights, required=["value"], optional=["element"], columns=columns)
        values, source = table.values()[element_order(table, elements)], table.source
    else:
        source = "weights"
        try:
            values = np.array(weights, dtype=complex)
        except (TypeError, ValueError):
            raise InputError("weights must be numbers or the name of a file") from None
        if values.shape != (elements,):
            raise InputError(f"weights have the shape {values.shape}, for {elements} elements")
        if not np.isfinite(values).all():
            raise InputError("a weight is not a finite number")
    if not values.any():
        raise InputError(f"{source}: every weight is zero")
    return values
