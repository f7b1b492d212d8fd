"""What a file's place says of its module and conditions, where nothing else does."""

from collections import Counter
from collections.abc import Mapping, Sequence

from trcal._files.states.finding import Source
from trcal._files.states.guessing import read_label
from trcal._files.states.model import Conditions, Name, Part, StateSet

_Place = tuple[Conditions, str]


def _of_folders(source: Source, covered: int) -> _Place:
    """Read the inner folders that lie above the last `covered` parts of the file's path."""
    conditions, modules = Conditions(), []
    for folder in source.folders[1 : max(len(source.folders) - covered + 1, 1)]:
        found, rest = read_label(source, folder)
        conditions = found.over(conditions)
        modules += [rest] if rest else []
    return conditions, "_".join(modules) or source.folders[0]


def _two_sweeps(parts: Mapping[Source, Sequence[Part]]) -> set[Source]:
    """Find the folders whose tables are one sweep of gain and one of phase."""
    folders: dict[str, list[Source]] = {}
    for source in parts:
        folders.setdefault(str(source.file.parent), []).append(source)
    return {
        source
        for sources in folders.values()
        if sorted(tuple(parts[source][0].controls) for source in sources)
        == [("gain_code",), ("phase_code",)]
        for source in sources
    }


def find_places(
    parts: Mapping[Source, Sequence[Part]], names: Mapping[Source, Name], result: StateSet
) -> dict[Source, _Place]:
    """Return each file's conditions, and the name that its module takes for want of another.

    A file that is one state is named after its folder. A table of states is named after itself,
    unless that name would join the tables of different folders, or part those of one module.
    """
    places = {s: _of_folders(s, names[s].parts if s in names else 1) for s in parts}
    tables = {s: parts[s] for s in parts if s not in names or not names[s].codes}
    labels = {source: read_label(source, source.file.stem) for source in tables}
    stems = Counter(source.file.stem for source in tables)
    kin = Counter((source.file.parent, rest) for source, (_, rest) in labels.items())
    halves = _two_sweeps(tables)
    for source, (found, rest) in labels.items():
        conditions, folder = places[source]
        module = folder if source in halves or stems[source.file.stem] > 1 else source.file.stem
        if found != Conditions() and kin[source.file.parent, rest] > 1:
            conditions = found.over(conditions)
            module = folder if module == folder or not rest else rest
        places[source] = conditions, module
    for field, what in zip(Conditions._fields[1:], ("path", "temperature", "drive"), strict=True):
        if any(getattr(conditions, field) is not None for conditions, _ in places.values()):
            result.note(f"read the {what} from the names of files or folders, where they give it")
    return places
