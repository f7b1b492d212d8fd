"""Flashing through pyserial over a line paced in real time, and the long run of faults."""

import heapq
import select
import socket
import threading
import time
from contextlib import contextmanager

from harness import Figure

from support.arrays import small_virtual, tables_for
from support.fault_runs import active_images, faulty_update
from support.wire import Faults, Wire
from trcal import Port, device


@contextmanager
def paced(wire):
    """Serve the modelled line on loopback, releasing each reply when it would have arrived."""

    def relay():
        with listener.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            partial = b""
            while True:
                wait_s = wire.arrivals[0][0] - time.monotonic() if wire.arrivals else 1
                if wait_s <= 0:
                    client.sendall(heapq.heappop(wire.arrivals)[2])
                elif select.select([client], [], [], wait_s)[0]:
                    if not (data := client.recv(65536)):
                        return
                    wire.clock = time.monotonic()
                    *frames, partial = (partial + data).split(b"\0")
                    for frame in filter(None, frames):
                        wire.write(b"\0" + frame + b"\0")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=relay, daemon=True)
        thread.start()
        yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
        thread.join()


def share_of_line(rows, columns, baud, latency_s, flip=0, **build):
    """Table bytes a second over the whole call, from opening the port to the last commit."""
    virtual = small_virtual(rows, columns, memory={"size_bytes": 65536})
    tables = tables_for(virtual, **build)
    with paced(Wire(virtual, Faults(flip=flip), baud=baud, latency_s=latency_s)) as url:
        start = time.monotonic()
        assert device.flash(tables, port=Port(url, baud)).ok
        seconds = time.monotonic() - start
    images = [tables[module].image for module in virtual.modules]
    assert active_images(virtual) == images
    return 100 * sum(map(len, images)) * 10 / baud / seconds


def figures():
    usual = {"paths": ("rx", "tx"), "temperatures_c": [-20, 25, 70]}
    slow, fast = (115_200, 0.001), (921_600, 0.016)
    yield Figure("115,200 baud, 32 modules", share_of_line(4, 8, *slow, **usual), "%", at_least=90)
    yield Figure(
        "921,600 baud, 16 ms each way, 256 modules",
        share_of_line(16, 16, *fast, **usual),
        "%",
        at_least=85,
    )
    yield Figure(
        "the same, one byte in 10,000 corrupt",
        share_of_line(16, 16, *fast, 1e-4, **usual),
        "%",
        at_least=42.5,
    )
    yield Figure(
        "115,200 baud, 256 smallest tables", share_of_line(16, 16, *slow), "%", at_least=90
    )
    yield Figure(
        "the same, one byte in 10,000 corrupt", share_of_line(16, 16, *slow, 1e-4), "%", at_least=45
    )
    mishaps = sum(faulty_update(seed) for seed in range(1000))
    yield Figure("power cuts and host restarts survived in 1,000 faulty updates", mishaps)
