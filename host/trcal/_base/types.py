"""Type aliases and the shape of a workflow's result."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
FilePath: TypeAlias = str | PathLike[str]

Progress: TypeAlias = Callable[[str, int, int], None]
"""Told the name of a stage, how many steps are done, and how many there are."""


def no_progress(stage: str, done: int, total: int) -> None:
    """The default progress callback, which ignores what it is told."""


class Result(Protocol):
    """What a command returns."""

    @property
    def ok(self) -> bool:
        """False when a check failed."""

    @property
    def warnings(self) -> Sequence[str]:
        """Sentences about what the user should know."""

    def summary(self) -> str:
        """A few lines for people."""

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints, less ``ok`` and ``warnings``."""
