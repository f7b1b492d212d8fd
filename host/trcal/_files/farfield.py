"""Writes far-field columns, with the levels that people plot beside them."""

from __future__ import annotations

import numpy as np

from trcal._base.types import FilePath
from trcal._files.writing import write_csv
from trcal._maths.beams.polarisation import co_and_cross, turned
from trcal._maths.beams.radiation import FarField
from trcal._maths.polar import to_db, to_deg


def write_far_field(
    path: FilePath, field: FarField, peak_db: float, polarisation: str | None, ludwig: int
) -> None:
    """Write a field. Levels are relative to `peak_db`; co and cross need a `polarisation`."""
    theta, phi = np.radians(field.theta_deg), np.radians(field.phi_deg)
    u, v, w = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    columns = {
        "theta_deg": field.theta_deg.round(9),
        "phi_deg": field.phi_deg.round(9),
        "e_theta_re": field.e_theta.real,
        "e_theta_im": field.e_theta.imag,
        "e_phi_re": field.e_phi.real,
        "e_phi_im": field.e_phi.imag,
        "u": u.round(9),
        "v": v.round(9),
        "azimuth_deg": np.degrees(np.arctan2(u, w)).round(6),
        "elevation_deg": np.degrees(np.arcsin(v)).round(6),
        "total_db": (to_db(np.hypot(abs(field.e_theta), abs(field.e_phi))) - peak_db).round(4),
    }
    if polarisation:
        both = turned(np.array([field.e_theta, field.e_phi]), phi)
        parts = co_and_cross(both, theta, phi, polarisation, ludwig)
        for name, part in zip(("co", "cross"), parts, strict=True):
            columns[f"{name}_db"] = (to_db(part) - peak_db).round(4)
            columns[f"{name}_deg"] = to_deg(part).round(4)
    write_csv(path, columns)
