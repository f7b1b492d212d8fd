"""The image's bytes: golden files, a second implementation, damage, and the Cortex-M0."""

import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import parts
from support.m0 import needs_m0
from support.table_m0 import TableOnM0, table_firmware
from support.table_reference import ReferenceTable, sections
from trcal import InputError
from trcal._base.paths import path_number
from trcal._core.table import Tuned, to_requests
from trcal._files.manifest import read_manifest
from trcal._native import ffi, lib
from trcal.tables import Table, build, read_image, show

KINDS = ["compact", "dense", "classic"]
POINTS = [(9.9e9, 0), (9.93e9, 41.37), (10.08e9, 50), (8e9, 20), (10.1e9, 90)]


def golden_maps():
    band, codes = [9.9e9, 10.1e9], parts.two_sweeps(range(0, 64, 2), [*range(20), *range(21, 64)])
    maps = parts.measure_band(parts.published, band, (0, 50), codes, module="G1", path="rx-h")
    shifter = parts.grid([3], range(0, 48, 2))
    return maps + parts.measure_band(parts.published, band, (25,), shifter, module="G1", path="tx")


@pytest.fixture(scope="module")
def tables(golden):
    return {kind: read_image(golden / f"table-{kind}-v1.trt") for kind in KINDS}


def sealed(data):
    """Give everything before the CRC its size and CRC."""
    data = data[:8] + struct.pack("<I", len(data) + 4) + data[12:]
    return data + struct.pack("<I", zlib.crc32(data))


def assert_matches_reference(table, path, frequency_hz, temperature_c):
    attenuation_db, phase_deg = parts.requests(45, 60)
    attenuation_db = np.r_[attenuation_db[:40] - 8, -128, 128, np.zeros(18)]
    point = round(frequency_hz / 1e3), round(temperature_c * 100)
    reference = ReferenceTable(table.image, path_number(path), *point)
    requests = to_requests(attenuation_db, phase_deg)
    found = Tuned(table, path, frequency_hz, temperature_c).run(requests)
    assert np.transpose(found).tolist() == [list(reference.lookup(*r)) for r in requests.tolist()]


@pytest.mark.parametrize("kind", KINDS)
def test_golden_images_still_steer_their_part(tables, kind):
    table, point = tables[kind], {"frequency_hz": 9.93e9, "temperature_c": 41}
    assert (table.module, table.paths, table.info("tx").kind) == ("G1", ("tx", "rx-h"), kind)
    part = parts.banded(parts.published, **point)
    errors, _ = parts.table_errors(table, part, *parts.requests(24), path="rx-h", **point)
    assert parts.rms(errors) < {"compact": 0.06, "dense": 0.14, "classic": 0.12}[kind]
    assert "24 phase codes" in show(table).summary() or kind == "dense"


def test_the_writer_still_gives_the_golden_bytes(tables):
    assert build(golden_maps(), kind="classic").tables["G1"].image == tables["classic"].image


def test_golden_manifest_serves_for_a_spare(golden, tables):
    file = golden / "table-manifest-v1.json"
    assert read_manifest(file)["modules"]["G1"]["table_crc"] == f"{tables['compact'].crc:08x}"
    spare = build(golden_maps(), like=file).tables["G1"]
    assert spare.reference("tx", 1e10) == tables["compact"].reference("tx", 1e10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("path", ["rx-h", "tx"])
def test_the_documented_arithmetic_matches_the_core(tables, kind, path):
    for point in POINTS:
        assert_matches_reference(tables[kind], path, *point)


@pytest.mark.parametrize(
    "options", [{"search": (5, 9)}, {"search": (1, 1)}, {"search": (99, 1)}, {"phase_only": True}]
)
def test_the_documented_arithmetic_of_other_searches(options):
    table = build(parts.measure(parts.rough(), parts.two_sweeps()), **options).tables["M1"]
    assert_matches_reference(table, "rx", 1e9, 25)


def test_every_truncation_and_every_flipped_byte_is_refused():
    image = build(parts.measure(parts.published, parts.two_sweeps())).tables["M1"].image
    for at in range(len(image)):
        with pytest.raises(InputError, match="truncated"):
            Table(image[:at])
        with pytest.raises(InputError):
            Table(image[:at] + bytes([image[at] ^ 0x10]) + image[at + 1 :])
    with pytest.raises(InputError, match="CRC"):
        Table(image + b"\xff")
    with pytest.raises(InputError, match="newer"):
        Table(sealed(image[:4] + b"\2" + image[5:-4]))


def test_unknown_sections_are_skipped_unless_they_are_needed(tables):
    table = tables["compact"]

    def with_section(kind):
        return sealed(
            table.image[:44] + struct.pack("<HHI", kind, 0, 3) + b"new" + table.image[44:-4]
        )

    wanted = (*parts.requests(20),)
    point = {"path": "rx-h", "frequency_hz": 1e10, "temperature_c": 9}
    assert np.array_equal(
        Table(with_section(77)).lookup(*wanted, **point), table.lookup(*wanted, **point)
    )
    with pytest.raises(InputError, match="does not support"):
        Table(with_section(0x8001))


@settings(max_examples=150)
@given(st.sampled_from(KINDS), st.data())
def test_any_image_with_a_valid_crc_is_refused_or_looked_up_as_documented(tables, kind, data):
    image, starts = bytearray(tables[kind].image[:-4]), [44]
    for _, body in list(sections(tables[kind].image))[:-1]:
        starts.append(starts[-1] + 8 + len(body))
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.sampled_from(starts)) + data.draw(st.integers(0, 90))
        image[at] = data.draw(st.integers(0, 255))
    with suppress(InputError):
        table = Table(sealed(bytes(image)))
        for path in table.paths:
            assert_matches_reference(table, path, 9.93e9, 41.37)
            table.response(*table.states(path), path=path, frequency_hz=9.9e9, temperature_c=0)


def test_a_failed_tune_leaves_lookups_safe(tables):
    table, tuned = tables["compact"], ffi.new("trc_tuned_t *")
    work, codes = ffi.new("uint8_t[]", table.work_size_bytes + 4), ffi.new("trc_codes_t *", [9, 9])
    for path, start, size, status in [
        (2, 0, table.work_size_bytes, lib.TRC_OK),
        (0, 0, table.work_size_bytes, lib.TRC_ERR_NO_PATH),
        (2, 0, table.work_size_bytes - 1, lib.TRC_ERR_NO_SPACE),
        (2, 1, table.work_size_bytes, lib.TRC_ERR_ARGUMENT),
    ]:
        point = ffi.new("trc_point_t *", [10_000_000, 2500, path])
        assert lib.trc_table_tune(tuned, table._native, point, work + start, size) == status
        assert lib.trc_lookup(tuned, [2560, 100], codes) == (lib.TRC_FLAG_FAULT if status else 0)
        assert bool(codes.gain_code) == (not status)


@needs_m0
def test_a_cortex_m0_gives_the_same_codes_within_its_budget(tables):
    m0 = table_firmware()
    assert m0.code_bytes <= 4096
    attenuation_db, phase_deg = parts.requests(45, 40)
    for kind, budget in [("compact", 600), ("dense", 80), ("classic", np.inf)]:
        for path in tables[kind].paths:
            point = {"path": path, "frequency_hz": 9.93e9, "temperature_c": 41}
            *found, instructions = TableOnM0(m0, tables[kind], **point).lookup(
                attenuation_db - 8, phase_deg
            )
            assert np.array_equal(
                found, tables[kind].lookup(attenuation_db - 8, phase_deg, **point)
            )
            assert instructions.max() <= budget
