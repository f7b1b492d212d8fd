"""Track drift in the field from mutual coupling, name what has failed, and correct the rest."""

from trcal._files.history import HistoryEntry
from trcal._maths.couplings import Couplings
from trcal._maths.insitu.diagnosis import Fault
from trcal._maths.insitu.ratios import Limits
from trcal.insitu._baseline import BaselineResult, baseline
from trcal.insitu._check import CheckResult, check
from trcal.insitu._compare import compare
from trcal.insitu._history import HistoryResult, history
from trcal.insitu._result import DriftResult
from trcal.insitu._undo import UndoResult, undo
from trcal.insitu._update import Update

__all__ = [
    "BaselineResult",
    "CheckResult",
    "Couplings",
    "DriftResult",
    "Fault",
    "HistoryEntry",
    "HistoryResult",
    "Limits",
    "UndoResult",
    "Update",
    "baseline",
    "check",
    "compare",
    "history",
    "undo",
]
