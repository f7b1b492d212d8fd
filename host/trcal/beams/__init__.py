"""Beams: the codes that steer them, and the patterns that they have."""

from trcal._maths.beams.metrics import BeamMetrics
from trcal._maths.beams.radiation import FarField
from trcal._maths.correction import ElementErrors
from trcal.beams._factor import array_factor
from trcal.beams._live import send_beam
from trcal.beams._nearfield import NearFieldResult, nearfield
from trcal.beams._pattern import PatternResult, pattern
from trcal.beams._result import CorrectionResult, Refinement, SteerResult
from trcal.beams._steer import steer
from trcal.beams._upload import clear_correction, upload_correction

__all__ = [
    "BeamMetrics",
    "CorrectionResult",
    "ElementErrors",
    "FarField",
    "NearFieldResult",
    "PatternResult",
    "Refinement",
    "SteerResult",
    "array_factor",
    "clear_correction",
    "nearfield",
    "pattern",
    "send_beam",
    "steer",
    "upload_correction",
]
