"""Decides which files hold states, and which state, module and conditions each stands for."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from trcal._base.errors import InputError
from trcal._base.types import FilePath, Progress, no_progress
from trcal._base.words import listed
from trcal._files.networks.touchstone import is_touchstone
from trcal._files.states.assembly import assemble
from trcal._files.states.finding import Source, find_sources
from trcal._files.states.guessing import guess_names
from trcal._files.states.loading import MAYBE_TABLES, is_known, load, name_state
from trcal._files.states.model import (
    Conditions,
    Name,
    NotStatesError,
    Part,
    StateOptions,
    StateSet,
)
from trcal._files.states.patterns import match_names
from trcal._files.states.places import find_places
from trcal._maths.readings.merge import Readings, merge

_Loaded = tuple[list[Part], str]


def _doubtful(source: Source) -> bool:
    return source.file.suffix.lower() in MAYBE_TABLES


class _Reader:
    """Loads each file at most once, and reports the progress."""

    def __init__(self, total: int, options: StateOptions, result: StateSet, progress: Progress):
        self._total, self._options, self._result, self._progress = total, options, result, progress
        self._loaded: dict[Source, _Loaded] = {}
        self.failures: dict[Source, InputError] = {}

    def load(self, source: Source) -> _Loaded:
        if source in self.failures:
            raise self.failures[source]
        if source not in self._loaded:
            self._progress("Reading", len(self._loaded), self._total)
            self._loaded[source] = load(source, self._options, self._result)
        return self._loaded[source]

    def has_codes(self, source: Source) -> bool:
        """Say whether a file gives its own codes. A stranger's failure is kept for later."""
        if is_touchstone(source.label):
            return False
        try:
            return any(part.controls for part in self.load(source)[0])
        except InputError as error:
            if not source.in_folder or not (_doubtful(source) or isinstance(error, NotStatesError)):
                raise
            self.failures[source] = error
            return False


def _read_thru(options: StateOptions, result: StateSet) -> Readings | None:
    if options.thru is None:
        return None
    file = Path(options.thru)
    columns = {k: v for k, v in (options.columns or {}).items() if not k.endswith("code")}
    parts, digest = load(
        Source(file, file.as_posix(), ()), replace(options, columns=columns), result
    )
    thru, warnings = merge([part.readings for part in parts])
    if len(thru.state) > 1:
        raise InputError(f"{file}: holds several states, but a thru is one trace")
    result.warnings += warnings
    result.inputs.append((file.as_posix(), digest))
    result.note(f"divided by the thru {file.name}")
    return thru


def _named(part: Part, name: Name, label: str) -> Part:
    """Add what a file's name says to what the file says."""
    if part.controls and name.codes:
        if (part.controls - {"code"}) & name.codes.keys() or len(name.codes) > 1:
            raise InputError(f"{label}: both its name and its contents give the same code")
        if "code" in part.controls and "phase_code" in name.codes:
            part = replace(part, readings=replace(part.readings, state=part.readings.state << 16))
        part = replace(part, controls=frozenset(["gain_code", "phase_code"]))
    readings = part.readings
    if name.codes:
        readings = replace(readings, state=readings.state | name_state(name))
    conditions = part.conditions.over(name.conditions)
    return Part(conditions, readings, part.controls.union(name.codes), part.has_gain, part.per_bit)


def _nothing_read(inputs: Sequence[FilePath], unnamed: list[Source], reader: _Reader) -> InputError:
    for source, error in reader.failures.items():
        if not _doubtful(source):
            return error
    strangers = [source for source in unnamed if source not in reader.failures]
    if not strangers:
        return InputError(f"{listed(inputs)}: holds no state measurements")
    source = strangers[0]
    advice = f'give a pattern such as --name "state_{{phase_code}}{source.file.suffix}"'
    if not is_touchstone(source.label):
        advice += ', or a column such as --column "phase_code=HEADING"'
    return InputError(f"{source.label}: cannot tell which state it holds; {advice}")


def _report_skipped(skipped: list[Source], reader: _Reader, result: StateSet) -> None:
    """List the files left out, and give the cause for those that nearly read as states."""
    result.skipped += [source.label for source in skipped]
    failed = [s for s in skipped if s in reader.failures and not _doubtful(s)]
    result.warnings += [f"skipped {reader.failures[source]}" for source in failed[:3]]


def read_states(
    inputs: Sequence[FilePath],
    options: StateOptions | None = None,
    progress: Progress = no_progress,
) -> StateSet:
    """Read files, folders and ``profile:NAME`` into a map for each module, path and temperature."""
    options, result = options or StateOptions(), StateSet()
    if not inputs:
        raise InputError("no input was given")
    thru = _read_thru(options, result)
    sources = find_sources(inputs)
    if options.thru is not None:
        file = Path(options.thru)
        sources = [s for s in sources if s.file.name != file.name or not file.samefile(s.file)]
    usable = [s for s in sources if not s.in_folder or (is_known(s) and s.file.is_file())]
    reader = _Reader(len(usable), options, result, progress)
    if options.names:
        names = match_names(usable, options, result)
        usable = [source for source in usable if source in names or not source.in_folder]
    coded = {source for source in usable if reader.has_codes(source)}
    unnamed = [source for source in usable if source not in coded]
    if not options.names:
        names = guess_names(unnamed, options, result)
    loaded = {}
    for source in usable:
        if source in coded or source in names:
            loaded[source], digest = reader.load(source)
            result.inputs.append((source.label, digest))
    if not loaded:
        raise _nothing_read(inputs, unnamed, reader)
    parts = []
    for source, (conditions, module) in find_places(loaded, names, result).items():
        name = names.get(source, Name(Conditions(), {}))
        name = Name(name.conditions.over(conditions), name.codes)
        parts += [(_named(part, name, source.label), module) for part in loaded[source]]
    progress("Reading", len(usable), len(usable))
    _report_skipped([s for s in sources if s not in loaded], reader, result)
    assemble(parts, thru, options, result)
    return result
