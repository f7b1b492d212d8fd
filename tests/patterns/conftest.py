import numpy as np
import pytest

from support.dipoles import FREQUENCY_HZ
from trcal._files.array import write_array
from trcal._maths.geometry import Array, Lattice


@pytest.fixture
def panel():
    return Array.from_lattice(Lattice(3, 4, 15, 15), FREQUENCY_HZ)


@pytest.fixture
def panel_file(panel, tmp_path):
    write_array(tmp_path / "array.toml", panel)
    return tmp_path / "array.toml"


@pytest.fixture
def read_far_field():
    """Give a reader of (columns, E_θ, E_φ) that is not the project's."""

    def read(path):
        rows = np.loadtxt(path, delimiter=",", skiprows=1)
        with path.open(encoding="utf-8") as stream:
            columns = dict(zip(stream.readline().strip().split(","), rows.T, strict=True))
        return columns, rows[:, 2] + 1j * rows[:, 3], rows[:, 4] + 1j * rows[:, 5]

    return read
