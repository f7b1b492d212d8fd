"""Builds one module's image: chooses each path's kind, and says what the user should know."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from trcal._base.errors import InputError
from trcal._base.limits import MAX_CODE
from trcal._core.table import Table
from trcal._core.table_image import FRAME_SIZE, USUAL_SEARCH, encode_image
from trcal._maths.tables.design import GOOD_RATIO, Design, Designer, phase_gaps_deg
from trcal._maths.tables.errors import TableErrors
from trcal._maths.tables.levels import DEG_PER_DB
from trcal.tables._findings import Findings
from trcal.tables._lot import Lot, describe_band
from trcal.tables._settings import Settings

_LARGE_LOT = 128
_POOR_RATIO = 1.2
_CLEARLY_BETTER = 0.95
_FRACTIONS = {"a quarter": 1 / 4, "a third": 1 / 3, "half": 1 / 2, "three quarters": 3 / 4}


@dataclass(frozen=True)
class BuiltPath:
    """One path of one module. `before` is for nominal codes, where the part has any.

    The errors are pooled over the stored operating points. The last two figures are the ratio at
    the worst of those points, and the most that is added between them.
    """

    kind: str
    why: str
    range_db: float
    before: TableErrors | None
    after: TableErrors
    worst_ratio_to_optimum: float
    interpolation_error_db: float

    def to_dict(self) -> dict[str, Any]:
        """Return its entry in the manifest."""
        entry: dict[str, Any] = {"kind": self.kind, "why": self.why}
        entry |= {"range_db": round(self.range_db, 2), **self.after.to_dict()}
        entry["worst_ratio_to_optimum"] = round(self.worst_ratio_to_optimum, 4)
        entry["interpolation_error_db"] = round(self.interpolation_error_db, 4)
        for name in ("rms_gain_db", "rms_phase_deg"):
            entry[f"nominal_{name}"] = self.before and round(getattr(self.before, name), 4)
        return entry


def _first_design(designer: Designer, settings: Settings, where: str) -> Design | None:
    kind = settings.kind
    layout = designer.part.layout
    if max(layout.gains, layout.phases) > MAX_CODE and kind != "dense":
        raise InputError(f"{where}: only --kind dense can hold all 65,536 codes of a control")
    if kind != "dense" and designer.part.effects is not None:
        if kind == "classic":
            return designer.controls(kind)
        return (
            designer.controls("compact", settings.search) if settings.search else designer.compact()
        )
    if kind not in ("auto", "dense"):
        raise InputError(
            f"{where}: a {kind} table needs a grid of states or two sweeps that share one, "
            "and these do not link the codes: use --kind dense"
        )
    return None


def _is_final(design: Design | None, kind: str) -> bool:
    return design is not None and (kind != "auto" or design.worst_ratio <= GOOD_RATIO)


def _choose(
    designer: Designer, first: Design | None, room_bytes: float, settings: Settings
) -> tuple[Design | None, str]:
    ratio = math.inf if first is None else first.worst_ratio
    if _is_final(first, settings.kind):
        automatic = f"its error is {ratio:.2f} times that of a full search"
        return first, automatic if settings.kind == "auto" else "as asked"
    dense = designer.dense(room_bytes, settings.grid)
    if first is None:
        return dense, "as asked" if settings.kind == "dense" else "the states do not link the codes"
    fits = len(first.sections) <= room_bytes
    if dense is None or (fits and dense.worst_ratio > _CLEARLY_BETTER * ratio):
        limit = "" if settings.max_bytes is None else " within --max-bytes"
        return (
            first,
            f"its error is {ratio:.2f} times a full search's, and dense is no better{limit}",
        )
    interaction = designer.part.interaction_deg
    cause = "the cross effects are strong"
    if interaction > 0.3 * designer.yardstick.optimum_deg:
        cause = f"the controls interact by {interaction:.1f}° RMS"
    return dense, (
        f"{cause}: compact would leave {ratio:.2f} times the error of a full search, "
        f"and dense leaves {dense.worst_ratio:.2f}"
    )


def _gap_sentence(designer: Designer) -> str | None:
    info, gaps = designer.info, phase_gaps_deg(designer.part)
    if not info.has_phase_control or gaps.max() <= 2.5 * info.phase_tolerance_deg:
        return None
    size = " to ".join(dict.fromkeys(f"{gap:.0f}°" for gap in (gaps.min(), gaps.max())))
    share = " to ".join(dict.fromkeys(f"{gap / 3.6:.0f} %" for gap in (gaps.min(), gaps.max())))
    for words, fraction in _FRACTIONS.items():
        if abs(gaps.min() / 360 - fraction) < 0.04:
            share = f"about {words}{' or more' * bool(gaps.max() - gaps.min() > 15)} ({share})"
    band = "" if info.frequency_hz is None else f" at {describe_band(info.frequency_hz)}"
    return (
        f"{share} of the phase circle is out of reach{band}: no state lies in a gap of {size}, "
        "and requests there are flagged as saturated"
    )


def _warn(
    where: str, designer: Designer, design: Design, settings: Settings, warnings: Findings
) -> None:
    def add(topic: str, sentence: str) -> None:
        warnings.add(f"{where}: {sentence}", f"{designer.info.path} {topic}")

    ratio, part = design.worst_ratio, designer.part
    unreached = design.errors.out_of_reach_fraction
    if unreached and (sentence := _gap_sentence(designer)):
        add("gap", sentence)
    elif unreached > 0.02:
        add("reach", f"{unreached:.0%} of the requests in its range are out of reach")
    if ratio > _POOR_RATIO and design.kind != "classic":
        cause = (
            "--kind auto may do better" if settings.kind == "compact" else "the grid is too coarse"
        )
        if settings.max_bytes is not None and settings.kind != "compact" and not settings.grid:
            cause = f"--max-bytes {settings.max_bytes} prevents a better table"
        add("ratio", f"the error is {ratio:.2f} times that of a full search: {cause}")
    if designer.is_coarse(design):
        add(
            "between",
            f"a dense table takes the nearest stored point, which adds up to "
            f"{design.between_deg:.1f}° RMS half way between two: "
            "allow a larger table with --max-bytes, or build it for fewer operating points",
        )
    if design.search not in ((1, 1), USUAL_SEARCH) and not settings.search:
        add(
            "search",
            f"the cross effects call for a search of {design.search[0]}x{design.search[1]} states, "
            "which slows each lookup: --search 3x3 or --kind dense keeps it quick",
        )
    if not design.has_responses:
        add(
            "responses",
            "--max-bytes leaves no room for the responses: predicted beams will be rough",
        )
    layout = part.layout
    if (
        not part.filled
        and 2 * len(layout.keys) < layout.gains * layout.phases
        and design.kind == "dense"
    ):
        cause = "the controls interact" if layout.connected else "no state links all the codes"
        add("scattered", f"{cause}, so only the {len(layout.keys)} measured states can be chosen")
    if part.filled and part.interaction_deg > designer.yardstick.optimum_deg:
        add(
            "interaction",
            f"the measured states stray {part.interaction_deg:.1f}° RMS from the sum of the two "
            "controls' effects, so the pairs that were not measured will too: measure a grid",
        )


def build_module(
    module: str, lots: Sequence[Lot], settings: Settings, warnings: Findings
) -> tuple[Table, dict[str, BuiltPath]]:
    """Return a module's image, and the account of each of its paths."""
    lots = [lot for lot in lots if module in lot.parts]
    designers = [
        Designer(lot.parts[module], lot.info(module), 1024 if len(lot.parts) <= _LARGE_LOT else 512)
        for lot in lots
    ]
    firsts = [_first_design(d, settings, f"{module} {d.info.path}") for d in designers]
    # The paths that may go dense share the room that the others leave.
    final = [len(d.sections) for d in firsts if d is not None and _is_final(d, settings.kind)]
    room = ((settings.max_bytes or math.inf) - FRAME_SIZE - sum(final)) / max(
        len(lots) - len(final), 1
    )

    sections, paths = [], {}
    for lot, designer, first in zip(lots, designers, firsts, strict=True):
        design, why = _choose(designer, first, room, settings)
        if design is None:
            raise InputError(
                f"{module} {lot.path}: no dense table fits in --max-bytes {settings.max_bytes}"
            )
        _warn(f"{module} {lot.path}", designer, design, settings, warnings)
        rule = lot.nominal(module)
        before = designer.nominal(rule, lot.home_db) if rule else None
        paths[lot.path] = BuiltPath(
            design.kind,
            why,
            designer.info.range_db,
            before,
            design.errors,
            design.worst_ratio,
            math.hypot(lot.interpolation_db, design.between_deg / DEG_PER_DB),
        )
        sections.append(design.sections)
    image = encode_image(module, sections)
    if len(image) > (settings.max_bytes or math.inf):
        raise InputError(
            f"{module}: the table needs {len(image)} bytes, more than --max-bytes "
            f"{settings.max_bytes}: raise it, or keep fewer frequencies, temperatures or paths"
        )
    return Table(image, f"the table of {module}"), paths
