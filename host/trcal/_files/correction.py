"""Files of measured errors: ``element,path,frequency_hz,gain_db,phase_deg``."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_ELEMENTS
from trcal._base.paths import parse_path
from trcal._base.types import FilePath
from trcal._files.tabular import Table, read_table
from trcal._maths.correction import ElementErrors
from trcal._maths.polar import to_db, to_deg

_MAX_GAIN_DB = 127


def read_errors(
    errors: ElementErrors | FilePath,
    columns: Mapping[str, str] | None = None,
    *,
    ambiguous: bool = False,
) -> ElementErrors:
    """Read errors, or return those given. A row with empty values is undetermined.

    Rows whose signs are unsettled are refused, unless `ambiguous` says that they are only to show.
    """
    if isinstance(errors, ElementErrors):
        return errors
    optional = ["path", "frequency_hz", "status"]
    table = read_table(errors, required=["element", "value"], optional=optional, columns=columns)
    element = table.integers("element", high=MAX_ELEMENTS - 1)
    pair = ("re", "im") if "re" in table and "im" in table else ("gain_db", "phase_deg")
    gain_db, phase_deg = (table.floats(name, blank=np.nan) for name in pair)
    if pair[0] == "re":
        values = gain_db + 1j * phase_deg
        gain_db, phase_deg = np.where(values == 0, -np.inf, to_db(values)), to_deg(values)
    table.refuse(gain_db > _MAX_GAIN_DB, pair[0], f"is an error of more than {_MAX_GAIN_DB} dB")
    if "status" in table:
        status = np.char.lower(table.texts("status"))
        unsettled = "(it may be out by 180°): run trcal calibrate coupling again with --prior"
        table.refuse((status == "ambiguous") & (not ambiguous), "status", unsettled)
        gain_db[status == "dead"] = -np.inf
    frequency_hz = np.full(len(table), np.nan)
    if "frequency_hz" in table:
        frequency_hz = table.floats("frequency_hz", blank=np.nan)
        table.refuse(frequency_hz < 1e3, "frequency_hz", "is under 1 kHz")
    paths = _paths(table)
    keys = np.rec.fromarrays([element, paths, np.rint(np.nan_to_num(frequency_hz) / 1e3)])
    repeated = ~np.isin(np.arange(len(table)), np.unique(keys, return_index=True)[1])
    table.refuse(repeated, "element", "is listed twice for one path and frequency")
    return ElementErrors(element, paths, frequency_hz, gain_db, phase_deg)


def _paths(table: Table) -> Any:
    if "path" not in table:
        return np.full(len(table), "")
    texts, indices = table.labels("path")
    for number, text in enumerate(texts):
        try:
            texts[number] = text and parse_path(text)
        except InputError as error:
            raise InputError(f"{table.place(int((indices == number).argmax()))}: {error}") from None
    return np.array(texts)[indices]
