"""Initial calibration: the coupling solver's speed, and the accuracy of every method."""

import numpy as np
from harness import SHARED, Figure, best_seconds, peak_megabytes

from support import calibration as model
from support.calibration_data import DipoleBeams, delay_line_readings, dipole_couplings
from support.steering_range import steering_error
from trcal import InputError, calibrate


def speed():
    for side, limit_s in ((16, 0.1), (64, 3)):
        array, rng = model.grid(side, side), np.random.default_rng(0)
        truth = model.random_errors(rng, (2, side**2), phase_deg=None)
        readings = model.coupling_readings(array, *truth, rng, -30)
        seconds = best_seconds(lambda r=readings, a=array: calibrate.coupling(r, array=a), 3)
        yield Figure(f"coupling, {side**2} elements, with uncertainties", seconds, "s", limit_s)
    yield Figure("coupling, 4096 elements, peak memory", peak_megabytes(), "MB")
    errors = [model.uniform_phase_trial(model.grid(16, 16), seed)[1] for seed in range(100)]
    name = "coupling, 256 elements, any phases: trials of 100 within 2° RMS"
    yield Figure(name, sum(error < 2 for error in errors), at_least=100)


def accuracy():
    array = model.grid(4, 4)
    for case, choices in model.CASES.items():
        method, form = case.split()
        once = {"repeats": 1} if "repeats" in choices else {}
        plan = calibrate.plan(method, array=array, form=form, **(choices | once))
        for what, shifter in (("noise", (0, 0)), ("noise and shifters", (0.2, 2))):
            trials = model.trials(case, array, 30, -30, shifter, **once)
            scatter, stated = model.scatter_and_uncertainty(trials)
            name = f"{case}, {len(plan.settings)} readings, {what}"
            yield Figure(f"{name}: gain", scatter[0], "dB")
            yield Figure(f"{name}: phase", scatter[1], "°")
            yield Figure(f"{name}: stated over true", np.mean(stated / scatter), "", 1.25, 0.8)
        if method != "rev" and form != "interferometry":
            ratio = model.error_over_bound(case, array, 60)
            yield Figure(f"{case}: error over the Cramér-Rao bound", ratio, at_most=1.1)
    for scan_deg in (5, 10, 15, 20, 30, 60, 90):
        ratio = steering_error(scan_deg, 0) / steering_error(scan_deg, 30)
        yield Figure(f"steering within ±{scan_deg}°: one probe over three", ratio, at_least=1)


def roots():
    bench = model.Range.of("rev", model.grid(4, 4))
    for noise_db in (-200, -40):
        rng, blank, worst = np.random.default_rng(0), [], 0
        for _ in range(100):
            truth = model.random_errors(rng, 16, phase_deg=None)
            try:
                values = calibrate.rev(bench.read(truth, rng, noise_db)).values()
            except InputError:
                blank.append(16)
                continue
            known = np.isfinite(values)
            blank.append(16 - known.sum())
            worst = max(worst, abs(model.log_error(values[known], truth[known])).max())
        name = f"rev, any phases, noise at {noise_db} dB"
        yield Figure(f"{name}: trials of 100 with blanks", np.count_nonzero(blank))
        yield Figure(f"{name}: blank elements", np.mean(blank) / 16 * 100, "%")
        yield Figure(f"{name}: worst complex error", 100 * worst, "%")


def outside_data():
    array, tx, rx, coupling = dipole_couplings(SHARED / "dipoles-8x8")
    matrix = {"tx": tx, "rx": rx, "value": coupling}
    gain_db, phase_deg = model.rms_error(calibrate.coupling(matrix, array=array).values(), 1)
    yield Figure("dipoles, coupling: gain", gain_db, "dB", 0.40)
    yield Figure("dipoles, coupling: phase", phase_deg, "°", 4.5)
    rng, squares = np.random.default_rng(0), []
    for _ in range(20):
        readings = matrix | {"value": coupling + model.noise(rng, len(tx), -50)}
        found = calibrate.coupling(readings, array=array, matrix=matrix).values()
        squares.append(np.mean(np.abs(model.log_error(found, 1)) ** 2))
    slopes = np.hstack([np.eye(64)[rx], np.eye(64)[tx]]) * coupling[:, None]
    ratio = np.sqrt(np.mean(squares)) / model.cramer_rao(slopes, 64, -50)
    yield Figure("dipoles, coupling with the matrix: error over the bound", ratio, at_most=1.1)
    beams = DipoleBeams(SHARED / "dipoles-8x8")
    before = beams.error_db(np.eye(64))
    yield Figure("dipoles, beams against the ideal: as they are", before, "dB")
    for aim, isolated in (("given", True), ("inferred", False)):
        for count in (64, 16):
            after = beams.error_db(beams.compensation(isolated=isolated, quarter=count == 16))
            name = f"  compensated from {count} patterns, the isolated one {aim}"
            yield Figure(name, after, "dB", before - 1)
    readings, delay_s = delay_line_readings(SHARED / "delay-lines", np.arange(32) * 4e-9)
    found = calibrate.probe(readings, reference=0).delay_s[:32]
    yield Figure(
        "delay lines: worst error", np.abs(found - delay_s + delay_s[0]).max() * 1e12, "ps", 1
    )


def figures():
    yield from speed()
    yield from accuracy()
    yield from roots()
    if SHARED.is_dir():
        yield from outside_data()
