"""The fixed-point steering against float64, and its images against damage."""

import shutil
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from trcal._base.errors import InputError
from trcal._core.status import Flag
from trcal._core.steer import FLAG_UNCORRECTED, SHAPES, Steering
from trcal._maths.correction import ElementErrors, decode_correction, encode_correction
from trcal._maths.geometry import Array, Lattice
from trcal._maths.layout import encode_layout, layout_tapers
from trcal._maths.polar import to_db, wrap_deg

LINE = Array.from_lattice(Lattice(1, 5, 15, 15), 10e9)


def layout(array, taper):
    return encode_layout(array, *[[np.asarray(taper, float)] * 3] * 2)


def broadside(errors, frequency_hz=10e9, path="rx"):
    steering = Steering(layout(LINE, np.ones(5)), encode_correction(errors, 5))
    return steering.requests(0, 0, frequency_hz=frequency_hz, path=path)


@given(
    seed=st.integers(0, 1 << 30),
    u=st.floats(-1, 1),
    v=st.floats(-1, 1),
    frequency_hz=st.sampled_from([80e6, 1.3e9, 9.4e9, 28e9]),
    between=st.floats(0, 1),
)
def test_requests_match_float64(seed, u, v, frequency_hz, between):
    random, wavelength_mm = np.random.default_rng(seed), 299_792_458e3 / frequency_hz
    array = Array(random.uniform(-50, 50, (40, 2)) * wavelength_mm, frequency_hz)
    taper = random.uniform(0.02, 1, 40) * random.choice([-1, 1], 40)
    band = frequency_hz * np.array([[1 - between / 10], [1.1 - between / 10]])
    band = np.round(band, -3)
    gain_db, phase_deg = random.uniform(-2, 2, (2, 40)), random.uniform(-900, 900, (2, 40))
    correction = encode_correction(ElementErrors(range(40), "tx", band, gain_db, phase_deg), 40)

    found = Steering(layout(array, taper), correction).requests(
        u, v, frequency_hz=frequency_hz, path="tx"
    )

    share = (frequency_hz - band[0, 0]) / np.ptp(band)
    attenuation_db = [1 - share, share] @ gain_db - to_db(taper)
    steering_deg = -360 * array.positions_mm @ [u, v] / wavelength_mm + 180 * (taper < 0)
    assert found.scale_db == pytest.approx(-attenuation_db.min(), abs=0.006)
    assert found.attenuation_db == pytest.approx(attenuation_db + found.scale_db, abs=0.006)
    missed_deg = wrap_deg(found.phase_deg - steering_deg + [1 - share, share] @ phase_deg)
    assert np.abs(missed_deg).max() < 0.1
    assert (found.attenuation_db.min(), found.flags) == (0, 0)


def test_weak_and_dead_elements_cost_the_others_nothing():
    found = broadside(ElementErrors(range(5), "rx", None, [0, -1, 0.5, -10, -40], 0))
    assert found.scale_db == 1
    assert found.attenuation_db[:4].tolist() == [1, 0, 1.5, -9]
    assert found.on.tolist() == [True] * 4 + [False]


def test_a_frequency_or_path_that_the_correction_lacks_is_flagged():
    errors = ElementErrors(0, "rx", [9e9, 10e9], 0, [45, 90])
    outcomes = [broadside(errors, *point) for point in ([8e9], [9e9], [10e9], [11e9], [9e9, "tx"])]
    assert [found.phase_deg[0] for found in outcomes] == [-45, -45, -90, -90, 0]
    assert [found.flags for found in outcomes] == [
        Flag.CLAMPED,
        0,
        0,
        Flag.CLAMPED,
        FLAG_UNCORRECTED,
    ]
    assert broadside(ElementErrors._join([])).flags == 0


def golden_images():
    array = Array([[-15, 0], [0, 4], [15, -4]], 10e9)
    rx = [np.array(weights) for weights in ([0.5, 1, 0.5], [-1.0, 0, 1], [0, 1, -1.0])]
    errors = ElementErrors._join(
        [
            ElementErrors(range(3), "rx", [[9e9], [11e9]], [[0, 1, -1], [2, 1, -1]], [[0], [720]]),
            ElementErrors(range(3), "", None, [0, np.nan, -np.inf], [90, np.nan, np.nan]),
        ]
    )
    return encode_layout(array, rx, [np.ones(3), *rx[1:]]), encode_correction(errors, 3, b"golden")


@pytest.fixture
def stored(golden):
    return [(golden / f"{name}-v1.bin").read_bytes() for name in ("layout", "correction")]


def test_the_golden_images_are_still_written_and_still_steer(stored):
    assert list(golden_images()) == stored
    steering = Steering(*stored)
    rx = steering.requests(0.5, 0, frequency_hz=9.5e9, path="rx")
    assert rx.attenuation_db == pytest.approx([5.52, 0, 4.02], abs=0.005)
    assert rx.phase_deg == pytest.approx([-94.44, -180, 94.44], abs=0.01)
    tx = steering.requests(0, 0, frequency_hz=1e9, path="tx", shape=SHAPES[1])
    assert (tx.on.tolist(), tx.phase_deg[0]) == ([True, False, False], 90)
    assert layout_tapers(stored[0], "rx")[0] == pytest.approx([0.5, 1, 0.5], abs=1e-3)
    assert decode_correction(stored[1])[1].startswith(b"golden")


def resealed(image, at, value):
    body = image[:at] + bytes([value]) + image[at + 1 : -4]
    return body + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda image: image[:-1], "truncated"),
        (lambda image: b"", "truncated"),
        (lambda image: b"x" + image[1:], "not of the expected format"),
        (lambda image: image[:25] + b"\x55" + image[26:], "CRC"),
        (lambda image: resealed(image, 4, 2), "newer"),
        (lambda image: resealed(image, 6, 4), "malformed"),
        (lambda image: resealed(image, 12, 9), "malformed"),
    ],
)
def test_a_damaged_image_is_refused(stored, which, damage, cause):
    stored[which] = damage(stored[which])
    with pytest.raises(InputError, match=cause):
        Steering(*stored)


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
def test_no_image_with_a_valid_crc_upsets_the_sanitizers(golden, tmp_path):
    here = Path(__file__).parent
    core = here.parents[1] / "target_c"
    sources = [core / "src" / name for name in ("steer.c", "steer_images.c", "crc.c")]
    flags = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    build = ["gcc", *flags, f"-I{core / 'include'}", here / "mutate_images.c", *sources]
    subprocess.run([*build, "-o", tmp_path / "mutate"], check=True)
    images = [golden / f"{name}-v1.bin" for name in ("layout", "correction")]
    run = subprocess.run([tmp_path / "mutate", *images], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert 20_000 < int(run.stdout) < 180_000, "some images must open, and some must not"
