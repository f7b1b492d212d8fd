"""Tables: accuracy against a full search, size, build speed, and cost on a Cortex-M0."""

import shutil
import tempfile
import time
import timeit
from pathlib import Path
from unittest.mock import patch

import numpy as np
from harness import SHARED, Figure, peak_megabytes
from scipy.spatial import cKDTree

from support import parts
from support.m0 import COMPILER
from support.parts import measure, published, ratio_to_optimum, two_sweeps
from support.table_m0 import TableOnM0, table_firmware
from trcal._core.nearest import nearest_states
from trcal._maths.tables.dense import DensePlan, cell_centres
from trcal._maths.tables.layout import layout_of
from trcal._maths.tables.levels import to_levels, wrapped
from trcal._maths.tables.part import Part
from trcal.tables import build


def table_of(part, codes=None, **options):
    return build(measure(part, codes), **options).tables["M1"]


def least_seconds(call, number=5):
    """Processor time, so that other work on the machine does not favour the shorter call."""
    return min(timeit.repeat(call, timer=time.process_time, number=number, repeat=20)) / number


def accuracy():
    table, dense = table_of(published), table_of(parts.interacting)
    ratio = ratio_to_optimum(table, published)
    yield Figure("compact over a full search, published module", ratio, "times", at_most=1.05)
    rough = max(ratio_to_optimum(table_of(p, two_sweeps()), p) for p in map(parts.rough, range(8)))
    yield Figure("the same, worst of 8 parts with 40° and 5 dB", rough, "times", at_most=1.05)
    ratio = ratio_to_optimum(dense, parts.interacting)
    yield Figure("auto over a full search, interacting controls", ratio, "times", at_most=1.2)
    if (SHARED / "pe44820").is_dir():
        errors = build(SHARED / "pe44820" / "PE44820_Lookup_2.4GHz.csv").after
        yield Figure("PE44820", errors.rms_phase_deg, "° RMS", at_most=0.69)
    yield Figure("compact image, 6 + 6 bits, one point", len(table.image), "bytes", at_most=640)
    two = build(parts.measure_band(published, [1e10], (0, 50))).tables["M1"]
    yield Figure(
        "each further temperature", len(two.image) - len(table.image), "bytes", at_most=640
    )
    yield Figure("its working memory", table.work_size_bytes, "bytes")
    yield Figure("dense image that auto picks for interacting controls", len(dense.image), "bytes")


def dense_speed():
    gain_code, phase_code = parts.grid()
    states, centres = (
        to_levels(published(gain_code, phase_code)),
        cell_centres(64, 64, 0.556) + 0.75,
    )
    part, info = (
        Part(layout_of(gain_code << 16 | phase_code), states[None, None]),
        table_of(published).info(),
    )

    def places(levels, deg_per_db):
        return np.column_stack([levels.real.ravel() * deg_per_db, levels.imag.ravel() % 360])

    def by_tree(states, targets, deg_per_db):
        tree = cKDTree(places(states, deg_per_db), boxsize=[0, 360])
        chosen = tree.query(places(targets, deg_per_db))[1].reshape(targets.shape)
        return chosen, wrapped(states[chosen] - targets)

    def whole():
        return DensePlan(part, info).section(64, 64)

    def whole_by_tree():
        with (
            patch("trcal._maths.tables.dense.nearest_states", by_tree),
            patch("trcal._maths.tables.errors.nearest_states", by_tree),
        ):
            return [whole() for _ in range(5)]

    assert whole_by_tree()[0] == whole()
    points, queries = (places(levels, parts.DEG_PER_DB) for levels in (states, centres))
    peer = least_seconds(lambda: cKDTree(points, boxsize=[0, 360]).query(queries))
    search = least_seconds(lambda: nearest_states(states, centres, parts.DEG_PER_DB))
    table, peer_table = least_seconds(whole), least_seconds(whole_by_tree, number=1) / 5
    yield Figure("dense 64 × 64 from 4096 states, search by cKDTree", peer * 1e3, "ms")
    yield Figure("the same search by trcal", peer / search, "times faster", at_least=5)
    yield Figure("the table with its flags and encoding, by cKDTree", peer_table * 1e3, "ms")
    yield Figure("the same bytes by trcal", peer_table / table, "times faster", at_least=5)
    yield Figure("trcal's table against cKDTree's search alone", peer / table, "times faster")
    states_map = measure(published)
    command = least_seconds(lambda: build(states_map, kind="dense", grid=(64, 64)))
    yield Figure("the whole build of it, with the fit and the scoring", command * 1e3, "ms")


def firmware():
    if not shutil.which(COMPILER):
        return
    m0 = table_firmware()
    attenuation_db, phase_deg = parts.requests(45, 400)
    yield Figure(
        "table code on M0, with CRC and library helpers", m0.code_bytes, "bytes", at_most=4096
    )
    cases = [
        ("compact", table_of(published), 600),
        ("compact, crowded gain steps", table_of(parts.rough(3)), 600),
        ("compact, search widened to 3 × 5", table_of(published, search=(3, 5)), None),
        ("compact, search widened to 9 × 9", table_of(published, search=(9, 9)), None),
        ("dense", table_of(published, kind="dense"), 80),
        ("classic", table_of(published, kind="classic"), None),
    ]
    devices = [TableOnM0(m0, table) for _, table, _ in cases]
    for (name, _, budget), device in zip(cases, devices, strict=True):
        count = 400 if budget else 40
        most = device.lookup(attenuation_db[:count] - 8, phase_deg[:count])[3].max()
        yield Figure(f"longest lookup on M0, {name}", most, "instructions", at_most=budget)
    yield Figure(
        "tuning on M0, compact, at a stored point", devices[0].tune_instructions, "instructions"
    )
    band = build(parts.measure_band(published, [9.9e9, 10.1e9], (0, 50))).tables["M1"]
    between = TableOnM0(m0, band, frequency_hz=1e10, temperature_c=20)
    yield Figure("the same, between four points", between.tune_instructions, "instructions")
    yield Figure("stack on M0", max(each.stack_bytes for each in [*devices, between]), "bytes")


def lot_seconds(modules):
    """The processor time from one CSV of two sweeps a module to the folder of tables."""
    random, (gain_code, phase_code) = np.random.default_rng(0), two_sweeps()
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "states.csv"
        with file.open("w", encoding="utf-8") as stream:
            stream.write("module,gain_code,phase_code,gain_db,phase_deg\n")
            rows = "".join(
                f"@,{g},{p},%.3f,%.2f\n" for g, p in zip(gain_code, phase_code, strict=True)
            )
            for module in range(modules):
                spread = 1 + 0.02 * random.normal(size=(2, 6))
                levels = parts.sum_of_bits(gain_code, parts.GAIN_BITS * spread[0])
                levels += parts.sum_of_bits(phase_code, parts.PHASE_BITS * spread[1])
                levels += random.normal(0, 0.3) + 1j * random.normal(0, 10)
                stream.write(
                    rows.replace("@", f"M{module:05d}") % tuple(levels.view(float).tolist())
                )
        start = time.process_time()
        assert len(build(file, output=Path(folder) / "tables").tables) == modules
        return time.process_time() - start


def lots():
    small, large = lot_seconds(256), lot_seconds(2560)
    yield Figure("time for 2,560 modules over that for 256", large / small, "times", at_most=12)
    yield Figure("25,344 modules, from CSV to files", lot_seconds(25_344), "s", at_most=60)
    yield Figure("its peak memory", peak_megabytes(), "MB", at_most=1000)


def figures():
    for group in (accuracy, dense_speed, lots, firmware):
        yield from group()
