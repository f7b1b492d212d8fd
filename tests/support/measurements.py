"""A simple part, and the files that people save of it."""

import numpy as np

from trcal._files.states import StateOptions, read_states

FREQUENCIES_HZ = (9e9, 10e9, 11e9)


def response(gain_code, phase_code, frequency_hz=10e9):
    """0.5 dB and 5.625° to a code, with cross effects, behind 0.1 ns of line."""
    gain_db = -3 - 0.5 * gain_code - 0.01 * phase_code
    phase_deg = 5.625 * phase_code + 0.2 * gain_code - 36e-9 * np.asarray(frequency_hz) + 20
    return 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))


def polar(value):
    return 20 * np.log10(np.abs(value)), np.degrees(np.angle(value))


def save(file, text):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(text if isinstance(text, bytes) else text.encode())
    return file


def save_s2p(file, s21, frequency_hz=FREQUENCIES_HZ):
    """S11, S12 and S22 are constants that differ, so that a wrong column shows."""
    rows = zip(frequency_hz, np.broadcast_to(s21, len(frequency_hz)), strict=True)
    lines = [f"{f:.0f} 0.1 0 {s.real:.9g} {s.imag:.9g} 0.02 0 0.3 0\n" for f, s in rows]
    return save(file, "! saved by a test\n# Hz S RI R 50\n" + "".join(lines))


def save_state(file, gain_code, phase_code, frequency_hz=FREQUENCIES_HZ):
    return save_s2p(file, response(gain_code, phase_code, frequency_hz), frequency_hz)


def two_sweeps(codes=8):
    return [(0, code) for code in range(codes)] + [(code, 0) for code in range(1, codes)]


def save_states(file, states, errors=None):
    """A states CSV. `errors` multiplies the readings of some rows."""
    values = [response(*state) * (errors or {}).get(row, 1) for row, state in enumerate(states)]
    rows = [f"{g},{p},{v.real},{v.imag}\n" for (g, p), v in zip(states, values, strict=True)]
    return save(file, "gain_code,phase_code,re,im\n" + "".join(rows))


def read(*inputs, **options):
    return read_states(inputs, StateOptions(**options))


def codes_of(states):
    return list(zip(states.gain_code.tolist(), states.phase_code.tolist(), strict=True))


def assert_is_the_part(states, codes):
    assert codes_of(states) == sorted(codes)
    frequency_hz = 10e9 if states.frequency_hz is None else states.frequency_hz
    truth = response(states.gain_code[:, None], states.phase_code[:, None], frequency_hz)
    np.testing.assert_allclose(states.s21, truth, rtol=1e-6)
