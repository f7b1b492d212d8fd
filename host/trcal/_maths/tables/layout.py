"""Which pairs of codes were measured, and the fit of one effect to each code."""

from functools import cached_property, lru_cache

import numpy as np

from trcal._base.types import Complexes, Ints
from trcal._maths.tables.levels import wrapped

_FIT_ROUNDS = 4


class Layout:
    """A set of states, sorted by gain code and then by phase code.

    Codes are numbered in one list: the gain codes, then the phase codes. The set is `connected` if
    measured states link every code to every other, as in a grid or two crossing sweeps.
    """

    def __init__(self, keys: Ints) -> None:
        self.keys = keys
        self.gain_codes, self.gain_index = np.unique(keys >> 16, return_inverse=True)
        self.phase_codes, self.phase_index = np.unique(keys & 0xFFFF, return_inverse=True)
        self.gains, self.phases = len(self.gain_codes), len(self.phase_codes)
        self.places = self.gain_index * self.phases + self.phase_index
        self.complete = len(keys) == self.gains * self.phases
        self.spare = len(keys) - (self.gains + self.phases - 1)
        """How many states there are beyond those that the effects take up."""
        self._ends = self.gain_index, self.phase_index + self.gains
        self._plans: dict[int, list[tuple[Ints, Ints, Ints]]] = {}
        self.connected = self.spare >= 0 and (
            sum(len(codes) for codes, _, _ in self._plan(0)) == self.gains + self.phases - 1
        )

    def _plan(self, start: int) -> list[tuple[Ints, Ints, Ints]]:
        """Spread out from a gain code: steps of (new codes, linking states, known codes)."""
        if start not in self._plans:
            known = np.arange(self.gains + self.phases) == start
            steps: list[tuple[Ints, Ints, Ints]] = []
            near, far = self._ends
            while len(links := np.flatnonzero(known[near] & ~known[far])):
                codes, first = np.unique(far[links], return_index=True)
                steps.append((codes, links[first], near[links[first]]))
                known[codes] = True
                near, far = far, near
            self._plans[start] = steps
        return self._plans[start]

    @cached_property
    def _index_of_code(self) -> tuple[Ints, Ints]:
        gain, phase = (
            codes.searchsorted(np.arange(codes[-1] + 1))
            for codes in (self.gain_codes, self.phase_codes)
        )
        return gain, phase

    def indices(self, gain_code: Ints, phase_code: Ints) -> tuple[Ints, Ints]:
        """Return the places of measured codes in `gain_codes` and `phase_codes`."""
        gain, phase = self._index_of_code
        return gain[gain_code], phase[phase_code]

    def misfit(self, measured: Complexes, effects: Complexes) -> Complexes:
        """Return each measured level less the sum of its two effects."""
        return wrapped(measured - effects[..., self._ends[0]] - effects[..., self._ends[1]])

    def fit(self, measured: Complexes) -> Complexes:
        """Return the effects [..., code] whose sums best match the levels [..., state].

        Spreading out from the strongest state settles whole turns, and is exact for two sweeps.
        Alternating means then give least squares on a grid.
        """
        effects = np.zeros((*measured.shape[:-1], self.gains + self.phases), complex)
        strongest = measured.real.sum(axis=(0, 1)).argmax()
        for codes, states, known in self._plan(int(self.gain_index[strongest])):
            effects[..., codes] = measured[..., states] - effects[..., known]
        if self.spare:
            groups = []
            for end in self._ends:
                order = np.argsort(end, kind="stable")
                groups.append(
                    (order, *np.unique(end[order], return_index=True, return_counts=True))
                )
            for order, codes, starts, counts in groups * _FIT_ROUNDS:
                misfit = self.misfit(measured, effects)[..., order]
                effects[..., codes] += np.add.reduceat(misfit, starts, axis=-1) / counts
        return effects


@lru_cache(maxsize=8)
def _layout_of(keys: bytes) -> Layout:
    return Layout(np.frombuffer(keys, np.int64))


def layout_of(keys: Ints) -> Layout:
    """Return the layout of sorted state keys. The modules of a lot share one."""
    return _layout_of(keys.astype(np.int64).tobytes())
