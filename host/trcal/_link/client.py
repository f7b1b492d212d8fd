"""What every kind of command needs: a session, batching, and refusals put into words."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trcal._base.errors import LinkError
from trcal._core.status import Status, cause
from trcal._link.messages import Capability
from trcal._link.session import Reply, Session


class RefusedError(LinkError):
    """The link works, but the controller did not do what it was asked."""

    def __init__(self, message: str, status: int) -> None:
        super().__init__(message)
        self.status = status


class Client:
    """The base of `Controller`."""

    def __init__(self, session: Session, url: str) -> None:
        self.session = session
        self.url = url

    @property
    def elements(self) -> int:
        """How many elements the controller drives."""
        return self.session.hello.elements

    def _require(self, capability: Capability) -> None:
        if not self.session.hello.capabilities & capability:
            name = str(capability.name).lower()
            raise LinkError(f"{self.url}: this controller's firmware cannot {name}")

    def _spans(self, count: int, item_size: int, fixed_size: int = 0) -> Iterator[slice]:
        """Split `count` items into as many as fit a message."""
        step = max(1, (self.session.hello.max_payload - fixed_size) // item_size)
        return (slice(first, min(first + step, count)) for first in range(0, count, step))

    def _data(self, reply: Reply, what: str) -> bytes:
        if reply.status != Status.OK:
            raise RefusedError(f"{self.url}: cannot {what}: {cause(reply.status)}", reply.status)
        return reply.payload

    def _items(self, replies: list[Reply], kind: np.dtype, count: int, what: str) -> NDArray[Any]:
        data = b"".join(self._data(reply, what) for reply in replies)
        if len(data) != count * kind.itemsize:
            raise LinkError(f"{self.url}: cannot {what}: the reply has the wrong length")
        return np.frombuffer(data, kind).copy()
