"""One S-parameter against frequency, and what the formats that hold it share."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Complexes, Floats
from trcal._maths.polar import from_polar


@dataclass(frozen=True, eq=False)
class Trace:
    """`variables` holds what else was swept, in a file that has several traces."""

    frequency_hz: Floats
    values: Complexes
    variables: Mapping[str, float | str] = field(default_factory=dict)


def parameter_ports(parameter: str) -> tuple[int, int] | None:
    """Return the row and column, from 0, of ``S21``, ``S10,2`` or ``S[10,2]``."""
    match = re.fullmatch(r"S(\d)(\d)|S[\[(]?(\d{1,5})[,_](\d{1,5})[\])]?", parameter.strip(), re.I)
    if not match:
        return None
    row, column = (int(group) - 1 for group in match.groups() if group)
    return (row, column) if min(row, column) >= 0 else None


def matrix_index(parameter: str, ports: int, source: str) -> tuple[int, int]:
    """Return where a parameter is in the matrix of a file with so many ports."""
    index = parameter_ports(parameter)
    if index is None:
        raise InputError(f"--parameter {parameter!r}: write it as S21, or as S10,2 past nine ports")
    if max(index) >= ports:
        raise InputError(
            f"{source}: a {ports}-port file has no {parameter}; choose another with --parameter"
        )
    return index


def from_pairs(first: Floats, second: Floats, form: str) -> Complexes:
    """Join pairs of numbers in the form ``ri``, ``ma`` or ``db``. The caller checks the result."""
    with np.errstate(all="ignore"):
        if form == "ri":
            return first + 1j * second
        return from_polar(first, second) if form == "db" else first * from_polar(0, second)


def named_stream(text: str, name: str) -> io.StringIO:
    """Wrap text for scikit-rf's parsers. Given a path, its `Network` would try to unpickle it."""
    stream = io.StringIO(text)
    stream.name = name
    return stream


@contextmanager
def parser_errors(source: str, form: str) -> Iterator[None]:
    """Turn whatever a parser raises on a damaged file into one line."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{source}: is not valid {form}, or is cut short ({error})") from None
