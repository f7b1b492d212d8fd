"""Measurement campaigns: plans, instruments, and runs that survive a crash."""

from trcal.measure._export import SpotChecks
from trcal.measure._init import InitResult, init
from trcal.measure._interfaces import ArrayController, Camera, Chamber, Positioner, Sweep, Vna
from trcal.measure._measure import measure
from trcal.measure._result import MeasureResult

__all__ = [
    "ArrayController",
    "Camera",
    "Chamber",
    "InitResult",
    "MeasureResult",
    "Positioner",
    "SpotChecks",
    "Sweep",
    "Vna",
    "init",
    "measure",
]
