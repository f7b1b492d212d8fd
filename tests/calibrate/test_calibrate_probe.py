import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.calibration import PROBES_MM, Range, grid, noise, random_errors, rms_error, select
from support.calibration_data import delay_line_readings
from trcal import calibrate
from trcal._base.errors import InputError

ARRAY = grid(2, 4)
TRUTH = random_errors(np.random.default_rng(0), 8, phase_deg=None)


def test_a_plain_file(cli, tmp_path):
    readings, output = tmp_path / "probe.csv", tmp_path / "out.csv"
    readings.write_text("element,gain_db,phase_deg\n1,-41,170\n0,-40,-170\n3,-39.5,100\n4,-90,5\n")
    run = cli("calibrate", "probe", readings, "--reference", 0, "-o", output, "--json")
    assert run.status == 0
    assert run.json["paths"]["rx"]["elements"] == {"dead": [4], "unmeasured": [2]}
    assert output.read_text().splitlines()[1:] == [
        "0,rx,,0,0,,,,ok",
        "1,rx,,-1,-20,,,,ok",
        "2,rx,,,,,,,unmeasured",
        "3,rx,,0.5,-90,,,,ok",
        "4,rx,,,,,,,dead",
    ]


def test_fixed_probes_need_their_factory_couplings():
    bench = Range.of("probe", ARRAY, form="toggle", probes_mm=PROBES_MM)
    readings, factory = bench.read(TRUTH, leakage=3), bench.read(np.ones(8))
    assert max(rms_error(calibrate.probe(readings, factory=factory).values(), TRUTH)) < 1e-9
    with pytest.raises(InputError, match="--factory"):
        calibrate.probe(readings)
    result = calibrate.probe(readings, factory=select(factory, factory["element"] != 5))
    assert (
        result.status[5] == "undetermined"
        and "factory coupling for element 5" in result.warnings[0]
    )


def test_probe_names_survive_a_spreadsheet():
    readings = {"element": [0, 1, 1], "probe": ["1.0", "1.0", "West"], "value": [1, 2j, 3j]}
    factory = {"element": [0, 1, 1], "probe": ["1", "1", "west"], "value": [1, 2, 3]}
    assert calibrate.probe(readings, factory=factory, reference=0).values() == pytest.approx(
        [1, 1j]
    )


def test_toggling_needs_both_states():
    readings = Range.of("probe", ARRAY, form="toggle").read(TRUTH)
    result = calibrate.probe(select(readings, np.arange(16) != 7))
    assert not result.ok and np.isnan(result.values()).tolist() == [n == 3 for n in range(8)]


def test_an_element_down_in_the_noise_is_not_guessed():
    result = calibrate.probe({"element": range(4), "value": [1, 1, 1, 0.3]}, noise_db=-14)
    assert result.status.tolist() == ["ok", "ok", "ok", "undetermined"]


def swept(frequency_hz, values):
    element, frequency = np.meshgrid(np.arange(values.shape[1]), frequency_hz)
    return {"element": element, "frequency_hz": frequency, "value": values}


@settings(max_examples=8)
@given(st.integers(0, 999), st.booleans())
def test_delays_where_the_phase_wraps_many_times(seed, even):
    rng = np.random.default_rng(seed)
    steps = np.arange(0, 100, 4) * 2.5 if even else np.sort(rng.choice(250, 25, replace=False))
    frequency_hz, delay_s = 8e9 + 4e6 * steps, rng.uniform(0, 12e-9, 4)
    values = TRUTH[:4] * np.exp(-2j * np.pi * np.outer(frequency_hz, delay_s + 731e-9))
    result = calibrate.probe(swept(frequency_hz, values + noise(rng, values.shape, -25)))
    assert result.delay_s[:4] == pytest.approx(delay_s - delay_s.mean(), abs=25e-12)


def test_a_band_can_be_interpolated_as_a_correction():
    frequency_hz, delay_s = np.linspace(9e9, 10e9, 11), np.linspace(0, 3e-9, 8)
    values = TRUTH * np.exp(-2j * np.pi * np.outer(frequency_hz, delay_s + 47e-9))
    between = calibrate.probe(swept(frequency_hz, values)).errors.at("rx", 9.43e9, 8)
    assert max(rms_error(between, TRUTH * np.exp(-2j * np.pi * 9.43e9 * delay_s))) < 1e-6


def test_a_phase_that_is_no_delay_is_reported():
    values = np.ones((30, 3), complex)
    values[:, 2] = random_errors(np.random.default_rng(0), 30, 0, None) / 2
    result = calibrate.probe(swept(np.linspace(1e9, 2e9, 30), values))
    assert "fits the phase of element 2: measure in finer steps" in result.warnings[0]


def test_the_measured_delay_lines(shared):
    readings, delay_s = delay_line_readings(shared / "delay-lines", np.arange(32) * 4e-9)
    result = calibrate.probe(readings, reference=0)
    assert np.ptp(delay_s) * np.ptp(readings["frequency_hz"]) > 30
    assert result.delay_s[:32] == pytest.approx(delay_s - delay_s[0], abs=1e-12)
