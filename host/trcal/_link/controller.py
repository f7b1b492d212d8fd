"""A connection to a controller."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from trcal._link.messages import CORRECTION, LAYOUT, NO_ELEMENT
from trcal._link.port import Port, SerialLine
from trcal._link.rf import RfCommands
from trcal._link.session import Session
from trcal._link.stores import StoreCommands

__all__ = ["CORRECTION", "LAYOUT", "NO_ELEMENT", "Controller", "connect"]


class Controller(StoreCommands, RfCommands):
    """Every command of the protocol."""


@contextmanager
def connect(port: Port | str) -> Iterator[Controller]:
    """Open the port and greet the controller, which stops any transmission."""
    port = port if isinstance(port, Port) else Port(str(port))
    with closing(SerialLine(port)) as line:
        yield Controller(Session(line, port), port.url)
