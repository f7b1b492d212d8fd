"""How far two calibrations differ, less their common factor."""

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Bools, Complexes
from trcal._maths.geometry import Array
from trcal._maths.polar import wrap_deg


def less_common_factor(ratio: Complexes) -> Complexes:
    """Return gain in dB + j phase in degrees, each with a mean of zero. NaN stays."""
    known = np.isfinite(ratio)
    result = np.full(len(ratio), complex(np.nan, np.nan))
    if known.any():
        centre = np.angle((ratio[known] / np.abs(ratio[known])).sum())
        phase_deg = wrap_deg(np.degrees(np.angle(ratio[known]) - centre))
        both = 20 * np.log10(np.abs(ratio[known])) + 1j * phase_deg
        result[known] = both - both.mean()
    return result


def less_signs(ratio: Complexes) -> Complexes:
    """Turn ratios by 180° where that brings them nearer to the others."""
    axis = np.sqrt(((ratio / np.abs(ratio)) ** 2).sum())
    return np.where((ratio * axis.conj()).real < 0, -ratio, ratio)


def centre_block(array: Array, rows: int, columns: int) -> Bools:
    """Say which elements are in the middle rows and columns of a lattice."""
    lattice = array.lattice
    if lattice is None:
        raise InputError("a subarray of rows and columns needs an array with a [lattice]")
    if not (0 < rows <= lattice.rows and 0 < columns <= lattice.columns):
        raise InputError(
            f"a subarray of {rows}x{columns} does not fit in {lattice.rows} rows"
            f" and {lattice.columns} columns"
        )
    block = np.zeros((lattice.rows, lattice.columns), bool)
    top, left = (lattice.rows - rows) // 2, (lattice.columns - columns) // 2
    block[top : top + rows, left : left + columns] = True
    return block.ravel()
