"""The worst sidelobe of 169 beams, for each way of choosing a module's codes.

A 16 × 16 array of one published X-band module (the cgy2170 profile) has a -30 dB Taylor taper, and
is steered over ±30° in 5° steps. trcal chooses the codes of three rows. The module, the ideal
weights and the patterns are worked out here, so that trcal does not judge itself.

    python examples/sidelobe_study.py
"""

from functools import cache

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.signal.windows import taylor
from scipy.spatial import KDTree

from trcal import Array, Lattice
from trcal.beams import steer
from trcal.tables import StateMap, build

ARRAY = Array.from_lattice(Lattice(16, 16, 19.5, 14.7, kind="triangular"), 10e9)
HEADROOM_DB = 3.5
ANGLES_DEG = np.array([(az, el) for el in range(-30, 31, 5) for az in range(-30, 31, 5)])

# Each code's gain in dB and phase in degrees: the effects of its bits add up.
BITS = np.arange(64)[:, None] >> np.arange(6) & 1
ATTENUATOR_DB = BITS @ [-0.5, -0.95, -2, -4, -7.8, -15.4]
ATTENUATOR_DEG = BITS @ [0.16, 1.77, 0.2, -3.8, -3.26, -3.6]
SHIFTER_DB = BITS @ [-0.29, -0.38, -0.11, -0.63, -1.11, -0.94]
SHIFTER_DEG = BITS @ [5.55, 13, 22.7, 42.3, 86, 183]
ATTENUATOR = 10 ** (ATTENUATOR_DB / 20) * np.exp(1j * np.radians(ATTENUATOR_DEG))
SHIFTER = 10 ** (SHIFTER_DB / 20) * np.exp(1j * np.radians(SHIFTER_DEG))
S21 = np.outer(ATTENUATOR, SHIFTER)

ROW, COLUMN = np.divmod(np.arange(256), 16)
HALF_COLUMN = 2 * COLUMN + ROW % 2
WAVENUMBER = 2 * np.pi / 29.9792458
KX, KY = WAVENUMBER * 19.5 * (HALF_COLUMN - 15.5) / 2, WAVENUMBER * 14.7 * (ROW - 7.5)

AZIMUTH, ELEVATION = np.radians(ANGLES_DEG.T)
U, V = np.sin(AZIMUTH) * np.cos(ELEVATION), np.sin(ELEVATION)
STEERING = np.exp(-1j * (np.outer(U, KX) + np.outer(V, KY)))
TAPER = taylor(32, 5, 30)[HALF_COLUMN] * taylor(16, 5, 30)[ROW]
IDEAL = STEERING * TAPER / TAPER.max() * 10 ** (-HEADROOM_DB / 20)
BEARING = np.radians(np.arange(360))
HORIZON = np.exp(1j * (np.outer(np.cos(BEARING), KX) + np.outer(np.sin(BEARING), KY)))


@cache
def _grid(points):
    axis = np.linspace(-1, 1, points)
    along_u = np.exp(1j * np.outer(axis, np.unique(KX)))
    return along_u, np.exp(1j * np.outer(np.unique(KY), axis)), np.hypot.outer(axis, axis) <= 1


def sidelobe_db(weights, points=301):
    """Return the second highest maximum over the first, from a dense grid and the horizon."""
    along_u, along_v, visible = _grid(points)
    aperture = np.zeros((32, 16), complex)
    aperture[HALF_COLUMN, ROW] = weights
    field = np.abs(along_u @ aperture @ along_v) * visible
    second, first = np.sort(field[(field == maximum_filter(field, 3)) & visible])[-2:]
    return 20 * np.log10(max(second, np.abs(HORIZON @ weights).max()) / first)


def peak_db(weights):
    """Return each beam's field in the direction that it was steered to."""
    return 20 * np.log10(np.abs((weights / STEERING).sum(axis=1)))


def nearest_codes(cross_effects):
    """Set each control to its nearest measured value, as if the other did not exist."""
    gain = np.abs(20 * np.log10(np.abs(IDEAL))[..., None] - ATTENUATOR_DB).argmin(axis=-1)
    phase = np.abs(np.angle(SHIFTER / IDEAL[..., None])).argmin(axis=-1)
    if cross_effects:
        return S21[gain, phase]
    return np.abs(ATTENUATOR[gain]) * SHIFTER[phase] / np.abs(SHIFTER[phase])


def best_states(wanted=IDEAL):
    """Give each element the one of 4096 states with the least |ln(state / wanted)|."""
    logs = np.log(S21.ravel())
    logs = np.concatenate([logs - 2j * np.pi, logs, logs + 2j * np.pi])
    tree = KDTree(np.column_stack([logs.real, logs.imag]))
    nearest = tree.query(np.stack([np.log(np.abs(wanted)), np.angle(wanted)], axis=-1))[1]
    return np.exp(logs[nearest])


def crude_search():
    """Try the best states at four common phases, and keep each beam's best."""
    trials = np.array([best_states(IDEAL * 1j ** (quarter / 2)) for quarter in range(4)])
    levels = [[sidelobe_db(weights, 151) for weights in trial] for trial in trials]
    return trials[np.argmin(levels, axis=0), np.arange(len(IDEAL))]


def through_trcal(refine=False, **table_options):
    """Build the module's table, steer with it, and return the true S21 of the codes chosen."""
    measured = StateMap("cgy2170", *np.divmod(np.arange(4096), 64), S21.reshape(-1, 1))
    tables = build([measured], **table_options).tables
    book = steer(ARRAY, beams=ANGLES_DEG, tables=tables, taper="taylor:30:5", refine=refine)
    return S21[book.gain_code, book.phase_code]


RULES = {
    "exact weights": lambda: IDEAL,
    "nearest codes, no cross effect": lambda: nearest_codes(False),
    "nearest codes, with cross effects": lambda: nearest_codes(True),
    "classic table": lambda: through_trcal(kind="classic", headroom_db=HEADROOM_DB),
    "best of 4096 states": best_states,
    "then a crude search": crude_search,
    "default table": through_trcal,
    "default table, refined": lambda: through_trcal(refine=True),
}


def main():
    print(f"{'Rule':36}{'Worst sidelobe':>16}{'Mean peak field':>18}")
    for name, rule in RULES.items():
        beams = rule()
        worst_db, field_db = max(map(sidelobe_db, beams)), (peak_db(beams) - peak_db(IDEAL)).mean()
        print(f"{name:36}{worst_db:13.1f} dB{field_db:+15.2f} dB", flush=True)


if __name__ == "__main__":
    main()
