import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.arrays import small_virtual
from support.benches import read_rows, virtual_plan
from trcal import InstrumentError
from trcal._maths.fiducial import locate_disc
from trcal.measure import measure
from trcal.measure._centring import Centring, centre

TOLERANCE_MM = 299.792458 / 9.4 / 50


def photograph(column, row, diameter, seed=0, shape=(90, 130)):
    """A dark disc, by 4 × 4 supersampling, under a slope of light."""
    y, x = (np.indices((shape[0] * 4, shape[1] * 4)) - 1.5) / 4
    inside = np.hypot(x - column, y - row) < diameter / 2
    cover = inside.reshape(shape[0], 4, shape[1], 4).mean(axis=(1, 3))
    light = np.linspace(0.7, 1.1, shape[1])
    return (200 - 150 * cover) * light + np.random.default_rng(seed).normal(0, 5, shape)


@settings(max_examples=20)
@given(st.floats(30, 100), st.floats(30, 60), st.floats(6, 40), st.floats(0.9, 1.1))
def test_a_disc_is_found_to_a_fraction_of_a_pixel(column, row, diameter, misstated):
    found = locate_disc(photograph(column, row, diameter), diameter * misstated, dark=True)
    assert np.hypot(*(found - (column, row))) < 0.3


def test_a_bright_disc_in_colour_and_the_nearer_of_two():
    two = np.minimum(photograph(20, 20, 14), photograph(75, 50, 14))
    colour = np.dstack([255 - two] * 3).astype(np.uint8)
    np.testing.assert_allclose(locate_disc(colour, 14, dark=False), (75, 50), atol=0.3)


def test_nothing_else_passes_for_a_disc():
    blank = photograph(-99, -99, 1)
    edge, track = blank.copy(), blank.copy()
    edge[:, :60] /= 4
    track[38:52] /= 4
    for image in (blank, edge, track, np.zeros((90, 130)), photograph(2, 40, 20), blank[:9]):
        assert locate_disc(image, 20, dark=True) is None
    assert locate_disc(photograph(60, 40, 20), 20, dark=False) is None


class Carriage:
    """Sees a mark at (1.5, -1.0), with x to the right and y upwards at 0.1 mm a pixel."""

    def move(self, place):
        self.place = place

    def capture(self):
        right, up = 1.5 - self.place["x_mm"], -1.0 - self.place["y_mm"]
        return photograph(64.5 + right * 10, 44.5 - up * 10, 20)


def centred(camera, **options):
    start = {"x_mm": 0.0, "y_mm": 0.0}
    return centre(camera.move, camera, Centring(**options), start, tolerance_mm=0.05, reach_mm=8)


def test_the_loop_overcomes_a_rough_scale_and_rotation():
    found, images = centred(Carriage(), mm_per_pixel=0.12, fiducial_mm=2.4, rotation_deg=15)
    assert np.hypot(found["x_mm"] - 1.5, found["y_mm"] + 1.0) < 0.05
    assert images > 2


def test_a_misstated_camera_does_not_run_away():
    carriage = Carriage()
    with pytest.raises(InstrumentError):
        centred(carriage, mm_per_pixel=0.1, fiducial_mm=2, rotation_deg=180)
    assert np.hypot(carriage.place["x_mm"], carriage.place["y_mm"]) <= 8


def test_a_camera_can_find_its_own_fiducial():
    class Own(Carriage):
        def locate(self, image):
            return locate_disc(image, 20, dark=True)

    found, _ = centred(Own(), mm_per_pixel=0.1, fiducial_mm=9, fiducial="bright")
    assert found["x_mm"] == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize(
    "camera", [{}, {"rotation_deg": 90, "mirrored": True, "offset_x_mm": 40, "fiducial": "bright"}]
)
def test_misplaced_virtual_elements_are_centred(tmp_path, camera):
    sim = small_virtual(2, 3, misplacement_mm=1.5)
    plan = virtual_plan(
        sim.array,
        centring={"mm_per_pixel": 0.1, "fiducial_mm": 2, **camera},
        instruments=dict.fromkeys(["vna", "positioner", "camera"], "virtual"),
        probe={"distance_mm": 10},
    )
    measure(plan, output=tmp_path, instruments={"array": sim})
    truth = sim._model.positions_mm
    found = [(float(r["x_mm"]), float(r["y_mm"])) for r in read_rows(tmp_path / "centring.csv")]
    assert np.hypot(*(sim.array.positions_mm - truth).T).max() > 2 * TOLERANCE_MM
    assert np.hypot(*(found - truth).T).max() < TOLERANCE_MM / 10
    # So close to the array, a probe over the nominal position would misread the phase.
    rows = read_rows(tmp_path / "probe.csv")
    read = np.array([complex(float(row["re"]), float(row["im"])) for row in rows])
    home = np.array([state_map.s21[0, 0] for state_map in sim.state_maps(paths=["rx"])])
    ratio = read / (home * sim._model.antenna_error("rx", 9.4e9))
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-3)
