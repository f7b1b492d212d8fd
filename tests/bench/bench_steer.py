"""Steering: on the host, with refinement, and in a Cortex-M0."""

import struct
import time
from dataclasses import replace

import numpy as np
from harness import Figure, best_seconds

from support.m0 import M0
from support.parts import measure, published
from support.study import study
from trcal._files.tapers import load_taper
from trcal._maths.correction import ElementErrors, encode_correction
from trcal._maths.layout import encode_layout
from trcal.beams import steer
from trcal.tables import Table, build

ARRAY = study.ARRAY
TAPER = "taylor:30:5"


def host_figures():
    tables = build([measure(published)]).tables
    options = {"beams": study.ANGLES_DEG, "tables": tables, "taper": TAPER}
    seconds = best_seconds(lambda: steer(ARRAY, **options))
    yield Figure("steer, 256 elements", seconds / 169 * 1e3, "ms a beam")

    start = time.perf_counter()
    refined = steer(ARRAY, refine=True, **options).refinement
    yield Figure("refine, one table", (time.perf_counter() - start) / 169, "s a beam", at_most=0.15)
    yield Figure("refine, worst sidelobe", refined.peak_sidelobe_db.max(), "dB", at_most=-30)
    yield Figure("refine, mean peak field lost", refined.peak_loss_db.mean(), "dB", at_most=0.5)

    own = {str(element): Table(tables["M1"].image) for element in range(ARRAY.elements)}
    array = replace(ARRAY, modules=tuple(own))
    options |= {"beams": study.ANGLES_DEG[::9], "tables": own}
    seconds = best_seconds(lambda: steer(array, refine=True, **options), 2)
    yield Figure("refine, 256 tables", seconds / 19, "s a beam", at_most=0.15)


def m0_figures():
    m0, count = M0(["steer.c", "steer_images.c", "crc.c"]), ARRAY.elements
    yield Figure(
        "M0 code of steering", m0.code_bytes - M0(["crc.c"]).code_bytes, "bytes", at_most=2048
    )
    tapers = [load_taper(ARRAY, TAPER)] * 3
    gain_db, phase_deg = np.random.default_rng(0).normal(0, [[[1]], [[30]]], (2, 2, count))
    errors = ElementErrors(range(count), "rx", [[9e9], [11e9]], gain_db, phase_deg)
    layout, correction, steering, request = (m0.reserve(64) for _ in range(4))
    for name, opened, image in (
        ("trc_layout_open", layout, encode_layout(ARRAY, tapers, tapers)),
        ("trc_correction_open", correction, encode_correction(errors, count)),
    ):
        assert m0.call(name, opened, m0.put(image), len(image)) == 0
    for name, stored, khz in (
        ("no correction", 0, 10_000_000),
        ("correction at a stored frequency", correction, 9_000_000),
        ("interpolated correction", correction, 10_000_000),
    ):
        beam = m0.put(struct.pack("<iiIBB", 1 << 28, -(1 << 27), khz, 0, 0))
        assert m0.call("trc_steer_begin", steering, layout, stored, beam) == 0
        total = m0.instructions
        for element in range(count):
            assert m0.call("trc_steer_request", steering, element, request)
            total += m0.instructions
        yield Figure(f"M0 steer before lookup, {name}", total / count, "instructions an element")


def figures():
    yield from host_figures()
    yield from m0_figures()
