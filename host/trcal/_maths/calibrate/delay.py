"""Each channel's delay, from its phase across frequency."""

import numpy as np

from trcal._base.types import Complexes, Floats

_MAX_TRIALS = 1 << 16
_BLOCK = 1 << 22


def alias_period_s(frequency_hz: Floats) -> float:
    """Return the span of delays that are searched: one over the smallest step."""
    return float(min(1 / np.diff(frequency_hz).min(), _MAX_TRIALS / 8 / np.ptp(frequency_hz)))


def fit_delays(frequency_hz: Floats, values: Complexes) -> tuple[Floats, Floats]:
    """Return each column's delay, and the RMS phase in radians that its line leaves.

    `values` is [frequency, channel], with NaN for gaps. The phase is never unwrapped: the delay is
    the peak of the channel's impulse response, refined by least squares. So the frequencies need
    not be evenly spaced, and a bad point spoils nothing after it.
    """
    present = np.isfinite(values) & (values != 0)
    unit = np.where(present, np.exp(1j * np.angle(values)), 0)
    omega = 2 * np.pi * (frequency_hz - frequency_hz.mean())
    half = alias_period_s(frequency_hz) / 2
    trials = np.arange(-half, half, 1 / (8 * np.ptp(frequency_hz)))
    channels = np.arange(values.shape[1])
    delay, best = np.zeros((2, len(channels)))
    for block in np.array_split(trials, len(trials) * max(values.shape) // _BLOCK + 1):
        response = np.abs(np.exp(1j * np.outer(block, omega)) @ unit)
        peak = response.argmax(axis=0)
        delay = np.where(response[peak, channels] > best, block[peak], delay)
        best = np.maximum(best, response[peak, channels])
    count = np.maximum(present.sum(axis=0), 1)
    arm = present * (omega[:, None] - omega @ present / count)
    for _ in range(3):
        aligned = unit * np.exp(1j * np.outer(omega, delay))
        left = present * np.angle(aligned * aligned.sum(axis=0).conj())
        delay -= (arm * left).sum(axis=0) / np.maximum((arm**2).sum(axis=0), 1e-300)
    misfit = np.sqrt((left**2).sum(axis=0) / count)
    return np.where(count > 1, delay, np.nan), np.where(count > 1, misfit, np.nan)
