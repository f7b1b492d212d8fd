"""Turns the pieces of a file's name into codes and conditions."""

import re
from collections.abc import Iterable, Mapping

from trcal._base.errors import InputError
from trcal._base.limits import MAX_CODE
from trcal._base.paths import parse_path
from trcal._files.states.model import STEP_TOLERANCE, Conditions, Name, StateOptions

CODE_FIELDS = ("gain_code", "phase_code", "i_code", "q_code", "code")
PATH = r"[rt]x(?:[-_ ]?(?:[hv]|[lr]hcp))?|receive|transmit"
SIGNED = r"(?:[-+mnp]|minus|plus|neg)?\d+(?:[.p]\d+)?"


def step_advice(field: str) -> str:
    """Name the option that turns a field's values into codes."""
    control = field.removesuffix("_code")
    options = "--phase-step X or --gain-step X" if field == "code" else f"--{control}-step X"
    return f"give {options}, where X is the value of one code"


def _signed(text: str) -> float:
    sign, digits = re.findall(r"(\D*)(.*)", text.lower())[0]
    return float(digits.replace("p", ".")) * (-1 if sign[:1] in ("-", "m", "n") else 1) + 0.0


def _code(field: str, text: str, step: float | None, label: str) -> int:
    if text[:2].lower() in ("0x", "0b"):
        code = int(text, 0)
    elif step is None:
        if not text.isdigit():
            raise InputError(f"{label}: {text} is a value, not a code; {step_advice(field)}")
        code = int(text)
    else:
        steps = abs(float(re.sub("[_pP,]", ".", text)) / step)
        code = round(min(steps, 1e18))
        if abs(steps - code) > STEP_TOLERANCE:
            raise InputError(f"{label}: {text} is not a whole number of steps of {step:g}")
    top = 255 if field in ("i_code", "q_code") else MAX_CODE
    if code > top:
        raise InputError(f"{label}: gives the {field} {code}, and the largest is {top}")
    return code


def to_name(fields: Mapping[str, str], options: StateOptions, label: str, parts: int = 1) -> Name:
    """Read the text of each field."""
    codes = {
        field: _code(field, fields[field], options.step(field), label)
        for field in CODE_FIELDS
        if field in fields
    }
    if "i_code" in codes or "q_code" in codes:
        codes["phase_code"] = codes.pop("i_code", 0) << 8 | codes.pop("q_code", 0)
    conditions = Conditions(
        fields.get("module"),
        parse_path(fields["path"]) if "path" in fields else None,
        *(_signed(fields[key]) if key in fields else None for key in Conditions._fields[2:]),
    )
    return Name(conditions, codes, parts)


def refuse_bit_strings(texts: Iterable[str], field: str, label: str) -> None:
    """Refuse 000, 001, 010 and so on, which would read as the codes 0, 1 and 10."""
    distinct = set(texts)
    widths = {len(text) for text in distinct}
    if len(distinct) > 2 and len(widths) == 1 and not "".join(distinct).strip("01"):
        field = "phase_code" if field == "code" else field
        raise InputError(
            f"{label}: the names seem to hold bit strings; in --name, write {{{field}:b}} for"
            f" binary with the highest bit first, or {{{field}:d}} for decimal"
        )
