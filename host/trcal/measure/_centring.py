"""Centres the probe on an element: look, move, and repeat until within tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from trcal._base.errors import InputError, InstrumentError
from trcal._base.types import Floats
from trcal._maths.fiducial import locate_disc
from trcal.measure._interfaces import Camera, Place


@dataclass(frozen=True)
class Centring:
    """The plan's ``[centring]`` section.

    In an upright image x runs to the right and y upwards. `rotation_deg` is the angle from +x to
    the image's rightward direction, after any mirroring is undone. The offsets lead from the
    probe's axis to the middle of the image, at a roll of 0°.
    """

    mm_per_pixel: float
    fiducial_mm: float
    fiducial: Literal["dark", "bright"] = "dark"
    tolerance_mm: float | None = None
    rotation_deg: float = 0.0
    mirrored: bool = False
    offset_x_mm: float = 0.0
    offset_y_mm: float = 0.0
    max_moves: int = 8

    def __post_init__(self) -> None:
        if self.mm_per_pixel <= 0 or self.fiducial_mm < 4 * self.mm_per_pixel:
            raise InputError("mm_per_pixel must be positive, and the fiducial 4 pixels or wider")
        if self.max_moves < 1 or (self.tolerance_mm is not None and self.tolerance_mm <= 0):
            raise InputError("tolerance_mm and max_moves must be positive")

    def viewpoint(self, target: Place) -> Place:
        """Return the place of the probe from which the camera looks straight at a point."""
        x_mm, y_mm = target["x_mm"] - self.offset_x_mm, target["y_mm"] - self.offset_y_mm
        return {**target, "x_mm": x_mm, "y_mm": y_mm, "roll_deg": 0.0}


def _error_mm(camera: Camera, settings: Centring) -> Floats | None:
    """Return the way from the middle of a new image to the fiducial."""
    image = np.asarray(camera.capture())
    if image.ndim not in (2, 3) or not image.size or not np.isfinite(image).all():
        raise InstrumentError(f"the camera gave no usable image (its shape is {image.shape})")
    if hasattr(camera, "locate"):
        found = camera.locate(image)
    else:
        diameter_px = settings.fiducial_mm / settings.mm_per_pixel
        found = locate_disc(image, diameter_px, dark=settings.fiducial == "dark")
    if found is None:
        return None
    right = (found[0] - (image.shape[1] - 1) / 2) * (-1 if settings.mirrored else 1)
    up = (image.shape[0] - 1) / 2 - found[1]
    error = complex(right, up) * np.exp(1j * math.radians(settings.rotation_deg))
    return np.array([error.real, error.imag]) * settings.mm_per_pixel


def centre(
    move: Callable[[Place], None],
    camera: Camera,
    settings: Centring,
    nominal: Place,
    *,
    tolerance_mm: float,
    reach_mm: float,
) -> tuple[Place, int]:
    """Return where an element really is, and how many images that took.

    The search stays within `reach_mm` of the nominal position, so it can neither lock on to a
    neighbour nor run away when the camera's orientation is misstated.
    """
    found = dict(nominal)
    for images in range(1, settings.max_moves + 2):
        move(settings.viewpoint(found))
        error = _error_mm(camera, settings)
        if error is None:
            raise InstrumentError(
                f"the camera sees no {settings.fiducial} disc of {settings.fiducial_mm:g} mm"
            )
        found["x_mm"] += float(error[0])
        found["y_mm"] += float(error[1])
        if (off_mm := math.hypot(*error)) <= tolerance_mm:
            return found, images
        if not math.hypot(*(found[axis] - nominal[axis] for axis in ("x_mm", "y_mm"))) <= reach_mm:
            break
    raise InstrumentError(
        f"centring stopped {off_mm:.2f} mm from the fiducial, with a tolerance of "
        f"{tolerance_mm:.2f} mm; check mm_per_pixel, rotation_deg and mirrored"
    )
