"""Take back a correction that a check applied."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import FilePath
from trcal._files.history import HistoryEntry, append_entry
from trcal._link.controller import CORRECTION, connect
from trcal._link.port import Port
from trcal._maths.insitu.update import is_derived, is_original
from trcal.insitu._baseline import BaselineResult, stored_baseline
from trcal.insitu._history import history_path
from trcal.insitu._scanner import now
from trcal.insitu._update import step_back


@dataclass(frozen=True)
class UndoResult:
    """Whether the correction `changed`, and whether it is now the baseline's."""

    changed: bool
    at_baseline: bool
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Always true: a failure raises."""
        return True

    def summary(self) -> str:
        """What the controller holds now."""
        if not self.changed:
            return "Nothing to undo: the controller has the baseline's correction."
        which = "baseline's" if self.at_baseline else "previous"
        return f"Restored the {which} correction. Steer again for it to take effect."

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {"changed": self.changed, "at_baseline": self.at_baseline}


def undo(
    baseline: BaselineResult | FilePath,
    *,
    port: Port | str,
    to_baseline: bool = False,
    history: FilePath | bool = True,
) -> UndoResult:
    """Restore the correction from before the last update. Nothing transmits.

    The controller keeps one earlier correction, so a second undo goes back to the baseline's, as
    does `to_baseline`. A correction that no check against this baseline wrote is left alone.
    """
    base, log = stored_baseline(baseline), history_path(baseline, history)
    with connect(port) as controller:
        image = controller.read(CORRECTION)
        if is_original(base, image):
            return UndoResult(changed=False, at_baseline=True)
        if not is_derived(base, image):
            raise InputError(
                f"{controller.url}: no check against this baseline wrote the controller's "
                "correction, so it is left alone"
            )
        step_back(controller, base, to_baseline)
        result = UndoResult(True, is_original(base, controller.read(CORRECTION)))
    if log is not None:
        nothing = np.empty((2, 0))
        append_entry(log, HistoryEntry(now(), base.identity, "undone", True, (), nothing, nothing))
    return result
