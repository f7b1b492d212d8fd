import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from support.arrays import small_array, small_virtual, tables_for
from trcal import InputError, device
from trcal._files.array import write_array
from trcal.sim import VirtualArray


@contextmanager
def sim_process(*arguments):
    command = [sys.executable, "-m", "trcal", "sim", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process.stdout.readline().decode().strip()
        finally:
            process.kill()


def test_memory_outlives_a_killed_process_only_with_a_state_folder(tmp_path):
    write_array(tmp_path / "array.toml", small_array())
    tables = tables_for(small_virtual())
    plain = ("--array", tmp_path / "array.toml")
    with sim_process(*plain, "--state", tmp_path / "state") as port:
        assert device.flash(tables, port=port).ok
    with sim_process(*plain, "--state", tmp_path / "state", "--listen", "0") as port:
        assert port.startswith("socket://127.0.0.1:")
        assert device.verify(tables, port=port).ok
    with sim_process(*plain, "--fault", "2:module") as port:
        assert device.status(port).to_dict()["counts"] == {"blank": 5, "absent": 1}
    with pytest.raises(InputError, match="elements is 6"):
        VirtualArray(small_array(3, 3), state=tmp_path / "state")


def test_modules_follow_the_seed_and_their_serial_number():
    def states(virtual):
        return np.array([state.s21 for state in virtual.state_maps(paths=["rx"])])

    first, swapped = small_virtual(seed=1), small_virtual(seed=1)
    swapped.swap_module(0, "SIM0005")
    assert np.array_equal(states(swapped)[[0, 1]], states(first)[[5, 1]])
    assert not np.allclose(states(first), states(small_virtual(seed=2)))
    assert not np.allclose(states(first)[0], states(first)[1])


def test_coupling_is_reciprocal_and_differs_most_at_the_edge():
    model = small_virtual(8, 8)._model
    left = np.arange(64).reshape(8, 8)[:, :-1]
    along_rows = model.coupling(left, left + 1, 9.4e9)
    assert np.allclose(along_rows, model.coupling(left + 1, left, 9.4e9))
    assert np.std(along_rows[0]) > 5 * np.std(along_rows[3:5, 2:5])


def test_the_file_injects_drift_and_faults():
    drift = {"element": 1, "path": "tx", "gain_db": -6.0206, "phase_deg": 90}
    changed = small_virtual(drift=[drift], fault=[{"element": 4, "kind": "board"}])
    ratio = changed._model.antenna_error("tx", 9e9) / small_virtual()._model.antenna_error(
        "tx", 9e9
    )
    assert ratio == pytest.approx([1, 0.5j, 1, 0, 0, 0], abs=2e-4)


@pytest.mark.parametrize(
    ("virtual", "cause"),
    [
        ({"sed": 1}, "unknown key 'sed'"),
        ({"seed": -1}, "seed"),
        ({"memory": {"write_bytes": 0}}, r"\[memory\]"),
        ({"fault": [{"element": 6, "kind": "tx"}]}, "no element 6"),
        ({"fault": [{"element": 0, "kind": "smoke"}]}, "not 'smoke'"),
    ],
)
def test_bad_settings_are_named(virtual, cause):
    with pytest.raises(InputError, match=cause):
        small_virtual(**virtual)
