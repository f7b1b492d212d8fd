"""A float64 model of an array on a range, which shares no maths with trcal's solvers."""

from dataclasses import dataclass

import numpy as np

from trcal import calibrate
from trcal._maths.geometry import Array, Lattice

FREQUENCY_HZ = 10e9
K_PER_MM = 2 * np.pi * FREQUENCY_HZ / 299_792_458e3
HALF_WAVE_MM = np.pi / K_PER_MM
DB = 20 / np.log(10)


def grid(rows, columns, kind="rectangular"):
    dy_mm = HALF_WAVE_MM * (np.sqrt(3) / 2 if kind == "triangular" else 1)
    return Array.from_lattice(Lattice(rows, columns, HALF_WAVE_MM, dy_mm, kind), FREQUENCY_HZ)


def random_errors(rng, shape, gain_db=1.0, phase_deg=25.0):
    """Normal errors; a `phase_deg` of None is uniform on the circle."""
    if phase_deg is None:
        phase = rng.uniform(-np.pi, np.pi, shape)
    else:
        phase = np.radians(rng.normal(0, phase_deg, shape))
    return np.exp(rng.normal(0, gain_db, shape) / DB + 1j * phase)


def noise(rng, shape, level_db):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * 10 ** (level_db / 20) / 2**0.5


def log_error(found, truth):
    """Nepers + j radians, less the common factor."""
    ratio = found / truth
    logs = np.log(ratio / ratio[0])
    return logs - logs.mean()


def rms_error(found, truth):
    """RMS dB and degrees, less the common factor."""
    logs = log_error(found, truth)
    return DB * logs.real.std(), np.degrees(logs.imag.std())


def far_field(array, azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    direction = [np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    return np.exp(1j * K_PER_MM * array.positions_mm @ direction)


def near_field(array, position_mm):
    distance = np.hypot(np.hypot(*(array.positions_mm - position_mm[:2]).T), position_mm[2])
    return np.exp(-1j * K_PER_MM * distance) * position_mm[2] / distance


def equal_couplings(array, tx, rx):
    """Couplings that depend on the displacement alone, with the nearest at about 0 dB."""
    dx, dy = (array.positions_mm[rx] - array.positions_mm[tx]).T
    distance = np.hypot(dx, dy)
    plane = np.exp((0.2 + 0.9j) * (dx**2 - dy**2) / distance**2 + 0.5j * dx * dy / distance**2)
    return plane * np.exp(-1j * K_PER_MM * distance) * (HALF_WAVE_MM / distance) ** 1.5


def coupling_readings(array, rx_errors, tx_errors, rng=None, noise_db=None, **choices):
    plan = calibrate.plan("coupling", array=array, **choices)
    pairs = plan.readings(np.zeros(len(plan.settings)))
    tx, rx = pairs["tx"], pairs["rx"]
    value = rx_errors[rx] * equal_couplings(array, tx, rx) * tx_errors[tx]
    if noise_db is not None:
        value = value + noise(rng, len(value), noise_db)
    return {"tx": tx, "rx": rx, "value": value}


def select(readings, rows):
    return {name: np.asarray(column)[rows] for name, column in readings.items()}


@dataclass
class Range:
    """A plan, written out as the weight and the probe's view of each element in each setting."""

    array: Array
    plan: calibrate.CalibrationPlan
    design: np.ndarray
    state: np.ndarray

    @classmethod
    def of(cls, method, array, **choices):
        plan = calibrate.plan(method, array=array, **choices)
        design = np.zeros((len(plan.settings), array.elements), complex)
        phases = np.zeros(design.shape)
        for row, setting in enumerate(plan.settings):
            probe, view = setting.probe, np.ones(array.elements)
            if probe.kind == "far":
                view = far_field(array, probe.azimuth_deg, probe.elevation_deg)
            elif probe.kind == "fixed":
                view = near_field(array, np.array(probe.position_mm))
            weights = 10 ** (-setting.attenuation_db / 20) * np.exp(
                1j * np.radians(setting.phase_deg)
            )
            design[row, setting.elements] = weights * view[setting.elements]
            phases[row, setting.elements] = setting.phase_deg
        state = np.unique(phases.round(3) % 360, return_inverse=True)[1].reshape(design.shape)
        return cls(array, plan, design, state)

    def read(self, errors, rng=None, noise_db=None, shifter=(0, 0), leakage=0):
        """Each state of each element has its own error, of `shifter` dB and degrees RMS."""
        design = self.design
        if any(shifter):
            wrong = random_errors(rng, (self.state.max() + 1, len(errors)), *shifter)
            design = design * np.take_along_axis(wrong, self.state, axis=0)
        values = design @ errors + leakage
        if noise_db is not None:
            values = values + noise(rng, len(values), noise_db)
        return self.plan.readings(values)


PROBES_MM = [(-90, 0, 150), (90, 20, 150)]
CASES = {
    "probe park": {"repeats": 2},
    "probe fixed": {"probes_mm": PROBES_MM},
    "probe toggle": {"repeats": 2},
    "coupling neighbours": {},
    "rev sweep": {},
    "rev two-reading": {},
    "rev off": {},
    "rev multi": {},
    "coded hadamard": {},
    "coded pn": {},
    "coded fft": {},
    "coded interferometry": {},
    "steering beams": {
        "scan_deg": 45,
        "probes_deg": [(0, 0), (30, 0), (-30, 0), (0, 30), (0, -30)],
    },
}


def trials(case, array, count, noise_db, shifter=(0, 0), **choices):
    """Distort, measure and solve. Yield each result and its truth."""
    method, form = case.split()
    choices = CASES[case] | choices
    rng = np.random.default_rng(7)
    given = {"array": array, "shifter_gain_db": shifter[0], "shifter_phase_deg": shifter[1]}
    if method != "coupling":
        bench = Range.of(method, array, form=form, **choices)
    if case in ("rev two-reading", "rev off", "coded hadamard") or choices.get("repeats") == 1:
        given["noise_db"] = noise_db  # These have few readings to spare, or none.
    if form == "fixed":
        given["factory"] = bench.read(np.ones(array.elements))
    for _ in range(count):
        truth = random_errors(rng, (2, array.elements))
        if method == "coupling":
            seen = truth * random_errors(rng, truth.shape, *shifter)
            readings = coupling_readings(array, *seen, rng, noise_db)
        else:
            readings = bench.read(truth[0], rng, noise_db, shifter)
        yield getattr(calibrate, method)(readings, **given), truth[0]


def scatter_and_uncertainty(results):
    """RMS dB and degrees of the true errors, and of the stated uncertainties."""
    errors, stated = [], []
    for result, truth in results:
        rows = result.path == "rx"
        errors.append(rms_error(result.values("rx"), truth))
        stated += zip(
            result.gain_uncertainty_db[rows], result.phase_uncertainty_deg[rows], strict=True
        )
    return tuple(np.sqrt(np.mean(np.square(each), axis=0)) for each in (errors, stated))


def cramer_rao(jacobian, elements, noise_db):
    """The least RMS of `log_error`. The first columns are the readings' slopes by log error."""
    covariance = np.linalg.pinv(jacobian.conj().T @ jacobian, rtol=1e-10)[:elements, :elements]
    centre = np.eye(elements) - 1 / elements
    return np.sqrt(np.trace(centre @ covariance @ centre).real / elements) * 10 ** (noise_db / 20)


def error_over_bound(case, array, count, noise_db=-40):
    """The RMS error over the Cramér-Rao bound of the same readings."""
    method, form = case.split()
    size, squares, bounds = array.elements, [], []
    if method == "coupling":
        rng = np.random.default_rng(3)
        both = random_errors(rng, (2, size))
        clean = coupling_readings(array, *both)
        step = (array.positions_mm[clean["rx"]] - array.positions_mm[clean["tx"]]) @ [1, 1j]
        sets = np.unique((step**2).round(3), return_inverse=True)[1]
        columns = [
            np.eye(size)[clean["rx"]],
            np.eye(size)[clean["tx"]],
            np.eye(sets.max() + 1)[sets],
        ]
        bounds = [cramer_rao(np.hstack(columns) * clean["value"][:, None], size, noise_db)]
        results = (
            (
                calibrate.coupling(coupling_readings(array, *both, rng, noise_db), array=array),
                both[0],
            )
            for _ in range(count)
        )
    else:
        design = Range.of(method, array, form=form, **CASES[case]).design
        results = trials(case, array, count, noise_db)
    for result, truth in results:
        squares.append(np.mean(np.abs(log_error(result.values("rx"), truth)) ** 2))
        if form == "toggle":  # Each element's readings have a background of their own.
            own = np.repeat(np.eye(size), len(design) // size, axis=0)
            bounds.append(cramer_rao(np.hstack([design * own * truth, own]), size, noise_db))
        elif method != "coupling":
            bounds.append(cramer_rao(design * truth, size, noise_db))
    return np.sqrt(np.mean(squares) / np.mean(np.square(bounds)))


def uniform_phase_trial(array, seed, noise_db=-30):
    """Phases anywhere on the circle, with the signs settled by three probed elements."""
    rng = np.random.default_rng(seed)
    truth = random_errors(rng, (2, array.elements), phase_deg=None)
    readings = coupling_readings(array, *truth, rng, noise_db)
    probed = np.array([0, 1, array.lattice.columns])
    rough = truth[0, probed] * random_errors(rng, 3, 0.5, 5)
    prior = calibrate.probe({"element": probed, "value": rough})
    result = calibrate.coupling(readings, array=array, prior=prior)
    return result, max(
        rms_error(result.values(p), t)[1] for p, t in zip(("rx", "tx"), truth, strict=True)
    )
