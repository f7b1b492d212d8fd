"""CITI files.

scikit-rf's reader needs a whole matrix and a listed sweep, where analysers often save one trace
over a segment, so the format is read here.
"""

import math
import re
from collections.abc import Iterator
from itertools import product, takewhile

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._files.networks.trace import Trace, from_pairs, parameter_ports, parser_errors

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "DBANGLE": "db"}


def _until(lines: Iterator[str], end: str) -> list[str]:
    return list(takewhile(lambda line: line.upper() != end, lines))


def _segments(lines: list[str], source: str) -> list[float]:
    spans = [
        (float(start), float(stop), int(count)) for _, start, stop, count in map(str.split, lines)
    ]
    check_limit(sum(count for *_, count in spans), MAX_GRID_POINTS, f"{source}: frequencies")
    return [value for span in spans for value in np.linspace(*span)]


def _package(text: str, source: str, parameter: str) -> list[Trace]:
    names: list[str] = []
    axes: list[list[float]] = []
    arrays: list[list[str]] = []
    blocks: list[list[str]] = []
    lines = (line.strip() for line in text.split("\n") if line.strip()[:1] not in "#!")
    for line in lines:
        keyword, *rest = line.split()
        match keyword.upper():
            case "VAR":
                names.append(rest[0])
            case "DATA":
                arrays.append(rest)
            case "VAR_LIST_BEGIN":
                axes.append([float(value) for value in _until(lines, "VAR_LIST_END")])
            case "SEG_LIST_BEGIN":
                axes.append(_segments(_until(lines, "SEG_LIST_END"), source))
            case "BEGIN":
                blocks.append(_until(lines, "END"))
    wanted = parameter_ports(parameter) or parameter.upper()
    for index, (name, form) in enumerate(arrays):
        if wanted in (parameter_ports(name), name.upper()):
            if form.upper() not in _FORMS:
                raise InputError(f"{source}: {name} is saved as {form}, which gives no phase")
            pairs = np.array([row.split(",") for row in blocks[index]], dtype=float)
            values = from_pairs(pairs[:, 0], pairs[:, 1], _FORMS[form.upper()])
            break
    else:
        return []
    if len(axes) != len(names) or len(values) != math.prod(map(len, axes)):
        raise InputError(f"{source}: is cut short, or does not list the values that it sweeps")
    swept = next((i for i, name in enumerate(names) if name.lower().startswith("freq")), None)
    if swept is None:
        raise InputError(f"{source}: does not sweep frequency")
    # The variable declared last changes fastest.
    values = np.moveaxis(values.reshape([len(axis) for axis in axes]), swept, -1)
    frequency_hz = np.array(axes.pop(swept))
    del names[swept]
    rows = values.reshape(-1, len(frequency_hz))
    return [
        Trace(frequency_hz, row, dict(zip(names, point, strict=True)))
        for row, point in zip(rows, product(*axes), strict=True)
    ]


def citi_traces(text: str, source: str, parameter: str) -> list[Trace]:
    """Return a parameter's trace at each value of the other variables."""
    _, *packages = re.split(r"(?im)^[ \t]*CITIFILE\b.*", text)
    if not packages:
        raise InputError(f"{source}: has no CITIFILE line")
    with parser_errors(source, "CITI"):
        traces = [trace for package in packages for trace in _package(package, source, parameter)]
    if not traces:
        held = ", ".join(re.findall(r"(?im)^[ \t]*DATA\s+(\S+)", text)[:8]) or "nothing"
        raise InputError(f"{source}: has no {parameter} but {held}; choose with --parameter")
    return traces
