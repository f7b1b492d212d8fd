"""flash, verify, read, status and rollback, from the command line through pyserial."""

import json
from types import SimpleNamespace

import pytest

from support.arrays import small_virtual, tables_for
from support.fault_runs import active_images
from trcal._link.controller import connect
from trcal._link.stores import image_crc


@pytest.fixture
def rig(tmp_path, cli):
    virtual = small_virtual(memory={"size_bytes": 8192, "erase_bytes": 1024})
    old = tables_for(virtual, 4, output=tmp_path / "old")
    new = tables_for(virtual, 5, output=tmp_path / "new")
    with virtual.serve() as url:

        def run(command, folder=None, *more):
            folder = [tmp_path / folder] if folder else []
            return cli(command, *folder, "--port", url, "--json", *more)

        yield SimpleNamespace(virtual=virtual, old=old, new=new, run=run, url=url)


def holds(rig, tables):
    return active_images(rig.virtual) == [table.image for table in tables.values()]


def test_flash_verify_and_read_back(rig, tmp_path):
    assert rig.run("status").json["counts"] == {"blank": 6}
    assert rig.run("verify", "old").status == 1
    assert rig.run("flash", "old", "--dry-run").json["counts"] == {"planned": 6}
    assert rig.virtual._hardware.supply.operations == 0

    assert rig.run("flash", "old", "-o", tmp_path / "record.json").json["counts"] == {"flashed": 6}
    assert holds(rig, rig.old)
    record = json.loads((tmp_path / "record.json").read_text())["modules"][2]
    assert (record["module"], int(record["table_crc"], 16)) == ("SIM0002", rig.old["SIM0002"].crc)
    assert rig.run("verify", "old").json["counts"] == {"verified": 6}
    assert rig.run("verify", "new").json["counts"] == {"mismatch": 6}

    operations = rig.virtual._hardware.supply.operations
    assert rig.run("flash", "old").json["counts"] == {"unchanged": 6}
    assert rig.virtual._hardware.supply.operations == operations

    assert rig.run("read", None, "-o", tmp_path / "backup").status == 0
    assert (tmp_path / "backup" / "SIM0004.trt").read_bytes() == rig.old["SIM0004"].image
    refused = rig.run("read", None, "-o", tmp_path / "new")
    assert refused.status == 2 and "--overwrite" in refused.err
    assert (tmp_path / "new" / "SIM0004.trt").read_bytes() == rig.new["SIM0004"].image


def test_a_foreign_or_oversized_table_stops_everything_before_a_write(rig, tmp_path):
    tables_for(small_virtual(2, 4), output=tmp_path / "more")
    tables_for(rig.virtual, kind="dense", output=tmp_path / "large")
    for folder, cause in (("more", "SIM0006"), ("large", "too large")):
        outcome = rig.run("flash", folder)
        assert outcome.status == 2 and cause in outcome.err and outcome.err.count("\n") == 1
    assert rig.virtual._hardware.supply.operations == 0
    assert rig.run("flash", "more", "--skip-absent").json["counts"] == {"flashed": 6}
    assert [rig.run("verify", "more", *more).status for more in ([], ["--skip-absent"])] == [1, 0]


def test_the_firmware_itself_refuses_a_foreign_table(rig):
    image = rig.old["SIM0001"].image
    with connect(rig.url) as controller:
        assert controller.stage({0: image}, 1) == {0: 12}
        assert controller.commit({0: image_crc(image)}) == {0: 11}
    assert active_images(rig.virtual)[0] is None


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(lambda b: b[:-9], "truncated"), (lambda b: b[:99] + b"??" + b[101:], "corrupt")],
)
def test_a_damaged_file_is_named(rig, tmp_path, damage, cause):
    file = tmp_path / "old" / "SIM0003.trt"
    file.write_bytes(damage(file.read_bytes()))
    outcome = rig.run("flash", "old")
    assert outcome.status == 2 and "SIM0003.trt" in outcome.err and cause in outcome.err


def test_dead_modules_do_not_stop_the_rest(rig):
    rig.virtual.inject_fault(1, "module")
    rig.virtual._hardware.chips[4].broken = True
    outcome = rig.run("flash", "old")
    assert (outcome.status, outcome.json["counts"]) == (1, {"flashed": 4, "absent": 1, "failed": 1})
    assert [image is None for image in active_images(rig.virtual)] == [0, 1, 0, 0, 1, 0]


def test_rot_is_reported_and_mended(rig):
    rig.run("flash", "old")
    rig.run("flash", "new")
    memory = rig.virtual._hardware.module_memory(2)
    memory[memory.tobytes().index(rig.new["SIM0002"].image) + 200] ^= 0x10
    for outcome in (rig.run("status"), rig.run("verify", "new"), rig.run("verify", "old")):
        assert outcome.status == 1 and outcome.json["modules"][2]["status"] == "fault"
    assert active_images(rig.virtual)[2] == rig.old["SIM0002"].image
    assert rig.run("flash", "new").json["counts"] == {"unchanged": 5, "flashed": 1}
    assert rig.run("verify", "new").status == 0


def test_rollback_undoes_only_the_latest_flash(rig):
    assert "nothing is stored" in rig.run("rollback").out
    rig.run("flash", "old")
    assert "no previous" in rig.run("rollback").out
    rig.run("flash", "new")
    rig.run("flash", "old/SIM0003.trt")
    assert rig.run("rollback").json["counts"] == {"unchanged": 5, "rolled back": 1}
    assert holds(rig, rig.new)
    again = rig.run("rollback")
    assert again.status == 1 and "rolled back already" in again.out and holds(rig, rig.new)
    assert rig.run("rollback", None, "--module", "SIM0000").json["counts"]["rolled back"] == 1
    assert rig.run("status").json["mixed"]


def test_staged_tables_wait_and_can_be_abandoned(rig):
    rig.run("flash", "old")
    assert rig.run("flash", "new", "--stage-only").json["counts"] == {"staged": 6}
    assert holds(rig, rig.old) and not rig.run("status").json["mixed"]
    assert "not committed" in rig.run("verify", "new").out
    rig.run("flash", "old")
    assert rig.run("status").json["counts"] == {"active": 6}


def test_the_measured_voltage_shifter_is_flashed_and_read_back(cli, shared, tmp_path):
    names = ["--name", "V{phase_code}.s2p", "--phase-step", "0.5", "--module", "SIM0000"]
    built = cli("table", "build", shared / "voltage-shifter", "-o", tmp_path / "t", *names)
    assert built.status == 0
    with small_virtual().serve() as url:
        assert cli("flash", tmp_path / "t", "--port", url).status == 0
        assert cli("read", "--port", url, "-o", tmp_path / "back").status == 0
    assert (tmp_path / "back/SIM0000.trt").read_bytes() == (tmp_path / "t/SIM0000.trt").read_bytes()
