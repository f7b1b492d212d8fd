import numpy as np
import pytest

from support.calibration import Range, far_field, grid, random_errors, rms_error, steering_error
from trcal import calibrate
from trcal._base.errors import InputError
from trcal._maths.geometry import Array

LINE = grid(1, 4)


@pytest.mark.parametrize(
    ("scan_deg", "four", "many"),
    [(10, 238.9, 320.9), (20, 21.8, 34.2), (30, 4.73, 8.6), (40, 1.79, 3.35), (50, 1.10, 1.80)],
)
def test_the_condition_numbers_of_zhang_and_others(scan_deg, four, many):
    plan = calibrate.plan("steering", array=LINE, scan_deg=scan_deg, beams=4, probes_deg=[(0, 0)])
    assert plan.to_dict()["condition_number"] == pytest.approx(four, rel=0.005)
    assert plan.ok == (scan_deg > 10)
    beams = np.linspace(-scan_deg, scan_deg, 65)
    value = [far_field(LINE, beam, 0).conj().sum() for beam in beams]
    result = calibrate.steering({"azimuth_deg": beams, "value": value}, array=LINE)
    assert result.fits[0]["condition_number"] == pytest.approx(many, rel=0.005)
    assert any("recommended probes" in text for text in result.warnings) == (scan_deg == 10)


@pytest.mark.parametrize(
    ("scan_deg", "gain"), [(5, 5), (10, 5), (15, 4), (30, 1.2), (60, 1.2), (90, 1.2)]
)
def test_three_probes_beat_one(scan_deg, gain):
    assert steering_error(scan_deg, 0) > gain * steering_error(scan_deg, 30)


def test_the_best_side_angle_is_a_trade():
    near, middle, wide = (steering_error(5, side_deg, 12) for side_deg in (10, 30, 60))
    assert middle < min(near, wide) / 1.5
    probes = calibrate.plan("steering", array=LINE, scan_deg=5, beams=65).to_dict()["probes_deg"]
    assert len(probes) == 3 and 20 <= probes[:, 0].max() <= 40


def test_any_geometry_and_an_element_pattern():
    rng = np.random.default_rng(0)
    array, truth = Array(rng.uniform(0, 90, (10, 2)), 10e9), random_errors(rng, 10, phase_deg=None)
    readings = Range.of("steering", array, scan_deg=12).read(truth)
    fall = np.cos(np.radians([readings["probe_azimuth_deg"], readings["probe_elevation_deg"]]))
    readings |= {part: readings[part] * fall.prod(axis=0) ** 1.5 for part in ("re", "im")}
    result = calibrate.steering(readings, array=array, cosine_power=1.5)
    assert max(rms_error(result.values(), truth)) < 1e-4


def test_a_scan_in_one_plane_cannot_tell_rows_apart():
    readings = {"azimuth_deg": np.linspace(-60, 60, 30), "value": np.ones(30)}
    with pytest.raises(InputError, match="cannot tell 8 elements apart; recommended probes"):
        calibrate.steering(readings, array=grid(2, 4))
