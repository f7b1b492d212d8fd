"""Setting codes, measuring couplings and keying the transmitter."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.arrays import small_virtual
from support.wire import Faults, Wire
from trcal import InputError, LinkError
from trcal._core import fixed
from trcal._core.virtual import FULL_SCALE
from trcal._link.controller import NO_ELEMENT
from trcal._maths.polar import from_polar, to_db, to_deg, wrap_deg
from trcal._native import lib

AT = {"frequency_hz": 9.4e9}


def values(readings):
    return from_polar(fixed.from_q8db(readings["gain_q8db"]), fixed.from_bam(readings["phase_bam"]))


@given(st.floats(0.5, 6.9), st.floats(-np.pi, np.pi), st.sampled_from([1, 3, 256]))
def test_readings_match_float64_to_one_count(decades, angle, averages):
    sample = np.round(10**decades * np.exp(1j * angle)) / FULL_SCALE
    virtual = small_virtual(1, 2, noise_db=-300)
    virtual._coupled = lambda: sample
    (reading,) = values(Wire(virtual).controller().couple([0], [1], 0, 0, averages=averages, **AT))
    assert to_db(reading) == pytest.approx(max(to_db(sample), -128), abs=1 / 256)
    assert abs(wrap_deg(to_deg(reading / sample))) < 360 / 65536


def test_ratios_show_an_injected_drift_and_the_beam_comes_back():
    virtual = small_virtual()
    controller = Wire(virtual).controller()
    controller.set_codes([0, 4], [3, 9], [20, 41], path="tx", frequency_hz=9.3e9)
    beam = virtual.excitations("tx")
    pairs = ([0, 1, 4], [1, 0, 1], [2, 5], [0, 0])
    before = controller.couple(*pairs, averages=16, **AT)
    assert np.array_equal(virtual.excitations("tx"), beam)
    assert virtual._hardware.board.frequency_khz == 9_300_000
    virtual.inject_drift(1, "rx", -2, 170)
    ratios = values(controller.couple(*pairs, averages=16, before=before, **AT))
    assert ratios == pytest.approx(from_polar([-2, 0, -2], [170, 0, 170]), abs=0.01)
    assert not virtual.transmitting


def test_only_one_element_ever_transmits_in_a_scan():
    virtual = small_virtual()
    controller = Wire(virtual).controller()
    controller.set_codes(range(6), 0, 0, path="tx", **AT)
    seen = []
    virtual._coupled = lambda: seen.append(np.flatnonzero(virtual.excitations("tx")).tolist()) or 0j
    controller.couple([2, 5, NO_ELEMENT], [0, 1, 3], 0, 0, **AT)
    assert seen == [[2], [5], []]


def test_bad_readings_are_flagged():
    virtual = small_virtual()
    virtual.inject_drift(0, "tx", 40, 0)
    virtual.inject_fault(3, "module")
    tx, rx = [0, 3, 1, 9, 1, NO_ELEMENT], [1, 4, 1, 1, 2, 2]
    readings = Wire(virtual).controller().couple(tx, rx, 0, 0, **AT)
    assert readings["flags"].tolist() == [
        lib.TRC_READING_SATURATED,
        *[lib.TRC_READING_MISSING] * 3,
        0,
        0,
    ]
    assert to_db(values(readings)[5]) < -60 < to_db(values(readings)[4])


def test_the_transmitter_stops_by_itself_and_for_a_new_host():
    virtual = small_virtual()
    wire = Wire(virtual)
    wire.controller().transmit(1.5)
    virtual._hardware.exchange(b"", wire.now() + 1.4)
    assert virtual.transmitting
    virtual._hardware.exchange(b"", wire.now() + 1.6)
    assert not virtual.transmitting
    wire.controller().transmit(100)
    wire.controller()
    assert not virtual.transmitting


def test_setting_codes():
    virtual = small_virtual()
    controller = Wire(virtual).controller()
    controller.set_codes([1, 2], [5, 6], [7, 8], path="rx", **AT)
    controller.set_codes([4], 1, 2, path="rx", others_off=True, **AT)
    assert np.flatnonzero(virtual.excitations("rx")).tolist() == [4]
    assert controller.codes()[4].tolist() == (1, 2, 0)
    controller.all_off()
    assert not virtual.excitations("rx").any()
    with pytest.raises(InputError, match="whole number"):
        controller.set_codes([1], 65536, 0, path="rx", **AT)
    with pytest.raises(LinkError, match="out of range"):
        controller.set_codes([6], 0, 0, path="rx", **AT)
    virtual.inject_fault(2, "module")
    with pytest.raises(LinkError, match="no answer from element 2"):
        controller.set_codes([1, 2], 0, 0, path="rx", **AT)


@pytest.mark.parametrize("seed", range(10))
def test_no_retry_measures_twice(seed):
    virtual = small_virtual()
    samples = []
    virtual._coupled = lambda: samples.append(1) or 0.1 + 0j
    faults = Faults(flip=2e-3, drop=1e-3, junk=0.1, late=0.2, twice=0.3, echo=True)
    wire = Wire(virtual, faults, seed=seed)
    for _ in range(3):  # Each is a host that has restarted.
        controller = wire.controller(timeout_s=20)
        for _ in range(10):
            assert to_db(values(controller.couple([0, 1], [1, 2], 0, 0, **AT))) == pytest.approx(
                -20, abs=0.1
            )
    assert len(samples) == 60
    assert len(wire.written) > 33


def test_a_controller_that_cannot_start_still_unkeys_the_transmitter():
    virtual = small_virtual()
    Wire(virtual).controller().transmit(100)
    virtual._hardware.config.max_payload = 0
    virtual.reset()
    assert not virtual.transmitting
