"""``table verify --port``: a device's lookups against the host's, bit for bit."""

from collections.abc import Sequence
from functools import partial
from itertools import product

import numpy as np

from trcal._base.types import Floats, Progress
from trcal._base.units import format_frequency
from trcal._base.words import listed
from trcal._core.table import Table
from trcal._link.controller import Controller, connect
from trcal._link.port import Port
from trcal._maths.tables.errors import TableErrors, request_space
from trcal.tables._verify_result import VerifyResult

_SAMPLES = 64


def _stations(axis: Floats | None, usual: float, beyond: float) -> list[float]:
    """A stored value, one that needs interpolation, and one that is clamped."""
    if axis is None:
        return [usual]
    between = [0.63 * axis[-2] + 0.37 * axis[-1]] if len(axis) > 1 else []
    past = axis[-1] + beyond if axis[0] < 2 * beyond else axis[0] - beyond
    return [float(value) for value in (axis[0], *between, past)]


def _compare(
    controller: Controller, element: int, table: Table, path: str, samples: int
) -> tuple[int, int, str]:
    """Return the number of operating points, of mismatches, and words for the first of them."""
    info = table.info(path)
    attenuation_db, phase_deg = request_space(info, samples)
    attenuation_db[:4] = -128, -3, info.range_db + 6, 128
    points = list(
        product(_stations(info.frequency_hz, 1e9, 1e6), _stations(info.temperature_c, 25, 5))
    )
    mismatches, first = 0, ""
    for frequency_hz, temperature_c in points:
        host, device = (
            np.array(
                lookup(
                    attenuation_db,
                    phase_deg,
                    path=path,
                    frequency_hz=frequency_hz,
                    temperature_c=temperature_c,
                )
            )
            for lookup in (table.lookup, partial(controller.lookup, element))
        )
        wrong = np.flatnonzero((host != device).any(axis=0))
        mismatches += len(wrong)
        if len(wrong) and not first:
            at = wrong[0]
            first = (
                f"for {attenuation_db[at]:.3f} dB and {phase_deg[at]:.2f}° at "
                f"{format_frequency(frequency_hz)} and {temperature_c:g} °C, the device gives "
                f"codes and flags {device[:, at].tolist()} and the host {host[:, at].tolist()}"
            )
    return len(points), mismatches, first


def verify_device(
    wanted: Sequence[tuple[Table, str]], port: Port | str, samples: int | None, progress: Progress
) -> VerifyResult:
    """Check each table and path in the element that holds its module. Nothing is set."""
    samples = samples or _SAMPLES
    modules: dict[str, dict[str, TableErrors]] = {}
    failures: dict[str, str] = {}
    points = mismatches = 0
    with connect(port) as controller:
        fitted = {state.module: state for state in controller.modules() if state.present}
        for done, (table, path) in enumerate(wanted, 1):
            state = fitted.get(table.module)
            where = f"{table.module} (element {state and state.element})"
            if state is not None and state.table_crc != table.crc:
                failures[table.module] = f"{where}: does not hold this table: flash it first"
            elif state is not None:
                count, wrong, first = _compare(controller, state.element, table, path, samples)
                points, mismatches = points + count, mismatches + wrong
                modules[table.module] = {}
                if wrong:
                    failures.setdefault(table.module, f"{where} {path}: {wrong} differ; {first}")
            progress("Comparing", done, len(wanted))
    absent = list(dict.fromkeys(t.module for t, _ in wanted if t.module not in fitted))
    sentences = [f"the array has no module {listed(absent)}"] if absent else []
    # Tables for spares are expected, but a check that compared nothing has not passed.
    failed = list(failures.values()) or ([] if modules else sentences)
    warnings = () if failed is sentences else tuple(sentences)
    return VerifyResult(
        None, modules, points, points * samples, mismatches, tuple(failed), warnings
    )
