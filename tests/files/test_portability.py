"""What Windows does differently, as far as it can be acted out elsewhere."""

import io
from pathlib import Path

import pytest

from trcal import InputError, tables
from trcal._files.writing import write_bytes
from trcal.cli import main


def hold_open(monkeypatch, attempts):
    replace, refusals = Path.replace, iter(range(attempts))

    def refusing(path, target):
        if next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr("sys.platform", "win32")
    monkeypatch.setattr("time.sleep", lambda _: None)
    monkeypatch.setattr(Path, "replace", refusing)


def test_a_file_held_open_for_a_moment_is_replaced(tmp_path, monkeypatch):
    hold_open(monkeypatch, 3)
    write_bytes(tmp_path / "a.csv", b"new")
    assert (tmp_path / "a.csv").read_bytes() == b"new"


def test_a_file_that_stays_open_is_kept_and_named(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_bytes(b"old")
    hold_open(monkeypatch, 99)
    with pytest.raises(InputError, match=r"a\.csv: .* open in another program"):
        write_bytes(tmp_path / "a.csv", b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_wildcards_and_quotes_as_cmd_leaves_them(tmp_path):
    folder = tmp_path / "lot [2]"
    folder.mkdir()
    for code in range(4):
        text = f"# GHz S DB R 50\n9.4 -20 0 {-code} 0 -40 0 -20 0\n"
        (folder / f"M7_{code}.s2p").write_text(text, encoding="utf-8")
    built = tables.build([folder / "*.s2p"], names=["'{module}_{gain_code}.s2p'"])
    assert len(built.tables["M7"].states()[0]) == 4


@pytest.mark.parametrize(
    ("encoding", "shown"), [("cp1252", "theta ±5°?"), ("ascii", "theta +/-5 deg?")]
)
def test_a_legacy_code_page_gets_signs_spelt_out(monkeypatch, tmp_path, encoding, shown):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr("sys.stderr", stream)
    assert main(["table", "show", str(tmp_path / "θ ±5°波")]) == 2
    assert shown in stream.buffer.getvalue().decode(encoding)
