"""Closed-form fields of short dipoles, which share nothing with the code under test."""

import numpy as np

FREQUENCY_HZ = 10e9
WAVELENGTH_MM = 29.9792458
K = 2 * np.pi / WAVELENGTH_MM


def near_field(positions_mm, weights, points_mm, axis=(0, 1, 0)):
    """Return E and η·H as [point, 3], with E tending to `far_field` e^{-jkr} / r, r in metres."""
    sources = np.column_stack([positions_mm, np.zeros(len(positions_mm))])
    offset = points_mm[:, None] - sources
    r = np.linalg.norm(offset, axis=-1, keepdims=True)
    n, p = offset / r, np.array(axis, float)
    along, wave, s = n * (n @ p)[..., None], 1e3 * np.exp(-1j * K * r) / r, 1 / (1j * K * r)
    e = wave * (p - along + (p - 3 * along) * (s + s**2))
    h = wave * np.cross(n, p) * (1 + s)
    return np.einsum("n,pnc->pc", weights, e), np.einsum("n,pnc->pc", weights, h)


def far_field(positions_mm, weights, theta_deg, phi_deg, axis=(0, 1, 0)):
    """Return E_θ and E_φ."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    across = np.stack([np.cos(phi), np.sin(phi)], axis=-1)
    factor = np.exp(1j * K * (np.sin(theta)[..., None] * across) @ np.transpose(positions_mm))
    e_theta = np.cos(theta) * (across @ axis[:2]) - np.sin(theta) * axis[2]
    e_phi = axis[1] * np.cos(phi) - axis[0] * np.sin(phi)
    return e_theta * (factor @ weights), e_phi * (factor @ weights)


def plane(half_mm, count, z_mm):
    """Return the points of a square scan."""
    x, y = np.meshgrid(*[np.linspace(-half_mm, half_mm, count)] * 2)
    return np.column_stack([x.ravel(), y.ravel(), np.full(x.size, z_mm)])


def write_scan(path, points_mm, field):
    parts = [part for n in (0, 1) for part in (field[:, n].real, field[:, n].imag)]
    header = "x_mm,y_mm,z_mm,ex_re,ex_im,ey_re,ey_im"
    np.savetxt(path, np.column_stack([points_mm, *parts]), "%.8g", ",", header=header, comments="")
    return path
