"""Finds the columns of one S-parameter among the headings that network analysers write."""

import re
from collections.abc import Sequence

from trcal._base.errors import InputError
from trcal._files.headings import Column, option, words
from trcal._files.networks.trace import parameter_ports

# A word of a heading, and the column and unit that it stands for, the most telling first.
_FORMS = {
    "db": ("gain_db", "db"),
    "rad": ("phase_deg", "rad"),
    "deg": ("phase_deg", "deg"),
    "re": ("re", ""),
    "real": ("re", ""),
    "im": ("im", ""),
    "imag": ("im", ""),
    "imaginary": ("im", ""),
    "ang": ("phase_deg", "deg"),
    "angle": ("phase_deg", ""),
    "phase": ("phase_deg", ""),
    "log": ("gain_db", "db"),
    "logmag": ("gain_db", "db"),
    "lin": ("gain_db", "lin"),
    "linear": ("gain_db", "lin"),
    "u": ("gain_db", "lin"),
    "mag": ("gain_db", ""),
    "magnitude": ("gain_db", ""),
}
_LINEAR = re.compile(r"^mag:|\(MAG\)$")
_PARAMETER = re.compile(r"(?<![a-z])(re|im|db|ang|mag)?(s\d\d)(?!\d)", re.I)


def _words(heading: str) -> list[str]:
    return words(_PARAMETER.sub(r" \1 \2 ", heading))


def only_block(text: str, parameter: str) -> str:
    """Of the BEGIN ... END blocks of a Keysight file, blank all but the one with the parameter."""
    blocks = list(re.finditer(r"(?ms)^BEGIN \w+\s+(.*?)$.*?^END\b", text[: 1 << 26]))
    if len(blocks) < 2:
        return text
    block = next((b for b in blocks if parameter.lower() in b[1].lower()), blocks[0])
    return "\n" * text.count("\n", 0, block.start()) + block[0]


def parameter_columns(headings: Sequence[str], parameter: str, source: str) -> dict[str, Column]:
    """Return the columns that hold a parameter, or none if the headings name no parameters."""
    ports = parameter_ports(parameter)
    wanted = f"s{ports[0] + 1}{ports[1] + 1}" if ports else " ".join(words(parameter))
    found: dict[str, Column] = {}
    others = []
    for index, heading in enumerate(headings):
        parts = _words(heading)
        form = next((_FORMS[word] for word in _FORMS if word in parts), None)
        if form is None or any(re.fullmatch(r"mem\d*|memory", word) for word in parts):
            continue
        name, unit = form
        if f" {wanted} " not in f" {' '.join(parts)} ":
            if _PARAMETER.search(heading) or re.search(r"\((REAL|IMAG)\)", heading):
                others.append(heading)
        elif name in found:
            options = " or ".join(option(name, headings[at]) for at in (found[name].index, index))
            raise InputError(f"{source}: {parameter} is there twice; give {options}")
        else:
            found[name] = Column(index, "lin" if _LINEAR.search(heading) else unit)
    if others and not found and not any("gain" in _words(heading) for heading in headings):
        raise InputError(
            f"{source}: has no {parameter} but {', '.join(others[:6])}; choose with --parameter"
        )
    return found
