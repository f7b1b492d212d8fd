"""Finds a round mark in a camera image, to a small part of a pixel."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from trcal._base.types import Floats

_MIN_CONTRAST = 3.0
"""How far a mark must stand out, in standard deviations of one pixel's noise."""
_MIN_LIKENESS = 0.8
"""The least correlation of a mark with a disc of the stated size."""
_WORKING_RADIUS = 8


def _disc(x: Floats, y: Floats, radius: float) -> Floats:
    return np.clip(radius + 0.5 - np.hypot(x, y), 0, 1)


def _centre_surround(image: Floats, sigma: float) -> Floats:
    """Return a difference of Gaussians. scipy's filters take half a second to import."""
    edge = int(6 * sigma) + 1
    padded = np.pad(image - image.mean(), edge, mode="symmetric")
    squared = np.fft.fftfreq(padded.shape[0])[:, None] ** 2 + np.fft.rfftfreq(padded.shape[1]) ** 2
    centre, surround = (np.exp(-2 * (np.pi * s) ** 2 * squared) for s in (sigma, 1.6 * sigma))
    filtered = np.fft.irfft2(np.fft.rfft2(padded) * (centre - surround), padded.shape)
    return filtered[edge:-edge, edge:-edge]


def _largest_nearby(image: Floats, reach: int) -> Floats:
    image = np.pad(image, reach, mode="edge")
    for _ in range(2):
        image = sliding_window_view(image, 2 * reach + 1, axis=0).max(axis=-1).T
    return image


def _refine(image: Floats, start: Floats, radius: float) -> Floats | None:
    """Fit a disc on a sloping background near `start`; None if there is no such disc."""
    reach = int(1.6 * radius) + 2
    column, row = np.rint(start).astype(int)
    top, left = max(row - reach, 0), max(column - reach, 0)
    patch = image[top : row + reach + 1, left : column + reach + 1]
    y, x = np.indices(patch.shape, dtype=float).reshape(2, -1)
    terms = np.column_stack([np.ones_like(x), x, y])
    background = np.linalg.qr(terms)[0]

    def flattened(values: Floats) -> Floats:
        return values - background @ (background.T @ values)

    seen = flattened(patch.ravel())
    corner = np.array([left, top])
    centre = start - corner
    for _ in range(12):
        dx, dy = x - centre[0], y - centre[1]
        shape = flattened(_disc(dx, dy, radius))
        contrast = shape @ seen / (shape @ shape)
        if contrast <= 0:
            return None
        # The centroid under a soft window settles on the centre whatever the mark's exact size.
        window = _disc(dx / 2, dy / 2, 0.7 * radius)
        outside = window == 0
        if outside.sum() < 8:
            return None
        level = terms @ np.linalg.lstsq(terms[outside], patch.ravel()[outside], rcond=None)[0]
        # Only the edge counts, so that uneven light or glare on the mark does not pull it.
        weight = np.clip((patch.ravel() - level) / contrast - 0.25, 0, 0.5) * window
        if weight.sum() <= 0:
            return None
        step = np.array([weight @ dx, weight @ dy]) / weight.sum()
        centre = centre + step
        if not np.hypot(*(centre + corner - start)) < radius:
            return None
        if np.hypot(*step) < 0.01:
            break
    likeness = shape @ seen / np.sqrt((shape @ shape) * (seen @ seen))
    if likeness < _MIN_LIKENESS or contrast < _MIN_CONTRAST * np.std(seen - contrast * shape):
        return None
    return centre + corner


def locate_disc(image: ArrayLike, diameter_px: float, *, dark: bool) -> Floats | None:
    """Return the (column, row) of the whole disc nearest to the middle, or None if there is none.

    A centre-surround filter of the disc's size proposes marks, whatever the lighting. Each is
    then refined, and kept only if it does look like a disc.
    """
    grey = np.asarray(image, dtype=float)
    grey = (grey[..., :3].mean(axis=2) if grey.ndim == 3 else grey) * (-1 if dark else 1)
    radius = diameter_px / 2
    size = np.array(grey.shape[::-1])
    if size.min() <= diameter_px:
        return None
    # Searching a binned copy keeps the filter short on a large frame.
    binning = max(1, int(radius / _WORKING_RADIUS))
    columns, rows = size // binning
    small = grey[: rows * binning, : columns * binning].reshape(rows, binning, columns, binning)
    small = small.mean(axis=(1, 3))
    response = _centre_surround(small, radius / binning / np.sqrt(2))
    peaks = response == _largest_nearby(response, int(radius / binning))
    pixels = np.argwhere(peaks & (response > max(0.25 * response.max(), 1e-9)))[:, ::-1]
    found = (pixels + 0.5) * binning - 0.5
    for start in sorted(found, key=lambda point: np.hypot(*(point - (size - 1) / 2)))[:20]:
        centre = _refine(grey, start, radius)
        if centre is not None and (centre >= radius).all() and (centre < size - radius).all():
            return centre
    return None
