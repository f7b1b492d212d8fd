"""Reading a folder of Touchstone files against scikit-rf, and the long CSV of a large lot."""

import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Figure, peak_megabytes

from support.measurements import polar, read, response, two_sweeps


def timed(call):
    """Return the result and the processor time."""
    start = time.process_time()
    return call(), time.process_time() - start


def save_lot(file, modules):
    states = two_sweeps(64)
    gain_db, phase_deg = polar(response(*np.transpose(states)))
    rows = "".join(f"SERIAL,10000000000,{gain},{phase},%.3f,%.2f\n" for gain, phase in states)
    random = np.random.default_rng(0)
    with file.open("w", encoding="utf-8") as stream:
        stream.write("module,frequency_hz,gain_code,phase_code,gain_db,phase_deg\n")
        for module in range(modules):
            values = np.column_stack([gain_db, phase_deg]) + random.normal(0, (0.02, 0.1), (127, 2))
            stream.write(rows.replace("SERIAL", f"SN{module:06}") % tuple(values.ravel().tolist()))


def long_csv(folder):
    seconds = {}
    for modules in (2_534, 25_344):
        save_lot(folder / "lot.csv", modules)
        found, seconds[modules] = timed(lambda: len(read(folder / "lot.csv").maps))
        assert found == modules
    yield Figure("CSV of 25,344 modules × 127 states, read", seconds[25_344], "s", at_most=15)
    yield Figure("  peak memory", peak_megabytes(), "MB", at_most=500)
    yield Figure("  time against a tenth of it", seconds[25_344] / seconds[2_534], "×", at_most=13)


def touchstone_folder(folder):
    import skrf

    frequency_hz = np.linspace(8e9, 12e9, 201)
    rows = "".join(
        f"{f:.0f} -2.012345e+01 1.234567e+01 %.6e %.6e -4.567891e+01 9.876543e+01"
        " -1.823456e+01 -4.321098e+01\n"
        for f in frequency_hz
    )
    for gain, phase in np.ndindex(64, 64):
        values = np.column_stack(polar(response(gain, phase, frequency_hz)))
        text = "! two ports\n# Hz S DB R 50\n" + rows % tuple(values.ravel().tolist())
        (folder / f"att{gain}_ph{phase}.s2p").write_text(text, encoding="utf-8")
    found, ours = timed(lambda: read(folder))
    assert found.maps[0].s21.shape == (4096, 201)
    _, theirs = timed(lambda: [skrf.Network(str(f)).s[:, 1, 0].copy() for f in folder.iterdir()])
    yield Figure("4096 Touchstone files of 201 points, read and checked", ours, "s")
    yield Figure("  a plain skrf.Network loop", theirs, "s")
    yield Figure("  speed against that loop", theirs / ours, "×", at_least=1.7)


def figures():
    for benchmark in (long_csv, touchstone_folder):
        with tempfile.TemporaryDirectory() as folder:
            yield from benchmark(Path(folder))
