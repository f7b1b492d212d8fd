"""The methods that read a table of readings: probe, rev, coded and steering."""

from __future__ import annotations

from dataclasses import replace
from typing import Unpack

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_ELEMENTS
from trcal._base.types import Floats
from trcal._base.words import listed
from trcal._files import calibration_readings as files
from trcal._files.calibration_readings import Readings
from trcal._files.tabular import Table
from trcal._maths.calibrate.coded import solve_coded, solve_interferometry
from trcal._maths.calibrate.codes import CODES
from trcal._maths.calibrate.probe import solve_probe
from trcal._maths.calibrate.rev import solve_rev
from trcal._maths.calibrate.steering import solve_steering
from trcal.calibrate._common import Job, Options, element_count
from trcal.calibrate._result import Calibration


def probe(
    readings: Readings, *, factory: Readings | None = None, **options: Unpack[Options]
) -> Calibration:
    """Calibrate from complex readings of one element at a time, alone or toggled.

    `factory` holds what the same fixed probes or lines read when the array was calibrated.
    """
    job = Job.start("probe", readings, options)
    batches = files.read_probe(readings, job.elements, *job.choice, options.get("columns"))
    count = element_count(job, (batch.element for batch in batches.values()), len(batches))
    stored = {} if factory is None else files.read_factory(factory, list(batches))
    return job.finish(
        (
            (key, solve_probe(rows, count, job.bench, stored.get(key)))
            for key, rows in batches.items()
        )
    )


def rev(
    readings: Readings,
    *,
    states: Readings | None = None,
    negate_phase: bool = False,
    **options: Unpack[Options],
) -> Calibration:
    """Calibrate from the whole array's power while elements turn in phase.

    `states` holds what the shifters really do, to use in place of the nominal phases. Those are
    leads, unless `negate_phase` says that they are lags.
    """
    job = Job.start("rev", readings, options)
    sweeps = files.read_sweeps(readings, job.elements, *job.choice, options.get("columns"), states)
    if negate_phase and states is not None:
        raise InputError("measured states have their own sign: drop --negate-phase")
    if negate_phase:
        sweeps = {key: replace(sweep, state=sweep.state.conj()) for key, sweep in sweeps.items()}
    count = element_count(job, (sweep.element for sweep in sweeps.values()), len(sweeps))
    return job.finish((key, solve_rev(sweep, count, job.bench)) for key, sweep in sweeps.items())


def coded(
    readings: Readings, *, code: str | None = None, **options: Unpack[Options]
) -> Calibration:
    """Calibrate from readings of all elements at once, each switched by its own code.

    The readings name the code and the number of elements, or else `code` and `array` do.
    """
    job = Job.start("coded", readings, options)
    names = ["code", "elements", "value", "power_db"]
    table = files.read_readings(readings, "coded", ["setting"], names, options.get("columns"))
    texts = [text.lower() for text in table.texts("code")] if "code" in table else []
    table.refuse(
        [text not in ("", *CODES) for text in texts], "code", f"is none of {listed(CODES)}"
    )
    codes = set(filter(None, texts))
    counts = (
        set(table.integers("elements", 1, MAX_ELEMENTS).tolist()) if "elements" in table else set()
    )
    codes.update(filter(None, [code]))
    counts.update(filter(None, [job.elements]))
    for found, what, option in (
        (codes, "code", "--code"),
        (counts, "number of elements", "--array"),
    ):
        if len(found) != 1:
            held = " and ".join(sorted(map(str, found)))
            trouble = f"is given as both {held}" if found else f"is not stated; give {option}"
            raise InputError(f"{table.source}: the {what} {trouble}")
    (name,), (count,), setting = codes, counts, table.integers("setting")
    batches = files.batches(table, *job.choice).items()
    if name == "interferometry":
        size = files.amplitudes(table)
        return job.finish(
            (
                (key, solve_interferometry(count, setting[r], size[r], job.bench))
                for key, r in batches
            )
        )
    value = table.values()
    return job.finish(
        ((key, solve_coded(name, count, setting[r], value[r], job.bench)) for key, r in batches)
    )


def steering(
    readings: Readings, *, cosine_power: float = 0.0, **options: Unpack[Options]
) -> Calibration:
    """Calibrate from complex far-field readings of steered beams. It needs `array`.

    An element's field is taken to fall as cos θ to the `cosine_power` towards the probes.
    """
    job = Job.start("steering", readings, options)
    array = job.geometry()
    if not 0 <= cosine_power <= 10:
        raise InputError("the power of the cosine must be from 0 to 10")
    names = ["probe_azimuth_deg", "probe_elevation_deg", "azimuth_deg", "elevation_deg"]
    table = files.read_readings(readings, "steering", ["value"], names, options.get("columns"))
    if "elevation_deg" not in table:
        table.require("azimuth_deg")
    angles, value = np.column_stack([_angle(table, name) for name in names]), table.values()
    estimates = {}
    for key, rows in files.batches(table, *job.choice).items():
        tuned = replace(array, frequency_hz=key[1] or array.frequency_hz)
        estimates[key] = solve_steering(
            tuned, angles[rows, 2:], angles[rows, :2], value[rows], job.bench, cosine_power
        )
    return job.finish(estimates.items())


def _angle(table: Table, name: str) -> Floats:
    if name not in table:
        return np.zeros(len(table))
    angle_deg = table.floats(name)
    table.refuse(np.abs(angle_deg) > 90, name, "is more than 90° from broadside")
    return angle_deg
