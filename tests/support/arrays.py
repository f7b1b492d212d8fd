"""Small arrays for tests."""

from dataclasses import replace

from trcal._maths.geometry import Array, Lattice
from trcal.sim import VirtualArray
from trcal.tables import build


def small_array(rows=2, columns=3, **virtual):
    array = Array.from_lattice(
        Lattice(rows, columns, 16.0, 16.0), 9.4e9, elements_per_board=columns
    )
    return replace(array, virtual=virtual)


def small_virtual(rows=2, columns=3, **virtual):
    return VirtualArray(small_array(rows, columns, **virtual))


def tables_for(virtual, headroom_db=4.0, paths=("rx",), **options):
    """Tables from the virtual modules' true states. Another headroom gives other images."""
    states = virtual.state_maps(paths=paths, temperatures_c=options.pop("temperatures_c", None))
    return build(states, headroom_db=headroom_db, **options).tables
