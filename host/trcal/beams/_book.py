"""Working out the codes of beams on the host, through the firmware's own C."""

from dataclasses import dataclass, replace

import numpy as np

from trcal._base.types import Bools, Complexes, Floats, Ints
from trcal._core.status import Flag
from trcal._core.steer import SHAPES, Requests, Steering, shape_number
from trcal._maths.correction import ElementErrors, decode_correction
from trcal._maths.geometry import Array, phase_factors
from trcal._maths.layout import encode_layout
from trcal._maths.polar import to_db, to_deg
from trcal.beams._modules import Modules
from trcal.beams._result import Refinement


@dataclass(frozen=True, eq=False)
class Job:
    """What is to be steered. `cosines` is [beam, (u, v)], and `tapers` has one for each shape."""

    array: Array
    cosines: Floats
    tapers: list[Floats]
    shape: str
    path: str
    frequency_hz: float
    temperature_c: float | None
    correction: bytes | None
    matrix: Complexes | None
    refine: bool

    @property
    def taper(self) -> Floats:
        """The ideal weights before steering."""
        return self.tapers[shape_number(self.shape)]

    def errors(self) -> ElementErrors | None:
        """Return the errors that the correction holds, if it has any."""
        errors = decode_correction(self.correction)[0] if self.correction else None
        return errors if errors else None

    def element_errors(self) -> Complexes:
        """Return the error that steering takes each element to have."""
        errors = self.errors()
        if errors is None or not errors._covers(self.path):
            return np.ones(self.array.elements, complex)
        return errors.at(self.path, self.frequency_hz, self.array.elements)


@dataclass(frozen=True, eq=False)
class Book:
    """Codes and flags as [beam, element], with each beam's scale and the steering's own flags."""

    gain_code: Ints
    phase_code: Ints
    flags: Ints
    scale_db: Floats
    beam_flags: int
    refinement: Refinement | None = None

    @property
    def on(self) -> Bools:
        """Which elements are switched on."""
        return self.flags & Flag.OFF == 0


def plain_requests(job: Job) -> list[Requests]:
    """Return each beam's requests, as a controller makes them."""
    steering = Steering(encode_layout(job.array, job.tapers, job.tapers), job.correction)
    return [
        steering.requests(u, v, frequency_hz=job.frequency_hz, path=job.path, shape=job.shape)
        for u, v in job.cosines.tolist()
    ]


def compensated_requests(job: Job, matrix: Complexes) -> list[Requests]:
    """Return each beam's requests with a matrix applied to its ideal weights.

    The core takes the magnitudes as a taper at broadside, and so corrects and scales as usual.
    """
    found = []
    for u, v in job.cosines.tolist():
        weights = matrix @ (job.taper * phase_factors(job.array, u, v, job.frequency_hz).conj())
        peak = np.abs(weights).max() or 1.0
        tapers = [np.abs(weights) / peak] * len(SHAPES)
        (made,) = plain_requests(replace(job, cosines=np.zeros((1, 2)), tapers=tapers))
        phase_deg = made.phase_deg + to_deg(weights) * made.on
        found.append(
            replace(made, phase_deg=phase_deg, scale_db=made.scale_db + float(to_db(peak)))
        )
    return found


def look_up(requests: list[Requests], modules: Modules) -> Book:
    """Turn requests into codes. An element that is off gets those of the most attenuation."""
    attenuation_db, phase_deg, on, scale_db = (
        np.array([getattr(beam, name) for beam in requests])
        for name in ("attenuation_db", "phase_deg", "on", "scale_db")
    )
    gain_code, phase_code, flags = modules.lookup(attenuation_db, phase_deg)
    flags = np.where(on, flags, flags & Flag.FAULT | Flag.OFF)
    return Book(gain_code, phase_code, flags, scale_db, requests[0].flags)
