"""Update the controller's antenna correction, and confirm it with a second scan."""

from dataclasses import dataclass

import numpy as np

from trcal._base.types import Bools, Complexes
from trcal._base.words import counted
from trcal._link.controller import CORRECTION, Controller
from trcal._link.messages import Slot
from trcal._maths.correction import ElementErrors, encode_correction
from trcal._maths.insitu.baseline import Baseline, Scan, ratios_to
from trcal._maths.insitu.diagnosis import name_elements
from trcal._maths.insitu.estimate import estimate_drift, relative
from trcal._maths.insitu.update import drift_in, with_drift
from trcal._maths.polar import NEPERS_PER_DB, from_polar, to_db
from trcal.insitu._result import DriftResult, drift_result, known_rms, too_vague
from trcal.insitu._scanner import Scanner, scan_gains

_SIGNIFICANT = 6.0
"""In standard errors of one scan. The stored correction holds the noise of another."""


@dataclass(frozen=True, eq=False)
class Update:
    """What ``apply`` did.

    `outcome` is ``applied``, ``unchanged`` (there was nothing to do), ``refused``, ``unconfirmed``
    (stored, and better than before, but not within the limits) or ``reverted`` (no better, so
    taken back). `after` is what the second scan found still uncorrected.
    """

    outcome: str
    message: str
    after: DriftResult | None = None


def step_back(controller: Controller, base: Baseline, to_baseline: bool = False) -> None:
    """Restore the correction before this one, or the baseline's if that is no longer held."""
    if not to_baseline and controller.state(CORRECTION).spare == Slot.PREVIOUS:
        controller.rollback(CORRECTION)
    else:
        nothing = encode_correction(ElementErrors._join([]), base.array.elements)
        controller.store(CORRECTION, base.correction or nothing)


def _faulty(found: DriftResult) -> Bools:
    """Mark the elements that a fault names. It may affect their other path too."""
    named = [element for fault in found.faults for element in fault.elements]
    return np.isin(np.arange(found.array.elements), named)


def _controls(scanner: Scanner, base: Baseline, found: DriftResult) -> Bools:
    """Mark, as [gain or phase, side, element], what can and should be corrected."""
    able = np.zeros((2, *found.status.shape), bool)
    for side, element in np.argwhere(np.isfinite(base.scan.setting.expected)).tolist():
        if table := scanner.table(side, element):
            info = table.info(base.paths[side])
            gain = info.has_gain_control and info.deg_per_db > 0
            able[:, side, element] = gain, info.has_phase_control
    # Noise must not let a path that hovers at the limit be corrected in one check out of several.
    nearly_weak = found._estimate.local_gain_db < found.limits.gain_db - found.limits.weak_db
    sound = np.isin(found.status, ("ok", "drift")) & ~_faulty(found) & ~nearly_weak
    return able & sound & ~too_vague(found._estimate, found.limits)


def _size(result: DriftResult, able: Bools) -> float:
    """The RMS complex error of the corrected paths."""
    logs = np.array([result.gain_db * NEPERS_PER_DB, np.radians(result.phase_deg)])
    return known_rms(logs[able])


def _confirm(
    scanner: Scanner, base: Baseline, first: Scan, found: DriftResult, averages: int
) -> DriftResult:
    """Scan with each module set as the correction, read back, now tells it to be.

    The readings must come back to those of the baseline. Rounding to the nearest codes is known
    from the tables and is allowed for, but a request that is out of a module's reach is not.
    """
    stored = drift_in(base, scanner.controller.read(CORRECTION))
    usual = scan_gains(base.array.elements, base.attenuation_db)
    # A slow decline is corrected by raising one gain, so all the others make room for it.
    room = np.abs(stored).min(axis=1, keepdims=True).clip(None, 1)
    scanner.sense()
    unmoved = ~np.isfinite(base.scan.setting.expected)
    setting, saturated = scanner.setting(usual * room / stored, first.setting.codes, unmoved)
    corrected = np.where(saturated, usual * room, stored)
    corrected[saturated] *= 1 / setting.expected[saturated]
    scan = scanner.scan(setting, first.tx, first.rx, averages, "Confirming the correction")
    ratios = ratios_to(base, scan)
    return drift_result(
        base.array,
        ratios,
        estimate_drift(base.array, ratios, found.limits),
        paths=base.paths,
        method="fit",
        reference=None,
        limits=found.limits,
        corrected=corrected,
    )


def update_correction(
    scanner: Scanner, base: Baseline, scan: Scan, found: DriftResult, held: Complexes, averages: int
) -> Update:
    """Correct what has drifted. Every other path keeps the drift `held` for it, if any."""
    able, limits = _controls(scanner, base, found), found.limits
    total = np.array(relative(from_polar(found.total_gain_db, found.total_phase_deg), None))
    drift = from_polar(*np.where(able, total, [to_db(held), np.angle(held, deg=True)]))
    step = np.abs([to_db(drift / held), np.angle(drift / held, deg=True)])
    noise = _SIGNIFICANT * np.array([found.gain_uncertainty_db, found.phase_uncertainty_deg])
    limit = np.array([limits.gain_db, limits.phase_deg])[:, None, None]
    moved = (step > np.clip(noise, limit / 5, limit)).any(axis=0)

    beyond = (np.abs([found.gain_db, found.phase_deg]) > limit) & (found.status == "drift")
    left_alone = ""
    if len(stuck := np.flatnonzero((beyond & ~able & ~_faulty(found)).any(axis=(0, 1)))):
        left_alone = (
            f" Drift at {name_elements(stuck)} cannot be corrected: that takes a table since the "
            "baseline, a control for it, a clear estimate and a loss well short of weak."
        )
    if found.faults:
        left_alone += " Faults are left alone."
    overwriting = not np.allclose(held, drift_in(base, scanner.controller.read(CORRECTION)))
    if not (moved.any() or overwriting):
        return Update("unchanged", f"The correction is left as it is.{left_alone}")

    scanner.controller.store(CORRECTION, with_drift(base, drift))
    after = _confirm(scanner, base, scan, found, averages)
    missed = (able & ~(np.abs([after.gain_db, after.phase_deg]) <= limit)).any(axis=(0, 1))
    left = f"{after.rms_gain_db:.2f} dB and {after.rms_phase_deg:.2f}° RMS"
    if not missed.any():
        words = f"Corrected {counted(int(moved.sum()), 'path')}; a second scan finds {left} left."
        return Update("applied", f"{words} Steer again for it to take effect.{left_alone}", after)
    words = (
        f"A second scan does not confirm the correction of {name_elements(np.flatnonzero(missed))}"
    )
    if _size(after, able) < _size(found, able):
        return Update("unconfirmed", f"{words}. It is kept, since it leaves only {left}.", after)
    step_back(scanner.controller, base)
    return Update("reverted", f"{words}, and finds {left}. The earlier one is restored.", after)
