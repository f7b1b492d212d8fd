"""From phased-array bench measurements to calibrated beams.

The work is done by the subpackages: measure, tables, device, calibrate, beams, insitu, tolerance
and sim. docs/api.md lists every public name.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from trcal._base.errors import InputError, InstrumentError, LinkError, TrcalError

if _TYPE_CHECKING:
    from trcal._demo.result import DemoResult
    from trcal._demo.run import demo
    from trcal._files.array import load_array
    from trcal._link.port import Port
    from trcal._maths.geometry import Array, Lattice

__all__ = [
    "Array",
    "DemoResult",
    "InputError",
    "InstrumentError",
    "Lattice",
    "LinkError",
    "Port",
    "TrcalError",
    "demo",
    "load_array",
]

# These load on first use, so that `trcal --help` does not wait for numpy.
_HOMES = {
    "Array": "_maths.geometry",
    "DemoResult": "_demo.result",
    "demo": "_demo.run",
    "Lattice": "_maths.geometry",
    "Port": "_link.port",
    "load_array": "_files.array",
}
_SUBPACKAGES = ("beams", "calibrate", "device", "insitu", "measure", "sim", "tables", "tolerance")

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _SUBPACKAGES:
            return _import_module(f"trcal.{name}")
        if name in _HOMES:
            return getattr(_import_module(f"trcal.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'trcal' has no attribute {name!r}")
