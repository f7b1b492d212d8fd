"""The matrix that compensates mutual coupling: weights = matrix @ ideal weights.

The file is a table of `version,element,source` and a complex value: how much of the ideal weight
of `source` goes to `element`. Entries that are left out are zero.
"""

import os

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import Complexes, FilePath
from trcal._files.tabular import read_table
from trcal._files.writing import write_csv

_VERSION = 1


def read_compensation(path: FilePath | ArrayLike, elements: int) -> Complexes:
    """Return the matrix as [element, source], from a file or from the matrix itself."""
    check_limit(elements**2, MAX_GRID_POINTS, "entries of a compensation matrix")
    if not isinstance(path, str | os.PathLike):
        given = np.asarray(path, dtype=complex)
        if given.shape != (elements, elements) or not np.isfinite(given).all():
            raise InputError(f"the compensation must be {elements} by {elements} finite numbers")
        return given
    table = read_table(path, required=["element", "source", "value"], optional=["version"])
    if "version" in table:
        newer = table.integers("version", low=1) > _VERSION
        table.refuse(newer, "version", f"is newer than this trcal reads ({_VERSION})")
    element, source = table.integers("element"), table.integers("source")
    size = max(element.max(), source.max()) + 1
    if size != elements:
        raise InputError(f"{table.source}: is for {size} elements, but the array has {elements}")
    repeated = np.ones(len(table), bool)
    repeated[np.unique(element * size + source, return_index=True)[1]] = False
    table.refuse(repeated, "source", "comes twice for this element")
    matrix = np.zeros((elements, elements), complex)
    matrix[element, source] = table.values()
    unused = np.flatnonzero(~matrix.any(axis=0))
    if len(unused):
        raise InputError(f"{table.source}: has no entry for source {unused[0]}")
    return matrix


def write_compensation(path: FilePath, matrix: Complexes) -> None:
    """Write every entry that is not zero."""
    element, source = np.nonzero(matrix)
    values = matrix[element, source]
    place = {"version": np.full(len(values), _VERSION), "element": element, "source": source}
    write_csv(path, {**place, "re": values.real, "im": values.imag})
