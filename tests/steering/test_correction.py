import numpy as np
import pytest

from trcal._base.errors import InputError
from trcal._files.correction import read_errors
from trcal._maths.correction import ElementErrors, decode_correction, encode_correction
from trcal._maths.polar import from_polar, wrap_deg

NAN = np.nan


def cables(frequency_hz, delay_s, wrap=wrap_deg):
    column = np.array(frequency_hz)[:, None]
    return ElementErrors(range(len(delay_s)), "rx", column, 0, wrap(-360 * column * delay_s))


def test_phase_takes_the_short_way_round_and_stops_at_the_ends():
    errors = ElementErrors(0, "rx", [9e9, 10e9], [1, 3], [170, -170])
    assert errors.at("rx", 9.5e9, 1) == pytest.approx(from_polar(2, 180))
    assert errors.at("rx", 12e9, 1) == pytest.approx(from_polar(3, -170))


@pytest.mark.parametrize(
    ("frequency_hz", "delay_ns", "wrap"),
    [
        ([9e9, 9.1e9, 9.5e9, 11e9], [-2, 0.3, 1.1, 4], wrap_deg),  # the narrow steps tell
        ([9e9, 11e9], [-2, 0.3, 1.1, 4], np.asarray),  # the file tells
        ([9e9, 11e9], [0.22, 0.24, 0.26, 0.28], wrap_deg),  # all turn about 180°
    ],
)
def test_cable_delay_is_followed_between_frequencies(frequency_hz, delay_ns, wrap):
    delay_s = np.array(delay_ns) * 1e-9
    stored = decode_correction(encode_correction(cables(frequency_hz, delay_s, wrap), 4))[0]
    ratio = stored.at("rx", 10.3e9, 4) / from_polar(0, -360 * 10.3e9 * delay_s)
    assert ratio == pytest.approx(np.full(4, ratio[0]), abs=1e-3)


def test_gaps_are_filled_from_other_frequencies_or_the_median_element():
    gain_db = [[-40, -41, -39, NAN], [-40, NAN, -39, NAN], [-40, -43, -39, NAN]]
    errors = ElementErrors(range(4), "tx", [[1e9], [2e9], [3e9]], gain_db, 100)
    assert errors.at("tx", 2e9, 5) == pytest.approx(from_polar([-40, -42, -39, -39, -39], 100))


def test_rows_without_a_path_serve_the_paths_that_have_none():
    errors = ElementErrors(0, ["", "TX_H"], None, [1, 2], 0)
    assert errors.at("rx", 1e9, 1) == pytest.approx(from_polar(1, 0))
    assert errors.at("tx-h", 1e9, 1) == pytest.approx(from_polar(2, 0))
    with pytest.raises(InputError, match="no errors for the path tx"):
        ElementErrors(0, "rx", None, 0, 0).at("tx", 1e9, 1)


def test_the_image_and_the_file_keep_what_is_undetermined_or_dead(tmp_path):
    errors = ElementErrors(range(4), "rx", 9e9, [0.5, NAN, -np.inf, -1], [-90, NAN, NAN, 45])
    rows = ["0,0.5,-90,", "1,,,", "2,,,dead", "3,-1,45,"]
    text = "".join(f"rx,9e9,{row}\n" for row in rows)
    (tmp_path / "errors.csv").write_text(
        f"path,frequency_hz,element,gain_db,phase_deg,status\n{text}"
    )
    found, tag = decode_correction(encode_correction(read_errors(tmp_path / "errors.csv"), 4, b"A"))
    np.testing.assert_equal(vars(found), vars(errors))
    assert tag == b"A" + bytes(15)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,rx,9e9,1,2,\n0,RX,9e9,1,2,", "line 3.*twice"),
        ("0,up,9e9,1,2,", "line 2.*not a path"),
        ("0,rx,9.4,1,2,", "line 2.*under 1 kHz"),
        ("0,rx,9e9,inf,2,", "line 2"),
        ("0,rx,9e9,1,2,ambiguous", "line 2.*180°"),
        ("4,rx,9e9,1,2,", "element 4"),
        ("0,rx,9e9,1,2,\n1,rx,,1,2,", "some rows"),
    ],
)
def test_a_bad_correction_is_refused(tmp_path, rows, cause):
    file = tmp_path / "errors.csv"
    file.write_text(f"element,path,frequency_hz,gain_db,phase_deg,status\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        encode_correction(read_errors(file), 4)
