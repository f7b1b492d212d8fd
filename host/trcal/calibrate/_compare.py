"""Compares two calibrations."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Bools, FilePath
from trcal._base.units import format_frequency
from trcal._files.writing import write_csv
from trcal._maths.calibrate.difference import centre_block, less_common_factor, less_signs
from trcal._maths.calibrate.estimate import AMBIGUOUS
from trcal._maths.geometry import Array
from trcal._maths.polar import rms
from trcal._plots.calibration import errors_figure
from trcal._plots.figure import save_figure
from trcal._plots.report import Section, write_report
from trcal.calibrate._result import Calibration
from trcal.calibrate._saving import Errors, show


@dataclass(frozen=True, eq=False)
class Comparison:
    """How two calibrations differ, less the common factor of each path, frequency and subarray.

    `subarrays` has a row for each path and subarray, over all the frequencies that both have.
    """

    subarrays: tuple[Mapping[str, Any], ...]
    warnings: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """A comparison sets no limit, so it always passes."""
        return True

    def summary(self) -> str:
        """A few lines for people."""
        line = (
            "  {path:<7} {subarray:>7}: {rms_gain_db:.3f} dB, {rms_phase_deg:.2f}° RMS; worst"
            " {worst_gain_db:.2f} dB, {worst_phase_deg:.1f}° ({elements} elements)"
        )
        rows = (line.format(**row) for row in self.subarrays)
        return "\n".join(["Difference, less the common factor", *rows])

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        return {"subarrays": list(self.subarrays)}


def compare(
    first: Errors,
    second: Errors,
    *,
    array: Array | FilePath | None = None,
    subarrays: Sequence[str] = (),
    output: FilePath | None = None,
    plot: FilePath | None = None,
    report: FilePath | None = None,
) -> Comparison:
    """Compare two sets of errors on the elements that both determine.

    `subarrays` are blocks in the middle of the lattice, as ``ROWSxCOLUMNS``; by default the array
    less one and two rings. `output` gets the first over the second, element by element.
    """
    ours, theirs = show(first, array=array), show(second, array=array)
    geometry = ours.array or theirs.array
    count = geometry.elements if geometry else max(ours.element.max(), theirs.element.max()) + 1
    blocks = {"all": np.ones(count, bool)} | _blocks(geometry, subarrays)
    rows, parts, shown, warnings = [], [], {}, []
    for path in (ours if "" not in ours.paths else theirs).paths:
        if not {path, ""} & set(theirs.paths):
            continue
        pairs, caveat = _frequencies(ours, theirs, path)
        warnings += caveat
        unsigned = any(AMBIGUOUS in c.status[np.isin(c.path, (path, ""))] for c in (ours, theirs))
        if unsigned:
            warnings.append("signs are unsettled, so differences of 180° are not counted")
        ratios = np.full((len(pairs), count), np.nan, complex)
        for ratio, (one, other) in zip(ratios, pairs, strict=True):
            a, b = ours.values(path, one), theirs.values(path, other)
            size = min(len(a), len(b), count)
            known = np.flatnonzero(np.isfinite(a[:size] * b[:size]))
            ratio[known] = a[known] / b[known]
            if unsigned:
                ratio[known] = less_signs(ratio[known])
            change = less_common_factor(ratio)
            place = np.arange(count), np.full(count, path), np.full(count, one or other or np.nan)
            parts.append((*place, change.real.round(6), change.imag.round(6)))
        if pairs:
            shown[path] = len(parts) - (len(pairs) + 1) // 2
        for name, block in blocks.items():
            left = np.array([less_common_factor(ratio[block]) for ratio in ratios])
            if np.isfinite(left).any():
                rows.append({"path": path or "any", "subarray": name} | _figures(left))
    if not rows:
        raise InputError("the two have no element in common at any one path and frequency")
    result = Comparison(tuple(rows), tuple(dict.fromkeys(warnings)))
    names = ("element", "path", "frequency_hz", "gain_db", "phase_deg")
    table = dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    if output is not None:
        write_csv(output, table)
    if plot is not None or report is not None:
        batch = np.arange(len(parts) * count) // count
        masks = {path: batch == index for path, index in shown.items()}
        figure = errors_figure("Difference between two calibrations", table, masks, geometry)
        if plot is not None:
            save_figure(figure, plot)
        if report is not None:
            by_block = {name: [row[name] for row in rows] for name in rows[0]}
            write_report(
                report,
                title="Two calibrations compared",
                ok=True,
                verdict=result.summary(),
                sections=[Section("Difference", figures=[figure], tables=[by_block])],
                warnings=result.warnings,
            )
    return result


def _figures(left: Any) -> dict[str, Any]:
    known = left[np.isfinite(left)]
    return {
        "elements": int(np.isfinite(left).any(axis=0).sum()),
        "rms_gain_db": rms(known.real),
        "rms_phase_deg": rms(known.imag),
        "worst_gain_db": float(np.abs(known.real).max()),
        "worst_phase_deg": float(np.abs(known.imag).max()),
    }


def _frequencies(
    ours: Calibration, theirs: Calibration, path: str
) -> tuple[list[tuple[float, float]], list[str]]:
    """Pair the frequencies that agree; one that is not stated is 0, and agrees with all."""
    a, b = (
        np.unique(
            np.nan_to_num(each.frequency_hz[each.path == (path if path in each.paths else "")])
        )
        for each in (ours, theirs)
    )
    pairs = [(x, y) for x in a for y in b[(np.abs(b - x) <= 1e-6 * x) | (b * x == 0)]]
    if not pairs and len(a) == len(b) == 1:
        at = f"{format_frequency(a[0])} and {format_frequency(b[0])}"
        return [(a[0], b[0])], [f"the two were measured at different frequencies: {at}"]
    return pairs, []


def _blocks(array: Array | None, subarrays: Sequence[str]) -> dict[str, Bools]:
    if array is None:
        if subarrays:
            raise InputError("subarrays need the geometry: give --array")
        return {}
    sizes = []
    for text in subarrays:
        match = re.fullmatch(r"\s*(\d{1,6})\s*[xX×]\s*(\d{1,6})\s*", text)
        if not match:
            raise InputError(f"{text!r} is not a subarray: give rows and columns, as in 6x6")
        sizes.append((int(match[1]), int(match[2])))
    if not sizes and array.lattice is not None:
        sizes = [(array.lattice.rows - less, array.lattice.columns - less) for less in (2, 4)]
        sizes = [size for size in sizes if min(size) > 1]
    return {f"{rows}x{columns}": centre_block(array, rows, columns) for rows, columns in sizes}
