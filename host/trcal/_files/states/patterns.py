"""Reads file names by ``--name`` patterns."""

import os
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from trcal._base.errors import InputError
from trcal._files.states.fields import PATH, SIGNED, refuse_bit_strings, to_name
from trcal._files.states.finding import Source
from trcal._files.states.model import Name, StateOptions, StateSet

_CODES = ("gain_code", "phase_code", "i_code", "q_code")
_FIELDS = {"module": "[^/]+LAZY", "path": PATH, "temperature_c": SIGNED, "drive_dbm": SIGNED}
_RADIXES = {"d": (r"\d+", ""), "b": ("[01]+", "0b"), "x": (r"[\da-f]+", "0x")}
_WHOLE = r"0x[\da-f]+|\d+"
_VALUE = r"-?\d+(?:[._p,]\d+)?LAZY"


class _Pattern:
    def __init__(self, text: str, options: StateOptions) -> None:
        self.text = text
        self._options = options
        self.radixes: dict[str, str] = {}
        if len(text) > 1 and text[0] == text[-1] == "'":  # cmd.exe keeps these.
            text = text[1:-1]
        shape = unicodedata.normalize("NFC", text).replace("\\", "/").removeprefix("./").lstrip("/")
        self._depth = shape.count("/") + 1
        self._pieces = re.split(r"(\{[^{}]*\}|\*+)", shape)
        # Where a name can be split in two ways, these two find one each.
        self._forms = [self._compile(lazy, values=False) for lazy in ("?", "")]
        self._with_values = self._compile("", values=True)

    def _field(self, field: str, radix: str, *, values: bool) -> str:
        if field in _FIELDS and not radix:
            return f"(?P<{field}>{_FIELDS[field]})"
        if field not in _CODES or radix not in ("", *_RADIXES):
            known = ", ".join(f"{{{name}}}" for name in (*_FIELDS, *_CODES))
            raise InputError(f"--name {self.text!r}: has an unknown field; the fields are {known}")
        if radix:
            self.radixes[field] = radix
            return f"(?P<{field}>{_RADIXES[radix][0]})"
        number = _VALUE if values or self._options.step(field) else _WHOLE
        return rf"(?<!\d)(?P<{field}>{number})(?!\d)"

    def _compile(self, lazy: str, *, values: bool) -> re.Pattern[str]:
        parts, seen = [], set()
        for index, piece in enumerate(self._pieces):
            if index % 2 == 0:
                if "{" in piece or "}" in piece:
                    raise InputError(f"--name {self.text!r}: has a brace that is not closed")
                parts.append(re.escape(piece))
            elif piece.startswith("*"):
                # It must not end inside a number, and leave only the rest of it to a field.
                parts.append(r"[^/]*?(?!(?<=\d\.)\d)")
            else:
                field, _, radix = piece[1:-1].strip().partition(":")
                form = self._field(field, radix, values=values).replace("LAZY", lazy)
                parts.append(f"(?P={field})" if field in seen else form)
                seen.add(field)
        if "phase_code" in seen and seen & {"i_code", "q_code"}:
            raise InputError(f"--name {self.text!r}: I and Q make the phase code; give them or it")
        return re.compile("".join(parts), re.I | re.A)

    def _name(self, match: re.Match[str], label: str) -> Name:
        fields = match.groupdict()
        fields |= {key: _RADIXES[radix][1] + fields[key] for key, radix in self.radixes.items()}
        return to_name(fields, self._options, label, self._depth)

    def read(self, source: Source) -> tuple[Name, dict[str, str]] | None:
        """Return what a name says and the text of its fields, or None if it does not match."""
        parts = os.path.normpath(source.file.absolute()).split(os.sep)  # noqa: PTH206
        tail = unicodedata.normalize("NFC", "/".join(parts[-self._depth :]))
        match = self._forms[0].fullmatch(tail) or self._with_values.fullmatch(tail)
        if not match:
            return None
        other = self._forms[1].fullmatch(tail) or match
        names = []
        for each in [match] if other.groups() == match.groups() else [match, other]:
            with suppress(InputError):
                names.append(self._name(each, source.label))
        if len(names) == 2 and names[0].codes != names[1].codes:
            raise InputError(
                f"{source.label}: --name {self.text!r} reads it both as {names[0].codes} and as"
                f" {names[1].codes}; put text between the fields"
            )
        return names[0] if names else self._name(match, source.label), match.groupdict()


def match_names(
    sources: Sequence[Source], options: StateOptions, result: StateSet
) -> dict[Source, Name]:
    """Read each name by the first pattern that it matches."""
    names: dict[Source, Name] = {}
    for pattern in [_Pattern(text, options) for text in options.names]:
        found = {s: read for s in sources if s not in names and (read := pattern.read(s))}
        names |= {source: name for source, (name, _) in found.items()}
        if not found:
            example = f", such as {sources[len(sources) // 2].label}" if sources else ""
            raise InputError(f"--name {pattern.text!r} matches none of the files{example}")
        for field in set(_CODES) - pattern.radixes.keys():
            texts = (fields[field] for _, fields in found.values() if field in fields)
            refuse_bit_strings(texts, field, next(iter(found)).label)
        result.note(f"read the names as {pattern.text} ({len(found):,} of them)")
    return names
