"""What to measure for a calibration, told the same way for every method.

`plan_settings` gives a `Plan`. Whoever runs it takes one complex reading for each of its settings,
and `readings_table` turns those into the columns of the method's readings file.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from trcal._base.errors import InputError
from trcal._maths.calibrate.codes import CODES
from trcal._maths.calibrate.plan import Plan, PlanOptions, Probe, Setting
from trcal._maths.calibrate.planners import PLANNERS
from trcal._maths.geometry import Array
from trcal._maths.polar import to_db

__all__ = [
    "FORMS",
    "METHODS",
    "Plan",
    "PlanOptions",
    "Probe",
    "Setting",
    "plan_settings",
    "readings_table",
]

FORMS = {
    "probe": ("park", "fixed", "toggle"),
    "coupling": ("neighbours",),
    "rev": ("sweep", "two-reading", "off", "multi"),
    "coded": CODES,
    "steering": ("beams",),
    "patterns": ("embedded",),
}
METHODS = tuple(FORMS)


def plan_settings(method: str, array: Array, options: PlanOptions | None = None) -> Plan:
    """Return what to measure to calibrate an array by a method."""
    options = options or PlanOptions()
    if method not in FORMS:
        raise InputError(f"{method!r} is not a method: use {', '.join(METHODS)}")
    form = options.form or FORMS[method][0]
    if form not in FORMS[method]:
        raise InputError(f"{form!r} is not a form of {method}: use {', '.join(FORMS[method])}")
    return PLANNERS[method](array, form, options)


def readings_table(
    plan: Plan, readings: ArrayLike, *, path: str | None = None, frequency_hz: float | None = None
) -> dict[str, Any]:
    """Return the columns of the readings file, given one complex reading for each setting.

    Tables of several paths or frequencies may be joined, row after row. A far-field reading is of
    one polarisation, and a pattern file gets it as Ludwig's third x component.
    """
    values = np.asarray(readings, dtype=complex)
    if values.shape != (len(plan),):
        raise InputError(f"the plan has {len(plan)} settings, but there are {values.size} readings")
    if plan.row_setting is not None:
        values = values[plan.row_setting]
    table = dict(plan.columns)
    if path is not None and plan.method != "coupling":
        table["path"] = np.full(len(values), path)
    if frequency_hz is not None:
        table["frequency_hz"] = np.full(len(values), float(frequency_hz))
    if plan.power_only:
        return table | {"power_db": to_db(values)}
    parts = {"": values}
    if plan.method == "patterns":
        phi = np.radians(table["phi_deg"])
        parts = {"e_theta_": values * np.cos(phi), "e_phi_": -values * np.sin(phi)}
    for prefix, part in parts.items():
        table |= {f"{prefix}re": part.real, f"{prefix}im": part.imag}
    return table
