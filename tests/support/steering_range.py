"""The experiment of Zhang and others: four elements, steered beams, and one or three probes.

They state the array, 65 beams over ±90° of which those within the scan range are used, the probes
and the measure of error. They name the sources of error but give no sizes. So the sizes are taken
from their one-probe results alone, and the three-probe results are a prediction.
"""

import numpy as np

from support.calibration import far_field, grid, noise
from trcal._maths.calibrate.estimate import Bench
from trcal._maths.calibrate.steering import solve_steering

LINE = grid(1, 4)
# Their Table II: the scan range in degrees, and the RMS error with one probe and with three.
TABLE_II = {
    5: (1.276, 0.144), 10: (0.574, 0.113), 15: (0.489, 0.096), 20: (0.155, 0.083),
    25: (0.216, 0.070), 30: (0.138, 0.058), 35: (0.129, 0.044), 40: (0.143, 0.037),
    45: (0.109, 0.029), 50: (0.086, 0.026), 55: (0.076, 0.029), 60: (0.075, 0.024),
    65: (0.073, 0.038), 70: (0.073, 0.042), 75: (0.073, 0.042), 80: (0.072, 0.042),
    85: (0.072, 0.042), 90: (0.072, 0.042),
}  # fmt: skip


def beams_deg(scan_deg):
    """Taken as uniform in the sine, like the beams that give their condition numbers."""
    every = np.degrees(np.arcsin(np.linspace(-1, 1, 65)))
    return every[np.abs(every) <= scan_deg + 1e-9]


def factors(angles_deg):
    return np.array([far_field(LINE, angle, 0) for angle in angles_deg])


def error_sizes(scan_deg):
    """The RMS error of a reading, and of an element's pattern in one direction.

    At ±90° nothing is magnified, so one probe's error there is put down to the patterns. What it
    has beyond that in a narrower range is put down to the readings.
    """
    pattern = TABLE_II[90][0]
    growth = np.sum(abs(np.linalg.pinv(factors(beams_deg(scan_deg)))) ** 2) / 4
    return np.sqrt((TABLE_II[scan_deg][0] ** 2 - pattern**2) / growth), pattern


def steering_error(scan_deg, side_deg, count=40, cosine_power=0, sizes=None):
    """Their equation 14. The elements' field falls as a cosine that the solver is not told of."""
    rng, squares = np.random.default_rng(5), []
    reading, pattern = sizes or error_sizes(scan_deg)
    probe, beam = np.meshgrid([0, -side_deg, side_deg] if side_deg else [0], beams_deg(scan_deg))
    weights = factors(beam[:, 0]).conj()
    views = factors(probe[0]) * np.cos(np.radians(probe[0, :, None])) ** cosine_power
    angles = [np.column_stack([each.ravel(), 0 * each.ravel()]) for each in (beam, probe)]
    for _ in range(count):
        truth = np.exp(1j * rng.uniform(-np.pi, np.pi, 4))
        value = weights * truth @ (views * (1 + pattern * noise(rng, views.shape, 0))).T
        value += reading * noise(rng, value.shape, 0)
        found = solve_steering(LINE, *angles, value.ravel(), Bench()).value
        squares.append(np.mean(np.abs(found - truth) ** 2))
    return np.sqrt(np.mean(squares))
