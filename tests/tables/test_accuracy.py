"""Tables against published figures, real parts and a plain full search."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import parts
from support.parts import grid, linear, measure, published, ratio_to_optimum, rms, two_sweeps
from trcal import InputError
from trcal._core.nearest import nearest_states
from trcal._maths.tables.levels import to_levels
from trcal._maths.tables.proof import best_errors
from trcal.tables import build

RAMP = np.arange(64) / 63


def table_of(part, codes=None, **options):
    return build(measure(part, codes), **options).tables["M1"]


def decibels_and_degrees(errors):
    return rms(errors.real) * 20 / np.log(10), np.degrees(rms(errors.imag))


def test_classic_reproduces_the_papers_cases():
    table = build("profile:cgy2170", kind="classic", headroom_db=0).tables["cgy2170"]
    assert table.lookup(24.64, 0)[:2] == (51, 0)
    assert table.lookup(26.74, 0)[0] == 55
    assert table.lookup(26.74, 243)[:2] == (51, 43)
    assert 20 * np.log10(abs(table.response(51, 43))) == pytest.approx(-26.89, abs=0.01)
    # Phase code 7 loses 0.78 dB, which two codes compensate.
    assert table.lookup(4, 41.25)[:2] == (8 - 2, 7)


@pytest.mark.parametrize(
    ("options", "gain_db", "phase_deg"),
    [({"kind": "classic"}, 0.225, 4.9), ({}, 0.173, 1.7)],
)
def test_recomputed_errors_of_the_published_module(options, gain_db, phase_deg):
    table = table_of(published, headroom_db=3.5, **options)
    errors, _ = parts.table_errors(table, published, *parts.requests(24.5, 40_000))
    assert decibels_and_degrees(errors) == pytest.approx((gain_db, phase_deg), rel=0.03)


def test_default_table_of_the_published_module():
    result = build(measure(published))
    table = result.tables["M1"]
    assert table.info().kind == "compact"
    assert len(table.image) <= 640
    assert 20 * np.log10(abs(table.reference())) == pytest.approx(-3.46, abs=0.005)
    assert ratio_to_optimum(table, published) < 1.012
    assert result.before.rms_gain_db == pytest.approx(1.58, rel=0.05)
    assert not result.warnings


def test_two_sweeps_give_the_table_of_the_whole_grid():
    wanted = parts.requests(27)
    whole = table_of(published).lookup(*wanted)
    gain_code, phase_code = grid()
    crossing = (gain_code == 20) | (phase_code == 33)
    for codes in (two_sweeps(), (gain_code[crossing], phase_code[crossing])):
        assert np.array_equal(table_of(published, codes).lookup(*wanted), whole)


@pytest.mark.parametrize("seed", range(3))
def test_compact_with_40_degrees_and_5_db_of_cross_effect(seed):
    part = parts.rough(seed)
    table = table_of(part, two_sweeps())
    assert (table.info().kind, table.info().search) == ("compact", (3, 3))
    assert ratio_to_optimum(table, part) < 1.05


@pytest.mark.parametrize(
    "gains",
    [
        -np.r_[0, np.cumsum(np.linspace(0.4, 0.06, 63))] + 40j * RAMP**3,
        parts.sum_of_bits(
            np.arange(64), -(2.0 ** np.arange(-1, 5)) + 1j * np.r_[2, -3, 5, -8, 10, 12]
        ),
    ],
    ids=["steep", "jumpy"],
)
def test_search_widens_where_three_by_three_falls_short(gains):
    def part(gain_code, phase_code):
        return linear(gains[gain_code] + (354j - 5) * RAMP[phase_code])

    result = build(measure(part, two_sweeps()))
    assert ratio_to_optimum(result.tables["M1"], part) < 1.05
    assert any("--search 3x3" in warning for warning in result.warnings)
    assert ratio_to_optimum(table_of(part, kind="compact", search=(3, 3)), part) > 1.1


def vector_modulator(i_code, q_code):
    return (i_code - 31.5 + 1j * (q_code - 31.5) * np.exp(0.08j)) / 32


def leaky_dacs(gain_code, phase_code):
    return (0.02 + gain_code / 1023) * np.exp(1j * (phase_code / 110 + gain_code / 3000)) + 0.02j


SCATTERED = tuple(np.divmod(np.random.default_rng(0).choice(4096, 700, replace=False), 64))


@pytest.mark.parametrize(
    ("part", "codes"),
    [
        (parts.interacting, None),
        (parts.interacting, tuple(codes[5:] for codes in grid())),
        (vector_modulator, None),
        (leaky_dacs, grid(range(0, 1024, 11), range(0, 1024, 11))),
        (vector_modulator, SCATTERED),
    ],
    ids=["interacting", "holes", "vector modulator", "DACs", "scattered"],
)
def test_auto_goes_dense_when_the_controls_interact(part, codes):
    result = build(measure(part, codes))
    table = result.tables["M1"]
    assert table.info().kind == "dense"
    assert "interact" in result.summary()
    assert table.info().range_db > 10
    assert ratio_to_optimum(table, part, codes) < 1.2
    states = table.states()
    assert table.response(*states) * table.reference() == pytest.approx(part(*states), rel=1e-3)


def test_spot_checks_that_contradict_two_sweeps_are_reported():
    codes = [
        np.r_[sweep, spots]
        for sweep, spots in zip(two_sweeps(), ([20, 40, 60], [50, 33, 8]), strict=True)
    ]
    assert not build(measure(published, codes)).warnings
    assert "measure a grid" in build(measure(parts.interacting, codes)).warnings[0]


def test_a_lone_attenuator_gets_its_nearest_step():
    table = table_of(lambda code, _: linear(-(0.25 + 0.4j) * code), grid(range(128), [0]))
    assert np.array_equal(table.lookup(0.25 * np.arange(128) + 0.1, 0)[0], np.arange(128))


def test_states_that_share_no_code_need_a_dense_table():
    codes = np.arange(500), 3 * np.arange(500)

    def part(gain_code, _):
        return linear(-0.02 * gain_code + 137.5j * gain_code)

    assert ratio_to_optimum(table_of(part, codes), part, codes) < 1.2
    with pytest.raises(InputError, match="--kind dense"):
        table_of(part, codes, kind="compact")


@pytest.mark.parametrize("limit", [700, 12_000, 50_000])
def test_max_bytes_is_kept_and_its_cost_is_stated(limit):
    result = build(measure(parts.interacting), max_bytes=limit)
    table = result.tables["M1"]
    assert len(table.image) <= limit
    stated = any("--max-bytes" in w and "prevents" in w for w in result.warnings)
    assert stated == (ratio_to_optimum(table, parts.interacting) > 1.2)
    # Without room for the measured responses, the table still knows roughly what its codes do.
    codes = table.lookup(*parts.requests(25))[:2]
    assert (
        rms(np.log(table.response(*codes) * table.reference() / parts.interacting(*codes))) < 0.06
    )


def test_a_table_that_cannot_fit_is_refused():
    with pytest.raises(InputError, match="needs 624 bytes"):
        table_of(published, kind="compact", max_bytes=600)


@pytest.mark.parametrize("kind", ["compact", "dense"])
def test_arbitrary_16_bit_codes_in_any_direction(kind):
    words = np.random.default_rng(2).choice(65536, 64, replace=False)
    words[:2] = 0, 65535
    index = np.zeros(65536, int)
    index[words] = np.arange(64)

    def part(gain_code, phase_code):
        return published(363 - gain_code, index[phase_code])

    codes = two_sweeps([code for code in range(363, 299, -1) if code != 340], words)
    table = table_of(part, codes, kind=kind)
    assert ratio_to_optimum(table, part, grid(np.unique(codes[0]), words)) < 1.1
    assert 340 not in table.lookup(*parts.requests(27))[0]


def test_classic_follows_a_gain_that_rises_with_the_code():
    def rising(gain_code, phase_code):
        return published(63 - gain_code, phase_code)

    assert table_of(rising, kind="classic", headroom_db=0).lookup(26.74, 243)[:2] == (63 - 51, 43)


def test_weighting_trades_gain_for_phase():
    wanted = parts.requests(24)
    (gain_1, phase_1), (gain_2, phase_2) = (
        decibels_and_degrees(
            parts.table_errors(table_of(published, deg_per_db=w), published, *wanted)[0]
        )
        for w in (1, 60)
    )
    assert gain_2 < gain_1 / 2
    assert phase_1 < phase_2 / 1.5


@pytest.mark.parametrize("kind", ["compact", "dense", "classic"])
def test_only_requests_out_of_reach_saturate(kind):
    table = table_of(published, kind=kind)
    attenuation_db, phase_deg = parts.requests(26, 20_000)
    assert not table.lookup(attenuation_db + 0.5, phase_deg)[2].any()
    for beyond_db in (-128, -4.5, 32, 500):
        assert table.lookup(beyond_db, phase_deg)[2].all()
    # The strongest phase state has 3.46 dB in hand, and the weakest none.
    assert table.lookup(-2, [0, 335])[2].tolist() == [0, 1]


@pytest.mark.parametrize("kind", ["compact", "dense", "classic"])
def test_a_missing_control_is_flagged_and_not_chased(kind):
    shifter = table_of(published, grid(gains=[5]), kind=kind)
    phase_deg = np.arange(360)
    gain_code, phase_code, flags = shifter.lookup(0, phase_deg)
    assert (gain_code == 5).all()
    assert not flags.any()
    assert np.array_equal(shifter.lookup(20, phase_deg), [gain_code, phase_code, flags + 1])

    attenuator = table_of(published, grid([0, 1, 2, 4, 8, 16, 63], [0]), kind=kind)
    gain_code, _, flags = attenuator.lookup([4, 7.8, 18, 4], [0, 0, 0, 90])
    assert (gain_code.tolist(), flags.tolist()) == ([8, 16, 16, 8], [0, 0, 1, 1])


def test_an_off_state_is_not_part_of_the_range():
    def part(gain_code, phase_code):
        return published(gain_code, phase_code) * np.where(gain_code == 63, 1e-3, 1)

    table = table_of(part)
    assert table.info().range_db == pytest.approx(26.7, abs=0.1)
    assert ratio_to_optimum(table, part) < 1.05


def test_pe44820_by_its_measured_phases(shared):
    file = shared / "pe44820" / "PE44820_Lookup_2.4GHz.csv"
    desired, measured = np.loadtxt(file, delimiter=",", skiprows=1, usecols=(2, 3)).T
    (table,) = build(file).tables.values()
    chosen = measured[table.lookup(0, desired)[1]]
    assert rms((chosen - desired + 180) % 360 - 180) <= 0.69


def test_voltage_shifter_lacks_a_quarter_of_the_circle(shared):
    options = {"names": "V{phase_code}.s2p", "phase_step": 0.5, "frequency_hz": 5.8e9}
    result = build(shared / "voltage-shifter", **options)
    assert any("about a quarter" in warning and "96°" in warning for warning in result.warnings)
    _, phase_code, flags = result.tables["voltage-shifter"].lookup(0, np.arange(360))
    assert 0.2 < flags.mean() < 0.27
    assert 15 not in phase_code


@given(st.integers(0, 999), st.integers(1, 300), st.floats(0, 80), st.floats(0, 720))
def test_both_searches_agree_with_trying_every_state(seed, count, depth_db, span_deg):
    random = np.random.default_rng(seed)
    states = -depth_db * random.random(count) + 1j * (span_deg * random.random(count) - 30)
    targets = random.uniform(-100, 20, 50) + 1j * random.uniform(-400, 400, 50)
    least = np.abs(parts.full_search(linear(states), linear(targets)))
    chosen, errors = nearest_states(states, targets, parts.DEG_PER_DB)
    assert np.abs(np.log(linear(states[chosen] - targets))) == pytest.approx(least)
    assert np.abs(errors.real + 1j * errors.imag / parts.DEG_PER_DB) * np.log(
        10
    ) / 20 == pytest.approx(least)
    errors = best_errors(to_levels(linear(states)), targets, parts.DEG_PER_DB)
    assert np.abs(np.log(linear(errors))) == pytest.approx(least)
