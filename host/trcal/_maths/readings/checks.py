"""Looks for signs of a faulty measurement in states. It changes nothing.

Modules that share their states are checked together, as `values` of [module, state]. Sizes are
|ln(a / b)|, in which 0.1 is 0.87 dB or 5.7°.
"""

from collections.abc import Iterator

import numpy as np

from trcal._base.types import Complexes, Floats, Ints
from trcal._maths.readings.merge import difference_text, state_name, unpack

_SPIKE = 0.15
_SPIKE_OVER_USUAL = 6
_STUCK = 0.2
_NO_EFFECT = 0.01
_CLEARLY = 2


def _log_ratio(after: Complexes, before: Complexes) -> Complexes:
    ratio = after / before
    return np.log(np.abs(ratio)) + 1j * np.angle(ratio)


def _spikes(code: Ints, other: Ints, values: Complexes) -> Complexes:
    """Return by how much each state jumps off the line through its neighbours, or 0."""
    spikes = np.zeros(values.shape, complex)
    order = np.lexsort((code, other))
    joined = np.diff(other[order]) == 0
    if joined.sum() < 5:
        return spikes
    before, after = order[:-1][joined], order[1:][joined]
    gap = code[after] - code[before]
    step = _log_ratio(values[:, after], values[:, before])
    slope = step / gap
    usual = np.median(slope.real, axis=1) + 1j * np.median(slope.imag, axis=1)
    jump = step - usual[:, None] * gap
    jump.imag = (jump.imag + np.pi) % (2 * np.pi) - np.pi
    # The gain is also judged alone, so that uneven phase steps do not hide a dip.
    for size in (np.abs(jump), np.abs(jump.real)):
        limit = np.maximum(_SPIKE, _SPIKE_OVER_USUAL * np.median(size, axis=1))[:, None]
        # A major bit makes one jump. An outlier makes two, of which the second undoes the first.
        least = np.minimum(size[:, :-1], size[:, 1:])
        module, pair = np.nonzero((after[:-1] == before[1:]) & (least > limit))
        out, back = jump[module, pair], jump[module, pair + 1]
        undone = np.abs(np.log(np.exp(out + back))) < least[module, pair] / 2
        spikes[module[undone], after[pair[undone]]] = out[undone]
    return spikes


def outliers(state: Ints, values: Complexes) -> Iterator[tuple[int, int, str]]:
    """Yield a module, the row of its worst outlier, and a sentence about it."""
    gain, phase = unpack(state)
    along_gain, along_phase = _spikes(gain, phase, values), _spikes(phase, gain, values)
    spikes = np.where(along_gain != 0, along_gain, along_phase)
    for module in np.flatnonzero(spikes.any(axis=1)):
        row, count = int(np.abs(spikes[module]).argmax()), np.count_nonzero(spikes[module])
        more = f", the worst of {count}" if count > 1 else ""
        text = (
            f"{state_name(state[row])} is an outlier{more}, {difference_text(spikes[module, row])}"
            " off its neighbours; it is used, so measure it again or remove it"
        )
        yield int(module), row, text


def _bit_effects(state: Ints, values: Complexes, shift: int) -> dict[int, Floats]:
    """Return the usual effect of each bit that some two states alone differ in."""
    effects = {}
    for bit in range(16):
        mask = 1 << (bit + shift)
        high = np.flatnonzero((state & mask != 0) & np.isin(state ^ mask, state))
        if len(high):
            low = np.searchsorted(state, state[high] ^ mask)
            change = _log_ratio(values[:, high], values[:, low])
            # The mean sees through noise; the median keeps changes that cancel from hiding.
            steady = np.abs(change.mean(axis=1))
            effects[bit] = np.maximum(steady, np.median(np.abs(change), axis=1) / 3)
            turned = np.median(np.abs(change.imag), axis=1)  # Near 180°, signs are at random.
            effects[bit] = np.where(turned > 2, turned, effects[bit])
    return effects


def stuck_bits(state: Ints, values: Complexes) -> Iterator[tuple[int, str]]:
    """Yield a module and a sentence for each bit, or whole control, that does nothing."""
    for control, shift, code in zip(("gain", "phase"), (16, 0), unpack(state), strict=True):
        line = np.flatnonzero(state - (code << shift) == state[0] - (code[0] << shift))
        idle = np.zeros(len(values), bool)
        if len(line) > 3:
            change = np.abs(_log_ratio(values[:, line], values[:, line[:1]]))
            idle = np.median(change, axis=1) < _NO_EFFECT
            idle &= change.max(axis=1) < 4 * _NO_EFFECT
        for module in np.flatnonzero(idle):
            yield int(module), f"the {control} control seems stuck: its codes change nothing"
        effects = _bit_effects(state, values, shift)
        for bit, effect in effects.items():
            below = [2 * size for other, size in effects.items() if other < bit]
            above = [size / 2 ** (other - bit) for other, size in effects.items() if other > bit]
            bounds = [np.max(sizes, axis=0) for sizes in (below, above) if sizes]
            if len(effects) > 2:
                for module in np.flatnonzero((effect < _STUCK * np.min(bounds, axis=0)) & ~idle):
                    text = f"bit {bit} of the {control} code seems stuck: it changes almost nothing"
                    yield int(module), text


def moved_control(values: Complexes) -> str | None:
    """Say whether states, as [state, frequency], clearly sweep "gain" or "phase"."""
    states = in_band(values)
    change = _log_ratio(states, states[:1])
    turn = np.sort(change.imag)
    # The phase spans the circle less its widest gap.
    gain, phase = np.ptp(change.real), 2 * np.pi - np.diff(turn, append=turn[0] + 2 * np.pi).max()
    if gain > _CLEARLY * phase:
        return "gain"
    return "phase" if phase > _CLEARLY * gain else None


def in_band(values: Complexes) -> Complexes:
    """Return the states, as [state, frequency], at the frequency where they are strongest."""
    return values[:, np.abs(values).sum(axis=0).argmax() if values.shape[1] > 1 else 0]
