"""Calls a class with the keys of a TOML table, after checking them against its signature."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from trcal._base.errors import InputError
from trcal._files.text import Keys

_T = TypeVar("_T")


@contextmanager
def said_of(place: str) -> Iterator[None]:
    """Put a place before the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _checked(value: Any, kind: Any, name: str, place: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        kinds = [argument for argument in arguments if argument is not NoneType]
        return _checked(value, kinds[0], name, place) if len(kinds) == 1 else value
    if origin is Literal:
        value = value.strip().lower() if isinstance(value, str) else value
        if value not in arguments:
            choices = ", ".join(map(repr, arguments))
            raise InputError(f"{place}: {name} must be one of {choices}, not {value!r:.60}")
        return value
    if origin is Sequence:
        items = value if isinstance(value, list | tuple) else [value]
        return tuple(_checked(item, arguments[0], name, place) for item in items)
    if origin is Mapping:
        table = _checked(value, dict, name, place)
        return {key: _checked(table[key], arguments[1], f"{name}.{key}", place) for key in table}
    if kind in (bool, int, float, str, dict):
        return Keys({name: value}, place).require(name, kind)
    return value


def construct(maker: Callable[..., _T], table: Mapping[str, Any], place: str) -> _T:
    """Return ``maker(**table)``. `place` starts every message."""
    parameters = inspect.signature(maker).parameters.values()
    try:
        hints = get_type_hints(maker.__init__ if isinstance(maker, type) else maker)  # type: ignore[misc]
    except (NameError, TypeError):
        hints = {}
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    keys = Keys(table, place)
    missing = [p.name for p in named if p.name not in keys and p.default is p.empty]
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        keys.finish()
    if missing:
        raise InputError(f"{place}: {missing[0]} is missing")
    values = {name: _checked(value, hints.get(name), name, place) for name, value in table.items()}
    with said_of(place):
        return maker(**values)
