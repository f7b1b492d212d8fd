import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.calibration import Range, grid, random_errors, rms_error, select
from trcal import calibrate
from trcal._base.errors import InputError
from trcal._maths.calibrate.codes import code_phases_deg, product_codes

TRUTH = random_errors(np.random.default_rng(0), 5, phase_deg=None)


@settings(max_examples=20)
@given(st.sampled_from(["hadamard", "pn", "fft"]), st.integers(2, 70))
def test_any_count_of_elements_with_leakage(code, count):
    truth = random_errors(np.random.default_rng(count), count, phase_deg=None)
    readings = Range.of("coded", grid(1, count), form=code).read(truth, leakage=2 - 1j)
    shuffled = select(readings, np.random.default_rng(0).permutation(len(readings["re"])))
    assert max(rms_error(calibrate.coded(shuffled).values(), truth)) < 1e-8


@pytest.mark.parametrize("count", [3, 5, 16, 17, 64])
def test_no_two_pairs_of_codes_share_a_product(count):
    numbers = np.concatenate(product_codes(count)[:2])
    products = (numbers[:, None] ^ numbers)[np.triu_indices(2 * count, 1)]
    assert len(set(products)) == len(products) and products.all()


def test_interferometry_takes_any_phases_and_a_dead_element():
    truth = TRUTH * [1, 1, 0, 1, 0.3]
    result = calibrate.coded(Range.of("coded", grid(1, 5), form="interferometry").read(truth))
    assert result.status[2] == "dead"
    assert max(rms_error(result.values()[truth != 0], truth[truth != 0])) < 1e-6


@pytest.mark.parametrize(
    ("code", "checksum"),
    [
        ("hadamard", 4065946767),
        ("pn", 2549247971),
        ("fft", 4193079558),
        ("interferometry", 627528612),
    ],
)
def test_the_sequences_never_change(code, checksum):
    phases = np.concatenate([code_phases_deg(code, count).ravel() for count in (3, 11, 16)])
    assert zlib.crc32(np.rint(phases * 8).astype("<i4").tobytes()) == checksum


def test_lost_readings():
    readings = Range.of("coded", grid(1, 5)).read(TRUTH)
    result = calibrate.coded(select(readings, readings["setting"] != 3))
    assert max(rms_error(result.values(), TRUTH)) < 1e-8 and "measured: 3" in result.warnings[0]
    with pytest.raises(InputError, match="measured: 3, 4, 5, 6, 7"):
        calibrate.coded(select(readings, readings["setting"] < 3))


def test_the_code_and_the_count_must_be_known_and_agree():
    readings = Range.of("coded", grid(1, 5)).read(TRUTH)
    bare = {name: readings[name] for name in ("setting", "re", "im")}
    assert calibrate.coded(bare, code="hadamard", array=grid(1, 5)).ok
    with pytest.raises(InputError, match="give --code"):
        calibrate.coded(bare)
    with pytest.raises(InputError, match="both 5 and 6"):
        calibrate.coded(readings, array=grid(1, 6))
    with pytest.raises(InputError, match="another code or array"):
        calibrate.coded(bare, code="pn", array=grid(1, 3))
