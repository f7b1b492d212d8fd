"""Campaigns: the host's share of a reading, memory over a long run, and the first plan's time."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Figure, peak_megabytes

from support.arrays import small_array, small_virtual
from support.benches import PaperBench, codes, paper_plan, read_rows, virtual_plan
from trcal.measure import init, measure


def states(kind):
    return {"kind": kind, "at": "connector", "gain_codes": codes(64), "phase_codes": codes(64)}


def long_run(folder):
    """Instruments that take no time. The time includes the journal and the CSV files."""
    peaks = []
    for modules in (17, 64):  # Both write their states as a folder of files.
        plan = paper_plan(array=small_array(1, modules), states=states("grid"), reference={})
        bench = PaperBench(modules)
        result = measure(plan, output=folder / f"grid{modules}", instruments=bench.instruments)
        peaks.append(peak_megabytes())
    each_ms = 1e3 * result.elapsed_s / result.readings
    yield Figure("host time per reading, over 262,144", each_ms, "ms", at_most=2)
    yield Figure("peak memory over 262,144 readings", peaks[1], "MB")
    yield Figure("growth from 69,632 to 262,144 readings", peaks[1] - peaks[0], "MB", at_most=5)


def through_drivers(folder):
    """The servers have their own threads, so this thread's time is the host's alone."""
    plan = virtual_plan(small_array(4, 4), states=states("sweeps"), virtual={})
    measure(plan | {"elements": [0]}, output=folder / "imports")
    start = time.thread_time()
    result = measure(plan, output=folder / "drivers")
    each_ms = 1e3 * (time.thread_time() - start) / result.readings
    yield Figure("host CPU per reading, with the link, SCPI and GRBL", each_ms, "ms", at_most=2)


def centring(folder):
    sim = small_virtual(8, 8, misplacement_mm=1.5)
    plan = virtual_plan(
        sim.array,
        states={"kind": "grid"},
        centring={"mm_per_pixel": 0.1, "fiducial_mm": 2},
        instruments=dict.fromkeys(["vna", "positioner", "camera"], "virtual"),
    )
    measure(plan, output=folder / "centring", instruments={"array": sim})
    rows = read_rows(folder / "centring" / "centring.csv")
    found = np.array([(float(row["x_mm"]), float(row["y_mm"])) for row in rows])
    worst_mm = np.hypot(*(found - sim._model.positions_mm).T).max()
    yield Figure("worst centring error of 64 elements", worst_mm, "mm", at_most=0.638)


def whole_jobs(folder):
    plan = virtual_plan(small_array(8, 8), states=states("sweeps"), paths=["rx", "tx"])
    result = measure(plan, output=folder / "direct")
    yield Figure("16,256 readings on the direct virtual bench", result.elapsed_s, "s", at_most=5)
    code = "import sys; from trcal.cli import main; sys.exit(main())"
    arguments = ["measure", init(folder / "first").plan, "-o", folder / "first" / "run"]
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, capture_output=True)
    seconds = time.perf_counter() - start
    yield Figure("the plan from `trcal init`", seconds, "s", at_least=3, at_most=12)


def figures():
    with tempfile.TemporaryDirectory() as name:
        for part in (long_run, through_drivers, centring, whole_jobs):
            yield from part(Path(name))
