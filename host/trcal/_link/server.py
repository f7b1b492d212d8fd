"""Serves a byte stream on a TCP port or a pty, to one client after another."""

import os
import re
import select
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeAlias

from trcal._base.errors import InputError, LinkError

Exchange: TypeAlias = Callable[[bytes], bytes]
"""Takes the bytes that came in, and returns those to send. It is also called, with none, often."""

_TICK_S = 0.02


def _serve_socket(listener: socket.socket, exchange: Exchange, stop: threading.Event) -> None:
    while not stop.is_set():
        exchange(b"")
        if not select.select([listener], [], [], _TICK_S)[0]:
            continue
        with suppress(OSError), listener.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.settimeout(2)
            while not stop.is_set():
                ready = select.select([client], [], [], _TICK_S)[0]
                data = client.recv(4096) if ready else b""
                if ready and not data:
                    break
                if reply := exchange(data):
                    client.sendall(reply)


def _serve_pty(master: int, exchange: Exchange, stop: threading.Event) -> None:
    while not stop.is_set():
        ready = select.select([master], [], [], _TICK_S)[0]
        reply = exchange(os.read(master, 4096) if ready else b"")
        # As on a wire, what nobody reads is lost.
        while reply and select.select([], [master], [], 5 * _TICK_S)[1]:
            with suppress(BlockingIOError):
                reply = reply[os.write(master, reply) :]


def _open_pty(cleanup: ExitStack) -> tuple[int, str]:
    if sys.platform == "win32":
        raise InputError("Windows has no pty: listen on 127.0.0.1:0")
    import tty

    master, slave = os.openpty()
    # Holding the far end open keeps the pty alive between clients.
    cleanup.callback(os.close, master)
    cleanup.callback(os.close, slave)
    tty.setraw(slave)
    os.set_blocking(master, False)
    return master, os.ttyname(slave)


def _open_listener(listen: str) -> socket.socket:
    match = re.fullmatch(r"(?:([\w.-]*):)?(\d{1,5})", listen.removeprefix("socket://"))
    if not match or int(match[2]) > 65535:
        raise InputError(f"{listen!r} is not a place to listen: give 127.0.0.1:PORT or pty")
    try:
        return socket.create_server((match[1] or "127.0.0.1", int(match[2])))
    except OSError as error:
        raise LinkError(f"cannot listen on {listen}: {error.strerror}") from None


@contextmanager
def serve(exchange: Exchange, listen: str = "127.0.0.1:0") -> Iterator[str]:
    """Serve from a thread while the block lasts, and give the name that pyserial opens."""
    stop = threading.Event()
    with ExitStack() as cleanup:
        if listen == "pty":
            master, url = _open_pty(cleanup)
            thread = threading.Thread(target=_serve_pty, args=(master, exchange, stop))
        else:
            listener = cleanup.enter_context(_open_listener(listen))
            url = "socket://{}:{}".format(*listener.getsockname())
            thread = threading.Thread(target=_serve_socket, args=(listener, exchange, stop))
        thread.daemon = True
        thread.start()
        cleanup.callback(thread.join)
        cleanup.callback(stop.set)
        yield url
