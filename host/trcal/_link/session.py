"""Delivers requests in order and exactly once over a line that loses and spoils bytes.

Several requests are in flight. The controller runs only the one that it expects next, says so when
it sees a gap, and answers a repeated request from memory; the host goes back to the first one
missing. Asking too early is therefore harmless, and only giving up needs patience.
"""

import secrets
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from trcal._base.errors import LinkError
from trcal._core.status import Status
from trcal._link import messages
from trcal._link.frames import FrameDecoder, encode_frame
from trcal._link.messages import Command
from trcal._link.port import Line, Port

_LATENCY_S = 0.04
"""The round trip that the window covers: a USB adapter's 16 ms each way, and a little more."""
_FIRST_RETRY_S = 0.08
_FRAME_OVERHEAD = 16
_PROBE_LEAD = 0x4000
_MOST_ROUNDS = 2 * messages.WINDOW_FRAMES
"""How often to ask after one request while the controller is heard, before blaming the line."""


class ControllerResetError(LinkError):
    """The controller has forgotten the session, so the fate of unanswered requests is unknown."""


@dataclass(frozen=True)
class Request:
    """A command. `reply_size` bounds the reply's payload, and `work_s` is the time it may add."""

    command: Command
    payload: bytes = b""
    reply_size: int = 0
    work_s: float = 0.0


@dataclass(frozen=True)
class Reply:
    """A status, which may be `messages.FORGOTTEN`, and the data."""

    status: int
    payload: bytes


@dataclass
class _Flight:
    request: Request
    sequence: int
    reply: Reply | None = None
    has_run: bool = False

    @property
    def size(self) -> int:
        return len(self.request.payload) + _FRAME_OVERHEAD


class Session:
    """One conversation with a controller. `hello` is what it said of itself."""

    hello: Any

    def __init__(self, line: Line, port: Port) -> None:
        self._line = line
        self._port = port
        self._bytes_per_s = port.baud / 10
        self._decoder = FrameDecoder()
        self._flights: deque[_Flight] = deque()
        self._patience_s = port.timeout_s
        self.retries = 0
        self.open()

    def open(self) -> None:
        """Start afresh, under a number that no late reply to an earlier session can have."""
        self._number = secrets.randbelow(2**32 - 1) + 1
        self._flights.clear()
        self._sequence = self._attempt = 0
        self._sent_until = 0.0
        start = self._line.now()
        heard = echoed = stale = 0
        frame = self._frame(Command.HELLO, 0, bytes([messages.VERSION]))
        wait_s = _FIRST_RETRY_S + 80 / self._bytes_per_s
        while self._line.now() - start < self._patience_s + wait_s:
            self._line.write(frame)
            until = self._line.now() + wait_s
            while (left := until - self._line.now()) > 0:
                data = self._line.read(left)
                heard += len(data)
                found = self._decoder.feed(data)
                echoed += len(frame) * sum(encode_frame(message) == frame for message in found)
                for header, payload in self._replies(found):
                    if header.command == Command.HELLO | messages.REPLY:
                        self._greeted(payload)
                        return
                # Replies to an earlier host: the controller is still working off its window.
                if stale < _MOST_ROUNDS and any(message[0] & messages.REPLY for message in found):
                    start, stale = self._line.now(), stale + 1
        raise LinkError(f"{self._port.url}: {self._silence_hint(heard, echoed)}")

    def _greeted(self, payload: bytes) -> None:
        if payload[:1] != bytes([messages.VERSION]) or len(payload) < messages.HELLO_REPLY.sizeof():
            raise LinkError(
                f"{self._port.url}: the controller speaks protocol version "
                f"{payload[0] if payload else 0}, and this trcal version {messages.VERSION}"
            )
        self.hello = messages.HELLO_REPLY.parse(payload)
        if not self.hello.elements or self.hello.max_payload < messages.MIN_PAYLOAD:
            raise LinkError(
                f"{self._port.url}: the controller's firmware is set up wrongly: it reports "
                f"{self.hello.elements} elements and a payload of {self.hello.max_payload} bytes"
            )
        self._patience_s = self._port.timeout_s + self.hello.busy_ms / 1e3
        self._window_bytes = min(
            self.hello.window_bytes,
            2 * (self.hello.max_payload + _FRAME_OVERHEAD) + self._bytes_per_s * _LATENCY_S,
        )

    def _silence_hint(self, heard: int, echoed: int) -> str:
        if not heard:
            return (
                "no answer; check the power, that TX and RX are crossed, that no other program "
                f"is connected, and the baud rate (now {self._port.baud})"
            )
        if heard <= echoed:
            return "only the line's own echo came back; check the controller's power and wiring"
        return (
            f"bytes arrive, but no trcal frames; the baud rate (now {self._port.baud}) is "
            "probably wrong, or this is another device"
        )

    def _frame(self, command: Command, sequence: int, payload: bytes) -> bytes:
        fields = {
            "command": int(command),
            "status": self._attempt,
            "sequence": sequence,
            "session": self._number,
        }
        return encode_frame(messages.HEADER.build(fields) + payload)

    def _replies(self, found: list[bytes]) -> Iterator[tuple[Any, bytes]]:
        for message in found:
            if len(message) >= messages.HEADER_SIZE and message[0] & messages.REPLY:
                header = messages.HEADER.parse(message)
                if header.session == self._number:
                    yield header, message[messages.HEADER_SIZE :]

    def _write(self, command: Command, sequence: int, payload: bytes) -> None:
        frame = self._frame(command, sequence, payload)
        self._sent_until = max(self._sent_until, self._line.now()) + len(frame) / self._bytes_per_s
        self._line.write(frame)

    def _send(self, flight: _Flight) -> None:
        # A request that is known to have run needs only its number to fetch the reply.
        payload = b"" if flight.has_run else flight.request.payload
        self._write(flight.request.command, flight.sequence, payload)

    def _probe(self) -> None:
        """Ask how far the controller has got, by a number so far ahead that it reports a gap.

        Sending the whole window again would flood a controller that is merely slow.
        """
        self._write(Command.STATUS, (self._sequence + _PROBE_LEAD) % 65536, b"")

    def _before(self, sequence: int) -> list[_Flight]:
        """Return the unanswered requests that come before a number."""
        count = (sequence - self._flights[0].sequence) % 65536
        earlier = list(self._flights)[:count] if count <= len(self._flights) else []
        return [flight for flight in earlier if flight.reply is None]

    def _take_gap(self, sequence: int, payload: bytes) -> None:
        gap = messages.GAP_REPLY.parse(payload.ljust(3, b"\0"))
        for flight in self._before(gap.expected):
            flight.has_run = True
        # Only what was sent before the frame that met the gap can be missing.
        missing = self._before(sequence) or self._before((sequence - _PROBE_LEAD) % 65536)
        if gap.attempt != self._attempt or not missing:
            return
        self.retries += 1
        self._attempt = (self._attempt + 1) % 256
        only_replies = all(flight.has_run for flight in missing)
        for flight in missing if only_replies else self._before(self._sequence):
            self._send(flight)

    def _take(self, header: Any, payload: bytes) -> None:
        index = (header.sequence - self._flights[0].sequence) % 65536
        if header.status == Status.SESSION:
            raise ControllerResetError(f"{self._port.url}: the controller was reset")
        if header.status == messages.GAP:
            self._take_gap(header.sequence, payload)
        elif index < len(self._flights):
            flight = self._flights[index]
            if flight.reply is None and header.command == flight.request.command | messages.REPLY:
                flight.reply = Reply(header.status, payload)
                for lost in self._before(header.sequence):
                    if not lost.has_run:
                        lost.has_run = True
                        self._send(lost)

    def _await_first(self) -> Reply:
        first = self._flights[0]
        work_s = first.request.work_s + (first.request.reply_size + 20) / self._bytes_per_s
        start = self._line.now()
        # Replies prove that the line is at least as fast as they come.
        queued_s = 2 * sum(flight.size for flight in self._flights) / self._bytes_per_s
        self._sent_until = min(self._sent_until, start + queued_s)
        pause_s = _FIRST_RETRY_S
        silent_s, rounds = 0.0, 0
        while True:
            deadline = max(self._sent_until, self._line.now()) + work_s + pause_s
            heard = False
            while first.reply is None and (left := deadline - self._line.now()) > 0:
                for header, payload in self._replies(self._decoder.feed(self._line.read(left))):
                    heard = True
                    self._take(header, payload)
            if first.reply is not None:
                self._flights.popleft()
                return first.reply
            silent_s, rounds = 0 if heard else silent_s + pause_s, rounds + heard
            if silent_s > self._patience_s:
                raise LinkError(
                    f"{self._port.url}: the controller stopped answering; check its power "
                    "and the cable, and use --half-duplex on two-wire RS-485"
                )
            if rounds > _MOST_ROUNDS:
                raise LinkError(
                    f"{self._port.url}: the controller answers, but frames keep being damaged; "
                    "check the cable, try a lower baud rate, and use --half-duplex on two-wire "
                    "RS-485"
                )
            pause_s = min(pause_s * 1.5, 0.5)
            self._probe()

    def _has_room(self, flight: _Flight) -> bool:
        if self._port.half_duplex or len(self._flights) >= messages.WINDOW_FRAMES:
            return False
        return flight.size + sum(other.size for other in self._flights) <= self._window_bytes

    def stream(self, requests: Iterable[Request]) -> Iterator[Reply]:
        """Send requests as the window allows, and yield their replies in order.

        Only the newest command's data can be fetched again; an older one whose reply was lost comes
        back as `messages.FORGOTTEN`.
        """
        if self._flights:  # An earlier stream was interrupted, by Ctrl-C perhaps.
            self.open()
        for request in requests:
            flight = _Flight(request, self._sequence)
            while self._flights and not self._has_room(flight):
                yield self._await_first()
            self._flights.append(flight)
            self._sequence = (self._sequence + 1) % 65536
            self._send(flight)
        while self._flights:
            yield self._await_first()

    def call(self, request: Request) -> Reply:
        """Run one request alone, so that its data is never forgotten."""
        (reply,) = self.stream([request])
        return reply

    def query(self, requests: Iterable[Request]) -> list[Reply]:
        """Run requests that may be asked anew if their data was lost."""
        wanted = list(requests)
        replies = list(self.stream(wanted))
        return [
            self.call(request) if reply.status == messages.FORGOTTEN else reply
            for request, reply in zip(wanted, replies, strict=True)
        ]
