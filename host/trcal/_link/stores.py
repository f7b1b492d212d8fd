"""The commands that read and change the images in a controller and its modules."""

import io
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from construct import ConstructError

from trcal._base.errors import LinkError
from trcal._core.status import Status, cause
from trcal._link import messages
from trcal._link.client import Client
from trcal._link.frames import crc32
from trcal._link.messages import CORRECTION, LAYOUT, Command, Slot
from trcal._link.session import Request

_IMAGES_PER_COMMAND = 16
"""Few enough that one commit or status takes no longer than the erase of a slot."""


def image_crc(image: bytes) -> int:
    """Return the CRC with which an image ends, and by which the controller knows it."""
    return int.from_bytes(image[-4:], "little")


def target_name(target: int) -> str:
    """Name a store in a message."""
    names = {LAYOUT: "the layout", CORRECTION: "the antenna correction"}
    return names.get(target, f"the table of element {target}")


@dataclass(frozen=True)
class StoreState:
    """What one store holds. `table_crc` and `stamp` are those of its active image, if any."""

    element: int
    status: int
    module: str
    temperature_c: float | None
    capacity_bytes: int
    work_bytes: int
    size_bytes: int
    table_crc: int | None
    stamp: int
    spare: Slot
    spare_crc: int
    spare_stamp: int
    fault: bool
    """The image that should be active is damaged. An older one may have taken over."""

    @property
    def present(self) -> bool:
        """Whether the module and its memory answer."""
        return self.status == Status.OK

    def has_staged(self, image: bytes) -> bool:
        """Whether `image` waits for its commit."""
        return self.spare == Slot.STAGED and self.spare_crc == image_crc(image)

    def has_active(self, image: bytes) -> bool:
        """Whether `image` is in use, and not as a fallback."""
        return (self.table_crc, self.size_bytes) == (
            image_crc(image),
            len(image),
        ) and not self.fault


def latest_stamp(states: Iterable[StoreState]) -> int:
    """Return the stamp of the newest update of which these stores hold anything."""
    return max(max(state.stamp, state.spare_stamp) for state in states)


def next_stamp(states: Iterable[StoreState]) -> int:
    """Return the time, or more if need be, so that this update counts as the latest."""
    return min(max(int(time.time()), latest_stamp(states) + 1), 2**32 - 1)


def _parse_states(first: int, count: int, stream: io.BytesIO) -> Iterator[StoreState]:
    tail = None
    for target in range(first, first + count):
        head = messages.STORE_HEAD.parse_stream(stream)
        if tail is None or head.length & messages.HAS_TAIL:
            tail = messages.STORE_TAIL.parse_stream(stream)
        active = tail.main.state == Slot.ACTIVE
        sensed = head.temperature_cdeg != messages.OWN_TEMPERATURE
        yield StoreState(
            element=target,
            status=tail.status,
            module=head.serial.decode(errors="replace"),
            temperature_c=head.temperature_cdeg / 100 if sensed else None,
            capacity_bytes=tail.capacity,
            work_bytes=tail.work_size,
            size_bytes=tail.size,
            table_crc=head.main_crc if active else None,
            stamp=tail.main.stamp if active else 0,
            spare=Slot(tail.spare.state),
            spare_crc=head.spare_crc,
            spare_stamp=tail.spare.stamp,
            fault=Slot.FAULT in (tail.main.state, tail.spare.state),
        )


class StoreCommands(Client):
    """Staging, committing, reading and rolling back."""

    def _store_spans(self, count: int, item_size: int) -> list[slice]:
        least_size = -(-self.session.hello.max_payload // _IMAGES_PER_COMMAND)
        return list(self._spans(count, max(item_size, least_size)))

    def _states(self, first: int, count: int) -> list[StoreState]:
        spans = self._store_spans(count, messages.LONGEST_STORE_RECORD)
        replies = self.session.query(
            Request(
                Command.STATUS,
                messages.RANGE.build({"first": first + s.start, "count": s.stop - s.start}),
                self.session.hello.max_payload,
            )
            for s in spans
        )
        stream = io.BytesIO(b"".join(self._data(reply, "read the status") for reply in replies))
        try:
            return list(_parse_states(first, count, stream))
        except (ConstructError, ValueError):
            raise LinkError(f"{self.url}: the controller's status is malformed") from None

    def modules(self) -> list[StoreState]:
        """Have every module check its memory, and return what each holds."""
        return self._states(0, self.elements)

    def state(self, target: int) -> StoreState:
        """Return what one store holds."""
        return self._states(target, 1)[0]

    @property
    def half_written(self) -> int | None:
        """The target whose image an earlier session left half-written, if any."""
        hello = self.session.hello
        return int(hello.update_target) if hello.update_received else None

    def _resume_offset(self, target: int, image: bytes) -> int:
        hello = self.session.hello
        received, hello.update_received = hello.update_received, 0
        same = (hello.update_target, hello.update_size) == (target, len(image))
        return received if same and crc32(image[:received]) == hello.update_crc else 0

    def stage(
        self,
        images: Mapping[int, bytes],
        stamp: int,
        sent: Callable[[int], None] = lambda size_bytes: None,
    ) -> dict[int, int]:
        """Write images to their spare slots, and return each target's status.

        An image that an earlier session left half-written goes first, from where it stopped.
        """
        outcomes: dict[int, int] = dict.fromkeys(images, Status.OK)
        pieces: list[tuple[int, int]] = []
        unfinished = self.half_written

        def requests() -> Iterator[Request]:
            for target in sorted(images, key=lambda target: target != unfinished):
                image = images[target]
                start = self._resume_offset(target, image)
                sent(start)
                for span in self._spans(len(image) - start, 1, messages.WRITE.sizeof()):
                    if outcomes[target] != Status.OK:
                        break
                    offset = start + span.start
                    head = {"target": target, "size": len(image), "offset": offset, "stamp": stamp}
                    pieces.append((target, span.stop - span.start))
                    data = image[offset : start + span.stop]
                    yield Request(Command.WRITE, messages.WRITE.build(head) + data)

        for index, reply in enumerate(self.session.stream(requests())):
            target, size = pieces[index]
            outcomes[target] = outcomes[target] or reply.status
            sent(size)
        return outcomes

    def _each_image(self, command: Command, crcs: Mapping[int, int]) -> dict[int, int]:
        items = np.array(list(crcs.items()), dtype=messages.IMAGE_ITEM)
        spans = self._store_spans(len(items), items.itemsize)
        if self.half_written is not None:  # These commands abandon it, even with no items.
            spans = spans or [slice(0, 0)]
            self.session.hello.update_received = 0
        replies = self.session.query(
            Request(command, items[span].tobytes(), _IMAGES_PER_COMMAND) for span in spans
        )
        statuses = self._items(replies, np.dtype("u1"), len(items), command.name.lower())
        return dict(zip(crcs, statuses.tolist(), strict=True))

    def commit(self, crcs: Mapping[int, int]) -> dict[int, int]:
        """Activate the staged images with these CRCs. OK means read back from memory as active."""
        return self._each_image(Command.COMMIT, crcs)

    def retire(self, crcs: Mapping[int, int]) -> dict[int, int]:
        """Discard the staged images, or roll back the active ones, that have these CRCs."""
        return self._each_image(Command.ROLLBACK, crcs)

    def read_active(self, state: StoreState) -> bytes | None:
        """Read back the active image that `state` describes, just as it is."""
        if state.table_crc is None:
            return None
        replies = self.session.query(
            Request(
                Command.READ,
                messages.READ.build(
                    {"target": state.element, "offset": s.start, "count": s.stop - s.start}
                ),
                s.stop - s.start,
            )
            for s in self._spans(state.size_bytes, 1)
        )
        what = f"read {target_name(state.element)}"
        return self._items(replies, np.dtype("u1"), state.size_bytes, what).tobytes()

    def read(self, target: int) -> bytes | None:
        """Return a store's active image, or None if it has none."""
        return self.read_active(self.state(target))

    def store(self, target: int, image: bytes) -> bool:
        """Make `image` a store's active one, power-safely. Return False if it already was."""
        state = self.state(target)
        if state.has_active(image):
            return False
        status = state.status
        if status == Status.OK and not state.has_staged(image):
            status = self.stage({target: image}, next_stamp([state]))[target]
        if status == Status.OK:
            status = self.commit({target: image_crc(image)})[target]
        if status != Status.OK:
            raise LinkError(f"{self.url}: cannot store {target_name(target)}: {cause(status)}")
        return True

    def rollback(self, target: int) -> None:
        """Return a store to its previous image."""
        state = self.state(target)
        if state.spare != Slot.PREVIOUS or state.table_crc is None:
            why = why_no_previous(state)
        elif status := self.retire({target: state.table_crc})[target]:
            why = cause(status)
        else:
            return
        raise LinkError(f"{self.url}: cannot roll back {target_name(target)}: {why}")


def why_no_previous(state: StoreState) -> str:
    """Say why a store cannot be rolled back."""
    if not state.present:
        return cause(state.status)
    if state.table_crc is None:
        return "nothing is stored"
    return {
        Slot.STAGED: "an unfinished update has overwritten the previous one",
        Slot.RETIRED: "it has been rolled back already, and only one step is kept",
        Slot.SPOILT: "the previous one is damaged",
        Slot.FAULT: "the newest one is damaged, so the previous one is in use already",
    }.get(state.spare, "there is no previous one: this was the first, or an update overwrote it")
