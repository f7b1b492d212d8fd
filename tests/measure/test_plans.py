import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.benches import PaperBench, codes, paper_plan, virtual_plan
from trcal import InputError
from trcal.measure import init, measure
from trcal.measure._plan import load_plan
from trcal.measure._schedule import Schedule


def states(kind, **more):
    return {"kind": kind, "gain_codes": codes(64), "phase_codes": codes(64), **more}


@pytest.mark.parametrize(
    ("kind", "count"), [("grid", 4096), ("sweeps", 127), ("bits", 13), ("spot-checks", 143)]
)
def test_a_dry_run_counts_the_readings_and_writes_nothing(kind, count, tmp_path):
    plan = virtual_plan(states=states(kind), paths=["rx-h", "tx-v"], elements=[0, 3])
    assert measure(plan, output=tmp_path / "run", dry_run=True).readings == 4 * count
    assert not list(tmp_path.iterdir())


def test_the_time_adds_sweeps_moves_ramps_and_soaks():
    plan = paper_plan(
        temperatures_c=[5, 45],
        reference={"every": 0},
        settling={"soak_s": 600},
        timing={"reading_s": 0.5, "move_s": 10, "ramp_c_per_min": 4},
        instruments={"array": "serial", "vna": "pna", "positioner": "manual", "chamber": "manual"},
    )
    assert measure(plan, dry_run=True).estimated_s == 96 * 0.5 + 7 * 10 + 2 * 600 + 60 / 4 * 60


def test_the_forecast_of_reference_readings_is_what_a_run_takes(tmp_path):
    plan, bench = paper_plan(paths=["rx", "tx"]), PaperBench()
    forecast = measure(plan, instruments=bench.instruments, dry_run=True)
    measure(plan, instruments=bench.instruments, output=tmp_path)
    assert bench.sweeps == forecast.readings + forecast.reference_readings


code_lists = st.lists(st.integers(0, 65535), min_size=1, max_size=12, unique=True)


@given(st.sampled_from(["grid", "sweeps", "bits", "spot-checks"]), code_lists, code_lists)
def test_states_are_distinct_and_start_at_the_reference(kind, gains, phases):
    plan = virtual_plan(states={"kind": kind, "gain_codes": gains, "phase_codes": phases})
    chosen = Schedule(load_plan(plan)).codes
    assert chosen[0] == (gains[0], phases[0])
    assert len(set(chosen)) == len(chosen)
    assert set(chosen) <= {(gain, phase) for gain in gains for phase in phases}


def test_spot_checks_spread_over_both_controls():
    spots = Schedule(load_plan(virtual_plan(states=states("spot-checks")))).codes[127:]
    assert len({(gain // 32, phase // 32) for gain, phase in spots}) == 4
    assert min(len({spot[axis] for spot in spots}) for axis in (0, 1)) >= 12


def test_ranges_and_units():
    plan = load_plan(
        virtual_plan(
            frequencies_hz={"first": "9GHz", "last": 10e9, "points": 3},
            states=states("sweeps", gain_codes={"first": 1023, "last": 1000, "step": 11}),
            paths=["RX_H", "tx-h"],
            reading={"drive_dbm": {"rx": -30, "tx-h": 0}},
        )
    )
    assert plan.frequency_hz == (9e9, 9.5e9, 10e9)
    assert plan.gain_codes == [1023, 1012, 1001]
    assert plan.drive_dbm == {"rx-h": -30, "tx-h": 0}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"states": None}, "nothing to measure"),
        ({"version": 2}, "newer version"),
        ({"element": 1}, "unknown key 'element'"),
        ({"elements": [4]}, "elements must be from 0 to 3"),
        ({"elements": {"first": 0, "last": 10**15}}, "elements must be from 0 to 3"),
        ({"elements": [1, 1]}, "twice"),
        ({"paths": []}, "paths is empty"),
        ({"paths": ["up"]}, "not a path"),
        ({"frequencies_hz": [9.4]}, "needs a unit"),
        ({"frequencies_hz": [float("nan")]}, "not a frequency"),
        ({"frequencies_hz": {"first": 1e9, "last": 2e9, "points": 10**9}}, "limit"),
        ({"temperatures_c": [float("inf")]}, "finite"),
        ({"temperatures_c": [25]}, "needs [instruments.chamber]"),
        ({"states": {"kind": "all"}}, "kind must be one of"),
        ({"states": states("grid", gain_codes=codes(65536))}, "limit"),
        ({"reference": {"gain_code": 5}}, "must be among"),
        ({"reading": {"averages": 0}}, "[reading]: averages must be from 1"),
        ({"reading": {"drive_dbm": {"tx": 0}}}, "rx is missing"),
        ({"tables": "tables"}, "two plans"),
        ({"states": states("bits", at="connector"), "calibrate": {"probe": {}}}, "second plan"),
        ({"calibrate": {"rev": {}}}, "phase_step_deg"),
        ({"calibrate": {"rev": {"phases": "4"}}}, "whole number"),
        ({"calibrate": {"magic": {}}}, "unknown key 'magic'"),
        ({"nearfield": {"width_mm": 9, "height_mm": 9, "azimuth_deg": 5}}, "needs tables"),
        ({"nearfield": {"width_mm": 1e5, "height_mm": 1e5, "step_mm": 1}}, "limit"),
        ({"instruments": {"array": "virtual", "vna": "virtual"}}, "needs [instruments.positioner]"),
        ({"instruments": {"array": "serial", "vna": "virtual", "positioner": "manual"}}, "only"),
        ({"instruments": {"array": "virtual", "vna": "hp", "positioner": "manual"}}, "pna, znb"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        measure(virtual_plan(**change), dry_run=True)


def test_init_keeps_a_users_files(tmp_path, cli):
    assert cli("init", tmp_path).status == cli("init", tmp_path).status == 0
    (tmp_path / "plan.toml").write_text("mine", encoding="utf-8")
    assert cli("init", tmp_path).status == 2
    assert (tmp_path / "plan.toml").read_text(encoding="utf-8") == "mine"


def test_the_first_plan_neither_transmits_nor_names_an_instrument(tmp_path):
    plan = tomllib.loads(init(tmp_path).plan.read_text(encoding="utf-8"))
    assert plan["paths"] == ["rx"]
    assert all(table == {"driver": "virtual"} for table in plan["instruments"].values())
