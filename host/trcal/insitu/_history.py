"""Read back the history of checks."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trcal._base.types import FilePath
from trcal._base.words import counted, listed
from trcal._files.history import HistoryEntry, check_appendable, read_history
from trcal._files.writing import write_csv
from trcal._plots.drift import history_figure
from trcal._plots.figure import save_figure
from trcal._plots.outputs import check_outputs
from trcal.insitu._baseline import BaselineResult

_SHOWN = 20
_COLUMNS = (
    "time", "baseline", "action", "ok", "temperature_c", "rms_gain_db", "rms_phase_deg",
    "common_gain_db", "common_phase_deg",
)  # fmt: skip


def history_path(baseline: BaselineResult | FilePath, history: FilePath | bool) -> FilePath | None:
    """Return the file to append to, once it is known to be fit for that."""
    if isinstance(history, bool):
        file = baseline.output if isinstance(baseline, BaselineResult) else baseline
        if file is None or not history:
            return None
        history = Path(file).with_suffix(".history.jsonl")
    check_appendable(history)
    return history


@dataclass(frozen=True, eq=False)
class HistoryResult:
    """The entries of a history, oldest first."""

    entries: tuple[HistoryEntry, ...]
    warnings: tuple[str, ...]

    @property
    def ok(self) -> bool:
        """Always true: reading a history checks nothing."""
        return True

    def summary(self) -> str:
        """The latest entries."""
        lines = [
            f"{'time (UTC)':19}  {'action':11} {'result':6} {'°C':>6} {'dB RMS':>7} {'° RMS':>6}"
        ]
        if len(self.entries) > _SHOWN:
            lines.append(f"({len(self.entries) - _SHOWN:,} earlier; see -o)")
        for entry in self.entries[-_SHOWN:]:
            figures = (
                f"{entry.temperature_c:6.1f} {entry.rms_gain_db:7.2f} {entry.rms_phase_deg:6.2f}"
            )
            faults = counted(len(entry.faults), "fault") if entry.faults else ""
            line = (
                f"{entry.time[:19].replace('T', ' ')}  {entry.action:11} "
                f"{'ok' if entry.ok else 'failed':6} {figures.replace('nan', '  -')}  {faults}"
            )
            lines.append(line.rstrip())
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        keys = (*_COLUMNS, "faults")
        return {"entries": [{key: getattr(entry, key) for key in keys} for entry in self.entries]}


def history(
    file: FilePath, *, output: FilePath | None = None, plot: FilePath | None = None
) -> HistoryResult:
    """Read a history of checks, and write it as CSV or draw it."""
    check_outputs(output, plot=plot)
    entries, damaged = read_history(file)
    warnings = [f"{file}: skipped the damaged line {listed(damaged)}"] if damaged else []
    if (count := len({entry.baseline for entry in entries})) > 1:
        warnings.append(f"the entries refer to {count} baselines; drift starts from 0 with each")
    if output is not None:
        columns = {key: [getattr(entry, key) for entry in entries] for key in _COLUMNS}
        write_csv(output, {**columns, "faults": [" ".join(entry.faults) for entry in entries]})
    if plot is not None:
        save_figure(history_figure(entries), plot)
    return HistoryResult(tuple(entries), tuple(warnings))
