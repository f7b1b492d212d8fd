"""Tries a table on measured states at one operating point, for checks and for pictures."""

from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._base.units import format_frequency
from trcal._core.status import Flag
from trcal._core.table import Table
from trcal._maths.tables.errors import TableErrors, Yardstick, out_of_reach, request_space
from trcal._maths.tables.levels import to_levels, wrapped
from trcal._maths.tables.part import Part, Point
from trcal._maths.tables.proof import best_errors
from trcal._plots.tables import TableView


class UnmeasuredStateError(InputError):
    """The table chose a state of which the measurements say nothing."""


@dataclass(frozen=True)
class Trial:
    """A table's path, and the `point` of a part that was measured at these conditions."""

    table: Table
    path: str
    frequency_hz: float | None
    temperature_c: float | None
    part: Part
    point: Point

    def __str__(self) -> str:
        conditions = [format_frequency(self.frequency_hz)] if self.frequency_hz else []
        conditions += [] if self.temperature_c is None else [f"{self.temperature_c:g} °C"]
        return f"{self.table.module} {self.path}{' at ' * bool(conditions)}{', '.join(conditions)}"

    @property
    def _reference(self) -> Complexes:
        return to_levels(self.table.reference(self.path, self.frequency_hz))

    def _run(self, attenuation_db: Floats, phase_deg: Floats) -> tuple[Complexes, Bools]:
        """Return the measured errors of the table's choices, and which are flagged."""
        gain_code, phase_code, flags = self.table.lookup(
            attenuation_db,
            phase_deg,
            path=self.path,
            frequency_hz=self.frequency_hz,
            temperature_c=self.temperature_c,
        )
        layout = self.part.layout
        known = np.isin(gain_code, layout.gain_codes) & np.isin(phase_code, layout.phase_codes)
        if known.all():
            realised = self.part.levels(self.point, *layout.indices(gain_code, phase_code))
            known = ~np.isnan(realised)
        if not known.all():
            raise UnmeasuredStateError(
                f"{self}: the table uses gain code {gain_code[~known][0]} with phase code "
                f"{phase_code[~known][0]}, which the measurements do not cover"
            )
        errors = realised - self._reference + attenuation_db - 1j * phase_deg
        return wrapped(errors), flags & int(Flag.SATURATED) != 0

    def score(self, samples: int) -> tuple[TableErrors, float]:
        """Return the table's errors, and the RMS complex error of a full search in degrees."""
        info = self.table.info(self.path)
        attenuation_db, phase_deg = request_space(info, samples)
        errors, saturated = self._run(attenuation_db, phase_deg)
        targets = self._reference - attenuation_db + 1j * phase_deg
        states = self.part.usable_levels(self.point)
        best = best_errors(states, targets, info.deg_per_db)
        yardstick = Yardstick(best, out_of_reach(best, states, targets, info, best_errors), info)
        return yardstick.score(errors, float(saturated.mean()))[0], yardstick.optimum_deg

    def view(self) -> TableView:
        """Gather what `table_figure` draws."""
        info, layout = self.table.info(self.path), self.part.layout
        states = self.part.usable_levels(self.point) - self._reference
        gain_index, phase_index = self.part.usable()
        both = info.range_db and info.has_phase_control
        attenuation_db = np.linspace(
            0, info.range_db, 1 if not info.range_db else 160 if both else 720
        )
        phase_deg = np.arange(0, 360 if info.has_phase_control else 0.5, 1.5 if both else 0.5)
        errors, saturated = self._run(attenuation_db[:, None], phase_deg)

        def sweep(codes: Ints, held: Ints) -> tuple[Ints, Complexes]:
            """Hold the other control at the strongest of the codes with the most states."""
            counts = np.bincount(held)
            gain_db = np.bincount(held, states.real) / np.maximum(counts, 1)
            row = held == np.where(counts == counts.max(), gain_db, -np.inf).argmax()
            return codes[row], states[row]

        return TableView(
            f"{self} ({info.kind})",
            states,
            sweep(layout.gain_codes[gain_index], phase_index),
            sweep(layout.phase_codes[phase_index], gain_index),
            attenuation_db,
            phase_deg,
            np.hypot(errors.real * info.deg_per_db, errors.imag),
            saturated,
        )
