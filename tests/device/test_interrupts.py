"""A real `trcal flash` process that is stopped part-way."""

import signal
import subprocess
import sys

import pytest

from support.arrays import small_virtual, tables_for
from support.fault_runs import active_images
from trcal import device
from trcal._link.server import serve


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pty and POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_the_old_tables_stay_and_the_same_command_resumes(tmp_path, name, status):
    virtual = small_virtual(1, 2)
    old, new = tables_for(virtual), tables_for(virtual, kind="dense", output=tmp_path)
    received, victims = [], []

    def exchange(data):
        received.append(len(data))
        if victims and sum(received) > 0.7 * sum(len(table.image) for table in new.values()):
            victims.pop().send_signal(getattr(signal, name))
        return virtual._exchange(data)

    with serve(exchange, "pty") as url:
        device.flash(old, port=url)
        arguments = [sys.executable, "-m", "trcal", "flash", tmp_path, "--port", url]
        with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
            victims.append(process)
            said = process.communicate()[1]
        assert process.returncode == status
        assert ("resumes" in said) == (name == "SIGINT") and "Traceback" not in said
        assert active_images(virtual) == [table.image for table in old.values()]
        received.clear()
        assert device.flash(tmp_path, port=url).ok
    assert sum(received) < len(new["SIM0001"].image)
    assert active_images(virtual) == [table.image for table in new.values()]
