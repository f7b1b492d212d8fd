from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.measurements import save
from support.workbook import save_workbook
from trcal import InputError
from trcal._files.tabular import parse_columns, read_table
from trcal._files.writing import write_csv

NAMES = ["element", "gain_db", "phase_deg"]
SAVED = {
    "clean": "element,gain_db,phase_deg\n0,-1.5,10\n1,-2.25,20.5\n",
    "semicolons": "element;gain_db;phase_deg\n0;-1,5;10\n1;-2,25;20,5\n",
    "sep line": "sep=;\r\nelement;gain_db;phase_deg\r\n0;-1.5;10\r\n1;-2.25;20.5",
    "old Mac": "element,gain_db,phase_deg\r0,-1.5,10\r1,-2.25,20.5\r",
    "tabs": "Element\tGain (dB)\tPhase [°]\n0\t-1.5\t10\n1\t-2.25\t20.5\n",
    "aligned": "# element  Gain (dB)  Phase (deg)\n  0   -1.5   10\n  1  -2.25   20.5\n",
    "savetxt": "# element gain_db phase_deg\n0.0e0 -1.5 1e1\n1.0e0 -2.25 20.5\n",
    "title": "Gain, lot 7\nDate,2024\n\nelement,gain_db,phase_deg\n0,-1.5,10\n1,-2.25,20.5\n",
    "gaps": "element,gain_db,phase_deg,\n\n0,-1.5,10,\n,,,\n# again\n1,-2.25,20.5\n\n",
    "quoted commas": '"element","gain_db","phase_deg"\n"0","-1,5","10"\n"1","-2,25","20,5"\n',
    "row of units": "element,gain,phase\n,dB,deg\n0,-1.5,10\n1,-2.25,20.5\n",
    "units beside a word": "element,gain,phase\n\nindex,in dB,[degs],\n0,-1.5,10\n1,-2.25,20.5\n",
    "units beside a sign": "element,gain,phase_deg\n#,dB,degrees\n0,-1.5,10\n1,-2.25,20.5\n",
    "remark": "element,gain_db,phase_deg\n# was once, dB, rad\n0,-1.5,10\n1,-2.25,20.5\n",
    "row of dashes": "element,gain_db,phase_deg\n-,---,-\n0,-1.5,10\n1,-2.25,20.5\n",
    "units in cells": "element,gain,phase\n0,−1.5 dB,10°\n0x1,-2.25dB,20.5 deg\n",
    "joined": "element,gain_db,phase_deg\n0,-1.5,10\nelement,gain_db,phase_deg\n1,-2.25,20.5\n",
    "extras": 'n,PHASE_DEG,Gain error (dB),Channel,Mag(dB)\n"a\nb",10,9,0,-1.5\n,20.5,9,1,-2.25\n',
}


@pytest.fixture
def table(tmp_path):
    def read(text, *names, **options):
        return read_table(save(tmp_path / "t.csv", text), required=names or NAMES, **options)

    return read


def numbers(table):
    return [table.floats(name).tolist() for name in NAMES]


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_every_way_of_saving_reads_alike(table, text):
    assert numbers(table(text)) == [[0, 1], [-1.5, -2.25], [10, 20.5]]


def test_a_workbook(tmp_path):
    rows = [["Lot 7"], [], ["Element", "Gain (dB)", "Phase"], [0, -1.5, 10], [1, "-2.25", 20.5]]
    file = save_workbook(tmp_path / "t.xlsx", notes=[["nothing here"]], data=rows)
    read = read_table(file, required=NAMES)
    assert numbers(read) == [[0, 1], [-1.5, -2.25], [10, 20.5]]
    assert read.place(1).endswith("row 5")
    with pytest.raises(InputError, match="'a' and 'b' both hold"):
        read_table(save_workbook(file, a=rows, b=rows), required=NAMES)
    with pytest.raises(InputError, match="not a workbook"):
        read_table(save(file, file.read_bytes()[:300]), required=NAMES)


def test_a_stray_cell_in_a_workbooks_far_corner_is_refused(tmp_path):
    rows = '<row r="1"><c r="A1"><v>1</v></c></row><row><c r="XFD1048576"><v>1</v></c></row>'
    with pytest.raises(InputError, match=r"cells.*limit"):
        read_table(save_workbook(tmp_path / "t.xlsx", data=rows), required=NAMES)


@pytest.mark.parametrize(
    ("heading", "cell", "name", "value"),
    [
        ("Freq(GHz)", "9.4", "frequency_hz", 9.4e9),
        ("frequency_hz (Hz)", "100", "frequency_hz", 100),
        ("f/MHz", "100", "frequency_hz", 1e8),
        ("frequency", "9400000000", "frequency_hz", 9.4e9),
        ("frequency", "9.4 GHz", "frequency_hz", 9.4e9),
        ("freq_hz", '"9,400,000,000"', "frequency_hz", 9.4e9),
        ("X [in]", "2", "x_mm", 50.8),
        ("x_m", "0.5", "x_mm", 500),
        ("Phase (rad)", "3.14159265359", "phase_deg", 180),
        ("Temp (°F)", "212", "temperature_c", 100),
        ("T (K)", "300", "temperature_c", 26.85),
        ("Mag (lin)", "0.1", "gain_db", -20),
        ("att_code", "0b101", "gain_code", 5),
        ("Phase word (hex)", "1F", "phase_code", 31),
        ("Group Delay (ns)", "2", "group_delay_s", 2e-9),
    ],
)
def test_units_are_converted(table, heading, cell, name, value):
    assert table(f"{heading}\n{cell}\n", name).floats(name)[0] == pytest.approx(value)


@pytest.mark.parametrize(
    ("heading", "cell", "name"),
    [("freq", 9.4, "frequency_hz"), ("x", 28, "x_mm"), ("phase", 1.57, "phase_deg"),
     ("magnitude", 0.5, "gain_db")],
)  # fmt: skip
def test_a_unit_is_never_guessed(table, heading, cell, name):
    text = f"{heading}\n{cell}\n"
    with pytest.raises(InputError, match=f'no unit.*--column "{name}={heading}"'):
        table(text, name, columns={}).floats(name)
    assert table(text, name, columns={name: heading}).floats(name)[0] == cell


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,nan,0", "line 4: gain_db 'nan' is not a finite"),
        ("1,1e999,0", "line 4: gain_db '1e999' is not a finite"),
        ("1,1_0,0", "line 4: gain_db '1_0'"),
        ("1,3 volts,0", "line 4: gain_db '3 volts'"),
        ("1,,0", "line 4: gain_db is empty"),
        ("1,0", "line 4: phase_deg is empty"),
        ("#REF!,0,0", "line 4: element '#REF!'"),
        ("1,-1,5,20,5", "line 4: has 5 cells under 3 headings"),
        ('1,"1,234",0', "line 4: gain_db '1,234' may hold a decimal mark or a thousands"),
    ],
)
def test_a_bad_cell_is_named(table, row, cause):
    with pytest.raises(InputError, match=cause):
        numbers(table(f"element,gain_db,phase_deg\n0,0,0\n\n{row}\n"))


def test_line_numbers_hold_far_into_a_file(table):
    rows = ["0,0,0"] * 700 + ["", "# note"] + ["0,0,0"] * 700 + ["2.5,0,0"]
    with pytest.raises(InputError, match=r"line 1404: element '2\.5' is not a whole number"):
        table("\n".join([",".join(NAMES), *rows])).integers("element")


def test_bit_strings_are_not_read_as_decimal(table):
    cells = "\n000\n001\n010\n011\n"
    with pytest.raises(InputError, match="bit strings"):
        table("code" + cells, "code").integers("code")
    assert table("code (binary)" + cells, "code").integers("code").tolist() == [0, 1, 2, 3]


def test_rival_headings_need_a_choice(table):
    text = "Phase (deg),Phase (rad),Phase of B (deg)\n1,2,3\n"
    with pytest.raises(InputError, match=r'give --column "phase_deg=Phs \(deg\)" or'):
        table("Phs (deg),Phase (rad)\n1,2\n", "phase_deg", columns={})
    columns = parse_columns(["phase_deg='of B'"])
    assert table(text, "phase_deg", columns=columns).floats("phase_deg")[0] == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "is empty"), ("element,gain_db,phase_deg\n", "no rows"), ("1,2,3\n", "no column element"),
     ("element,gain_db,Set phase\n1,2,3\n", '--column "phase_deg=Set phase"'),
     ("element,gain_db,gain_db,phase_deg\n1,2,3,4\n", "two columns are headed")],
)  # fmt: skip
def test_a_table_that_is_not_one(table, text, cause):
    with pytest.raises(InputError, match=cause):
        table(text, columns={})


@pytest.mark.parametrize(
    "text", ["n,Set phase\n0,10\n", "phase\n1.5\n", "Phs (deg),Ph (rad)\n1,2\n"]
)
@pytest.mark.parametrize("columns", [None, {}])
def test_the_option_is_suggested_only_where_it_exists(table, text, columns):
    with pytest.raises(InputError, match="phase_deg") as error:
        table(text, "phase_deg", columns=columns).floats("phase_deg")
    assert ("--column" in str(error.value)) == (columns is not None)


def test_a_row_of_units_is_obeyed_or_refused(table):
    names = "x_mm", "temperature_c", "ex_re"
    read = table("x,temperature_c,ex_re\ncm,°C,V/m\n1,2,3\n", *names)
    assert [read.floats(name)[0] for name in names] == [10, 2, 3]
    for unit in ("gon", "rad"):
        with pytest.raises(InputError, match=rf"no column phase_deg.*phase_deg \({unit}\)"):
            table(f"element,gain_db,phase_deg\n-,dB,{unit}\n0,-1,20\n")
    with pytest.raises(InputError, match="line 5: element 'x'"):
        numbers(table("element,gain,phase\n\n\n-,dB,deg\nx,-1,20\n"))


def test_complex_values_in_both_forms(table):
    read = table(
        "gain_db,phase_deg,Re(E theta),E_theta imag\n-20,90,1,2\n", "value", "e_theta_value"
    )
    np.testing.assert_allclose([read.values()[0], read.values("e_theta_")[0]], [0.1j, 1 + 2j])


def test_blanks_where_allowed(table):
    read = table("element,gain_db\n0,\n1,-2\n", "gain_db", optional=["element", "path"])
    assert read.floats("gain_db", blank=7).tolist() == [7, -2]
    assert "path" not in read


@given(
    st.lists(
        st.tuples(st.text("#!=+-'\",;aé1/*<", min_size=1), st.floats(-1e9, 1e9)),
        min_size=1,
    )
)
def test_what_is_written_reads_back(tmp_path, rows):
    modules, gains = zip(*rows, strict=True)
    write_csv(tmp_path / "t.csv", {"module": modules, "gain_db": gains})
    read = read_table(tmp_path / "t.csv", required=["module", "gain_db"])
    assert read.texts("module") == list(modules)
    np.testing.assert_allclose(read.floats("gain_db"), gains, rtol=1e-11)


@given(st.text('0123456789.,;"\t \n\r-e#(', max_size=60), st.sampled_from(",;\t "))
def test_junk_gives_numbers_or_one_clear_error(table, junk, separator):
    with suppress(InputError):
        assert np.isfinite(numbers(table(separator.join(NAMES) + "\n" + junk))).all()
