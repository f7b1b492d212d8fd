"""The commands that set elements, look codes up and measure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trcal._base.errors import InputError, LinkError
from trcal._base.limits import MAX_CODE
from trcal._base.paths import path_number
from trcal._base.types import Ints
from trcal._core import fixed
from trcal._core.status import Flag, Status
from trcal._link import messages
from trcal._link.client import Client
from trcal._link.messages import Capability, Command
from trcal._link.session import Request

_SAMPLE_S = 0.001
"""The time allowed for one sample of a coupling, before the request is sent again."""


@dataclass(frozen=True, eq=False)
class SteerReply:
    """How a controller has set its elements.

    `beam_flags` are the steering's own, and FAULT if the stored layout or correction is damaged.
    """

    scale_db: float
    beam_flags: int
    gain_code: Ints
    phase_code: Ints
    flags: Ints


def _temperature(temperature_c: float | None) -> int:
    return messages.OWN_TEMPERATURE if temperature_c is None else fixed.to_cdeg(temperature_c)


def _words(values: ArrayLike, what: str) -> NDArray[Any]:
    array = np.asarray(values)
    if array.size and (array.dtype.kind not in "iu" or array.min() < 0 or array.max() > MAX_CODE):
        raise InputError(f"{what} must be a whole number from 0 to {MAX_CODE}")
    return array


class RfCommands(Client):
    """Steering, explicit codes, lookups, couplings and the transmitter."""

    def codes(self) -> NDArray[Any]:
        """Return every element's `gain_code`, `phase_code` and `flags`."""
        replies = self.session.query(
            Request(
                Command.CODES,
                messages.RANGE.build({"first": s.start, "count": s.stop - s.start}),
                (s.stop - s.start) * messages.SETTING.itemsize,
            )
            for s in self._spans(self.elements, messages.SETTING.itemsize)
        )
        return self._items(replies, messages.SETTING, self.elements, "read the codes")

    def steer(
        self,
        u: float,
        v: float,
        *,
        frequency_hz: float,
        path: str,
        shape: int = 0,
        temperature_c: float | None = None,
    ) -> SteerReply:
        """Steer from what the controller stores, by default at the modules' own temperatures."""
        self._require(Capability.STEER)
        fields = {
            "u_q30": round(u * 2**30),
            "v_q30": round(v * 2**30),
            "frequency_khz": fixed.to_khz(frequency_hz),
            "path": path_number(path),
            "shape": shape,
            "temperature_cdeg": _temperature(temperature_c),
        }
        reply = self.session.call(Request(Command.STEER, messages.STEER.build(fields), 3))
        beam = messages.STEER_REPLY.parse(self._data(reply, "steer").ljust(3, b"\0"))
        codes = self.codes()
        scale_db = float(fixed.from_q8db(beam.scale_q8db))
        return SteerReply(
            scale_db, beam.flags, codes["gain_code"], codes["phase_code"], codes["flags"]
        )

    def set_codes(
        self,
        elements: ArrayLike,
        gain_code: ArrayLike,
        phase_code: ArrayLike,
        *,
        path: str,
        frequency_hz: float,
        on: ArrayLike = True,
        others_off: bool = False,
    ) -> None:
        """Write codes. The elements that are on share one path, so a new path turns others off."""
        elements = np.atleast_1d(_words(elements, "an element"))
        items = np.empty(len(elements), messages.SET_ITEM)
        items["element"] = elements
        items["gain_code"] = _words(gain_code, "a code")
        items["phase_code"] = _words(phase_code, "a code")
        items["flags"] = np.where(on, 0, int(Flag.OFF))
        fields = {"frequency_khz": fixed.to_khz(frequency_hz), "path": path_number(path)}
        requests = [
            Request(
                Command.SET,
                messages.SET.build({**fields, "others_off": int(others_off and not span.start)})
                + items[span].tobytes(),
            )
            for span in list(self._spans(len(items), items.itemsize, 6)) or [slice(0, 0)]
        ]
        for reply in list(self.session.stream(requests)):
            if reply.status == Status.NO_MODULE:
                wanted = elements[items["flags"] == 0]
                dead = wanted[self.codes()["flags"][wanted] & Flag.FAULT != 0]
                raise LinkError(f"{self.url}: no answer from element {', '.join(map(str, dead))}")
            self._data(reply, "set the codes")

    def all_off(self) -> None:
        """Stop the transmitter and switch every element off."""
        self.transmit(0)
        self.set_codes([], [], [], path="rx", frequency_hz=0, others_off=True)

    def lookup(
        self,
        element: int,
        attenuation_db: ArrayLike,
        phase_deg: ArrayLike,
        *,
        path: str,
        frequency_hz: float,
        temperature_c: float | None = None,
    ) -> tuple[Ints, Ints, Ints]:
        """Return the gain codes, phase codes and flags of a module's own lookup. Nothing is set."""
        attenuation, phase = np.broadcast_arrays(
            fixed.to_q8db(attenuation_db), fixed.to_bam(phase_deg)
        )
        items = np.empty(attenuation.size, fixed.REQUEST)
        items["attenuation_q8db"], items["phase_bam"] = attenuation.ravel(), phase.ravel()
        head = messages.LOOKUP.build(
            {
                "element": int(element),
                "frequency_khz": fixed.to_khz(frequency_hz),
                "temperature_cdeg": _temperature(temperature_c),
                "path": path_number(path),
            }
        )
        replies = self.session.query(
            Request(Command.LOOKUP, head + items[span].tobytes(), self.session.hello.max_payload)
            for span in self._spans(len(items), messages.SETTING.itemsize, len(head))
        )
        what = f"look codes up in element {element}"
        found = self._items(replies, messages.SETTING, len(items), what).reshape(phase.shape)
        return found["gain_code"], found["phase_code"], found["flags"]

    def couple(
        self,
        tx: ArrayLike,
        rx: ArrayLike,
        tx_codes: ArrayLike,
        rx_codes: ArrayLike,
        *,
        frequency_hz: float,
        polarisation: str = "",
        averages: int = 1,
        before: NDArray[Any] | None = None,
    ) -> NDArray[Any]:
        """Measure couplings. This transmits.

        The codes are [pair, (gain, phase)]. The result, like `before`, has the fields of
        `messages.READING`; given `before`, the controller returns the ratios to it.
        """
        self._require(Capability.COUPLE)
        if not 1 <= averages <= messages.MAX_AVERAGES:
            raise InputError(f"averages must be from 1 to {messages.MAX_AVERAGES}")
        items = np.zeros(np.size(rx), messages.COUPLE_ITEM)
        items["tx"], items["rx"] = _words(tx, "an element"), _words(rx, "an element")
        items["tx_codes"], items["rx_codes"] = (
            _words(tx_codes, "a code"),
            _words(rx_codes, "a code"),
        )
        if before is not None:
            for name in ("gain_q8db", "phase_bam", "flags"):
                items["before"][name] = before[name]
        head = messages.COUPLE.build(
            {
                "frequency_khz": fixed.to_khz(frequency_hz),
                "averages": averages,
                "polarisation": path_number(f"rx{polarisation}"),
            }
        )
        replies = []
        # One at a time: a lost reading must be fetched again, never measured again.
        for span in self._spans(len(items), items.itemsize, len(head)):
            count = span.stop - span.start
            payload = head + items[span].tobytes()
            work_s = count * averages * _SAMPLE_S
            replies.append(self.session.call(Request(Command.COUPLE, payload, 5 * count, work_s)))
            self._data(replies[-1], "measure couplings")
        return self._items(replies, messages.READING, len(items), "measure couplings")

    def transmit(self, seconds: float) -> None:
        """Key the transmitter for this long at most; 0 stops it."""
        if not 0 <= seconds * 1e3 <= messages.MAX_TRANSMIT_MS:
            raise InputError(f"a transmission lasts at most {messages.MAX_TRANSMIT_MS // 1000} s")
        if seconds:
            self._require(Capability.TRANSMIT)
        payload = messages.TRANSMIT.build({"duration_ms": round(seconds * 1e3)})
        self._data(self.session.call(Request(Command.TRANSMIT, payload)), "key the transmitter")
