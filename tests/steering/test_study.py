"""The 169 beams of the published array, against figures recomputed in float64."""

from functools import cache

import numpy as np
import pytest

from support.study import study
from trcal._maths.beams.metrics import peak_sidelobe_db


@cache
def beams(rule):
    return study.RULES[rule]()


@cache
def sidelobes_db(rule):
    return np.array([study.sidelobe_db(weights, 201) for weights in beams(rule)])


@pytest.mark.parametrize(
    ("rule", "worst_db"),
    [
        ("exact weights", -30.0),
        ("nearest codes, no cross effect", -25.3),
        ("nearest codes, with cross effects", -21.1),
        ("classic table", -24.5),
        ("best of 4096 states", -28.8),
        ("then a crude search", -29.3),
    ],
)
def test_the_recomputed_figures_are_reproduced(rule, worst_db):
    assert sidelobes_db(rule).max() == pytest.approx(worst_db, abs=0.5)


def test_the_default_table_reaches_28_db():
    assert sidelobes_db("default table").max() <= -28.0


def test_refinement_reaches_30_db_on_every_beam_for_under_half_a_decibel():
    refined = beams("default table, refined")
    true_db = [peak_sidelobe_db(study.ARRAY, weights, 10e9) for weights in refined]
    assert true_db == pytest.approx(sidelobes_db("default table, refined"), abs=0.3)
    assert max(true_db) <= -31.5
    assert (study.peak_db(beams("default table")) - study.peak_db(refined)).max() <= 0.5


def test_refined_beams_keep_within_the_first_nulls_of_the_taper():
    offsets = np.linspace(0, 0.3, 3001)
    null_u, null_v = (
        offsets[np.argmax(np.diff(abs(np.exp(1j * np.outer(offsets, k)) @ study.TAPER)) > 0)]
        for k in (study.KX, study.KY)
    )
    along, side = np.linspace(-1, 1, 41), np.ones(41)
    u, v = null_u * np.r_[along, along, side, -side], null_v * np.r_[side, -side, along, along]
    weights = beams("default table, refined") / study.STEERING
    border = abs(weights @ np.exp(1j * (np.outer(study.KX, u) + np.outer(study.KY, v))))
    assert 20 * np.log10((border.T / abs(weights.sum(axis=1))).max()) <= -31.5
