"""Initial calibration: each element's error, by whichever method the hardware allows."""

from trcal._maths.calibrate.plan import Probe, Setting
from trcal.calibrate._compare import Comparison, compare
from trcal.calibrate._coupling import coupling
from trcal.calibrate._live import LiveResult, live
from trcal.calibrate._methods import coded, probe, rev, steering
from trcal.calibrate._patterns import patterns
from trcal.calibrate._plan import CalibrationPlan, plan
from trcal.calibrate._result import Calibration
from trcal.calibrate._saving import show

__all__ = [
    "Calibration",
    "CalibrationPlan",
    "Comparison",
    "LiveResult",
    "Probe",
    "Setting",
    "coded",
    "compare",
    "coupling",
    "live",
    "patterns",
    "plan",
    "probe",
    "rev",
    "show",
    "steering",
]
