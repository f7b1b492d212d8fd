"""The core's steering: from a direction to each element's request."""

from dataclasses import dataclass

import numpy as np

from trcal._base.errors import InputError
from trcal._base.paths import path_number
from trcal._base.types import Bools, Floats
from trcal._core.fixed import COUNTS_PER_DB, REQUEST, from_bam, from_q8db, to_khz
from trcal._core.status import check
from trcal._native import ffi, lib

SHAPES = ("sum", "difference-azimuth", "difference-elevation")
"""The shapes of a beam; the index of a name is its number in the firmware."""

FLAG_UNCORRECTED: int = lib.TRC_FLAG_UNCORRECTED


def shape_number(shape: str) -> int:
    """Return the firmware's number for a shape."""
    if shape not in SHAPES:
        raise InputError(f"{shape!r} is not a beam's shape: use {', '.join(SHAPES)}")
    return SHAPES.index(shape)


def to_q30(cosine: float) -> int:
    """Round a direction cosine to the core's unit."""
    if not abs(cosine) <= 1:
        raise InputError(f"the direction cosine {cosine:g} is outside -1 to 1")
    return round(cosine * (1 << 30))


def check_correction(image: bytes, source: str = "correction") -> int:
    """Validate a correction image, and return its number of elements."""
    opened = ffi.new("trc_correction_t *")
    check(lib.trc_correction_open(opened, image, len(image)), source)
    return opened.elements


@dataclass(frozen=True, eq=False)
class Requests:
    """What one beam asks of every module."""

    attenuation_db: Floats
    phase_deg: Floats
    on: Bools
    scale_db: float
    flags: int


class Steering:
    """A validated layout image, with a correction image or without."""

    def __init__(self, layout: bytes, correction: bytes | None = None) -> None:
        self._images = layout, correction  # The C structs borrow these bytes.
        self._layout = ffi.new("trc_layout_t *")
        check(lib.trc_layout_open(self._layout, layout, len(layout)), "layout")
        self.elements: int = self._layout.elements
        self._correction = ffi.NULL
        if correction is not None:
            self._correction = ffi.new("trc_correction_t *")
            status = lib.trc_correction_open(self._correction, correction, len(correction))
            check(status, "correction")
            if self._correction.elements != self.elements:
                raise InputError(
                    f"the correction is for {self._correction.elements} elements, "
                    f"but the array has {self.elements}"
                )

    def requests(
        self, u: float, v: float, *, frequency_hz: float, path: str, shape: str = "sum"
    ) -> Requests:
        """Steer to the direction cosines (u, v)."""
        fields = to_q30(u), to_q30(v), to_khz(frequency_hz), path_number(path), shape_number(shape)
        beam, steering = ffi.new("trc_beam_t *", fields), ffi.new("trc_steering_t *")
        check(lib.trc_steer_begin(steering, self._layout, self._correction, beam), "beam")
        requests, on = np.empty(self.elements, REQUEST), np.empty(self.elements, bool)
        lib.trc_host_steer(
            steering, ffi.from_buffer("trc_request_t[]", requests), ffi.from_buffer("uint8_t[]", on)
        )
        return Requests(
            from_q8db(requests["attenuation_q8db"]),
            from_bam(requests["phase_bam"]),
            on,
            steering.scale_q8db / COUNTS_PER_DB,
            steering.flags,
        )
