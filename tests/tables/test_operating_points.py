"""Frequency, temperature, paths and lots: one request must give one absolute response."""

from dataclasses import replace

import numpy as np
import pytest

from support import parts
from support.parts import banded, grid, measure, measure_band, published, rms, scaled, two_sweeps
from trcal import InputError
from trcal._core.table import stored_shape
from trcal.tables import build, lookup

BAND = np.linspace(9e9, 11e9, 401)
WANTED = parts.requests(20, 600)
QUANTISATION = 0.036


def error(table, part, **point):
    return rms(parts.table_errors(table, part, *WANTED, **point)[0])


def test_few_frequencies_meet_the_budget_across_a_long_sweep():
    maps = measure_band(published, BAND, (-40, 25, 85))
    table = build(maps).tables["M1"]
    assert 3 <= len(table.info().frequency_hz) <= 6
    for frequency_hz, temperature_c in [(9.03e9, -40), (9.77e9, -7), (10.41e9, 60), (11e9, 85)]:
        point = {"frequency_hz": frequency_hz, "temperature_c": temperature_c}
        assert parts.ratio_to_optimum(table, banded(published, **point), **point) < 1.06

    finer = build(maps, error_budget_db=0.01).tables["M1"]
    assert len(finer.info().frequency_hz) > 8
    for frequency_hz in BAND[::13]:
        point = {"frequency_hz": frequency_hz, "temperature_c": 25}
        expected = finer.response(*grid(), **point) * finer.reference(None, frequency_hz)
        truth = banded(published, frequency_hz)(*grid())
        assert rms(np.log(expected / truth)) * 20 / np.log(10) < 0.013


def test_noise_does_not_multiply_the_frequencies():
    (states,) = measure_band(published, BAND)
    noise = np.random.default_rng(0).normal(0, 0.01, (*states.s21.shape, 2)) @ [1, 1j]
    result = build(replace(states, s21=states.s21 * (1 + noise)))
    assert len(result.tables["M1"].info().frequency_hz) <= 8
    assert not any("budget" in warning for warning in result.warnings)


def test_delays_of_many_turns_survive_between_stored_frequencies():
    delays = {"A": 2e-9, "B": 5.3e-9, "C": 11e-9}
    maps = [measure_band(published, BAND, delay_s=s, module=m)[0] for m, s in delays.items()]
    tables = build(maps, frequency_hz=[9.6e9, 10e9, 10.4e9]).tables
    for module, delay_s in delays.items():
        part = banded(published, 9.87e9, delay_s=delay_s)
        assert error(tables[module], part, frequency_hz=9.87e9) < 1.05 * QUANTISATION


def test_a_true_delay_line_gets_the_frequencies_that_it_needs(shared):
    delays, gains = (
        np.loadtxt(next((shared / "delay-lines").glob(f"*{n}*"))) for n in ("delay", "gain")
    )
    frequency_hz, bits = delays[:, 0], gains[:, 1:] - 360j * delays[:, :1] * delays[:, 1:]
    s21 = parts.linear(parts.sum_of_bits(np.arange(32), bits.T))
    states = parts.StateMap("M1", np.zeros(32, int), np.arange(32), s21, frequency_hz=frequency_hz)
    table = build(states, error_budget_db=0.5).tables["M1"]
    assert len(table.info().frequency_hz) < len(frequency_hz) / 2
    for column, at in list(enumerate(frequency_hz))[::7]:
        expected = table.response(0, np.arange(32), frequency_hz=at) * table.reference(None, at)
        assert rms(np.log(expected / s21[:, column])) * 20 / np.log(10) < 0.51
    sparse = build(states, frequency_hz=frequency_hz[[0, -1]])
    assert any("give more frequencies" in warning for warning in sparse.warnings)


def test_dense_adds_points_between_the_measured_ones():
    maps = measure_band(parts.interacting, [9.9e9, 10.1e9], (0, 50), grid())
    table = build(maps, kind="dense", grid=(64, 96)).tables["M1"]
    assert len(table.info().frequency_hz) > 2
    stored = {"frequency_hz": 9.9e9, "temperature_c": 0}
    least = error(table, banded(parts.interacting, **stored), **stored)
    point = {"frequency_hz": 9.99e9, "temperature_c": 31}
    part = banded(parts.interacting, **point)
    assert error(table, part, **point) < 1.25 * least
    expected = table.response(*grid(), **point) * table.reference(None, 9.99e9)
    assert expected == pytest.approx(part(*grid()), rel=0.002)


def test_dense_follows_a_sweep_between_the_chosen_frequencies():
    band = np.linspace(9.9e9, 10.1e9, 11)
    table = build(measure_band(parts.interacting, band, codes=grid())).tables["M1"]
    part = banded(parts.interacting, band[3])
    assert parts.ratio_to_optimum(table, part, frequency_hz=band[3]) < 1.2


def test_dense_grows_to_follow_steps_that_change_with_temperature():
    def at(temperature_c):
        def part(*codes):
            value = parts.interacting(*codes)
            return value * np.abs(value) ** (-0.001 * temperature_c)

        return part

    maps = [replace(parts.measure(at(t)), temperature_c=t) for t in (-40, 25, 85)]
    table = build(maps).tables["M1"]
    for temperature_c in (-7, 0, 55):
        assert parts.ratio_to_optimum(table, at(temperature_c), temperature_c=temperature_c) < 1.2
    assert any("half way" in warning for warning in build(maps, max_bytes=150_000).warnings)


def test_outside_the_measured_range_is_clamped_and_flagged():
    table = build(measure_band(published, [9.9e9, 10.1e9], (0, 50))).tables["M1"]
    *edge, flags = table.lookup(*WANTED, frequency_hz=10.1e9, temperature_c=0)
    assert not flags.any()
    for frequency_hz, temperature_c in [(12e9, 0), (10.1e9, -0.01)]:
        *codes, flags = table.lookup(
            *WANTED, frequency_hz=frequency_hz, temperature_c=temperature_c
        )
        assert np.array_equal(codes, edge)
        assert (flags == 2).all()
    unstated = build(measure(published)).tables["M1"]
    assert not unstated.lookup(*WANTED, frequency_hz=3e9, temperature_c=99)[2].any()


def test_an_operating_point_is_never_guessed():
    maps = [m for p in ("rx", "tx") for m in measure_band(published, [9e9, 9.1e9], (0, 50), path=p)]
    table, point = build(maps).tables["M1"], {}
    for option, given in [
        ("--path", {"path": "TX"}),
        ("--frequency", {"frequency_hz": 9e9}),
        ("--temperature", {"temperature_c": 3}),
    ]:
        with pytest.raises(InputError, match=option):
            lookup(table, [3, 40], **point)
        point |= given
    assert not lookup(table, [3, 40], **point).warnings
    with pytest.raises(InputError, match="no path rx-h"):
        table.lookup(0, 0, **point | {"path": "rx-h"})


LOT = {"A": (0.4, 170), "B": (-0.5, -165), "C": (0, 178), "D": (0.2, -140), "weak": (-6, 150)}


def lot(names=LOT):
    return [measure(scaled(published, *LOT[name]), two_sweeps(), name) for name in names]


def test_a_lot_shares_one_reference_that_a_weak_module_does_not_lower():
    result = build(lot())
    assert result.weak_modules == ("weak",)
    assert any("weak (6.0 dB)" in warning for warning in result.warnings)
    for module, table in result.tables.items():
        assert table.reference() == pytest.approx(parts.linear(-3.96 + 178j), rel=1e-3)
        if module != "weak":
            assert error(table, scaled(published, *LOT[module])) < 1.05 * QUANTISATION
    assert result.tables["weak"].lookup([0, 8], 90)[2].tolist() == [1, 0]
    assert abs(build(lot(), headroom_db=2).tables["A"].reference()) == pytest.approx(10**-0.1)


def test_a_spare_gets_the_table_that_it_would_have_had_in_the_lot(tmp_path):
    maps = [m for n in "ABC" for m in measure_band(scaled(published, *LOT[n]), BAND, module=n)]
    whole = build(maps, output=tmp_path)
    assert (
        build(maps[0], like=tmp_path / "manifest.json").tables["A"].image == whole.tables["A"].image
    )
    weak = measure_band(scaled(published, -4), BAND)
    assert build(weak, like=tmp_path).weak_modules == ("M1",)
    for wrong, cause in [
        (measure_band(published, BAND[:200]), "earlier build covers"),
        (measure_band(published, BAND, path="tx"), "no path tx"),
    ]:
        with pytest.raises(InputError, match=cause):
            build(wrong, like=tmp_path)


def test_phase_only_holds_the_gain_of_transmit_paths():
    maps = [measure(published, two_sweeps()), measure(published, path="tx", drive_dbm=-3.5)]
    table = build(maps, phase_only=True).tables["M1"]
    assert table.lookup(10, 0, path="rx")[0] > 0
    assert table.info("tx").drive_dbm == -3.5
    gain_code, phase_code, _ = table.lookup(10, WANTED[1], path="tx")
    assert not gain_code.any()
    errors = np.angle(published(0, np.arange(64)[:, None]) / parts.linear(1j * WANTED[1]))
    assert np.abs(errors[phase_code, np.arange(600)]) == pytest.approx(
        np.abs(errors).min(0), abs=2e-4
    )


def test_a_second_polarisation_from_one_reading():
    other = scaled(published, -1.3, 77)
    maps = measure_band(published, [9.9e9, 10.1e9], (0, 50), path="rx-h")
    maps += measure_band(other, [9.9e9, 10.1e9], (0,), grid([0], [3]), path="rx-v")
    result = build(maps)
    point = {"frequency_hz": 10.1e9, "temperature_c": 40}
    assert (
        error(result.tables["M1"], banded(other, **point), path="rx-v", **point)
        < 1.05 * QUANTISATION
    )
    assert "offset" in result.notes[0]


def test_states_missing_at_one_temperature_are_left_out():
    maps = measure_band(published, [1e10], (0,))
    maps += measure_band(published, [1e10], (50,), two_sweeps(phases=range(63)))
    result = build(maps)
    assert stored_shape(result.tables["M1"]) == (64, 63)
    assert "every temperature" in result.warnings[0]


SOUND = measure(published, two_sweeps(), frequency_hz=np.array([1e10]))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ([{"s21": SOUND.s21 * np.nan}], "finite"),
        ([{"s21": SOUND.s21 * 0}], "zero"),
        ([{"s21": SOUND.s21 * 1e-7}], "±100 dB"),
        ([{"s21": SOUND.s21[1:]}], "a row for each state"),
        ([{"gain_code": SOUND.gain_code - 1}], "integers from 0"),
        ([{"gain_code": SOUND.gain_code * 0}], "twice"),
        ([{"module": "é" * 17}], "32 bytes"),
        ([{"temperature_c": np.inf}], "temperature"),
        ([{}, {}], "temperature of its own"),
        ([{"drive_dbm": 0}, {"drive_dbm": 5}], "one drive level"),
        ([{}, {"module": "M2", "frequency_hz": np.array([2e10])}], "share no frequency"),
        ([{}, {"module": "M2", "frequency_hz": None}], "others do not"),
        ([], "no measured states"),
    ],
)
def test_unusable_maps_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        build([replace(SOUND, **change) for change in changes])
