"""Which heading of a table holds which named column, and in what unit."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Floats
from trcal._base.units import FREQUENCY_UNITS, LENGTH_UNITS

_RADIAN = 180 / math.pi
_SCALES: dict[str, dict[str, float]] = {
    "hz": {name.lower(): scale for name, scale in FREQUENCY_UNITS.items()},
    "mm": {name: scale * 1e3 for name, scale in LENGTH_UNITS.items()} | {"inch": 25.4},
    "deg": dict.fromkeys(["deg", "degs", "degree", "degrees"], 1.0)
    | dict.fromkeys(["rad", "rads", "radian", "radians"], _RADIAN),
    "db": {"db": 1, "dbm": 1},
    "dbm": {"dbm": 1},
    "c": {"c": 1, "degc": 1, "celsius": 1},
    "s": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12},
}
UNITS: dict[str, dict[str, tuple[float, float]]] = {
    family: {unit: (scale, 0.0) for unit, scale in scales.items()}
    for family, scales in _SCALES.items()
}
"""For the unit that ends a name: each unit that a file may use, with its scale and offset."""
UNITS["c"] |= {"k": (1, -273.15), "f": (5 / 9, -160 / 9), "degf": (5 / 9, -160 / 9)}

LINEAR = ("lin", "linear")
RADIXES = {"hex": 16, "bin": 2, "binary": 2, "dec": 10, "decimal": 10}
_FIELD_UNITS = ("v", "vm", "au")
"""A real or imaginary part is taken as it is, in volts, volts per metre or arbitrary units."""
_NO_UNITS = {"", "1", "na", "none", "no", "code", "lsb", "index", "state", "count", "int", "text"}


def _codes(*controls: str) -> str:
    kinds = ("code", "state", "word", "index", "idx", "setting", "dac")
    return " ".join(control + kind for control in controls for kind in kinds)


# Other words for a name less its unit. Those after the bar count only if no heading is better.
_SYNONYMS = {
    "frequency": "freq | f stimulus",
    "temperature": "temp | t",
    "gain": "mag magnitude amplitude amp ampl logmag s21 |",
    "loss": "insertionloss il |",
    "phase": "pha phs ph phaseshift insertionphase | angle ang arg s21",
    "attenuation": "att atten attn |",
    "power": "pwr | level p",
    "drive": "drivelevel drivepower inputpower pin |",
    "azimuth": "az azi |",
    "elevation": "el elev |",
    "x": "xpos posx xposition positionx |",
    "y": "ypos posy yposition positiony |",
    "re": "real realpart s21re s21real res21 reals21 |",
    "im": "imag imaginary imaginarypart s21im s21imag ims21 imags21 |",
    "gaincode": _codes("gain", "att", "atten", "attn", "attenuation", "attenuator", "amp")
    + " " + _codes("amplitude", "dsa", "vga") + " |",
    "phasecode": _codes("phase", "pha", "ph", "phs", "ps", "shifter", "phaseshifter") + " |",
    "icode": _codes("i", "vmi") + " | i",
    "qcode": _codes("q", "vmq") + " | q",
    "code": "state word setting statenumber | index",
    "module": "moduleid serial serialnumber serialno sn moduleserial modulesn dut"
    " | channel channelid ch chan element elementid unit",
    "element": "elem elementid elementindex elementnumber elementno | channel channelid ch antenna",
    "path": "signalpath |",
    "tx": "txelement transmitter |",
    "rx": "rxelement receiver |",
}  # fmt: skip
_NEUTRAL_WORDS = {"measured", "meas", "s21", "trc1", "value", "in"}
_AT_FREQUENCY = re.compile(r"(?:\bat|@)\s*(\d+\.?\d*\s*[kMG]Hz)", re.I)


@dataclass(frozen=True)
class Column:
    """Where a name was found. `unit` is empty if the heading states none."""

    index: int
    unit: str


def words(heading: str) -> list[str]:
    """Split a heading into lower-case words: ``Temp (°C)`` is temp, deg, c."""
    text = unicodedata.normalize("NFKC", heading.replace("º", "°")).lower()
    text = text.replace("°", " deg ").replace("μ", "u").replace("\u200b", "")
    return re.findall(r"[^\W_]+", text)


def unit_family(name: str) -> str:
    """Return the unit that ends a name, or nothing."""
    stem, _, last = name.rpartition("_")
    return last if stem and last in UNITS else ""


def unit_is_plain(name: str, values: Floats) -> bool:
    """Say whether numbers under a heading without a unit can only be in the name's own unit."""
    match unit_family(name):
        case "hz":
            return bool((values >= 1e6).all())
        case "deg":
            return bool((np.abs(values) > 7).any() or (values % 1 == 0).all())
        case "db":
            return name.endswith(("attenuation_db", "loss_db")) or bool((values < 0).any())
        case "c":
            return bool((values < 200).all())
        case family:
            return family != "mm" and family != "s"


def row_of_units(cells: Sequence[str]) -> list[str] | None:
    """Return each cell's unit or "", if the row is a second row of headings and not data.

    A unit that is not known is returned too, so that its column is refused and not misread.
    """
    units = [re.sub(r"^in\s+", "", cell.strip(" ()[]#")) for cell in cells]
    squeezed = ["".join(words(unit)) for unit in units]
    stated = [unit for unit in squeezed if unit not in _NO_UNITS]
    known = {*LINEAR, *RADIXES, *_FIELD_UNITS}.union(*UNITS.values())
    if any(re.search(r"\d", cell) and cell.strip() not in ("[1]", "(1)") for cell in cells):
        return None
    if known.isdisjoint(stated) and any(squeezed):
        return None
    return [unit * (word in stated) for unit, word in zip(units, squeezed, strict=True)]


def stated_frequency(heading: str) -> str | None:
    """Return the frequency in a heading such as ``Phase at 2.4 GHz``."""
    match = _AT_FREQUENCY.search(heading)
    return match[1] if match else None


def _units_of(name: str) -> list[str]:
    family = unit_family(name)
    if not family:
        return list(_FIELD_UNITS if name.rpartition("_")[2] in ("re", "im") else RADIXES)
    return [*UNITS[family], *(LINEAR if name.endswith("gain_db") else ())]


@lru_cache(maxsize=256)
def _spellings(name: str) -> dict[str, tuple[int, str]]:
    """Every squeezed heading that means `name`, with its rank (0 is best) and its unit."""
    family = unit_family(name)
    stem = "".join(words(name.removesuffix(f"_{family}") if family else name))
    strong, _, weak = _SYNONYMS.get(stem, "").partition("|")
    stems = dict.fromkeys(weak.split(), 2) | dict.fromkeys([stem, *strong.split()], 1)
    for part, others in (("_re", ["real"]), ("_im", ["imag", "imaginary"])):
        if name.endswith(part):
            stems |= {stem[:-2] + other: 1 for other in others}
            stems |= {other + stem[:-2]: 1 for other in [part[1:], *others]}
    found = {word + unit: (rank, unit) for word, rank in stems.items() for unit in _units_of(name)}
    # A single letter, or a parameter's name, says too little without a unit.
    found |= {
        word: (rank + 2 * bool(family), "")
        for word, rank in stems.items()
        if word == stem or not family or (len(word) > 1 and word != "s21")
    }
    if name in ("gain_db", "phase_deg"):
        found[family] = (3, family)
    return found | {stem + family: (0, family)}


@lru_cache(maxsize=4096)
def _squeezed(heading: str) -> tuple[str, ...]:
    """The heading without spaces and signs; then also without words that change nothing."""
    plain = words(_AT_FREQUENCY.sub(" ", heading))
    for size in (1, 2):  # phase_deg (degrees), temperature_c (°C)
        if len(plain) > size + 1:
            first, second = plain[-size - 1], "".join(plain[-size:])
            if any(
                first in units and units[first] == units.get(second) for units in UNITS.values()
            ):
                del plain[-size:]
    inner = [word for word in plain[:-1] if word not in _NEUTRAL_WORDS] + plain[-1:]
    shortest = [word for word in plain if word not in _NEUTRAL_WORDS]
    measured = [word for word in plain if word == "s21" or word not in _NEUTRAL_WORDS]
    return tuple("".join(form) for form in (words(heading), inner, shortest, measured))


def candidates(name: str, headings: Sequence[str]) -> list[tuple[int, Column]]:
    """Return each heading that may hold `name`, with its rank."""
    spellings = _spellings(name)
    found = []
    for index, heading in enumerate(headings):
        for position, form in enumerate(_squeezed(heading)):
            if form in spellings:
                rank, unit = spellings[form]
                found.append((max(rank, bool(position)), Column(index, unit)))
                break
    return found


def chosen(name: str, wanted: str, headings: Sequence[str]) -> list[Column]:
    """Return the headings that ``--column name=wanted`` may mean: whole ones, or else parts."""
    target = "".join(words(wanted))
    squeezed = ["".join(words(heading)) for heading in headings]
    indices = (
        [index for index, heading in enumerate(headings) if heading.strip() == wanted]
        or [index for index, heading in enumerate(squeezed) if target and heading == target]
        or [index for index, heading in enumerate(squeezed) if target and target in heading]
    )
    columns = []
    for index in indices:
        known = candidates(name, [headings[index]])
        parts = words(_AT_FREQUENCY.sub(" ", headings[index]))
        stated = [word for word in parts[1:] if word in _units_of(name)]
        # The option's own name gives the unit where the heading gives none.
        unit = (known and known[0][1].unit) or (stated and stated[-1]) or unit_family(name)
        columns.append(Column(index, unit))
    return columns


def nearest(name: str, headings: Iterable[str]) -> str | None:
    """Return a heading that shares a word with `name`, to suggest in a message."""
    spellings = _spellings(name)
    return next((h for h in headings if any(word in spellings for word in words(h))), None)


def option(name: str, heading: str) -> str:
    """Return the option that picks a heading, in quotes that every shell takes."""
    return f'--column "{name}={heading.strip()}"'


def parse_columns(options: Iterable[str] | None) -> dict[str, str]:
    """Read ``--column NAME=HEADING`` options."""
    columns: dict[str, str] = {}
    for text in options or ():
        name, _, heading = (part.strip() for part in text.partition("="))
        if len(heading) > 1 and heading[0] == heading[-1] == "'":  # cmd.exe keeps these.
            heading = heading[1:-1]
        if not name or not heading:
            raise InputError(f"--column {text!r}: write NAME=HEADING, as in phase_deg=Angle")
        if columns.setdefault(name, heading) != heading:
            raise InputError(f"--column names two headings for {name}")
    return columns


def count_matches(names: Iterable[str], headings: Sequence[str], picks: Mapping[str, str]) -> int:
    """Count the cells of a row that read as headings of `names`."""
    found = {column.index for name in names for _, column in candidates(name, headings)}
    found |= {c.index for name, text in picks.items() for c in chosen(name, text, headings)[:1]}
    return len(found)
