"""How a drift enters a controller's antenna correction, and how much of it is already there."""

import numpy as np

from trcal._base.types import Complexes
from trcal._maths.correction import ElementErrors, decode_correction, encode_correction
from trcal._maths.insitu.baseline import Baseline
from trcal._maths.polar import to_db, to_deg


def _errors(image: bytes | None) -> ElementErrors:
    return ElementErrors._join([]) if image is None else decode_correction(image)[0]


def is_original(baseline: Baseline, image: bytes | None) -> bool:
    """Whether this is the baseline's own correction. An empty one is as good as none."""
    return image == baseline.correction or not (
        len(_errors(image)) or len(_errors(baseline.correction))
    )


def is_derived(baseline: Baseline, image: bytes | None) -> bool:
    """Whether a check against this baseline wrote the correction."""
    return image is not None and decode_correction(image)[1] == baseline.tag


def drift_in(baseline: Baseline, image: bytes | None) -> Complexes:
    """Return, as [side, element], the drift that a correction removes beyond the baseline's."""
    elements = baseline.array.elements
    now, then = (
        np.array(
            [
                errors.at(path, baseline.frequency_hz, elements)
                if errors._covers(path)
                else np.ones(elements, complex)
                for path in baseline.paths
            ]
        )
        for errors in (_errors(image), _errors(baseline.correction))
    )
    return now / then


def with_drift(baseline: Baseline, drift: Complexes) -> bytes:
    """Return the baseline's correction times a drift, alike at every frequency that it holds.

    Each update starts again from the baseline, so none can count a drift twice or gather noise.
    """
    old, elements = _errors(baseline.correction), baseline.array.elements
    element = np.arange(elements)
    nothing = ElementErrors(element, "", None, 0, 0)
    if not len(old) and baseline.polarisation:
        old = nothing  # The other polarisations must go on steering as they did.
    kept = ~np.isin(old.path, baseline.paths)
    columns = old.element, old.path, old.frequency_hz, old.gain_db, old.phase_deg
    parts = [ElementErrors(*(column[kept] for column in columns))]
    for path, change in zip(baseline.paths, drift, strict=True):
        grid = (old if old._covers(path) else nothing)._grid(path, elements)
        known = grid.measured | (~grid.dead & (change != 1))
        parts.append(
            ElementErrors(
                element,
                path,
                np.where(grid.frequency_hz, grid.frequency_hz, np.nan)[:, None],
                np.where(known, grid.gain_db + to_db(change), np.where(grid.dead, -np.inf, np.nan)),
                np.where(known, grid.phase_deg + to_deg(change), np.nan),
            )
        )
    return encode_correction(ElementErrors._join(parts), elements, baseline.tag)
