"""Plans and simple instruments for tests of campaigns."""

import csv
import time

import numpy as np

from support.arrays import small_array


def virtual_plan(array=None, **changes):
    """A short plan on the virtual bench. A change to None removes a key."""
    plan = {
        "array": array or small_array(2, 2),
        "states": {"kind": "sweeps", "gain_codes": [0, 1, 8], "phase_codes": [0, 16, 32]},
        "instruments": {"array": "virtual", "vna": "virtual", "positioner": "virtual"},
        "virtual": {"direct": True},
    }
    return {key: value for key, value in (plan | changes).items() if value is not None}


def wait_for(condition):
    deadline = time.monotonic() + 40
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def codes(count):
    return {"first": 0, "last": count - 1}


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def read_values(path, prefix=""):
    rows = read_rows(path)
    return np.array([complex(float(r[f"{prefix}re"]), float(r[f"{prefix}im"])) for r in rows])


class PaperBench:
    """A user's own array and analyser in one, whose readings are plain arithmetic.

    `before_read` is called with the number of sweeps so far, and may raise or return a factor.
    """

    def __init__(self, elements=4, before_read=lambda sweeps: None):
        self.serials = [f"M{n}" for n in range(elements)]
        self.before_read = before_read
        self.states, self.sweeps, self.keyed, self.on, self.log = {}, 0, [], False, []

    @staticmethod
    def truth(element, gain_code, phase_code):
        return (1 + element / 10) * 0.95**gain_code * np.exp(0.1j * phase_code)

    def modules(self):
        return self.serials

    def temperature_c(self, element):
        return 30.0 + element

    def set_states(self, states, path, frequency_hz):
        self.states = states

    def transmit(self, seconds):
        self.keyed.append(seconds)

    def configure(self, sweep):
        self.sweep = sweep

    def source(self, on):
        self.on = on

    def read(self):
        factor = self.before_read(self.sweeps) or 1
        self.sweeps += 1
        value = sum(self.truth(n, *state) for n, state in self.states.items())
        return [factor * value * self.on] * len(self.sweep.frequency_hz)

    def move(self, place):
        self.log.append((dict(place), bool(self.keyed and self.keyed[-1])))

    @property
    def instruments(self):
        return {"array": self, "vna": self, "positioner": self}


def paper_plan(**changes):
    states = {"kind": "grid", "at": "connector", "gain_codes": codes(3), "phase_codes": codes(4)}
    usual = {"states": states, "instruments": None, "virtual": None, "reference": {"every": 10}}
    return virtual_plan(**usual | changes)
