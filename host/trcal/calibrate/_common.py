"""What all methods share: their options, and the steps from estimates to a saved result."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import Complexes, FilePath
from trcal._files.array import load_array
from trcal._files.calibration_readings import Key
from trcal._files.runs import is_run
from trcal._maths.calibrate.delay import alias_period_s
from trcal._maths.calibrate.estimate import DEAD, UNDETERMINED, UNMEASURED, Bench, Estimate, named
from trcal._maths.calibrate.normalise import PathErrors, normalise, screen
from trcal._maths.geometry import Array
from trcal._maths.polar import to_db, to_deg
from trcal._plots.outputs import check_outputs
from trcal.calibrate._result import Calibration
from trcal.calibrate._saving import save

_BAD_FIT_DB = -12.0
_BAD_LINE_DEG = 30.0


class Options(TypedDict, total=False):
    """The keyword arguments of every method. docs/calibration.md describes them."""

    array: Array | FilePath | None
    path: str | None
    frequency_hz: float | None
    reference: int | None
    noise_db: float | None
    shifter_gain_db: float
    shifter_phase_deg: float
    columns: Mapping[str, str] | None
    output: FilePath | None
    plot: FilePath | None
    report: FilePath | None


def check_keywords(function: str, given: Iterable[str], known: type) -> None:
    """Refuse a keyword argument that is not a key of the typed dictionary `known`."""
    for name in sorted(set(given) - known.__annotations__.keys()):
        raise TypeError(
            f"{function}() got an unexpected keyword argument {name!r};"
            f" it also takes {', '.join(known.__annotations__)}"
        )


@dataclass(frozen=True)
class Job:
    """One call of a method, with its options checked."""

    method: str
    options: Options
    array: Array | None
    bench: Bench

    @classmethod
    def start(cls, method: str, readings: object, options: Options) -> Job:
        """Check the options. A run brings its own array."""
        check_keywords(method, options, Options)
        array, frequency_hz = options.get("array"), options.get("frequency_hz")
        if array is None and isinstance(readings, str | Path) and is_run(readings):
            array = next(Path(readings).glob("array.toml"), None)
        if frequency_hz is not None and not 1e3 <= frequency_hz < math.inf:
            raise InputError("the frequency must be finite and at least 1 kHz")
        if (options.get("reference") or 0) < 0:
            raise InputError("the reference is an element, and they count from 0")
        output, plot, report = options.get("output"), options.get("plot"), options.get("report")
        check_outputs(output, report, plot=plot)
        for target in filter(None, (output, plot, report)):
            if (
                isinstance(readings, str | Path)
                and Path(target).resolve() == Path(readings).resolve()
            ):
                raise InputError(f"{target}: holds the readings; write the result elsewhere")
        bench = Bench(
            options.get("noise_db"),
            options.get("shifter_gain_db", 0.0),
            options.get("shifter_phase_deg", 0.0),
        )
        return cls(method, options, None if array is None else load_array(array), bench)

    @property
    def elements(self) -> int | None:
        """The size of the array, if there is one."""
        return None if self.array is None else self.array.elements

    @property
    def choice(self) -> tuple[str | None, float | None]:
        """The path and frequency that were asked for."""
        return self.options.get("path"), self.options.get("frequency_hz")

    def geometry(self) -> Array:
        """Return the array, which this method cannot do without."""
        if self.array is None:
            raise InputError(f"{self.method} needs the elements' positions: give --array")
        return self.array

    def finish(
        self, solved: Iterable[tuple[Key, Estimate]], compensation: Complexes | None = None
    ) -> Calibration:
        """Make the result, and write the files that were asked for."""
        reference, estimates, screened = self.options.get("reference"), {}, {}
        for key, estimate in solved:  # One at a time, for the draws of a whole band are large.
            screened[key], estimates[key] = (
                screen(estimate, reference),
                replace(estimate, draws=None),
            )
        unstated = math.nan if self.array is None else self.array.frequency_hz
        rows: list[dict[str, Any]] = []
        fits, warnings = [], []
        for path in dict.fromkeys(path for path, _ in estimates):
            keys = sorted(key for key in estimates if key[0] == path)
            frequency_hz = np.array([frequency or unstated for _, frequency in keys])
            own = [estimates[key] for key in keys]
            errors = normalise([screened[key] for key in keys], frequency_hz, reference)
            rows.append(_rows(path, frequency_hz, errors))
            for frequency, estimate in zip(frequency_hz, own, strict=True):
                fit = {"path": path, "frequency_hz": float(frequency)}
                fit["shifter_errors_stated"] = self.bench.imperfect
                fits.append(fit | {"residual_db": float(to_db(estimate.residual))} | estimate.facts)
                warnings += estimate.warnings
            warnings += [f"{path}: {text}" for text in _findings(own, frequency_hz, errors)]
        result = Calibration(
            self.method,
            **{name: np.concatenate([part[name] for part in rows]) for name in rows[0]},
            fits=tuple(fits),
            warnings=tuple(dict.fromkeys(warnings)),
            array=self.array,
            compensation=compensation,
        )
        if np.isnan(result.gain_db).all():
            raise InputError(f"the readings determine no element: {'; '.join(result.warnings)}")
        save(
            result, self.options.get("output"), self.options.get("plot"), self.options.get("report")
        )
        return result


def element_count(job: Job, numbers: Iterable[Any], batches: int) -> int:
    """Return the size of the array, or else the least that holds the elements read."""
    count = job.elements or max(int(each.max()) for each in numbers) + 1
    check_limit(count * batches, MAX_GRID_POINTS, "elements times paths and frequencies")
    return count


def _rows(path: str, frequency_hz: Any, errors: PathErrors) -> dict[str, Any]:
    known = np.isfinite(errors.value)
    parts = {
        "element": np.arange(known.shape[1]),
        "path": np.array(path),
        "frequency_hz": frequency_hz[:, None],
        "gain_db": np.where(known, to_db(errors.value), np.nan),
        "phase_deg": np.where(known, to_deg(errors.value), np.nan),
        "gain_uncertainty_db": errors.gain_uncertainty_db,
        "phase_uncertainty_deg": errors.phase_uncertainty_deg,
        "delay_s": errors.delay_s,
        "status": errors.status,
    }
    return {name: np.broadcast_to(part, known.shape).ravel() for name, part in parts.items()}


def _findings(estimates: list[Estimate], frequency_hz: Any, errors: PathErrors) -> Iterable[str]:
    explained = np.array([estimate.status for estimate in estimates]) == UNDETERMINED
    for wrong, text in (
        (errors.status == DEAD, "no signal from {}, left out as dead"),
        (errors.status == UNMEASURED, "no readings of {}"),
        (
            (errors.status == UNDETERMINED) & ~explained,
            "too uncertain to use for {}: average more readings, or raise the signal",
        ),
    ):
        if wrong.any():
            yield text.format(named(np.flatnonzero(wrong.any(axis=0))))
    worst_db = float(to_db(max(estimate.residual for estimate in estimates)))
    if worst_db > _BAD_FIT_DB:
        yield (
            f"the fit leaves a residual of {worst_db:.0f} dB: check the numbering of elements and"
            " settings, the sign of the phases, and the noise"
        )
    bent = np.flatnonzero(errors.delay_misfit_deg > _BAD_LINE_DEG)
    if len(bent):
        yield (
            f"no delay within ±{alias_period_s(frequency_hz) * 0.5e9:.4g} ns fits the phase of"
            f" {named(bent)}: measure in finer steps of frequency"
        )
