"""Rotations and mirror images that carry an array onto itself."""

from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Ints
from trcal._maths.calibrate.neighbours import tolerance_mm
from trcal._maths.geometry import Array, boards

SYMMETRIES = ("none", "half-turn", "mirror", "rotation", "full")


@dataclass(frozen=True, eq=False)
class Symmetry:
    """Takes the direction φ to `turn_deg` + φ, or to `turn_deg` - φ if it is a mirror image."""

    turn_deg: int
    mirrored: bool
    image: Ints
    """Where each element lands."""


def symmetries(array: Array, kind: str) -> list[Symmetry]:
    """Return those of a kind that the positions have, the identity first.

    ``mirror`` is about the x and y axes, which suits linear polarisation. ``rotation`` suits
    circular polarisation, and ``full`` elements whose coupling depends on distance alone.
    """
    from scipy.spatial import KDTree

    if kind not in SYMMETRIES:
        raise InputError(f"{kind!r} is not a symmetry: use {', '.join(SYMMETRIES)}")
    step = {"none": 360, "half-turn": 180, "mirror": 180}.get(kind, 30)
    tree, places = KDTree(array.positions_mm), array.positions_mm @ [1, 1j]
    found = []
    for mirrored in (False, True) if kind in ("mirror", "full") else (False,):
        for turn in range(0, 360, step):
            moved = (places.conj() if mirrored else places) * np.exp(1j * np.radians(turn))
            distance, image = tree.query(np.column_stack([moved.real, moved.imag]))
            if distance.max() <= tolerance_mm(array):
                found.append(Symmetry(turn, mirrored, image))
    return found


def elements_to_measure(array: Array, kind: str) -> Ints:
    """Return elements whose images cover the array: whole boards, if it names boards."""
    images = np.array([symmetry.image for symmetry in symmetries(array, kind)])
    board = boards(array)
    by_element = np.unique(images.min(axis=0))
    if board is None or any(
        len(set(zip(board, board[i], strict=True))) > board[-1] + 1 for i in images
    ):
        return by_element
    return np.flatnonzero(np.isin(board, board[by_element]))
