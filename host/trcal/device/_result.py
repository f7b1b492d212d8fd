"""What a command found or did at each module."""

from collections import defaultdict
from dataclasses import asdict, dataclass
from typing import Any

from trcal._base.words import counted, listed
from trcal._core.status import cause
from trcal._link.stores import StoreState

_GOOD = frozenset(
    {"active", "blank", "discarded", "flashed", "planned", "read", "rolled back", "skipped"}
    | {"staged", "unchanged", "verified"}
)


@dataclass(frozen=True)
class ModuleOutcome:
    """One module. docs/flashing.md lists the values of `status`, and `detail` explains it.

    `table_crc` is that of the table in use when the command ended, in hexadecimal. `element` is
    None for a table whose module was not found.
    """

    element: int | None
    module: str
    status: str
    detail: str = ""
    table_crc: str | None = None
    temperature_c: float | None = None

    @property
    def ok(self) -> bool:
        """False if something is wrong with this module."""
        return self.status in _GOOD


def outcome(state: StoreState, status: str, detail: str = "") -> ModuleOutcome:
    """Describe a module whose memory holds `state`."""
    crc = None if state.table_crc is None else f"{state.table_crc:08x}"
    return ModuleOutcome(state.element, state.module, status, detail, crc, state.temperature_c)


def trouble(state: StoreState) -> ModuleOutcome | None:
    """Describe a module that does not answer or whose table is damaged."""
    if not state.present:
        return outcome(state, "absent", cause(state.status))
    if not state.fault:
        return None
    stand_in = "there is no other" if state.table_crc is None else "the previous one is in use"
    return outcome(state, "fault", f"its table is damaged and {stand_in}; flash it again")


@dataclass(frozen=True)
class DeviceResult:
    """The outcome at every module. `mixed` means that an update or rollback is half done."""

    modules: tuple[ModuleOutcome, ...]
    warnings: tuple[str, ...] = ()
    mixed: bool = False

    @property
    def ok(self) -> bool:
        """Whether all is well."""
        return not self.mixed and all(module.ok for module in self.modules)

    def _groups(self) -> dict[tuple[str, str], list[ModuleOutcome]]:
        groups = defaultdict(list)
        for module in self.modules:
            groups[module.status, module.detail].append(module)
        return groups

    def summary(self) -> str:
        """A line for each kind of outcome."""
        lines = [
            "The array is MIXED: some modules have the new table and some the old."
        ] * self.mixed
        for (status, detail), group in self._groups().items():
            names = listed((_name(module) for module in group), 4)
            lines.append(f"{status}: {counted(len(group), 'module')} ({names})")
            lines[-1] += f": {detail}" if detail else ""
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """The count of each status, and every module."""
        counts: dict[str, int] = defaultdict(int)
        for module in self.modules:
            counts[module.status] += 1
        modules = [asdict(module) for module in self.modules]
        return {"mixed": self.mixed, "counts": dict(counts), "modules": modules}


def _name(module: ModuleOutcome) -> str:
    if module.element is None:
        return module.module
    return f"{module.module} at {module.element}" if module.module else f"element {module.element}"
