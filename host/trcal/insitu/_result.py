"""What a comparison of two scans finds, in numbers and in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trcal._base.types import Complexes, Floats
from trcal._base.words import counted
from trcal._maths.geometry import Array
from trcal._maths.insitu.diagnosis import Fault, diagnose, name_elements
from trcal._maths.insitu.estimate import STATUSES, Estimate, judge, relative
from trcal._maths.insitu.ratios import Limits, Ratios
from trcal._maths.polar import from_polar, rms, to_db

_MOST_LINES = 16


def known_rms(values: Floats) -> float:
    """Return the RMS of the values that are not NaN, or NaN if there are none."""
    known = values[np.isfinite(values)]
    return rms(known) if len(known) else np.nan


@dataclass(frozen=True, eq=False)
class DriftResult:
    """Each element's change. Arrays are [side, element], where side 0 receives and 1 transmits.

    `gain_db` and `phase_deg` are the drift that is still uncorrected, and the totals all the drift
    since the first scan; they differ only once a check has updated the correction. They are
    relative to the reference, and NaN where the status is ``dead`` or ``unobserved``. The
    uncertainties are standard errors. The common drift is that of the reference's receiver and
    transmitter together.
    """

    array: Array = field(repr=False)
    paths: tuple[str, str]
    method: str
    reference: int | None
    limits: Limits
    gain_db: Floats
    phase_deg: Floats
    total_gain_db: Floats
    total_phase_deg: Floats
    gain_uncertainty_db: Floats
    phase_uncertainty_deg: Floats
    status: NDArray[np.str_]
    common_gain_db: float
    common_phase_deg: float
    faults: tuple[Fault, ...]
    warnings: tuple[str, ...]
    _ratios: Ratios = field(repr=False)
    _estimate: Estimate = field(repr=False)

    @property
    def ok(self) -> bool:
        """False if anything has drifted or failed, or if nothing could be observed."""
        return not (self.faults or self.counts["drift"]) and self.counts["ok"] > 0

    @property
    def counts(self) -> dict[str, int]:
        """How many paths have each status."""
        return {name: int((self.status == name).sum()) for name in STATUSES}

    def _sound(self, values: Floats) -> Floats:
        return np.where(np.isin(self.status, ("ok", "drift")), values, np.nan)

    @property
    def rms_gain_db(self) -> float:
        """The RMS of the uncorrected drift, faults aside."""
        return known_rms(self._sound(self.gain_db))

    @property
    def rms_phase_deg(self) -> float:
        """The RMS of the uncorrected drift, faults aside."""
        return known_rms(self._sound(self.phase_deg))

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """The table that ``-o`` writes: the receivers, then the transmitters."""

        def flat(*names: str) -> dict[str, NDArray[Any]]:
            return {name: getattr(self, name).ravel().round(4) for name in names}

        return {
            "element": np.tile(np.arange(self.array.elements), 2),
            "path": np.repeat(self.paths, self.array.elements),
            **flat("gain_db", "phase_deg"),
            "status": self.status.ravel(),
            **flat("gain_uncertainty_db", "phase_uncertainty_deg"),
            **flat("total_gain_db", "total_phase_deg"),
        }

    def _verdict(self) -> list[str]:
        tally = ", ".join(f"{count:,} {name}" for name, count in self.counts.items() if count)
        found = [counted(len(self.faults), "fault")] if self.faults else []
        if self.counts["drift"]:
            found.append(f"drift in {counted(self.counts['drift'], 'path')}")
        nothing = "No drift or fault" if self.counts["ok"] else "Nothing could be observed"
        headline = f"Found {' and '.join(found)}" if found else nothing
        return [f"{headline} ({counted(self.status.size, 'path')}: {tally})."]

    def _overall(self) -> list[str]:
        if np.isnan(self.common_gain_db):
            return []
        origin = "the median element" if self.reference is None else f"element {self.reference}"
        words = f"Relative to {origin}: {self.rms_gain_db:.2f} dB, {self.rms_phase_deg:.2f}° RMS"
        if np.isfinite(error_db := known_rms(self._sound(self.gain_uncertainty_db))):
            error_deg = known_rms(self._sound(self.phase_uncertainty_deg))
            words += f", each known to ±{error_db:.3f} dB and ±{error_deg:.2f}°"
        common = f"{self.common_gain_db:+z.2f} dB, {self.common_phase_deg:+z.1f}°"
        return [f"{words}.", f"Common to all: {common}."]

    def summary(self) -> str:
        """The verdict, the faults and the largest drifts."""
        faults = [fault.message for fault in self.faults]
        size = np.hypot(self.gain_db / self.limits.gain_db, self.phase_deg / self.limits.phase_deg)
        drifts = [
            f"  element {n:>4} {self.paths[side]} {self.gain_db[side, n]:+7.2f} dB "
            f"{self.phase_deg[side, n]:+7.1f}°"
            for side, n in sorted(
                np.argwhere(self.status == "drift").tolist(), key=lambda at: -size[*at]
            )
        ]
        lines = self._verdict()
        for listing in (faults, drifts):
            lines += listing[:_MOST_LINES]
            if len(listing) > _MOST_LINES:
                lines.append(f"  and {len(listing) - _MOST_LINES:,} more (see -o or --report)")
        return "\n".join(lines + self._overall())

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        columns = {name: values.tolist() for name, values in self.columns.items()}
        return {
            "method": self.method,
            "reference": self.reference,
            "limits": asdict(self.limits),
            "counts": self.counts,
            "rms_gain_db": self.rms_gain_db,
            "rms_phase_deg": self.rms_phase_deg,
            "common_gain_db": self.common_gain_db,
            "common_phase_deg": self.common_phase_deg,
            "noise_db": float(to_db(self._estimate.noise)) if self._estimate.noise else None,
            "pairs": len(self._ratios.tx),
            "pairs_used": int(self._estimate.used.sum()),
            "outliers": int(self._estimate.outlier.sum()),
            "faults": [asdict(fault) for fault in self.faults],
            "elements": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
        }


def _doubts(
    estimate: Estimate, paths: tuple[str, str], limits: Limits, reference: int | None
) -> Iterator[str]:
    for path, status in zip(paths, estimate.status, strict=True):
        if len(unknown := np.flatnonzero(status == "unobserved")):
            yield (
                f"{path} of {name_elements(unknown)}: unobserved, since no chain of usable pairs "
                "leads to the rest of the array"
            )
        if reference is not None and status[reference] in ("dead", "unobserved"):
            yield f"{path} of the reference is {status[reference]}, so the median stands in for it"
    if outliers := int(estimate.outlier.sum()):
        yield f"left out {counted(outliers, 'pair')} that the others contradict"
    if estimate.flipped:
        yield (
            f"the chain has {counted(estimate.flipped, 'path')} wrong by about 180°, as it does "
            "past a step of 90°: use --method fit"
        )
    if np.isfinite(estimate.gain_db).any() and np.isnan(estimate.gain_uncertainty_db).all():
        yield "too few pairs are redundant to tell the noise, so there are no uncertainties"
    if vague := int(too_vague(estimate, limits).sum()):
        yield (
            f"the uncertainty of {counted(vague, 'path')} is over a third of the limits, so noise "
            "may pass for drift: average more readings"
        )


def too_vague(estimate: Estimate, limits: Limits) -> NDArray[np.bool_]:
    """Mark the paths whose noise alone could take them past a limit."""
    gain = 3 * estimate.gain_uncertainty_db > limits.gain_db
    return gain | (3 * estimate.phase_uncertainty_deg > limits.phase_deg)


def drift_result(
    array: Array,
    ratios: Ratios,
    estimate: Estimate,
    *,
    paths: tuple[str, str],
    method: str,
    reference: int | None,
    limits: Limits,
    corrected: Complexes | float = 1.0,
    absent: Sequence[int] = (),
) -> DriftResult:
    """Diagnose an estimate. `corrected` is the drift that the antenna correction already removes.

    A fault is judged on the whole drift, so a slow decline cannot hide behind its corrections.
    """
    gone = np.isin(np.arange(array.elements), absent)
    estimate = replace(estimate, status=np.where(gone, "dead", estimate.status))
    left = from_polar(estimate.gain_db, estimate.phase_deg) * (1 / corrected)
    gain_db, phase_deg = relative(left, reference)
    remaining = np.where(judge(gain_db, phase_deg, limits) == "ok", "ok", "drift")
    return DriftResult(
        array,
        paths,
        method,
        reference,
        limits,
        gain_db,
        phase_deg,
        estimate.gain_db,
        estimate.phase_deg,
        estimate.gain_uncertainty_db,
        estimate.phase_uncertainty_deg,
        np.where(np.isin(estimate.status, ("ok", "drift")), remaining, estimate.status),
        estimate.common_gain_db,
        estimate.common_phase_deg,
        tuple(diagnose(array, ratios, estimate, limits, absent)),
        tuple(_doubts(estimate, paths, limits, reference)),
        ratios,
        estimate,
    )
