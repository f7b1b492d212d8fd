import pytest

from support.measurements import save
from trcal import InputError
from trcal._files.text import Keys, decode_text, read_bytes, read_json, read_toml


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    text = "Phase (°),module\n1,Süd\n"
    assert decode_text(text.replace("\n", line_end).encode(encoding), "x") == text


def test_a_stray_byte_does_not_spoil_the_rest():
    assert decode_text("Süd,Süd,".encode() + b"S\xfcd", "x") == "Süd,Süd,Süd"


def test_a_cyrillic_code_page():
    text = "! Измерение фазовращателя при комнатной температуре, первый модуль\n1,2\n"
    assert decode_text(text.encode("cp1251"), "x") == text


@pytest.mark.parametrize(
    ("data", "cause"), [(b"\x89PNG\0\0\0\rIHDR", "not a text file"), (b"\xff\xfea\0b", "cut short")]
)
def test_what_is_not_text(data, cause):
    with pytest.raises(InputError, match=cause):
        decode_text(data, "x")


def test_missing_and_oversize_files_and_folders(tmp_path):
    for path, cause in [
        (tmp_path / "absent", "cannot read"),
        (tmp_path, "is a folder"),
        (save(tmp_path / "big", "x" * 11), "limit of 10"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_bytes(path, limit=10)


@pytest.mark.parametrize("text", ["[NaN]", "[1e999]", "{", "[" * 100_000], ids=range(4))
def test_json_is_strict(tmp_path, text):
    with pytest.raises(InputError, match="not valid JSON"):
        read_json(save(tmp_path / "a.json", text))


def test_a_windows_path_in_toml_gets_a_hint(tmp_path):
    with pytest.raises(InputError, match="single quotes"):
        read_toml(save(tmp_path / "a.toml", r'file = "C:\data\x.csv"'))


def test_keys():
    keys = Keys({"a": 1, "b": [1, 2.5], "c": True, "d": float("nan"), "stray": 0}, "f")
    assert (keys.require("a", float), keys.get("z", int, 7)) == (1.0, 7)
    assert (keys.get_list("b", float, ()), keys.get_list("a", int, ())) == ([1.0, 2.5], [1])
    for key, kind in [("c", int), ("d", float), ("a", str)]:
        with pytest.raises(InputError, match=f"f: {key} must be"):
            keys.require(key, kind)
    with pytest.raises(InputError, match="unknown key 'stray'"):
        keys.finish()
