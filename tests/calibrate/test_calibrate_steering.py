import numpy as np
import pytest

from support.calibration import Range, far_field, grid, random_errors, rms_error
from support.steering_range import TABLE_II, steering_error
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


@pytest.mark.parametrize("scan_deg", [5, 10, 15, 20, 30, 45, 60, 90])
def test_three_probes_are_predicted_from_the_papers_results_with_one(scan_deg):
    one, three = (steering_error(scan_deg, side_deg) for side_deg in (0, 30))
    assert one == pytest.approx(TABLE_II[scan_deg][0], rel=0.2)
    assert 1 / 2.2 < three / TABLE_II[scan_deg][1] < 2.2
    assert one > three * (5 if scan_deg <= 15 else 1.3)


@pytest.mark.parametrize("scan_deg", [5, 15, 30, 90])
def test_three_probes_beat_one_whatever_the_size_of_the_readings_errors(scan_deg):
    one, three = (steering_error(scan_deg, side, 20, sizes=(0.01, 0)) for side in (0, 30))
    assert one > three * (5 if scan_deg <= 15 else 1.3)


@pytest.mark.parametrize("cosine_power", [0.5, 1, 1.5])
def test_the_best_side_angle_is_a_trade(cosine_power):
    errors = [steering_error(5, side_deg, 10, cosine_power) for side_deg in range(10, 61, 10)]
    assert np.argmin(errors) in (1, 2) and 1.5 * min(errors) < min(errors[0], errors[-1])


def test_the_planner_recommends_such_side_probes():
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
