"""Touchstone 1 and 2.

Version 1 S-parameters come by the thousand, so they are read here, converting only the columns
that are wanted. Everything else goes to scikit-rf.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_GRID_POINTS, check_limit
from trcal._base.types import Complexes, Floats
from trcal._base.units import FREQUENCY_UNITS
from trcal._files.networks.trace import (
    Trace,
    from_pairs,
    matrix_index,
    named_stream,
    parser_errors,
)

_SUFFIX = re.compile(r"\.(?:[sghyz]([1-9]\d{0,4})p|ts)\Z", re.I)
_COMMENT = re.compile(r"![^\n]*")
_OPTION_LINE = re.compile(r"#([^\n]*)")
_INFORMATION = re.compile(r"\[begin information\].*?\[end information\]", re.I | re.S)
_END = re.compile(r"\[end\].*", re.I | re.S)
_HALF_MATRIX = re.compile(r"\[matrix format\]\s+(lower|upper)", re.I)
_SCALES = {unit.lower(): scale for unit, scale in FREQUENCY_UNITS.items()}
_NOISE_COLUMNS = 5


@dataclass(frozen=True)
class _Options:
    unit: str = "ghz"
    kind: str = "s"
    form: str = "ma"
    resistance: str = "50"


def is_touchstone(name: str) -> bool:
    """Tell a Touchstone file by its extension."""
    return bool(_SUFFIX.search(name))


def _options(line: str, source: str) -> _Options:
    """Read an option line, whose fields may come in any order or be left out."""
    fields = {}
    tokens = iter(line.lower().split())
    for token in tokens:
        if token in _SCALES:
            fields["unit"] = token
        elif token in ("s", "y", "z", "h", "g"):
            fields["kind"] = token
        elif token in ("ri", "ma", "db"):
            fields["form"] = token
        elif token == "r":
            fields["resistance"] = next(tokens, "50").replace(",", ".")
        elif not re.fullmatch(r"r?[\d.]+(e[-+]?\d+)?|ohms?", token):
            raise InputError(f"{source}: the option line holds {token[:20]!r}, which is unknown")
    return _Options(**fields)


def _split_options(text: str, source: str) -> tuple[_Options, str]:
    """Return the options, and the text without them and comments. Lines keep their numbers."""
    body = _COMMENT.sub("", text)
    first = _OPTION_LINE.search(body)
    if not first:
        raise InputError(f"{source}: has no option line, such as '# Hz S RI R 50'")
    body = _OPTION_LINE.sub("", body)  # Only the first counts.
    if "," in body and "." not in body and "[" not in body:
        body = body.replace(",", ".")
    return _options(first[1], source), body


def _without_noise(body: str, width: int, source: str) -> list[str]:
    """Return the numbers of a file of one or two ports, whose lines are not all full."""
    tokens: list[str] = []
    start = 0
    for number, line in enumerate(body.split("\n"), 1):
        cells = line.split()
        done = len(tokens) % width
        if width == 9 and tokens and not done and len(cells) == _NOISE_COLUMNS:
            # Noise data starts at a frequency no higher than the last one of the network.
            pair = _floats([cells[0], tokens[-width]], body, source)
            if pair[0] <= pair[1]:
                break
        if done + len(cells) > width:
            start = start if done else number
            raise InputError(f"{source}, line {start}: does not hold {width} numbers")
        start = number if cells and not done else start
        tokens += cells
    if len(tokens) % width:
        raise InputError(f"{source}, line {start}: is cut short of its {width} numbers")
    return tokens


def _floats(tokens: list[str], body: str, source: str) -> Floats:
    try:
        values = np.fromiter(map(float, tokens), float, len(tokens))
        if (values < np.inf).all():  # Some writers give a zero as -inf dB.
            return values
    except ValueError:
        pass
    wanted = set(tokens)
    for number, line in enumerate(body.split("\n"), 1):
        for token in wanted.intersection(line.split()):
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", token):
                raise InputError(f"{source}, line {number}: {token[:30]!r} is not a finite number")
    raise InputError(f"{source}: holds something that is not a finite number")


def _version_1(
    body: str, options: _Options, ports: int, wanted: tuple[int, int] | None, source: str
) -> tuple[Floats, Complexes]:
    width = 1 + 2 * ports * ports
    tokens = body.split()
    if ports <= 2 and len(tokens) != width * (body.strip().count("\n") + 1):
        tokens = _without_noise(body, width, source)
    if len(tokens) % width:
        raise InputError(f"{source}: is cut short, or does not have {ports} ports")
    frequency_hz = _floats(tokens[::width], body, source) * _SCALES[options.unit]
    # Two ports alone are written column by column: S11, S21, S12, S22.
    if wanted is None:
        numbers = _floats(tokens, body, source).reshape(-1, width)
        matrix = from_pairs(numbers[:, 1::2], numbers[:, 2::2], options.form)
        matrix = matrix.reshape(-1, ports, ports)
        return frequency_hz, matrix.swapaxes(1, 2) if ports == 2 else matrix
    row, column = wanted[::-1] if ports == 2 else wanted
    at = 1 + 2 * (row * ports + column)
    first, second = (_floats(tokens[start::width], body, source) for start in (at, at + 1))
    return frequency_hz, from_pairs(first, second, options.form)


def _line_for_each_frequency(body: str) -> str:
    """Version 2 may break its lines anywhere, which scikit-rf does not always follow."""
    ports = re.search(r"\[number of ports\]\s+(\d{1,5})", body, re.I)
    data = re.search(r"\[network data\]([^\[]*)", body, re.I)
    if not (ports and data):
        return body
    count, tokens = int(ports[1]), data[1].split()
    width = 1 + count * (count + 1 if _HALF_MATRIX.search(body) else 2 * count)
    lines = (" ".join(tokens[at : at + width]) for at in range(0, len(tokens), width))
    return "\n".join([body[: data.start(1)], *lines, body[data.end(1) :]])


def _through_scikit_rf(
    body: str, options: _Options, suffix: str, source: str
) -> tuple[Floats, Complexes]:
    from skrf.io.touchstone import Touchstone

    body = _END.sub("", _INFORMATION.sub("", body)).strip().replace("]", "] ")
    body = _line_for_each_frequency(body)
    lower = body.lower()
    if "[mixed-mode order]" in lower:
        raise InputError(f"{source}: holds mixed-mode parameters; save single-ended ones")
    if _HALF_MATRIX.search(body):
        # The order means nothing in half a matrix, but scikit-rf would mirror the empty half.
        body = body.replace("21_12", "12_21")
    # Version 1 holds Y, Z, H and G divided by the reference, which is then 1 ohm.
    resistance = options.resistance if lower.startswith("[version]") else "1"
    line = f"# {options.unit} {options.kind} {options.form} r {resistance}"
    with parser_errors(source, "Touchstone"):
        parsed = Touchstone(named_stream(f"{line}\n{body}\n", f"network{suffix}"))
        frequency_hz, matrix = parsed.get_sparameter_arrays()
    if parsed.frequency_nb not in (None, len(frequency_hz)):
        raise InputError(
            f"{source}: announces {parsed.frequency_nb} frequencies but has {len(frequency_hz)}"
        )
    return frequency_hz, matrix


def _parse(
    text: str, source: str, choose: Callable[[int], tuple[int, int] | None]
) -> tuple[Floats, Complexes]:
    options, body = _split_options(text, source)
    named = _SUFFIX.search(source)
    if named and named[1] and options.kind == "s" and "[" not in body:
        ports = int(named[1])
        check_limit(ports * ports, MAX_GRID_POINTS, f"{source}: pairs of ports")
        frequency_hz, values = _version_1(body, options, ports, choose(ports), source)
    else:
        frequency_hz, values = _through_scikit_rf(
            body, options, named[0] if named else ".ts", source
        )
        wanted = choose(values.shape[1])
        values = values if wanted is None else values[:, wanted[0], wanted[1]]
    if not len(frequency_hz):
        raise InputError(f"{source}: holds no data")
    if not (np.isfinite(values).all() and np.isfinite(frequency_hz).all()):
        raise InputError(f"{source}: holds something that is not a finite number")
    if frequency_hz[0] < 0 or (frequency_hz[1:] < frequency_hz[:-1]).any():
        raise InputError(f"{source}: its frequencies do not ascend; is its extension right?")
    return frequency_hz, values


def touchstone_matrix(text: str, source: str) -> tuple[Floats, Complexes]:
    """Return the frequencies, and S as [frequency, to port, from port]."""
    return _parse(text, source, lambda ports: None)


def touchstone_traces(text: str, source: str, parameter: str) -> list[Trace]:
    """Return the one trace of a parameter."""
    return [Trace(*_parse(text, source, lambda ports: matrix_index(parameter, ports, source)))]
