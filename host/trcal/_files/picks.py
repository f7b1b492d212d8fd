"""``--column`` in a command that reads several tables."""

from collections.abc import Mapping, Sequence

from trcal._base.errors import InputError
from trcal._files.headings import candidates, chosen, option


class SharedColumns(dict[str, str]):
    """Headings by name. Each applies to those files that have such a column and such a heading."""

    def __init__(self, columns: Mapping[str, str] | None) -> None:
        super().__init__(columns or {})
        self._taken: set[str] = columns._taken if isinstance(columns, SharedColumns) else set()

    def among(self, names: Sequence[str]) -> dict[str, str]:
        """Return the picks for any of these names."""
        return {name: wanted for name, wanted in self.items() if name in names}

    def take(self, names: Sequence[str], headings: Sequence[str]) -> dict[str, str]:
        """Return the picks that apply to a table.

        A mere part of a heading may match in the wrong file, so it yields to a file's own column.
        """
        whole = {heading.strip().casefold() for heading in headings}
        picks = {
            name: wanted
            for name, wanted in self.among(names).items()
            if wanted.casefold() in whole
            or (chosen(name, wanted, headings) and len(candidates(name, headings)) != 1)
        }
        self._taken.update(picks)
        return picks

    def take_rest(self) -> dict[str, str]:
        """Return the picks that no table has taken so far."""
        rest = {name: wanted for name, wanted in self.items() if name not in self._taken}
        self._taken.update(rest)
        return rest

    def refuse_rest(self) -> None:
        """Refuse a pick that no table has taken, as a misspelt one would be."""
        for name, wanted in self.take_rest().items():
            raise InputError(
                f"{option(name, wanted)}: no file here both takes a column {name} and has "
                "that heading; write the whole heading"
            )
