"""Reads file names that need no pattern, and refuses those that could be read in two ways."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from trcal._base.errors import InputError
from trcal._files.states.fields import (
    CODE_FIELDS,
    PATH,
    SIGNED,
    refuse_bit_strings,
    step_advice,
    to_name,
)
from trcal._files.states.finding import Source
from trcal._files.states.model import Conditions, Name, StateOptions, StateSet

_GAIN = "attenuat(?:ion|or)|atten|attn?|amplitude|ampl?|gain|dsa|vga"
_PHASE = "phase(?:[-_ ]?shift(?:er)?)?|shifter|ph[as]?|ps"
_LINK = r"(?:[-_ ]?(?:code|state|word|idx))?[-_ =]?"
_VALUE = r"\d+(?:[.,p_]\d{1,5})?"
_ALONE = r"(?:(?<![a-z\d])\d+_\d{1,5}|(?<![\d.])\d+(?:[.,p]\d{1,5})?)"
_CODE = r"0x[\da-f]+|\d+(?:[.,_]\d{1,3}(?![\da-z]))?"
_END = "(?![a-z])"
_Rule = tuple[str, bool, re.Pattern[str]]
# In order of precedence: a field, whether it holds a value rather than a code, and its form.
_RULES = [
    (field, is_value, re.compile(form, re.I | re.A))
    for field, is_value, form in (
        ("", False, rf"(?<![\d.])(\d+(?:[.p]\d+)?) ?[kmg]hz{_END}"),
        ("temperature_c", False, rf"(?<![a-z\d])(?:t|temp_?)?({SIGNED}) ?(?:deg|°)?c(?![a-z\d])"),
        ("drive_dbm", False, rf"(?<![a-z\d])({SIGNED}) ?dbm{_END}"),
        ("path", False, rf"(?<![a-z])({PATH})(?![a-z\d])"),
        ("gain_code", True, rf"(?<![a-z])(?:{_GAIN}){_LINK}({_VALUE}) ?db{_END}"),
        ("gain_code", True, rf"({_ALONE}) ?db{_END}"),
        ("phase_code", True, rf"(?<![a-z])(?:{_PHASE}){_LINK}({_VALUE}) ?(?:deg(?:rees?)?|°)"),
        ("phase_code", True, rf"({_ALONE}) ?(?:deg(?:rees?)?|°){_END}"),
        ("gain_code", False, rf"(?<![a-z])(?:{_GAIN}){_LINK}({_CODE})"),
        ("phase_code", False, rf"(?<![a-z])(?:{_PHASE}){_LINK}({_CODE})"),
        ("gain_code", False, r"(?<![a-z])[ag]_?(\d+)(?=[-_ ]?p_?\d)"),
        ("phase_code", False, r"(?<=\{gain_code\})[-_ ]?p_?(\d+)"),
        ("i_code", False, r"(?<![a-z])i_?(0x[\da-f]+|\d+)(?=[-_ ]?q_?\d)"),
        ("q_code", False, r"(?<=\{i_code\})[-_ ]?q_?(0x[\da-f]+|\d+)"),
    )
]
_NUMBER = re.compile(r"(0x[\da-f]+|\d+(?:[.,p]\d+)?)", re.I | re.A)
_UNIT = re.compile(r"(?<![a-z])v[-_ ]?\{code\}|\{code\} ?(?:m?v|volts?)(?![a-z])", re.I)
_CONTROL = re.compile(rf"(?:({_GAIN})|{_PHASE})(?:[-_ ]?(?:sweep|states|codes))?", re.I)
_FIELD = re.compile(r"\{\w+\}")


@dataclass
class _Guess:
    """`shape` is the name with each field in braces, and `rest` what no rule took."""

    source: Source
    shape: str
    rest: str
    fields: dict[str, str]
    values: set[str]

    @property
    def has_code(self) -> bool:
        return any(field in self.fields for field in CODE_FIELDS)

    @property
    def pattern(self) -> str:
        return self.shape + self.source.file.suffix


def _apply_rules(source: Source, text: str, rules: Sequence[_Rule] = _RULES) -> _Guess:
    guess = _Guess(source, text, text, {}, set())
    for field, is_value, rule in rules:
        match = None if field in guess.fields else rule.search(guess.rest)
        if match:
            marker = f"{{{field or 'frequency'}}}"
            guess.rest = guess.rest[: match.start()] + marker + guess.rest[match.end() :]
            if field:
                start, end = (index - match.start() for index in match.span(1))
                shown = match[0][:start] + marker + match[0][end:]
                guess.shape = guess.shape.replace(match[0], shown, 1)
                guess.fields[field] = match[1]
                guess.values |= {field} if is_value else set()
    return guess


def _unclear(guess: _Guess, cause: str) -> InputError:
    example = iter(("{gain_code}", "{phase_code}"))
    pattern = guess.pattern.replace("{code}", "{phase_code}")
    if not guess.has_code:
        pattern = _NUMBER.sub(lambda _: next(example, "*"), guess.shape) + guess.source.file.suffix
    return InputError(
        f'{guess.source.label}: {cause}; say how to read the names, as in --name "{pattern}"'
    )


def _find_bare_numbers(guesses: list[_Guess]) -> None:
    """Take as the code the one number that changes among names that are otherwise alike."""
    families = defaultdict(list)
    for guess in guesses:
        if _NUMBER.search(guess.rest):
            families[re.sub(r"[\W_]", "", _NUMBER.sub("", guess.rest)).lower()].append(guess)
    for family in families.values():
        numbers = [_NUMBER.findall(guess.rest) for guess in family]
        if len({tuple(row) for row in numbers}) < 2:
            continue
        if len({len(row) for row in numbers}) > 1:
            raise _unclear(family[0], "the names hold different counts of numbers")
        changing = [
            at for at, column in enumerate(zip(*numbers, strict=True)) if len({*column}) > 1
        ]
        if len(changing) > 1:
            raise _unclear(family[0], "several numbers change from name to name")
        for guess in family:
            _take_number(guess, changing[0])


def _take_number(guess: _Guess, position: int) -> None:
    match = list(_NUMBER.finditer(guess.rest))[position]
    guess.rest = f"{guess.rest[: match.start()]}{{code}}{guess.rest[match.end() :]}"
    guess.shape = re.sub(rf"(.*)(?<!\d){re.escape(match[0])}(?!\d)", r"\1{code}", guess.shape)
    guess.fields["code"] = match[0]
    guess.values |= {"code"} if _UNIT.search(guess.rest) else set()


def _remainder(guess: _Guess) -> str:
    return re.sub(r"[-_ ]+", "_", _FIELD.sub("_", guess.rest)).strip("_")


def _split_modules(guesses: list[_Guess]) -> list[_Guess]:
    """Let ch3_att_0 and ch4_att_0 be two modules, and drop a stray 'att_0 - Copy'."""
    counts = Counter(_remainder(guess).lower() for guess in guesses)
    shared = [text for text, count in counts.items() if count > 1]
    if 2 * sum(counts[text] for text in shared) <= len(guesses):
        return guesses  # The rest of the name is a time stamp or the like.
    if len({re.sub(r"\d+", "0", text) for text in shared}) > 1:
        usual = max(guesses, key=lambda guess: counts[_remainder(guess).lower()])
        raise _unclear(usual, "the folder holds names of several kinds")
    guesses = [guess for guess in guesses if counts[_remainder(guess).lower()] > 1]
    for guess in guesses if len(shared) > 1 else ():
        guess.fields["module"] = _remainder(guess)
        guess.shape = guess.shape.replace(_remainder(guess), "{module}", 1)
    return guesses


def _read_folders(guess: _Guess) -> None:
    """Take the path, the temperature, the control and the module from inner folders."""
    modules, shapes = [], []
    for folder in guess.source.folders[1:]:
        inner = _apply_rules(guess.source, folder)
        if inner.fields.keys() & guess.fields.keys() & set(CODE_FIELDS):
            inner = _Guess(guess.source, folder, folder, {}, set())  # amp1/att_3 is a module's.
        control = _CONTROL.fullmatch(folder)
        if control and "code" in guess.fields:
            _name_control(guess, "gain_code" if control[1] else "phase_code")
        if not control and _remainder(inner):
            modules.append(_remainder(inner) if inner.fields else folder)
            inner.shape = inner.shape.replace(modules[-1], "{module}")
        shapes.append(inner.shape)
        guess.fields = inner.fields | guess.fields
        guess.values |= inner.values
    if modules:
        own = [guess.fields["module"]] if "module" in guess.fields else []
        guess.fields["module"] = "_".join(modules + own)
    guess.shape = "/".join([*shapes, guess.shape])


def read_label(source: Source, text: str) -> tuple[Conditions, str]:
    """Split the name of a folder or a table into the conditions that it gives, and the rest."""
    guess = _apply_rules(source, text, [rule for rule in _RULES if rule[0] in Conditions._fields])
    rest = _remainder(guess) if guess.fields else text
    conditions = to_name(guess.fields, StateOptions(), source.label).conditions
    return conditions, "" if _CONTROL.fullmatch(rest) else rest


def _name_control(guess: _Guess, field: str) -> None:
    guess.fields[field] = guess.fields.pop("code")
    guess.shape = guess.shape.replace("{code}", f"{{{field}}}")
    if "code" in guess.values:
        guess.values = guess.values - {"code"} | {field}


def _look_like_degrees(texts: set[str]) -> bool:
    """Tell 0, 45, 90 and so on, perhaps rounded, which are unlikely as codes."""
    numbers = [int(text) for text in texts if text.isdigit()]
    on_grid = all(abs(number / 5.625 - round(number / 5.625)) < 0.17 for number in numbers)
    return len(numbers) > 3 and on_grid and 180 <= max(numbers) <= 360


def _refuse_values(guesses: list[_Guess], options: StateOptions) -> None:
    for field in CODE_FIELDS:
        holders = [guess for guess in guesses if field in guess.fields]
        texts = {guess.fields[field] for guess in holders}
        if not holders or options.step(field) is not None:
            continue
        refuse_bit_strings(texts, field, holders[0].source.label)
        degrees = field != "gain_code" and _look_like_degrees(texts)
        for guess in reversed(holders):
            if degrees or field in guess.values:
                raise InputError(
                    f"{guess.source.label}: the names seem to hold values, not codes;"
                    f" {step_advice(field)}"
                )


def guess_names(
    sources: Sequence[Source], options: StateOptions, result: StateSet
) -> dict[Source, Name]:
    """Read the names that hold a code. The others are left out."""
    folders = defaultdict(list)
    for source in sources:
        folders[source.file.parent].append(_apply_rules(source, source.file.stem))
    named = []
    for guesses in folders.values():
        bare = [guess for guess in guesses if not guess.has_code]
        if 2 * len(bare) > len(guesses):
            _find_bare_numbers(bare)
        named += _split_modules([guess for guess in guesses if guess.has_code])
    for guess in named:
        _read_folders(guess)
        if "code" in guess.fields and options.step("code") is not None:
            _name_control(guess, "gain_code" if options.gain_step else "phase_code")
    _refuse_values(named, options)
    shapes = Counter(guess.pattern for guess in named)
    for pattern, count in shapes.most_common(8):
        result.note(f"read the names as {pattern} ({count:,} of them)")
    return {
        guess.source: to_name(guess.fields, options, guess.source.label, len(guess.source.folders))
        for guess in named
    }
