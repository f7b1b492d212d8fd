"""Compare two scans that were taken by other means."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Complexes, FilePath, Ints
from trcal._base.units import format_frequency
from trcal._base.words import counted
from trcal._files.array import load_array
from trcal._files.couplings import read_couplings
from trcal._maths.couplings import Couplings
from trcal._maths.geometry import Array
from trcal._maths.insitu.baseline import paths_of
from trcal._maths.insitu.estimate import check_choices, estimate_drift
from trcal._maths.insitu.ratios import Limits, Ratios
from trcal._maths.polar import to_db
from trcal._plots.outputs import check_outputs
from trcal.insitu._outputs import write_outputs
from trcal.insitu._result import DriftResult, drift_result

_LARGEST_DB = 300


def _by_pair(
    scan: Couplings, source: object, elements: int, saturation_db: float | None
) -> tuple[Ints, Complexes]:
    """Return tx * elements + rx for each distinct pair, and the mean of its readings."""
    tx, rx, value = np.asarray(scan.tx), np.asarray(scan.rx), np.asarray(scan.value, complex)
    if not (tx.ndim == 1 and tx.shape == rx.shape == value.shape and np.any(tx != rx)):
        raise InputError(f"{source}: holds no couplings between different elements")
    ends = np.array([tx, rx])
    if ends.dtype.kind not in "iu" or ends.min() < 0:
        raise InputError(f"{source}: elements are whole numbers that count from 0")
    if ends.max() >= elements:
        raise InputError(
            f"{source}: names element {ends.max()}, but the array has {elements} (counted from 0)"
        )
    if (to_db(value) > _LARGEST_DB).any():
        raise InputError(f"{source}: a coupling is over {_LARGEST_DB} dB; are the units right?")
    if saturation_db is not None:
        value = np.where(to_db(value) >= saturation_db, np.nan, value)
    keys, pair = np.unique((tx.astype(np.int64) * elements + rx)[tx != rx], return_inverse=True)
    total = np.zeros(len(keys), complex)
    np.add.at(total, pair, value[tx != rx])
    total *= 1 / np.bincount(pair)
    return keys, total


def compare(
    before: Couplings | FilePath,
    after: Couplings | FilePath,
    *,
    array: Array | FilePath,
    output: FilePath | None = None,
    method: str = "fit",
    reference: int | None = None,
    limits: Limits | None = None,
    frequency_hz: float | None = None,
    polarisation: str = "",
    noise_db: float | None = None,
    saturation_db: float | None = None,
    columns: Mapping[str, str] | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
) -> DriftResult:
    """Find each element's drift, and any faults, from couplings before and after.

    Pairs may come in any order, and repeated ones are averaged. `frequency_hz` is by default the
    array's. `noise_db` is the RMS level of a reading with no transmitter, and is otherwise
    estimated. Readings of `saturation_db` or more are left out.
    """
    array, limits, paths = load_array(array), limits or Limits(), paths_of(polarisation)
    check_choices(array.elements, method, reference)
    check_outputs(output, report, plot=plot)
    if any(db is not None and not abs(db) <= _LARGEST_DB for db in (noise_db, saturation_db)):
        raise InputError(f"noise_db and saturation_db must be within ±{_LARGEST_DB} dB")
    frequency_hz = array.frequency_hz if frequency_hz is None else frequency_hz
    scans, keys, values = [], [], []
    for name, given in (("before", before), ("after", after)):
        scans.append(read_couplings(given, frequency_hz=frequency_hz, columns=columns))
        source = name if isinstance(given, Couplings) else given
        distinct, means = _by_pair(scans[-1], source, array.elements, saturation_db)
        keys.append(distinct)
        values.append(means)
    both, then, now = np.intersect1d(keys[0], keys[1], assume_unique=True, return_indices=True)
    if not len(both):
        raise InputError("the two scans have no pair in common")
    tx, rx = np.divmod(both, array.elements)
    noise = None if noise_db is None else (10 ** (noise_db / 20), 10 ** (noise_db / 20))
    ratios = Ratios(array.elements, tx, rx, values[0][then], values[1][now], noise=noise)

    warnings = []
    first, second = (scan.frequency_hz for scan in scans)
    if first and second and abs(first - second) >= 1e3:
        warnings.append(
            f"the scans are at {format_frequency(first)} and {format_frequency(second)}, and the "
            "difference will look like drift"
        )
    if alone := len(keys[0]) + len(keys[1]) - 2 * len(both):
        warnings.append(f"left out {counted(alone, 'pair')} that only one scan has")
    if unusable := np.count_nonzero(~ratios.present):
        warnings.append(f"left out {counted(int(unusable), 'pair')}: saturated, or 0 before")
    result = drift_result(
        array,
        ratios,
        estimate_drift(array, ratios, limits, method, reference),
        paths=paths,
        method=method,
        reference=reference,
        limits=limits,
    )
    result = replace(result, warnings=(*warnings, *result.warnings))
    write_outputs(result, output, plot, report)
    return result
