"""The calibration experiments on the outside data, for the tests and the benchmark."""

import numpy as np
from scipy.signal.windows import taylor

from trcal import calibrate
from trcal._files.array import load_array
from trcal._maths.beams.embedded import EmbeddedPatterns

QUARTER = [8 * row + column for row in range(4) for column in range(4)]


def dipole_couplings(folder):
    """The array, and tx, rx and coupling of every pair."""
    import skrf

    matrix = skrf.Network(str(folder / "array.s64p")).s[0]
    rx, tx = np.nonzero(~np.eye(64, dtype=bool))
    return load_array(folder / "array.toml"), tx, rx, matrix[rx, tx]


class DipoleBeams:
    """Beams of the full-wave array, against one element pattern times the array factor."""

    def __init__(self, folder):
        self.file, self.array = folder / "embedded.npz", load_array(folder / "array.toml")
        with np.load(self.file) as data:
            self.axes = data["theta_deg"], data["phi_deg"]
            self.fields = np.stack([data["e_theta"], data["e_phi"]], axis=1).astype(complex)
        theta, phi = np.radians(np.meshgrid(*self.axes, indexing="ij"))
        self.area = np.sin(theta)
        u, v = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
        self.kr = self.array.positions_mm * 2 * np.pi * 5.35e9 / 299_792_458e3
        self.factors = np.exp(1j * np.tensordot(self.kr, [u, v], 1))
        # The textbook half-wave dipole along y, a quarter wave over ground.
        size = np.cos(np.pi / 2 * v) / (1 - v**2) * np.sin(np.pi / 2 * np.cos(theta))
        self.isolated = size * np.array([np.cos(theta) * np.sin(phi), np.cos(phi)], complex)

    def compensation(self, *, isolated, quarter):
        aim = EmbeddedPatterns(*self.axes, self.isolated[:1], self.isolated[1:])
        given = {"symmetry": "mirror", "elements": QUARTER} if quarter else {}
        given |= {"isolated": aim} if isolated else {}
        return calibrate.patterns(self.file, array=self.array, **given).compensation

    def error_db(self, matrix):
        """The RMS error of 25 Taylor beams out to 30°, each scaled to fit best."""
        line, errors = taylor(8, 3, 30), []
        for direction in np.mgrid[-0.5:0.5:5j, -0.5:0.5:5j].reshape(2, -1).T:
            weights = np.outer(line, line).ravel() * np.exp(-1j * self.kr @ direction)
            beam = np.tensordot(matrix @ weights, self.fields, 1) * np.sqrt(self.area)
            ideal = np.tensordot(weights, self.factors, 1) * np.sqrt(self.area)
            ideal = ideal * self.isolated
            likeness = abs(np.vdot(beam, ideal)) / np.linalg.norm(beam) / np.linalg.norm(ideal)
            errors.append(1 - likeness**2)
        return 10 * np.log10(np.mean(errors))


def delay_line_readings(folder, cable_s):
    """All 32 states of the five measured bits as channels, and each one's mean delay."""
    delays, gains = (np.loadtxt(folder / name) for name in ("meas_delays.txt", "meas_gain_db.txt"))
    frequency_hz, bits = delays[:, :1], (np.arange(32) >> np.arange(5)[:, None]) & 1
    delay_s = delays[:, 1:] @ bits + cable_s
    phase = -2 * np.pi * frequency_hz * delay_s
    readings = {
        "element": np.tile(np.arange(32), len(frequency_hz)),
        "frequency_hz": np.repeat(frequency_hz, 32),
        "value": 10 ** (gains[:, 1:] @ bits / 20) * np.exp(1j * phase),
    }
    return readings, -np.polyfit(frequency_hz[:, 0], phase, 1)[0] / (2 * np.pi)


def induced_emf_couplings(array, height):
    """Matched half-wave dipoles along y, `height` wavelengths over ground: tx, rx and coupling."""
    z, weight = np.array(np.polynomial.legendre.leggauss(64)) / 4
    places = array.positions_mm * array.frequency_hz / 299_792_458e3
    across, along = np.abs(places[:, None] - places).T

    def mutual(distance):
        ends = [np.hypot(distance[..., None], along[..., None] + z + end) for end in (-0.25, 0.25)]
        return (
            30j * (sum(np.exp(-2j * np.pi * r) / r for r in ends) * np.cos(2 * np.pi * z)) @ weight
        )

    impedance, one = mutual(np.maximum(across, 1e-3)), np.eye(array.elements)
    np.fill_diagonal(impedance, 73.1 + 42.5j)
    impedance -= mutual(np.hypot(across, 2 * height))
    own = impedance[0, 0]
    matrix = (impedance - own * one) @ np.linalg.inv(impedance + own.conj() * one)
    rx, tx = np.nonzero(1 - one)
    return {"tx": tx, "rx": rx, "value": matrix[rx, tx]}
