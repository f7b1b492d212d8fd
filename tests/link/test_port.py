"""Each way that a port fails gets its hint."""

import errno
import socket
import sys
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from support.arrays import small_virtual, tables_for
from support.fault_runs import active_images
from trcal import LinkError, device
from trcal._link import messages
from trcal._link.controller import connect
from trcal._link.frames import FrameDecoder, encode_frame
from trcal._link.port import Port
from trcal._link.server import serve
from trcal._native import lib

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pty")


def failure(url):
    with pytest.raises(LinkError) as caught, connect(Port(url, timeout_s=0.2)):
        pass
    return str(caught.value)


def test_no_port_and_a_missing_port(cli, tmp_path):
    none, missing = cli("status"), cli("status", "--port", tmp_path / "ttyUSB9")
    assert none.status == 2 and "--port" in none.err and "ports" in none.err
    assert missing.status == 3 and "no such port" in missing.err and missing.err.count("\n") == 1
    assert cli("status", "--port", "nonsense://x").status == 3


def test_nothing_listening():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        assert "nothing is listening" in failure(f"socket://127.0.0.1:{reserved.getsockname()[1]}")


def test_silence_garbage_and_echo():
    with serve(lambda data: b"") as url:
        assert "no answer" in failure(url)
    with serve(lambda data: bytes(byte ^ 0x5A for byte in data)) as url:
        assert "baud rate (now 115200) is probably wrong" in failure(url)
    assert "own echo" in failure("loop://")


def test_another_protocol_version():
    def newer(data):
        hellos = FrameDecoder().feed(data)
        return b"".join(encode_frame(b"\x81\0" + hello[2:8] + b"\x09" * 40) for hello in hellos)

    with serve(newer) as url:
        assert "protocol version 9" in failure(url)


@needs_pty
def test_a_pty_serves_one_client_after_another_and_is_busy_meanwhile():
    with small_virtual().serve("pty") as url:
        for _ in range(2):
            with connect(url) as controller:
                assert "busy" in failure(url)
                assert len(controller.modules()) == 6


@pytest.mark.parametrize(
    ("error", "hint"),
    [
        (serial.SerialException(errno.EACCES, "could not open port"), "dialout"),
        (serial.SerialException("could not open port: PermissionError(13, 'denied')"), "busy"),
        (serial.SerialException("could not open port: FileNotFoundError(2, '')"), "no such port"),
    ],
)
def test_errors_as_pyserial_words_them_on_each_system(monkeypatch, error, hint):
    def refuse(self):
        raise error

    monkeypatch.setattr(serial.Serial, "open", refuse)
    assert hint in failure("COM12")


@needs_pty
def test_a_driver_that_refuses_the_settings(monkeypatch):
    import termios

    def refuse(*_):
        raise termios.error(errno.EINVAL, "Invalid argument")

    with small_virtual().serve("pty") as url:
        monkeypatch.setattr(termios, "tcsetattr", refuse)
        assert "refuses its settings" in failure(url)


def test_what_is_no_port_at_all(tmp_path):
    (tmp_path / "file").touch()
    assert "socket://HOST:PORT" in failure("socket://127.0.0.1")
    assert sys.platform == "win32" or "not a serial port" in failure(str(tmp_path / "file"))


def test_a_connection_that_drops():
    server = small_virtual().serve()
    with connect(server.__enter__()) as controller:
        server.__exit__(None, None, None)
        with pytest.raises(LinkError, match="connection was lost"):
            controller.modules()


def test_python_and_c_number_the_protocol_alike():
    kinds = {"CMD": messages.Command, "CAN": messages.Capability, "SLOT": messages.Slot}
    pairs = {f"{prefix}_{item.name}": item for prefix, kind in kinds.items() for item in kind}
    for name in (
        "WINDOW_FRAMES",
        "MIN_PAYLOAD",
        "NO_ELEMENT",
        "OWN_TEMPERATURE",
        "MAX_AVERAGES",
        "MAX_TRANSMIT_MS",
    ):
        pairs[name] = getattr(messages, name)
    assert pairs == {name: getattr(lib, f"TRC_{name}") for name in pairs}


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")
def test_an_rfc2217_server_whose_port_has_no_descriptor_to_wait_on():
    virtual = small_virtual()
    tables, replies = tables_for(virtual), []
    with serial.serial_for_url("loop://") as settings:
        telnet = PortManager(settings, SimpleNamespace(write=replies.append))

        def exchange(data):
            if not data:
                return b""
            replies.extend(telnet.escape(virtual._exchange(b"".join(telnet.filter(data)))))
            reply, replies[:] = b"".join(replies), []
            return reply

        with serve(exchange) as url:
            assert device.flash(tables, port=url.replace("socket", "rfc2217")).ok
    assert active_images(virtual) == [table.image for table in tables.values()]
