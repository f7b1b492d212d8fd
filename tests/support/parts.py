"""Made-up parts with known responses, and a plain full search to judge tables by."""

import numpy as np

from trcal._maths.states import StateMap

DEG_PER_DB = np.degrees(np.log(10) / 20)

# The published X-band module (the cgy2170 profile): decibels and degrees for each bit.
GAIN_BITS = -np.array([0.5, 0.95, 2, 4, 7.8, 15.4]) + 1j * np.array(
    [0.16, 1.77, 0.2, -3.8, -3.26, -3.6]
)
PHASE_BITS = -np.array([0.29, 0.38, 0.11, 0.63, 1.11, 0.94]) + 1j * np.array(
    [5.55, 13, 22.7, 42.3, 86, 183]
)


def linear(levels):
    """The complex gain of decibels + j degrees."""
    return 10 ** (np.real(levels) / 20) * np.exp(1j * np.radians(np.imag(levels)))


def sum_of_bits(codes, bits):
    return (np.asarray(codes)[..., None] >> np.arange(len(bits)) & 1) @ bits


def published(gain_code, phase_code):
    """The published module's S21."""
    return linear(sum_of_bits(gain_code, GAIN_BITS) + sum_of_bits(phase_code, PHASE_BITS))


def rough(seed=0):
    """A part with gain, steps that shrink from 0.4 to 0.06 dB, and 40° and 5 dB of cross effect."""
    random, x = np.random.default_rng(seed), np.arange(64) / 63
    gain_db = 12 - np.r_[0, np.cumsum(np.linspace(0.4, 0.06, 63))]
    gains = gain_db + 40j * x ** random.uniform(0.7, 2) + 0.2j * random.normal(size=64)
    ripple = 2.5 * np.cos(2 * np.pi * (x * random.integers(1, 3) + random.random()))
    phases = ripple + 0.1 * random.normal(size=64) + 1j * (354 * x + 3 * random.normal(size=64))
    return lambda gain_code, phase_code: linear(gains[gain_code] + phases[phase_code])


def interacting(gain_code, phase_code):
    """The published module, with a ripple that depends on both controls at once."""
    angle = phase_code * (np.pi / 16)
    return published(gain_code, phase_code) * linear(
        gain_code / 63 * (1.5 * np.cos(angle) + 15j * np.sin(angle))
    )


def grid(gains=range(64), phases=range(64)):
    gain_code, phase_code = np.meshgrid(gains, phases, indexing="ij")
    return gain_code.ravel(), phase_code.ravel()


def two_sweeps(gains=range(64), phases=range(64)):
    gain_code, phase_code = grid(gains, phases)
    kept = (gain_code == gain_code[0]) | (phase_code == phase_code[0])
    return gain_code[kept], phase_code[kept]


def measure(part, codes=None, module="M1", **fields):
    """The state map of `part(gain_code, phase_code)`, which may give a column per frequency."""
    gain_code, phase_code = grid() if codes is None else codes
    s21 = part(gain_code, phase_code).reshape(len(gain_code), -1)
    return StateMap(module, gain_code, phase_code, s21, **fields)


def requests(depth_db, count=2000, seed=1):
    random = np.random.default_rng(seed)
    return random.uniform(0, depth_db, count), random.uniform(0, 360, count)


def full_search(states, targets):
    """ln(best state / target) for each target, by trying every state."""
    logs = np.log(states)
    errors = []
    for block in np.array_split(np.log(targets), len(targets) // 64 + 1):
        gain = logs.real - block.real[:, None]
        phase = np.pi - np.abs(np.pi - np.abs(logs.imag - block.imag[:, None]))
        errors.append(np.log(states[(gain**2 + phase**2).argmin(axis=1)] / np.exp(block)))
    return np.concatenate(errors)


def table_errors(table, part, attenuation_db, phase_deg, **point):
    """ln(realised / target) for the table's choices, and the targets."""
    gain_code, phase_code, _ = table.lookup(attenuation_db, phase_deg, **point)
    reference = table.reference(point.get("path"), point.get("frequency_hz"))
    targets = reference * linear(1j * phase_deg - attenuation_db)
    return np.log(part(gain_code, phase_code) / targets), targets


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def ratio_to_optimum(table, part, codes=None, depth_db=None, **point):
    """The table's RMS error over that of a full search of `codes`."""
    depth_db = table.info(point.get("path")).range_db if depth_db is None else depth_db
    errors, targets = table_errors(table, part, *requests(depth_db), **point)
    return rms(errors) / rms(full_search(part(*(grid() if codes is None else codes)), targets))


def banded(part, frequency_hz, temperature_c=25.0, delay_s=2e-9):
    """`part` behind a delay, with phases that grow with frequency and gains that drift with heat.

    A list of frequencies adds an axis.
    """
    frequency_hz, warmer = np.asarray(frequency_hz), temperature_c - 25
    across = frequency_hz / 1e10 - 1

    def response(gain_code, phase_code):
        s21, gain_code, phase_code = (
            np.reshape(x, np.shape(x) + (1,) * across.ndim)
            for x in (part(gain_code, phase_code), gain_code, phase_code)
        )
        gain_db = -0.03 * warmer - 60 * across**2 + 2e-4 * warmer * gain_code
        phase_deg = -360 * delay_s * frequency_hz + 0.4 * warmer + 5.625 * across * phase_code
        return s21 * linear(gain_db + 1j * phase_deg)

    return response


def measure_band(part, frequency_hz, temperatures_c=(25,), codes=None, delay_s=2e-9, **fields):
    """State maps of `banded(part)`, by default from two sweeps."""
    frequency_hz = np.asarray(frequency_hz)
    return [
        measure(
            banded(part, frequency_hz, each, delay_s),
            codes or two_sweeps(),
            frequency_hz=frequency_hz,
            temperature_c=each,
            **fields,
        )
        for each in temperatures_c
    ]


def scaled(part, gain_db=0.0, phase_deg=0.0):
    return lambda gain_code, phase_code: (
        part(gain_code, phase_code) * linear(gain_db + 1j * phase_deg)
    )


def write_states(path, *maps):
    """Save single-frequency maps as a states CSV."""
    lines = ["module,gain_code,phase_code,re,im"]
    for states in maps:
        rows = zip(states.gain_code, states.phase_code, states.s21[:, 0], strict=True)
        lines += [f"{states.module},{g},{p},{s.real:.9g},{s.imag:.9g}" for g, p, s in rows]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
