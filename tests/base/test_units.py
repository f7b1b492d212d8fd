import pytest

from trcal import InputError
from trcal._base.paths import parse_path, path_number
from trcal._base.units import format_frequency, parse_frequency, parse_temperature
from trcal._core.status import Flag, Status
from trcal._native import lib


@pytest.mark.parametrize("text", ["9.4GHz", "9400 mhz", "9.4e9", " 9400000kHz "])
def test_frequency_spellings(text):
    assert parse_frequency(text) == pytest.approx(9.4e9)


@pytest.mark.parametrize(
    "text", ["9.4", "9,4GHz", "-1GHz", "nan", "1e999Hz", "1e300GHz", "9.4 dB", ""]
)
def test_doubtful_frequency_is_refused(text):
    with pytest.raises(InputError):
        parse_frequency(text)


def test_temperatures_are_celsius_only():
    assert [parse_temperature(t) for t in ("25", "-40°C", "85 degC")] == [25, -40, 85]
    with pytest.raises(InputError, match="°C"):
        parse_temperature("77F")


def test_frequency_is_shown_in_a_fitting_unit():
    assert [format_frequency(f) for f in (5.35e9, 81e6)] == ["5.35 GHz", "81 MHz"]


def test_python_and_c_number_things_alike():
    assert parse_path("RX_H") == "rx-h"
    assert path_number("tx-v") == lib.TRC_PATH_TX | lib.TRC_POL_V
    assert path_number("rx-rhcp") == lib.TRC_PATH_RX | lib.TRC_POL_RHCP
    in_c = {name[8:]: getattr(lib, name) for name in dir(lib) if name.startswith("TRC_ERR_")}
    assert in_c == {status.name: status for status in Status if status}
    assert all(flag == getattr(lib, f"TRC_FLAG_{flag.name}") for flag in Flag)
