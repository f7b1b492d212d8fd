import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.coupling_scans import grid
from trcal import InputError
from trcal._maths.geometry import Array
from trcal._maths.insitu.pairs import SCANS, plan_pairs


def free_directions(elements, tx, rx):
    """How many combinations of receive and transmit drift the pairs cannot see."""
    equations = np.hstack([np.eye(elements)[rx], np.eye(elements)[tx]])
    return 2 * elements - np.linalg.matrix_rank(equations)


@pytest.mark.parametrize(
    ("kind", "scan", "neighbours"),
    [
        ("rectangular", "quick", 8),
        ("rectangular", "thorough", 20),
        ("triangular", "quick", 6),
        ("triangular", "thorough", 18),
    ],
)
def test_an_inner_element_is_paired_with_its_rings(kind, scan, neighbours):
    array = grid(8, kind=kind)
    tx, rx = plan_pairs(array, scan)
    for element in (27, 35):
        place = array.positions_mm * (1, 0.75**0.5 if kind == "triangular" else 1)
        nearest = np.argsort(np.hypot(*(place - place[element]).T))[1 : neighbours + 1]
        assert set(rx[tx == element]) == set(nearest)


def test_the_quick_scan_of_8_by_8_has_420_pairs():
    assert len(plan_pairs(grid(8))[0]) == 420


@given(
    st.integers(1, 5),
    st.integers(3, 6),
    st.sampled_from(["rectangular", "triangular"]),
    st.sampled_from(SCANS),
)
def test_every_lattice_is_determined_up_to_one_constant(rows, columns, kind, scan):
    tx, rx = plan_pairs(grid(rows, columns, kind), scan)
    assert free_directions(rows * columns, tx, rx) == 1
    assert set(zip(tx, rx, strict=True)) == set(zip(rx, tx, strict=True))
    assert (tx != rx).all()


@given(st.integers(0, 1000), st.integers(1, 3))
def test_panels_that_stand_apart_are_joined(seed, panels):
    places = np.random.default_rng(seed).uniform(0, 100, (panels, 12, 2))
    array = Array((places + 1000 * np.arange(panels)[:, None, None]).reshape(-1, 2), 1e9)
    assert free_directions(array.elements, *plan_pairs(array)) == 1


def test_every_pair_has_a_monitor():
    monitors = [0, 7, 56, 63]
    for scan, each in (("quick", 3), ("thorough", 4)):
        tx, rx = plan_pairs(grid(8), scan, monitors)
        assert (np.isin(tx, monitors) | np.isin(rx, monitors)).all()
        assert (tx == 20).sum() == (rx == 20).sum() == each


def test_bad_plans_are_refused():
    with pytest.raises(InputError, match="monitor 64"):
        plan_pairs(grid(8), monitors=[64])
    with pytest.raises(InputError, match="'quick' or 'thorough'"):
        plan_pairs(grid(8), "full")
    with pytest.raises(InputError, match="two elements"):
        plan_pairs(grid(1))
