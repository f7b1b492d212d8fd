import re

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from support.parts import grid, measure, published
from trcal._maths.beams.metrics import beam_metrics
from trcal._maths.geometry import Array, Lattice, direction_cosines
from trcal._maths.steering.refine import one_blas_thread
from trcal.beams import ElementErrors, steer
from trcal.tables import build

SQUARE = Array.from_lattice(Lattice(8, 8, 15, 15), 10e9)
RANDOM = np.random.default_rng(5)
ERRORS = ElementErrors(range(64), "rx", None, RANDOM.normal(0, 1, 64), RANDOM.uniform(0, 360, 64))


@pytest.fixture(scope="module")
def tables():
    return build([measure(published)]).tables


def compare(array, tables, **options):
    """Return the true metrics of a plain and a refined beam, and the refined one's own report."""
    options = {"azimuth_deg": 14, "elevation_deg": -9, "taper": "taylor:28:4", **options}
    errors = options["correction"].at("rx", 10e9, array.elements) if "correction" in options else 1
    books = [steer(array, tables=tables, refine=refine, **options) for refine in (False, True)]
    toward, shape = direction_cosines(14, -9), options.get("shape", "sum")
    weights = [published(b.gain_code[0], b.phase_code[0]) * b.on[0] * errors for b in books]
    metrics = [beam_metrics(array, each, 10e9, toward=toward, shape=shape) for each in weights]
    return *metrics, books[1].refinement


@pytest.mark.parametrize(
    ("array", "options", "fall_db"),
    [
        (SQUARE, {"correction": ERRORS}, 1),
        # These two could fall further only with a wider main lobe.
        (SQUARE, {"taper": "uniform"}, 0.2),
        (SQUARE, {"shape": "difference-azimuth"}, 0.7),
        (Array.from_lattice(Lattice(1, 32, 15, 15), 10e9), {}, 1),
        (Array(SQUARE.positions_mm + RANDOM.normal(0, 0.3, (64, 2)), 10e9), {}, 1),
    ],
)
def test_sidelobes_fall_while_the_beam_stays(tables, array, options, fall_db):
    plain, refined, report = compare(array, tables, **options)
    assert refined.peak_sidelobe_db < plain.peak_sidelobe_db - fall_db
    assert plain.peak_db - refined.peak_db <= 0.52
    # Either lobe of a difference beam may be the higher, and the outer one is the wider.
    widest = 1.15 if "shape" in options else 1.05
    assert refined.azimuth_beamwidth_deg < widest * plain.azimuth_beamwidth_deg
    assert refined.pointing_error_deg < 0.02 * plain.azimuth_beamwidth_deg
    assert not refined.null_depth_db > -45
    assert report.peak_sidelobe_db == pytest.approx(refined.peak_sidelobe_db, abs=0.1)
    assert report.peak_loss_db == pytest.approx(plain.peak_db - refined.peak_db, abs=0.05)
    lost_db = plain.directivity_dbi - refined.directivity_dbi
    assert report.directivity_loss_db == pytest.approx(lost_db, abs=0.05)
    if "shape" not in options:
        ratio = np.fmax(
            refined.azimuth_beamwidth_deg / plain.azimuth_beamwidth_deg,
            refined.elevation_beamwidth_deg / plain.elevation_beamwidth_deg,
        )
        assert report.beamwidth_ratio == pytest.approx(ratio, abs=0.005)


def test_the_summary_says_what_was_traded(tables):
    options = {"azimuth_deg": 9, "tables": tables, "taper": "taylor:28:4", "refine": True}
    traded = r"In exchange: peak field .* dB, directivity -0\.\d\d dB, beamwidth \+\d\.\d %"
    assert re.search(traded, steer(SQUARE, **options).summary())
    single = steer(Array.from_lattice(Lattice(1, 1, 15, 15), 10e9), **options)
    assert single.summary().endswith("nothing better than plain lookup")


def test_a_coarse_part_gains_most():
    coarse = build([measure(published, grid(range(0, 64, 4), range(0, 64, 8)))]).tables
    plain, refined, _ = compare(SQUARE, coarse)
    assert refined.peak_sidelobe_db < plain.peak_sidelobe_db - 3


@pytest.mark.parametrize(
    "lattice", [(1, 1, 15, 15), (1, 2, 15, 15), (3, 3, 15, 15), (5, 5, 40, 40)]
)
def test_it_is_never_worse_even_where_it_cannot_help(tables, lattice):
    plain, refined, _ = compare(Array.from_lattice(Lattice(*lattice), 10e9), tables)
    assert refined.peak_sidelobe_db <= plain.peak_sidelobe_db


def test_a_beam_gets_the_same_codes_alone_and_in_a_book(tables):
    options = {"beams": [(0, 0), (20, 5)], "tables": tables, "taper": "taylor:28:4", "refine": True}
    book, alone = steer(SQUARE, **options), steer(SQUARE, beam=1, **options)
    assert np.array_equal(book.gain_code[1:], alone.gain_code)
    assert np.array_equal(book.phase_code[1:], alone.phase_code)


def test_both_blas_pools_are_held_to_one_thread():
    with threadpool_limits(2), one_blas_thread():
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    assert all(pool["num_threads"] == 1 for pool in pools)
