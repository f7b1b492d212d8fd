"""Splits a byte stream into lines for an emulated instrument."""

from collections.abc import Callable

from trcal._link.server import Exchange


def by_line(answer: Callable[[str], bytes]) -> Exchange:
    """Turn a function of one line into one of whatever bytes arrive."""
    pending = b""

    def exchange(data: bytes) -> bytes:
        nonlocal pending
        *lines, pending = (pending + data).split(b"\n")
        return b"".join(answer(line.decode("latin-1").strip()) for line in lines)

    return exchange


def visa_resource(url: str) -> str:
    """Return the VISA name of ``socket://HOST:PORT``."""
    host, port = url.removeprefix("socket://").split(":")
    return f"TCPIP0::{host}::{port}::SOCKET"
