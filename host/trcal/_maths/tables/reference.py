"""The reference of a lot: the response that a request for 0 dB and 0° stands for."""

import numpy as np

from trcal._base.types import Bools, Complexes, Floats
from trcal._core.table_image import as_stored
from trcal._maths.polar import median_deg, wrap_deg


def weak_modules(top_db: Floats, weak_db: float | None) -> tuple[Bools, Floats]:
    """Find the weak modules in gains [module, frequency], and how far each is under the median.

    By default the limit is 3.5 robust standard deviations, kept between 2 and 4 dB.
    """
    median = np.sort(top_db, axis=0)[len(top_db) // 2]
    deficit = median - top_db
    if weak_db is None:
        spread = 1.4826 * np.sort(np.abs(deficit), axis=0)[(len(top_db) - 1) // 2].mean()
        weak_db = float(np.clip(3.5 * spread, 2, 4))
    weak = (deficit > weak_db).any(axis=1)
    # Modules that are each weak at another frequency are a wide lot, not exceptions to it.
    return weak & (2 * weak.sum() <= len(weak)), deficit.max(axis=1)


def lot_reference(home: Complexes, top_db: Floats, headroom_db: float | None) -> Complexes:
    """Return the reference's level at each frequency.

    `home` is each module's home state as [module, frequency]. `top_db` is the gain that each sound
    module reaches at every phase and temperature. One module gives the phase at all frequencies,
    so that the reference has a real delay.
    """
    phase_deg = home.imag[:, home.shape[1] // 2]
    distance = np.abs(wrap_deg(phase_deg - median_deg(phase_deg))).round(9)
    phase = home.imag[distance.argmin()]
    phase = phase - 360 * np.round(phase[0] / 360)
    gain = top_db.min(axis=0) if headroom_db is None else np.median(home.real, axis=0) - headroom_db
    return as_stored(gain + 1j * phase)
