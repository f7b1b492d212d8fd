"""What a run holds, against the virtual array's truth, and what other commands make of it."""

from dataclasses import replace

import numpy as np
import pytest

from support.arrays import small_virtual
from support.benches import PaperBench, codes, paper_plan, read_rows, read_values, virtual_plan
from trcal import InstrumentError, beams, calibrate, tables
from trcal._files.runs import resolve_run
from trcal._maths.polar import from_polar, rms, to_db, to_deg
from trcal.measure import init, measure

SWEEPS = {"kind": "sweeps", "gain_codes": codes(64), "phase_codes": codes(64)}
FREQUENCY_HZ = 9.4e9


def run(sim, folder, **changes):
    return measure(virtual_plan(sim.array, **changes), output=folder, instruments={"array": sim})


def true_states(sim, rows):
    return np.array(
        [
            sim._model.module_response(
                *(int(row[name]) for name in ("element", "gain_code", "phase_code")),
                row["path"],
                float(row["frequency_hz"]),
                float(row["temperature_c"]),
            )
            for row in rows
        ]
    )


def spread(values):
    """RMS gain and phase about the mean."""
    return rms(to_db(values / values.mean())), rms(to_deg(values / values.mean()))


def left_after(sim, built, errors, path="rx"):
    """Steer to broadside, and return the spread of what the elements really radiate."""
    array = replace(sim.array, modules=sim.modules)
    beam = beams.steer(
        array, azimuth_deg=0, elevation_deg=0, tables=built, correction=errors, path=path
    )
    pairs = enumerate(zip(beam.gain_code[0], beam.phase_code[0], strict=True))
    modules = [sim._model.module_response(n, *pair, path, FREQUENCY_HZ) for n, pair in pairs]
    return spread(modules * sim._model.antenna_error(path, FREQUENCY_HZ))


@pytest.mark.parametrize("dialect", ["pna", "znb"])
def test_states_through_the_real_drivers_are_the_modules_own(tmp_path, dialect):
    sim = small_virtual(1, 2)
    result = run(
        sim,
        tmp_path,
        states={"kind": "grid", "at": "connector", "gain_codes": [0, 9], "phase_codes": [0, 33]},
        paths=["rx-h", "tx-v"],
        frequencies_hz=[9e9, 9.4e9, 10e9],
        temperatures_c=[-10, 70],
        settling={"soak_s": 0},
        instruments=dict.fromkeys(["vna", "positioner", "chamber", "thermal"], "virtual"),
        virtual={"dialect": dialect},
    )
    rows = read_rows(tmp_path / "states.csv")
    assert result.kinds == ("states",) and len(rows) == 3 * result.readings == 96
    assert {row["temperature_c"] for row in rows} == {"-10", "70"}
    np.testing.assert_allclose(read_values(tmp_path / "states.csv"), true_states(sim, rows), 1e-4)
    assert np.load(tmp_path / "thermal" / "70C.npy").mean() == pytest.approx(70, abs=0.1)
    sensed = [float(row["temperature_c"]) for row in read_rows(tmp_path / "sensors.csv")]
    assert sensed == [-10] * 4 + [70] * 4
    assert not sim.transmitting and not sim.excitations("tx-v").any()


def test_the_first_plan_gives_tables_and_errors_that_correct_once(tmp_path, cli, monkeypatch):
    from trcal.sim import VirtualArray

    monkeypatch.chdir(tmp_path)
    text = init(".").plan.read_text(encoding="utf-8")
    (tmp_path / "plan.toml").write_text(text.replace("sweep_s =", "direct = true #"), "utf-8")
    assert cli("measure", "plan.toml").status == 2
    first = cli("measure", "plan.toml", "-o", "run", "--json").json
    assert (first["readings_taken"], first["readings_reused"]) == (9 * 127, 0)
    built = cli("table", "build", "run", "-o", "tables")
    assert (built.status, built.err) == (0, "")
    assert cli("calibrate", "probe", "run", "-o", "errors.csv").status == 0
    sim = VirtualArray("array.toml")
    gain_db, phase_deg = left_after(sim, "tables", "errors.csv")
    assert gain_db < 0.25 and phase_deg < 2.5
    assert left_after(sim, "tables", None)[1] > 8


def test_drift_is_removed_and_reported(tmp_path):
    sim, states = small_virtual(1, 2), SWEEPS | {"at": "connector"}
    drifting = {"direct": True, "drift_db": 2, "drift_deg": -40}
    errors = []
    for every in (0, 50):
        folder = tmp_path / str(every)
        result = run(sim, folder, states=states, virtual=drifting, reference={"every": every})
        truth = true_states(sim, read_rows(folder / "states.csv"))
        errors.append(rms(read_values(folder / "states.csv") / truth - 1))
    # This bench drifts by sweeps and not by the clock, so a busy machine leaves a little.
    assert errors[1] < 0.015 and errors[0] > 0.1
    assert result.drift_gain_db == pytest.approx(2 * 0.260, abs=0.002)
    assert result.drift_phase_deg == pytest.approx(40 * 0.260, abs=0.02)
    assert float(read_rows(folder / "drift.csv")[-1]["phase_deg"]) == pytest.approx(-10.4, abs=0.02)


def test_drift_that_is_linear_in_time_goes_entirely_even_past_half_a_turn(tmp_path, monkeypatch):
    bench = PaperBench(before_read=lambda sweeps: from_polar(0.01 * sweeps, 9 * sweeps))
    monkeypatch.setattr("trcal.measure._campaign.Campaign._now_s", lambda _: bench.sweeps)
    result = measure(paper_plan(), output=tmp_path, instruments=bench.instruments)
    truth = [PaperBench.truth(*state) for state in np.ndindex(4, 3, 4)]
    np.testing.assert_allclose(read_values(tmp_path / "states.csv"), truth, rtol=1e-5)
    assert "the reference jumped" in result.warnings[0]


def test_a_step_during_a_break_is_not_smeared_over_the_readings_before_it(tmp_path):
    failing = PaperBench(before_read=lambda sweeps: 1 / (sweeps != 18))
    with pytest.raises(InstrumentError):
        measure(paper_plan(), output=tmp_path, instruments=failing.instruments)
    recabled = PaperBench(before_read=lambda _: 0.9j)
    result = measure(paper_plan(), output=tmp_path, instruments=recabled.instruments)
    truth = [PaperBench.truth(*state) for state in np.ndindex(4, 3, 4)]
    np.testing.assert_allclose(read_values(tmp_path / "states.csv"), truth, rtol=1e-5)
    assert result.drift_phase_deg == pytest.approx(90)


@pytest.mark.parametrize("dies_at", [0, 30])
def test_a_dead_reference_spoils_no_other_element(tmp_path, dies_at):
    noise = np.random.default_rng(1)

    class Dying(PaperBench):
        def read(self):
            values = super().read()
            dead = 0 in self.states and self.sweeps > dies_at
            return [1e-4 * complex(*noise.normal(size=2))] if dead else values

    result = measure(paper_plan(), output=tmp_path, instruments=Dying().instruments)
    truth = [PaperBench.truth(*state) for state in np.ndindex(4, 3, 4)]
    np.testing.assert_allclose(read_values(tmp_path / "states.csv")[-36:], truth[12:], rtol=1e-5)
    assert "element 0 was too weak or unsteady" in result.warnings[-1]
    assert result.drift_gain_db is None


def test_a_dead_element_does_not_stop_the_tables_of_the_rest(tmp_path):
    sim = small_virtual(2, 2)
    sim.inject_fault(1, "rx")
    result = run(sim, tmp_path, paths=["rx", "tx"])
    assert "rx states of element 1 are left out" in result.warnings[-1]
    built = tables.build([tmp_path]).tables
    assert [len(built[module].paths) for module in sim.modules] == [2, 1, 2, 2]


def test_one_wild_reference_reading_is_left_out(tmp_path):
    bench = PaperBench(before_read=lambda sweeps: 0.01j if sweeps == 22 else 1)
    result = measure(paper_plan(), output=tmp_path, instruments=bench.instruments)
    truth = [PaperBench.truth(*state) for state in np.ndindex(4, 3, 4)]
    np.testing.assert_allclose(read_values(tmp_path / "states.csv"), truth, rtol=1e-5)
    assert len(result.warnings) == 1 and "left out 1 reference reading" in result.warnings[0]


@pytest.mark.parametrize("twist_deg", [0, 5])
def test_spot_checks_tell_whether_the_controls_interact(tmp_path, twist_deg):
    class Twisted(PaperBench):
        def truth(self, element, gain_code, phase_code):
            both = element == 2 and gain_code and phase_code
            return super().truth(element, gain_code, phase_code) * from_polar(
                0, twist_deg * bool(both)
            )

    plan = paper_plan()
    plan["states"] |= {"kind": "spot-checks", "spot_checks": 3}
    spots = measure(plan, output=tmp_path, instruments=Twisted().instruments).spot_checks
    assert spots.rms_phase_deg == pytest.approx(twist_deg, abs=1e-3)
    assert spots.grid_needed == bool(twist_deg)
    assert spots.module == "M2" or not twist_deg


@pytest.mark.parametrize("kind", ["bits", "spot-checks"])
def test_short_plans_build_tables_of_every_state(tmp_path, kind):
    sim = small_virtual(1, 1)
    result = run(sim, tmp_path, states=SWEEPS | {"kind": kind, "at": "connector"})
    fill = "bits" if "--fill bits" in result.summary() else None
    table = tables.build([tmp_path], fill=fill).tables["SIM0000"]
    assert len(table.states()[0]) == 4096
    truth = sim._model.module_response(0, 11, 45, "rx", FREQUENCY_HZ)
    assert table.response(11, 45) * table.reference() == pytest.approx(truth, rel=0.02)


def test_many_states_go_to_a_folder_that_builds_alike(tmp_path, monkeypatch):
    sim = small_virtual(1, 2)
    run(sim, tmp_path / "file", paths=["rx", "tx"])
    monkeypatch.setattr("trcal.measure._export._ROWS_IN_ONE_FILE", 5)
    run(sim, tmp_path / "folder", paths=["rx", "tx"])
    assert resolve_run(tmp_path / "folder", "states").is_dir()
    one, other = (tables.build([tmp_path / name]).tables for name in ("file", "folder"))
    assert {m: table.image for m, table in one.items()} == {m: t.image for m, t in other.items()}


def test_a_dead_element_and_a_stuck_sensor_are_named(tmp_path):
    sim = small_virtual()
    sim.inject_fault(4, "rx")
    assert "element 4 reads more than 20 dB under" in run(sim, tmp_path / "dead").warnings[0]

    class Oven:
        def set_temperature(self, temperature_c):
            self.now = temperature_c

        def temperature_c(self):
            return self.now

    plan = paper_plan(temperatures_c=[50, 0], settling={"soak_s": 0})
    instruments = PaperBench().instruments | {"chamber": Oven()}
    result = measure(plan, output=tmp_path / "stuck", instruments=instruments)
    assert "did not follow the chamber" in result.warnings[0]
    assert {r["temperature_c"] for r in read_rows(result.output / "states.csv")} == {"50", "0"}


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """An array whose modules have tables, as if measured at their connectors."""
    sim, folder = small_virtual(3, 3, misplacement_mm=0.0), tmp_path_factory.mktemp("tables")
    tables.build(sim.state_maps(frequencies_hz=[9.2e9, FREQUENCY_HZ]), output=folder)
    return sim, folder


def found_errors(result_file, path="rx"):
    rows = [r for r in read_rows(result_file) if r["path"] == path]
    rows = [r for r in rows if float(r["frequency_hz"]) == FREQUENCY_HZ]
    return np.array([from_polar(float(r["gain_db"]), float(r["phase_deg"])) for r in rows])


@pytest.mark.parametrize(
    ("method", "options", "limits"),
    [
        ("probe", {}, (0.03, 0.3)),
        ("probe", {"form": "toggle"}, (0.3, 2.5)),
        ("rev", {"phases": 8}, (0.3, 2.5)),
        ("coded", {}, (0.4, 3)),
        ("steering", {}, (0.5, 4)),
        ("coupling", {}, (0.5, 4)),
    ],
)
def test_a_calibration_through_tables_finds_the_antennas_alone(
    tmp_path, fitted, method, options, limits
):
    sim, built = fitted
    changes = {"tables": built, "frequencies_hz": [9.2e9, FREQUENCY_HZ], "states": None}
    result = run(sim, tmp_path / "run", calibrate={method: options}, **changes)
    assert not result.warnings
    getattr(calibrate, method)(result.output, array=sim.array, output=tmp_path / "errors.csv")
    left = found_errors(tmp_path / "errors.csv") / sim._model.antenna_error("rx", FREQUENCY_HZ)
    assert np.all(np.less(spread(left), limits))


def test_a_calibration_in_nominal_steps_includes_the_modules_and_says_so(tmp_path):
    sim = small_virtual(3, 3, misplacement_mm=0.0)
    result = run(sim, tmp_path / "run", states=None, calibrate={"rev": {}}, phase_step_deg=5.625)
    assert "a second time" in result.warnings[0]
    calibrate.rev(result.output, output=tmp_path / "errors.csv")
    homes = np.array([state_map.s21[0, 0] for state_map in sim.state_maps(paths=["rx"])])
    truth = homes * sim._model.antenna_error("rx", FREQUENCY_HZ)
    assert np.all(np.less(spread(found_errors(tmp_path / "errors.csv") / truth), (0.5, 3)))


def test_element_patterns_are_read_from_a_run(tmp_path, cli):
    sim = small_virtual(1, 2)
    run(sim, tmp_path / "run", states=None, calibrate={"patterns": {"step_deg": 30}})
    array = tmp_path / "run" / "array.toml"
    outcome = cli("calibrate", "patterns", array.parent, "--array", array, "-o", tmp_path / "c.csv")
    assert outcome.status == 0
    homes = np.array([state_map.s21[0, 0] for state_map in sim.state_maps(paths=["rx"])])
    truth = homes * sim._model.antenna_error("rx", FREQUENCY_HZ)
    assert np.all(np.less(spread(found_errors(tmp_path / "c.csv") / truth), (0.05, 0.5)))


def test_a_scan_shows_the_beam_that_the_plan_steered(tmp_path, fitted, cli):
    sim, built = fitted
    scan = {"width_mm": 400, "height_mm": 400, "azimuth_deg": 20, "elevation_deg": -10}
    changes = {"tables": built, "states": None, "probe": {"distance_mm": 64}}
    run(sim, tmp_path / "probe", calibrate={"probe": {}}, **changes)
    calibrate.probe(tmp_path / "probe", output=tmp_path / "errors.csv")
    scan["correction"] = str(tmp_path / "errors.csv")
    run(sim, tmp_path / "run", nearfield=scan, **changes)
    ex, ey = (read_values(tmp_path / "run" / "nearfield.csv", part) for part in ("ex_", "ey_"))
    assert to_db(rms(ey) / rms(ex)) == pytest.approx(-40, abs=0.2)
    far = tmp_path / "far.csv"
    assert cli("nearfield", tmp_path / "run", "--frequency", "9.4GHz", "-o", far).status == 0
    power = sum(abs(read_values(far, part)) ** 2 for part in ("e_theta_", "e_phi_"))
    peak = read_rows(far)[power.argmax()]
    seen = from_polar(0, float(peak["phi_deg"])) * np.sin(np.radians(float(peak["theta_deg"])))
    # Three elements a side give a wide beam, which the elements' own pattern pulls inwards.
    assert seen == pytest.approx(complex(0.337, -0.174), abs=0.06)
