"""Initial calibration: each element's error, by whichever method the hardware allows."""

from trcal.calibrate._compare import Comparison, compare
from trcal.calibrate._coupling import coupling
from trcal.calibrate._live import LiveRun, live
from trcal.calibrate._methods import coded, probe, rev, steering
from trcal.calibrate._patterns import patterns
from trcal.calibrate._plan import CalibrationPlan, plan
from trcal.calibrate._result import Calibration
from trcal.calibrate._saving import load

__all__ = [
    "Calibration",
    "CalibrationPlan",
    "Comparison",
    "LiveRun",
    "coded",
    "compare",
    "coupling",
    "live",
    "load",
    "patterns",
    "plan",
    "probe",
    "rev",
    "steering",
]
