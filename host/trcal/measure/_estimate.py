"""How long a plan will take."""

from __future__ import annotations

import math
from collections.abc import Set
from itertools import pairwise

from trcal._maths.rf_model import ROOM_C
from trcal.measure._schedule import Schedule

_SWEEP_OVERHEAD_S = 0.01
"""For the commands of one sweep, over a network and a serial line."""
_VIRTUAL_OVERHEAD_S = 0.001
_CENTRING_MOVES = 2


def reference_rounds(schedule: Schedule, temperature: int) -> int:
    """Return how often an unbroken run reads the reference state at one temperature."""
    every = schedule.plan.reference.every
    blocks = (block for block in schedule.blocks if block.temperature == temperature)
    count = sum(block.count for block in blocks if block.kind != "coupling")
    return 1 + math.ceil(count / every) if every and count else 0


def estimate(schedule: Schedule, virtual: Set[str]) -> tuple[int, float]:
    """Return the number of reference readings, and the seconds for the whole of a run."""
    plan, timing = schedule.plan, schedule.plan.timing
    temperatures = range(len(plan.temperatures_c))
    rounds = [reference_rounds(schedule, temperature) for temperature in temperatures]
    references = sum(rounds[t] * len(schedule.references(t)) for t in temperatures)

    sweep_s = _SWEEP_OVERHEAD_S + 1.2 * len(plan.frequency_hz) / plan.reading.if_bandwidth_hz
    if "vna" in virtual:
        sweep_s = max(_VIRTUAL_OVERHEAD_S, plan.virtual.sweep_s)
    reading_s = plan.reading.settle_s + plan.reading.averages * sweep_s
    seconds = (schedule.readings + references) * (timing.reading_s or reading_s)

    moves = sum(one.place != other.place for one, other in pairwise(schedule.stops()))
    if moves and "positioner" not in virtual:
        centred = {step.element for step in schedule.stops()} - {None} if plan.centring else ()
        moves += 2 * sum(rounds) + _CENTRING_MOVES * len(centred) * len(temperatures)
        seconds += moves * timing.move_s

    visited = sorted({block.temperature for block in schedule.blocks})
    set_c = [c for t in visited if (c := plan.temperatures_c[t]) is not None]
    seconds += len(set_c) * plan.settling.soak_s
    if "chamber" not in virtual:
        ramp_c = sum(abs(one - other) for one, other in pairwise([ROOM_C, *set_c]))
        seconds += 60 * ramp_c / timing.ramp_c_per_min
    return references, seconds
