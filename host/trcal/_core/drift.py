"""The firmware's coupling ratios, dead-element screen and drift fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._core.fixed import POLAR, from_bam, from_q8db, to_bam, to_q8db
from trcal._core.status import Status, check
from trcal._native import ffi, lib

_READING = np.dtype([*POLAR.descr, ("flags", "u1")], align=True)
_DRIFT = np.dtype([*POLAR.descr, ("status", "u1")], align=True)
_PAIR = np.dtype([("tx", "<u2"), ("rx", "<u2"), *POLAR.descr, ("weight", "u1"), ("flags", "u1")])


@dataclass(frozen=True, eq=False)
class CoreFit:
    """What ``trc_drift_fit`` gives: changes and statuses as [side, element], the rest by pair."""

    settled: bool
    gain_db: Floats
    phase_deg: Floats
    status: Ints
    common_gain_db: float
    common_phase_deg: float
    weight: Floats
    used: Bools
    outlier: Bools


def _readings(values: Complexes) -> NDArray[Any]:
    readings = np.zeros(len(values), _READING)
    known = np.where(np.isfinite(values), values, 0)
    readings["gain_q8db"] = to_q8db(20 * np.log10(np.abs(known) + 1e-30))
    readings["phase_bam"] = to_bam(np.angle(known, deg=True))
    readings["flags"] = np.where(np.isfinite(values), 0, lib.TRC_READING_MISSING)
    return readings


def make_pairs(
    tx: Ints, rx: Ints, after: Complexes, before: Complexes, noise_db: float
) -> NDArray[Any]:
    """Return an array of ``trc_drift_pair_t``. A reading of NaN is missing."""
    pairs = np.zeros(len(tx), _PAIR)
    pairs["tx"], pairs["rx"] = tx, rx
    lib.trc_host_drift_pairs(
        ffi.from_buffer("trc_drift_pair_t[]", pairs),
        ffi.from_buffer("trc_reading_t[]", _readings(after)),
        ffi.from_buffer("trc_reading_t[]", _readings(before)),
        len(pairs),
        int(to_q8db(noise_db)),
    )
    return pairs


def fit_pairs(
    elements: int,
    pairs: NDArray[Any],
    limits: tuple[float, float, float, float],
    reference: int | None = None,
) -> CoreFit:
    """Run the fit. `limits` are those of gain, phase, weak and dead, in dB and degrees."""
    gain, _, weak, dead = to_q8db(limits).tolist()
    chosen = lib.TRC_DRIFT_MEDIAN if reference is None else reference
    config = [elements, chosen, gain, int(to_bam(limits[1])), weak, dead]
    drift, common = np.zeros((elements, 2), _DRIFT), ffi.new("trc_polar_t *")
    status = lib.trc_drift_fit(
        ffi.new("trc_drift_config_t *", config),
        ffi.from_buffer("trc_drift_pair_t[]", pairs),
        len(pairs),
        ffi.new("trc_drift_work_t[]", 2 * elements),
        ffi.from_buffer("trc_drift_t[]", drift),
        common,
    )
    if status != Status.NO_SOLUTION:
        check(status, "the drift fit")
    return CoreFit(
        status == Status.OK,
        from_q8db(drift["gain_q8db"].T),
        from_bam(drift["phase_bam"].T),
        drift["status"].T,
        float(from_q8db(common.gain_q8db)),
        float(from_bam(common.phase_bam)),
        pairs["weight"].astype(float),
        pairs["flags"] & lib.TRC_PAIR_USED != 0,
        pairs["flags"] & lib.TRC_PAIR_OUTLIER != 0,
    )
