"""Error budgets: how good a calibration must be, and the worst that can happen."""

from trcal.tolerance._bounds import BoundsResult, WorstCase, bounds
from trcal.tolerance._budget import Allowance, BudgetResult, HandbookBudget, budget
from trcal.tolerance._simulate import SimulateResult, simulate
from trcal.tolerance._stats import StatsResult, stats

__all__ = [
    "Allowance",
    "BoundsResult",
    "BudgetResult",
    "HandbookBudget",
    "SimulateResult",
    "StatsResult",
    "WorstCase",
    "bounds",
    "budget",
    "simulate",
    "stats",
]
