"""Steering a virtual array, judged by its true excitations."""

from dataclasses import replace

import numpy as np
import pytest

from support.arrays import small_array
from support.parts import rms
from trcal._files.array import write_array
from trcal._files.writing import write_csv
from trcal._link.controller import CORRECTION, LAYOUT, connect
from trcal._maths.geometry import direction_cosines, phase_factors
from trcal._maths.layout import layout_tapers
from trcal.beams import ElementErrors, clear_correction, send_beam, steer, upload_correction
from trcal.sim import VirtualArray
from trcal.tables import build

ARRAY = replace(small_array(3, 5), modules=tuple(f"M{n}" for n in range(15)))
BEAMS = [(12, -20), (-30, 4)]


@pytest.fixture(scope="module")
def tables():
    maps = VirtualArray(ARRAY).state_maps(frequencies_hz=[9e9, 10e9], temperatures_c=[0, 60])
    return build(maps).tables


@pytest.fixture
def live(tables):
    virtual = VirtualArray(ARRAY)
    with virtual.serve() as url:
        with connect(url) as controller:
            for element, module in enumerate(ARRAY.modules):
                controller.store(element, tables[module].image)
        yield virtual, url


def true_errors(virtual, path="rx"):
    return ElementErrors._join(
        [
            ElementErrors.from_values(virtual._model.antenna_error(path, hz), path, hz)
            for hz in (9.3e9, 9.5e9)
        ]
    )


def held_codes(url):
    with connect(url) as controller:
        codes = controller.codes()
    return codes["gain_code"].tolist(), codes["phase_code"].tolist()


@pytest.mark.parametrize(
    "options",
    [
        {"path": "tx", "taper": "chebyshev:25"},
        {"taper": "taylor:25:3", "shape": "difference-elevation"},
        {"taper": "taylor:20:2", "refine": True},
        {"compensation": np.eye(15) + 0.2j * np.eye(15, k=1)},
    ],
)
def test_the_array_takes_the_same_codes_as_the_file(live, tables, options):
    virtual, url = live
    virtual.temperature_c = 41.5
    correction = true_errors(virtual, options.get("path", "rx"))
    common = {"beams": BEAMS, "correction": correction, **options}
    offline = steer(ARRAY, tables=tables, temperature_c=41.5, **common)
    online = steer(ARRAY, port=url, **common)
    for name in ("gain_code", "phase_code", "flags", "scale_db"):
        assert np.array_equal(getattr(online, name), getattr(offline, name)), name
    assert held_codes(url) == (offline.gain_code[1].tolist(), offline.phase_code[1].tolist())
    assert not virtual.transmitting


def test_a_stored_correction_stays_in_force_until_it_is_cleared(live):
    virtual, url = live
    ideal = phase_factors(ARRAY, *direction_cosines(20, 0), ARRAY.frequency_hz).conj()

    def error():
        steer(ARRAY, azimuth_deg=20, port=url)
        ratio = virtual.excitations() / ideal
        return rms(ratio / ratio.mean() - 1)

    assert not clear_correction(url).changed
    uncorrected = error()
    assert upload_correction(true_errors(virtual), port=url).changed
    virtual.reset()
    assert error() < 0.07 < uncorrected / 2
    assert "tx is not corrected" in steer(ARRAY, azimuth_deg=0, path="tx", port=url).warnings[0]
    assert "also covered rx" in upload_correction(true_errors(virtual, "tx"), port=url).warnings[0]
    assert clear_correction(url).changed
    assert error() == uncorrected
    assert not steer(ARRAY, azimuth_deg=0, port=url).warnings


def test_each_direction_keeps_its_own_taper(live):
    url, ramp = live[1], np.linspace(0.3, 1, 15)
    steer(ARRAY, azimuth_deg=0, taper=ramp, port=url)
    steer(ARRAY, azimuth_deg=0, taper=ramp[::-1], path="tx", port=url)
    with connect(url) as controller:
        layout = controller.read(LAYOUT)
    assert layout_tapers(layout, "rx")[0] == pytest.approx(ramp, abs=1e-3)
    assert layout_tapers(layout, "tx")[0] == pytest.approx(ramp[::-1], abs=1e-3)


def test_one_beam_of_a_book_is_sent_code_for_code(live, tables, cli, tmp_path):
    virtual, url = live
    book, array = tmp_path / "book.csv", tmp_path / "array.toml"
    write_array(array, ARRAY)
    made = steer(ARRAY, beams=BEAMS, tables=tables, shape="difference-azimuth", output=book)
    command = ["steer", "--array", array, "--book", book, "--path", "rx", "--port", url]
    assert "--beam" in cli(*command).err
    assert cli(*command, "--beam", 1).status == 0
    assert held_codes(url) == (made.gain_code[1].tolist(), made.phase_code[1].tolist())
    assert np.flatnonzero(virtual.excitations() == 0).tolist() == [2, 7, 12]
    virtual.inject_fault(4, "module")
    virtual.swap_module(5, "SPARE")
    sent = send_beam(book, array=ARRAY, port=url, path="rx", beam=0)
    assert (sent.ok, sent.to_dict()["beams"][0]["fault_elements"]) == (False, [4])
    assert "other modules for element 5" in sent.warnings[1]


@pytest.mark.parametrize("extra", [[], ["--refine"]])
def test_faulty_modules_are_named_and_fail_the_command(live, cli, tmp_path, extra):
    virtual, url = live
    virtual.inject_fault(3, "module")
    virtual.swap_module(8, "BLANK")
    write_array(tmp_path / "array.toml", ARRAY)
    outcome = cli("steer", "--array", tmp_path / "array.toml", "--az", 5, "--port", url, *extra)
    assert outcome.status == 1
    assert "faulty, and switched off: elements 3, 8" in outcome.err
    assert np.flatnonzero(virtual.excitations() == 0).tolist() == [3, 8]


def test_the_correction_commands_store_and_clear(live, cli, tmp_path):
    virtual, url = live
    write_csv(tmp_path / "errors.csv", vars(true_errors(virtual)))
    stored = cli("correction", "upload", tmp_path / "errors.csv", "--port", url, "--json").json
    assert (stored["paths"], stored["changed"]) == (["rx"], True)
    assert "no correction" in cli("correction", "clear", "--port", url).out


def test_a_refused_request_changes_nothing_in_the_controller(live):
    virtual, url = live
    with pytest.raises(ValueError, match="drives 15"):
        steer(small_array(), azimuth_deg=0, port=url)
    with pytest.raises(ValueError, match="only tx, not rx"):
        steer(ARRAY, azimuth_deg=0, port=url, correction=true_errors(virtual, "tx"))
    with connect(url) as controller:
        assert controller.read(LAYOUT) is controller.read(CORRECTION) is None
