"""Far fields as field solvers export them: HFSS ``.ffd`` and CST ``.ffs``."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.limits import MAX_FAR_FIELD_POINTS, check_limit
from trcal._base.types import FilePath, Floats
from trcal._files.grids import nearest_frequency, on_grid
from trcal._files.text import read_text
from trcal._maths.beams.embedded import EmbeddedPatterns


@dataclass(frozen=True)
class SolverPattern:
    """One pattern, and the point of the model that its phase is referred to."""

    pattern: EmbeddedPatterns
    origin_mm: Floats


class _Lines:
    """The lines of a file that hold anything, taken in order."""

    def __init__(self, path: FilePath) -> None:
        self.source = str(path)
        text = re.sub(r"(//|#|!).*", "", read_text(path)).replace(",", " ").replace(";", " ")
        self._lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
        self._next = 0

    def error(self, cause: str, back: int = 1) -> InputError:
        return InputError(f"{self.source}, line {self._lines[self._next - back][0]}: {cause}")

    def starts(self, word: str) -> bool:
        return any(line.strip().lower().startswith(word) for _, line in self._peek(1))

    def _peek(self, count: int) -> list[tuple[int, str]]:
        return self._lines[self._next : self._next + count]

    def take(self, count: int, what: str) -> list[str]:
        lines = [line for _, line in self._peek(count)]
        if len(lines) < count:
            raise InputError(f"{self.source}: is cut short: it ends before {what}")
        self._next += count
        return lines

    def numbers(self, rows: int, columns: int, what: str, after: str = "") -> Floats:
        lines = [line.lower().replace(after, "", 1) for line in self.take(rows, what)]
        values = _parsed(lines, columns)
        if values is None:
            wrong = next(n for n, line in enumerate(lines) if _parsed([line], columns) is None)
            found = lines[wrong].strip()[:60]
            cause = f"expected {columns} finite number(s) for {what}, not {found!r}"
            raise self.error(cause, rows - wrong)
        return values

    def count(self, value: float, what: str) -> int:
        if value < 1 or value % 1:
            raise self.error(f"{value:g} is not a number of {what}")
        check_limit(value, MAX_FAR_FIELD_POINTS, f"{self.source}: {what}")
        return int(value)

    def finish(self) -> None:
        if self._peek(1):
            raise self.error("there are more rows than the header announces", 0)


def _parsed(lines: list[str], columns: int) -> Floats | None:
    try:
        values = np.array([line.split() for line in lines], dtype=float)
    except ValueError:
        return None
    return values if values.shape[1] == columns and np.isfinite(values).all() else None


def _pattern(lines: _Lines, angles: Floats, rows: Floats, frequency_hz: float) -> EmbeddedPatterns:
    """Make a pattern of (θ, φ) and rows of E_θ and E_φ in real and imaginary parts."""
    named = {"theta_deg": angles[0], "phi_deg": angles[1]}
    (theta_deg, phi_deg), order = on_grid(named, lambda row: lines.source, lines.source)
    e_theta, e_phi = np.ascontiguousarray(rows).view(complex).T[:, None, order]
    return EmbeddedPatterns(
        theta_deg, phi_deg, e_theta, e_phi, frequency_hz or None, source=lines.source
    )


def read_ffd(path: FilePath, frequency_hz: float | None) -> SolverPattern:
    """Read the pattern nearest to a frequency, if the file states any. φ runs fastest."""
    lines = _Lines(path)
    sweeps = []
    for name in ("theta", "phi"):
        start, stop, count = lines.numbers(1, 3, f"the start, stop and count of {name}")[0]
        sweeps.append(np.linspace(start, stop, lines.count(count, f"{name} values")))
    points = lines.count(len(sweeps[0]) * len(sweeps[1]), "directions")
    count, stated = 1, lines.starts("frequencies")
    if stated:
        count = lines.count(lines.numbers(1, 1, "Frequencies", "frequencies")[0, 0], "frequencies")
    frequencies, fields = [], []
    for _ in range(count):
        frequencies.append(lines.numbers(1, 1, "Frequency", "frequency")[0, 0] if stated else 0.0)
        fields.append(lines.numbers(points, 4, "the field"))
    lines.finish()
    chosen = nearest_frequency(np.array(frequencies), frequency_hz, lines.source)
    angles = np.reshape(np.meshgrid(*sweeps, indexing="ij"), (2, -1))
    return SolverPattern(_pattern(lines, angles, fields[chosen], frequencies[chosen]), np.zeros(3))


def read_ffs(path: FilePath, frequency_hz: float | None) -> SolverPattern:
    """Read the pattern nearest to a frequency from a far-field source of version 3."""
    lines = _Lines(path)
    version = lines.numbers(1, 1, "the version")[0, 0]
    if int(version) != 3:
        raise lines.error(f"version {version:g} is not read; export a version 3.0 source")
    if lines.take(1, "the data type")[0].strip().lower() != "farfield":
        raise lines.error("the data type must be Farfield; multipoles are not read")
    count = lines.count(lines.numbers(1, 1, "the number of frequencies")[0, 0], "frequencies")
    position_m, *axes = lines.numbers(3, 3, "the position and axes")
    for axis, wanted in zip(axes, ([0, 0, 1], [1, 0, 0]), strict=True):
        if not np.allclose(axis, np.linalg.norm(axis) * np.array(wanted), atol=1e-6):
            raise lines.error("the axes are turned; export with z' along +z and x' along +x")
    frequencies = lines.numbers(4 * count, 1, "the powers and frequency")[3::4, 0]
    fields = []
    for _ in range(count):
        sizes = lines.numbers(1, 2, "the counts of phi and theta")[0]
        fields.append(lines.numbers(lines.count(sizes.prod(), "directions"), 6, "the field"))
    lines.finish()
    chosen = nearest_frequency(frequencies, frequency_hz, lines.source)
    rows = fields[chosen]
    pattern = _pattern(lines, rows.T[1::-1], rows[:, 2:], frequencies[chosen])
    return SolverPattern(pattern, position_m * 1e3)
