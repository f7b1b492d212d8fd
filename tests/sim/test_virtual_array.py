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


@pytest.mark.parametrize("serial", ["", "x" * 33, "a\0b"])
def test_a_spare_that_is_refused_leaves_the_fitted_module_its_table(serial):
    virtual = small_virtual()
    tables = tables_for(virtual)
    with virtual.serve() as url:
        device.flash(tables, port=url)
        with pytest.raises(InputError, match="serial number"):
            virtual.swap_module(0, serial)
        assert device.verify(tables, port=url).ok


def test_arguments_as_python_users_give_them():
    virtual = small_virtual(1, 2)
    maps = virtual.state_maps(
        paths="tx", frequencies_hz=np.array([9.5e9, 9.3e9]), temperatures_c=np.array([0, 50])
    )
    assert [(m.path, m.temperature_c) for m in maps] == [("tx", 0), ("tx", 50)] * 2
    with pytest.raises(InputError, match="one temperature, or 2"):
        virtual.temperature_c = [1, 2, 3]
    with pytest.raises(InputError, match="seed"):
        VirtualArray(virtual.array, seed=-1)
    with pytest.raises(InputError, match="finite"):
        VirtualArray(virtual.array, coupling=[[0, np.nan], [0, 0]])
