"""The float64 full search that the firmware's lookups are held to. It shares no code with them."""

import numpy as np

from trcal._base.types import Complexes


def best_errors(states: Complexes, targets: Complexes, deg_per_db: float) -> Complexes:
    """Return the error of the best state for each target. All three are levels (dB + j°)."""
    from scipy.spatial import KDTree

    def places(levels: Complexes) -> np.ndarray:
        # A tiny negative angle leaves 360 after one remainder, which the tree would refuse.
        return np.column_stack([levels.real * deg_per_db, levels.imag % 360 % 360])

    tree = KDTree(places(states), boxsize=[0, 360], balanced_tree=False)
    errors = states[tree.query(places(targets))[1]] - targets
    return errors.real + 1j * ((errors.imag + 180) % 360 - 180)
