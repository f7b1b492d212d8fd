import csv
import re
import shutil
import subprocess

import numpy as np
import pytest

from support import parts
from trcal import tables

needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler is installed")


def build(module="M1", part=parts.published, codes=None, **options):
    return tables.build(parts.measure(part, codes, module), **options).tables[module]


@pytest.fixture(scope="module")
def table():
    return build()


@pytest.fixture
def image(table, tmp_path):
    (tmp_path / "M1.trt").write_bytes(table.image)
    return tmp_path / "M1.trt"


def run(*command):
    return subprocess.run(command, check=True, capture_output=True)


def compile_and_run(folder, body):
    source = '#include "t.h"\n#include "t.h"\n#include <stdio.h>\nint main(void) {' + body + "}\n"
    (folder / "main.c").write_text(source, encoding="ascii")
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror"]
    run("cc", *flags, folder / "main.c", "-o", folder / "main")
    return run(folder / "main").stdout


def expected_words(table, rows, columns, step_db):
    requests = np.arange(rows)[:, None] * step_db, np.arange(columns) * 360 / columns
    gain_code, phase_code, _ = table.lookup(*requests)
    return (gain_code * 256 + phase_code).ravel().tolist()


@pytest.mark.parametrize(("kind", "ratio"), [("compact", 1.15), ("dense", 1.25), ("classic", 2.6)])
def test_a_rom_addressed_as_its_comments_say_drives_the_part(tmp_path, kind, ratio):
    table = build(kind=kind)
    tables.export(table, output=tmp_path / "t.mem")
    text = (tmp_path / "t.mem").read_text(encoding="ascii")
    words = np.array([int(line, 16) for line in text.splitlines() if not line.startswith("//")])
    columns = int(re.search(r"address = row \* (\d+) \+ column", text)[1])
    step_db, last = re.search(r"attenuation_db / (.+)\), from 0 to (\d+)", text).groups()
    gain_db, phase = re.search(r"S21 of (.+) dB at (.+) degrees", text).groups()
    assert "the gain code in bits 15:8, the phase code in bits 7:0" in text
    assert len(words) == (int(last) + 1) * columns
    attenuation_db, phase_deg = parts.requests(24)
    row, column = np.rint(attenuation_db / float(step_db)), np.rint(phase_deg * columns / 360)
    word = words[(row * columns + column % columns).astype(int)]
    targets = parts.linear(float(gain_db) - attenuation_db + 1j * (float(phase) + phase_deg))
    errors = np.log(parts.published(word >> 8, word & 255) / targets)
    best = parts.full_search(parts.published(*parts.grid()), targets)
    assert parts.rms(errors) < ratio * parts.rms(best)


def test_every_format_holds_the_same_rom(cli, table, image, tmp_path):
    for suffix in ("csv", "bin", "coe"):
        done = cli("table", "export", image, "-o", tmp_path / f"t.{suffix}", "--grid", "8x16",
                   "--step-db", 2, "--json")  # fmt: skip
        assert done.json["layout"] == {"rows": 8, "columns": 16, "step_db": 2, "code_bits": 8}
    words = expected_words(table, 8, 16, 2)
    assert np.fromfile(tmp_path / "t.bin", "<u2").tolist() == words
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text(encoding="ascii").splitlines()))
    assert [int(row["gain_code"]) * 256 + int(row["phase_code"]) for row in rows] == words
    assert [rows[17][k] for k in ("address", "attenuation_db", "phase_deg")] == ["17", "2", "22.5"]
    coe = re.sub(r"(?m)^;.*|\s", "", (tmp_path / "t.coe").read_text(encoding="ascii"))
    vector = ",".join(f"{word:04X}" for word in words)
    assert coe == f"memory_initialization_radix=16;memory_initialization_vector={vector};"


@pytest.mark.skipif(not shutil.which("srec_cat"), reason="srecord is not installed")
@pytest.mark.parametrize(("suffix", "flag"), [("hex", "-intel"), ("srec", "-motorola")])
@pytest.mark.parametrize("address", ["0", "0x0800FFF3"])
def test_srecord_reads_the_image_back(cli, table, image, tmp_path, suffix, flag, address):
    file = tmp_path / f"t.{suffix}"
    assert cli("table", "export", image, "-o", file, "--address", address).status == 0
    done = run("srec_cat", file, flag, "-offset", f"-{address}", "-o", "-", "-binary")
    assert (done.stdout, done.stderr) == (table.image, b"")


@needs_cc
@pytest.mark.parametrize("module", ["M1", "*/ int x; /*", "a??/\\", "../é"])
def test_an_images_header_compiles_whatever_the_serial(tmp_path, module):
    table = build(module, codes=parts.two_sweeps(range(4), range(8)))
    tables.export(table, output=tmp_path / "t.h")
    name = re.search(r"uint8_t (\w+)\[", (tmp_path / "t.h").read_text(encoding="ascii"))[1]
    body = f"return !fwrite({name}, 1, {name.upper()}_SIZE, stdout);"
    assert compile_and_run(tmp_path, body) == table.image


@needs_cc
def test_a_roms_header_compiles(table, tmp_path):
    tables.export(table, output=tmp_path / "t.h", grid=(5, 12), step_db=0.5, symbol="rom")
    body = """for (int r = 0; r < ROM_ROWS; r++) for (int c = 0; c < ROM_COLUMNS; c++)
        printf("%d ", rom[r][c]);
    return ROM_STEP_DB != 0.5 || ROM_CODE_BITS != 8;"""
    assert list(map(int, compile_and_run(tmp_path, body).split())) == expected_words(
        table, 5, 12, 0.5
    )


def test_wide_codes_of_a_part_with_one_control(tmp_path):
    codes = parts.grid([0], range(0, 1024, 16))
    table = build(part=lambda _, code: np.exp(2j * np.pi * code / 1024), codes=codes)
    result = tables.export(table, output=tmp_path / "t.bin", grid=(1, 4))
    assert (result.layout.code_bits, result.warnings) == (16, ())
    assert np.fromfile(tmp_path / "t.bin", "<u4").tolist() == [0, 256, 512, 768]
    assert tables.export(table, output=tmp_path / "t.csv").layout.rows == 1


def test_a_lot_shares_one_layout_at_the_chosen_point(cli, tmp_path):
    def module(name, temperature_c):
        def part(gain_code, phase_code):
            return parts.published(gain_code, phase_code) * parts.linear(-0.02 * temperature_c)

        return parts.measure(part, parts.two_sweeps(), name, temperature_c=temperature_c)

    maps = [module(name, t) for name in ("A", "../x") for t in (0, 80)]
    built = tables.build(maps, output=tmp_path / "lot")
    command = ["table", "export", tmp_path / "lot", "-o", tmp_path / "out", "--format", "bin"]
    assert "--temperature" in cli(*command, "--content", "rom").err
    assert not (tmp_path / "out").exists()
    done = cli(*command, "--temperature", "90C", "--grid", "1x1")
    assert "outside the table's range" in done.err
    assert sorted(f.name for f in (tmp_path / "out").iterdir()) == ["%2E.%2Fx.bin", "A.bin"]
    gain_code, phase_code, _ = built.tables["A"].lookup(0, 0, temperature_c=80)
    assert (tmp_path / "out/A.bin").read_bytes() == bytes([int(phase_code), int(gain_code)])


def test_requests_out_of_reach_are_reported(table, tmp_path):
    result = tables.export(table, output=tmp_path / "t.csv", grid=(2, 4), step_db=60)
    assert "50.0% of the ROM's requests are out of the part's reach" in result.warnings[0]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("t.xyz", [], "gives no format"),
        ("M1.trt", ["--format", "hex"], "kept for table images"),
        ("t.csv", ["--content", "image"], "cannot be written as CSV"),
        ("t.bin", ["--content", "image", "--path", "rx"], "is for a ROM"),
        ("t.mem", ["--step-db", "nan"], "--step-db must be"),
        ("t.mem", ["--grid", "0x4"], "at least one"),
        ("t.mem", ["--grid", "99999x99999"], "limit"),
        ("t.mem", ["--path", "tx"], "no path tx"),
        ("t.hex", ["--address", "0xFFFFFFFF"], "32 bits"),
        ("t.h", ["--symbol", "a;b"], "C identifier"),
    ],
)
def test_bad_options_write_nothing(cli, table, image, tmp_path, name, options, cause):
    done = cli("table", "export", image, "-o", tmp_path / name, *options)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert cause in done.err
    assert (list(tmp_path.iterdir()), image.read_bytes()) == ([image], table.image)


@pytest.mark.parametrize("suffix", ["bin", "coe", "csv", "h", "hex", "mem", "srec"])
def test_the_golden_roms(golden, tmp_path, suffix):
    file = tmp_path / f"rom.{suffix}"
    tables.export(golden / "export/source.trt", output=file, grid=(2, 4), step_db=1)
    assert file.read_bytes() == (golden / "export" / file.name).read_bytes()


def test_similar_serial_numbers_keep_their_own_files_and_symbols(tmp_path):
    names = ["sn-1", "sn_1", "SN_1", "sn.1"]
    lot = {name: build(name) for name in names}
    files = tables.export(lot, output=tmp_path, format="c").files.values()
    assert len({file.name.lower() for file in files}) == len(names)
    assert len({re.search("#ifndef (.*)", file.read_text())[1] for file in files}) == len(names)
