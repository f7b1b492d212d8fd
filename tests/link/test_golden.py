"""Version 1 of the protocol and of module memory, as first released."""

import json
import shutil

import pytest

from support.recording import golden_virtual
from support.wire import Wire
from trcal import InputError
from trcal._core.table import Table
from trcal._link import messages
from trcal._link.frames import FrameDecoder
from trcal.device._inspect import status_through
from trcal.device._rollback import rollback_through


def test_the_controller_repeats_the_recorded_exchange(golden):
    lines = (golden / "protocol-v1.txt").read_text(encoding="utf-8").splitlines()
    frames = [bytes.fromhex(line[2:]) for line in lines if line.startswith((">", "<"))]
    hardware = golden_virtual()._hardware
    for request, reply in zip(frames[::2], frames[1::2], strict=True):
        assert hardware.exchange(request, 0) == reply
    commands = {message[0] for message in FrameDecoder().feed(b"".join(frames[::2]))}
    assert commands >= set(range(1, 13)) <= set(messages.Command)


def test_stored_memory_opens_with_both_its_tables(golden, tmp_path):
    state = shutil.copytree(golden / "memory-v1", tmp_path / "state")
    controller = Wire(golden_virtual(state)).controller()
    expected = json.loads((golden / "flash-record-v1.json").read_text(encoding="utf-8"))["modules"]
    found = status_through(controller).to_dict()["modules"]
    assert [module["table_crc"] for module in found] == [module["table_crc"] for module in expected]
    assert found[0].keys() >= expected[0].keys()
    newest = Table(controller.read(0))
    assert rollback_through(controller).ok
    assert abs(Table(controller.read(0)).reference() / newest.reference()) == pytest.approx(
        1.122, abs=1e-3
    )


def test_newer_memory_is_refused(golden, tmp_path):
    file = shutil.copytree(golden / "memory-v1", tmp_path / "state") / "memory.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"version": 2}))
    with pytest.raises(InputError, match="newer version"):
        golden_virtual(file.parent)
