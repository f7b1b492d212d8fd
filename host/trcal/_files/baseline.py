"""The baseline of in-situ checks, as JSON. docs/formats.md lists its keys."""

import base64
import json
import re
from dataclasses import asdict
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_CODE
from trcal._base.types import Complexes, FilePath, Floats, Ints
from trcal._files.text import read_json
from trcal._files.versions import check_format
from trcal._files.writing import json_text, write_text
from trcal._maths.correction import decode_correction
from trcal._maths.geometry import Array, Lattice
from trcal._maths.insitu.baseline import Baseline, Scan, Setting, paths_of
from trcal._maths.polar import from_polar, to_db, to_deg

_FORMAT, _VERSION = "trcal-baseline", 1
_LARGEST_DB = 300


def _polar(values: Complexes) -> dict[str, Floats]:
    return {"gain_db": to_db(values).round(5), "phase_deg": to_deg(values).round(4)}


def write_baseline(path: FilePath, baseline: Baseline) -> None:
    """Write a baseline, with one line for each key."""
    array, scan, setting = baseline.array, baseline.scan, baseline.scan.setting
    record = {
        "format": _FORMAT,
        "version": _VERSION,
        "identity": baseline.identity,
        "time": scan.time,
        "frequency_hz": baseline.frequency_hz,
        "polarisation": baseline.polarisation,
        "drive_dbm": baseline.drive_dbm,
        "averages": baseline.averages,
        "attenuation_db": baseline.attenuation_db,
        "monitors": baseline.monitors,
        "noise_db": float(to_db(scan.noise).round(3)),
        "lattice": array.lattice and asdict(array.lattice),
        "positions_mm": array.positions_mm.round(6),
        "elements_per_board": array.elements_per_board,
        "modules": setting.modules,
        "table_crc": setting.table_crc,
        "temperature_c": setting.temperature_c,
        "codes": setting.codes,
        "expected": _polar(setting.expected),
        "correction": baseline.correction and base64.b64encode(baseline.correction).decode(),
        "tx": scan.tx,
        "rx": scan.rx,
        "readings": _polar(scan.readings),
    }
    plain = json.loads(json_text(record))
    lines = (f'"{key}": {json.dumps(plain[key], separators=(",", ":"))}' for key in plain)
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def numbers(record: Any, key: str, shape: tuple[int, ...], largest: float = np.inf) -> Floats:
    """Take an array of a known shape from a JSON object. A null is NaN."""
    values = np.array(record[key], dtype=float)
    if values.shape != shape or (np.abs(values) > largest).any():
        raise ValueError(f"{key} has the wrong length or a value out of range")
    return values


def _whole(record: Any, key: str, shape: tuple[int, ...], high: int, low: int = 0) -> Ints:
    values = numbers(record, key, shape)
    if not ((values >= low) & (values <= high) & (values == np.floor(values))).all():
        raise ValueError(f"{key} must hold whole numbers from {low} to {high}")
    return values.astype(np.int64)


def _number(record: Any, key: str, largest: float) -> float:
    return float(numbers({key: float(record[key])}, key, (), largest))


def _values(record: Any, shape: tuple[int, ...]) -> Complexes:
    gain_db = numbers(record, "gain_db", shape, _LARGEST_DB)
    return from_polar(gain_db, numbers(record, "phase_deg", shape))


def _parse(record: dict[str, Any]) -> Baseline:
    count, pairs = len(record["positions_mm"]), (len(record["tx"]),)
    lattice = None
    if (fields := record["lattice"]) is not None:
        rows, columns = (int(_whole(fields, key, (), count, 1)) for key in ("rows", "columns"))
        dx_mm, dy_mm = (_number(fields, key, np.inf) for key in ("dx_mm", "dy_mm"))
        lattice = Lattice(rows, columns, dx_mm, dy_mm, fields["kind"])
    per_board = record["elements_per_board"]
    array = Array(
        numbers(record, "positions_mm", (count, 2)),
        _number(record, "frequency_hz", 4e12),
        lattice,
        None if per_board is None else int(_whole(record, "elements_per_board", (), 1 << 31, 1)),
    )
    if lattice and lattice.rows * lattice.columns != count:
        raise ValueError("the lattice does not match positions_mm")
    if not len(record["modules"]) == len(record["table_crc"]) == count:
        raise ValueError("modules and table_crc need one entry for each element")
    setting = Setting(
        tuple(None if module is None else str(module) for module in record["modules"]),
        tuple(None if crc is None else int(crc) for crc in record["table_crc"]),
        numbers(record, "temperature_c", (count,), 327),
        _whole(record, "codes", (2, count, 2), MAX_CODE),
        _values(record["expected"], (2, count)),
    )
    tx, rx = (_whole(record, key, pairs, count - 1) for key in ("tx", "rx"))
    if not len(tx) or (tx == rx).any() or len(np.unique(tx * count + rx)) < len(tx):
        raise ValueError("tx and rx must list distinct pairs of different elements")
    noise = 10 ** (_number(record, "noise_db", _LARGEST_DB) / 20)
    correction = None
    if record["correction"] is not None:
        correction = base64.b64decode(record["correction"], validate=True)
        decode_correction(correction)
    if not re.fullmatch("[0-9a-f]{20}", record["identity"]):
        raise ValueError("identity must be 20 hexadecimal digits")
    return Baseline(
        array,
        array.frequency_hz,
        paths_of(record["polarisation"])[0][3:],
        None if record["drive_dbm"] is None else _number(record, "drive_dbm", _LARGEST_DB),
        int(_whole(record, "averages", (), MAX_CODE, 1)),
        _number(record, "attenuation_db", 120),
        tuple(_whole(record, "monitors", (len(record["monitors"]),), count - 1).tolist()),
        correction,
        Scan(str(record["time"]), setting, tx, rx, _values(record["readings"], pairs), noise),
        record["identity"],
    )


def read_baseline(baseline: Baseline | FilePath) -> Baseline:
    """Read a baseline's file. A `Baseline` is returned as it is."""
    if isinstance(baseline, Baseline):
        return baseline
    record = read_json(baseline)
    check_format(record, _FORMAT, _VERSION, baseline, "an in-situ baseline")
    try:
        return _parse(record)
    except KeyError as error:
        raise InputError(f"{baseline}: is damaged: the key {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{baseline}: is damaged: {error}") from None
