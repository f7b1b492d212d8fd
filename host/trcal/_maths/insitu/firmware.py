"""The firmware's fixed-point fit, checked against float64 on the same readings."""

from dataclasses import astuple, dataclass

import numpy as np

from trcal._core.drift import CoreFit, fit_pairs, make_pairs
from trcal._maths.insitu.estimate import STATUSES, Estimate, relative
from trcal._maths.insitu.network import Network
from trcal._maths.insitu.ratios import Limits, Ratios
from trcal._maths.polar import from_polar, to_db

GAIN_TOLERANCE_DB = 0.02
PHASE_TOLERANCE_DEG = 0.1


@dataclass(frozen=True)
class Agreement:
    """The largest differences, and how many paths one calls dead and the other working."""

    worst_gain_db: float
    worst_phase_deg: float
    disputed: int

    @property
    def ok(self) -> bool:
        """Whether the firmware's maths is within tolerance."""
        close = self.worst_gain_db <= GAIN_TOLERANCE_DB
        return close and self.worst_phase_deg <= PHASE_TOLERANCE_DEG and not self.disputed


def firmware_fit(ratios: Ratios, limits: Limits, reference: int | None = None) -> CoreFit:
    """Give the readings to the C core, as a controller would."""
    noise_db = float(to_db(max(ratios.noise or (0.0,))))
    before = ratios.before * ratios.expected
    pairs = make_pairs(ratios.tx, ratios.rx, ratios.after, before, noise_db)
    return fit_pairs(ratios.elements, pairs, astuple(limits), reference)


def agreement(ratios: Ratios, core: CoreFit, estimate: Estimate) -> Agreement:
    """Solve the firmware's pairs and weights exactly, and compare; compare the screens too.

    The firmware's answer only picks the turn of each phase. Its weights are coarser than those of
    `estimate`, so a direct comparison with that would measure noise and not arithmetic.
    """
    status = np.array(STATUSES)[core.status]
    working = [np.isin(each, ("ok", "drift")) for each in (status, estimate.status)]
    disputed = (working[0] & (estimate.status == "dead")) | (working[1] & (status == "dead"))
    known = working[0] | (status == "weak")
    used = core.used & known.ravel()[ratios.ends].any(axis=0) & (ratios.value != 0)
    if not used.any():
        return Agreement(0.0, 0.0, int(disputed.sum()))
    network = Network(ratios.ends[:, used], core.weight[used], 2 * ratios.elements)
    change = from_polar(core.gain_db, core.phase_deg).ravel()
    left = ratios.value[used] / change[network.ends].prod(axis=0)
    # The results omit the common drift, and the far end of a pair that has no shared reference.
    difference = 1j * network.phases_along_tree(np.angle(left))
    difference += network.solve(np.log(left * np.exp(-difference[network.ends].sum(axis=0))))
    gain, phase = relative(np.where(known, np.exp(difference).reshape(2, -1), np.nan), None)
    worst = [float(np.abs(values[known]).max()) for values in (gain, phase)]
    return Agreement(worst[0], worst[1], int(disputed.sum()))
