import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.calibration import Range, grid, random_errors, rms_error
from trcal import calibrate
from trcal._base.errors import InputError

TRUTH = random_errors(np.random.default_rng(0), 8)


def sweep(truth, phases_deg, states=None, **more):
    states = np.exp(1j * np.radians(phases_deg)) if states is None else np.asarray(states)
    field = truth.sum() + np.outer(truth, states - 1)
    element, phase_deg = np.meshgrid(range(len(truth)), phases_deg, indexing="ij")
    more = {name: np.tile(column, len(truth)) for name, column in more.items()}
    return {
        "element": element,
        "phase_deg": phase_deg,
        "power_db": 20 * np.log10(abs(field)),
    } | more


def error(result, truth):
    return max(rms_error(result.values(), truth))


def test_the_command_reads_a_plain_sweep(cli, tmp_path):
    rows = np.column_stack([c.ravel() for c in sweep(TRUTH, np.arange(0, 360, 22.5)).values()])
    np.savetxt(
        tmp_path / "s.csv", rows, "%.10g", ",", header="element,phase_deg,power_db", comments=""
    )
    assert cli("calibrate", "rev", tmp_path / "s.csv", "-o", tmp_path / "out.csv").status == 0
    assert error(calibrate.show(tmp_path / "out.csv"), TRUTH) < 1e-5


@settings(max_examples=15)
@given(st.sets(st.integers(0, 15), min_size=3))
def test_any_three_or_more_phases(steps):
    assert error(calibrate.rev(sweep(TRUTH, 22.5 * np.array(sorted(steps)))), TRUTH) < 1e-5


def test_the_source_may_drift_between_sweeps():
    readings = sweep(TRUTH, [0, 90, 180, 270])
    readings["power_db"] += np.linspace(0, 0.5, 8)[:, None]
    assert error(calibrate.rev(readings), TRUTH) < 1e-6


def test_phases_that_are_lags():
    readings = sweep(TRUTH, [0, 90, 180, 270], [1, -1j, -1, 1j])
    assert error(calibrate.rev(readings, negate_phase=True), TRUTH) < 1e-6


def test_some_elements_of_a_larger_array():
    readings = {name: column[:3] for name, column in sweep(TRUTH, [0, 120, 240]).items()}
    assert error(calibrate.rev(readings), TRUTH[:3]) < 1e-6


@pytest.mark.parametrize("truth", [[1, 0.3j + 0.2, 0.25], [1.3, -0.7 + 0.5j, -0.9j, 0.1 + 1.1j]])
def test_an_element_stronger_than_the_rest_takes_the_other_root(truth):
    truth = np.array(truth)
    assert (abs(truth) > abs(truth.sum() - truth)).any()
    assert error(calibrate.rev(sweep(truth, [0, 90, 180, 270])), truth) < 1e-6


def test_roots_that_nothing_tells_apart_are_not_guessed():
    truth = np.array([1, 0.8j + 0.2])
    with pytest.raises(InputError, match=r"two roots.*with it off"):
        calibrate.rev(sweep(truth, [0, 90, 180, 270]))
    readings = sweep(truth, [0, 90, 180, 270, 0], [1, 1j, -1, -1j, 0], on=[1, 1, 1, 1, 0])
    assert error(calibrate.rev(readings), truth) < 1e-6


@pytest.mark.parametrize("form", ["sweep", "two-reading", "off", "multi"])
def test_with_phases_anywhere_a_value_is_right_or_blank(form):
    bench, rng, found = Range.of("rev", grid(4, 4), form=form), np.random.default_rng(2), 0
    for _ in range(20):
        truth = random_errors(rng, 16, phase_deg=None)
        try:
            values = calibrate.rev(
                bench.read(truth, rng, -60, (0.1, 1)), noise_db=-60, shifter_phase_deg=1
            ).values()
        except InputError as refusal:
            assert "two roots" in str(refusal)
            continue
        known = np.isfinite(values)
        found += known.sum()
        assert rms_error(values[known], truth[known])[1] < 6
    assert found > 0.7 * 20 * 16


@pytest.mark.parametrize(("elements", "phases", "gain_db"), [(4, 4, 1), (16, 3, 1), (16, 8, 3)])
def test_clean_readings_settle_every_root_even_where_the_array_cancels(elements, phases, gain_db):
    rng = np.random.default_rng(4)
    for _ in range(6):
        truth = random_errors(rng, elements, gain_db, None)
        while abs(truth.sum()) > 1.5:
            truth = random_errors(rng, elements, gain_db, None)
        assert error(calibrate.rev(sweep(truth, np.arange(phases) * 360 / phases)), truth) < 1e-3


def test_measured_states_replace_nominal_ones():
    phases_deg = np.arange(0, 360, 45)
    states = np.exp(1j * np.radians(phases_deg)) * random_errors(np.random.default_rng(1), 8, 1, 8)
    readings = sweep(TRUTH, phases_deg, states / states[0])
    measured = {"shift_deg": phases_deg, "value": 0.3j * states}
    assert error(calibrate.rev(readings, states=measured), TRUTH) < 1e-5
    assert error(calibrate.rev(readings), TRUTH) > 0.05
    with pytest.raises(InputError, match="no state of 315"):
        calibrate.rev(readings, states={name: column[:-1] for name, column in measured.items()})


def test_a_dead_element():
    truth = TRUTH * (np.arange(8) != 2)
    assert calibrate.rev(sweep(truth, [0, 90, 180, 270])).status[2] == "dead"


def test_two_phases_are_too_few():
    with pytest.raises(InputError, match="three or more distinct phases"):
        calibrate.rev(sweep(TRUTH, [0, 180, 360]))
