"""A serial line to a virtual array that runs on its own clock, and goes wrong to order."""

import heapq
import random
from dataclasses import dataclass

from trcal._link.controller import Controller
from trcal._link.port import Port
from trcal._link.session import Session

BOOT_TEXT = b"\r\nboot v1.2 \x00\xff ready\r\n"


@dataclass
class Faults:
    flip: float = 0  # these three are chances for each byte
    drop: float = 0
    repeat: float = 0
    junk: float = 0  # and these three for each write
    late: float = 0
    twice: float = 0
    echo: bool = False
    two_wire: bool = False  # bytes that meet on the line are destroyed
    erase_s: float = 0


class Wire:
    def __init__(self, virtual, faults=None, *, baud=115_200, latency_s=0.001, seed=0):
        self.virtual = virtual
        self.faults = faults or Faults()
        self.baud = baud
        self.latency_s = latency_s
        self.random = random.Random(seed)
        self.clock = self.down_free = self.up_free = 0.0
        self.arrivals = []
        self.written = []
        self.power_cuts = 0
        self.after_write = lambda: None

    def controller(self, **options):
        return Controller(Session(self, Port("wire", self.baud, **options)), "wire")

    def now(self):
        return self.clock

    def close(self):
        pass

    def spoil(self, data):
        faults, chance = self.faults, self.random.random
        data = bytearray(data)
        rate = faults.flip + faults.drop + faults.repeat
        at = int(self.random.expovariate(rate)) if rate else len(data)
        while at < len(data):
            pick = chance() * rate
            if pick < faults.flip:
                data[at] ^= 1 << self.random.randrange(8)
            else:
                data[at : at + 1] = data[at : at + 1] * (
                    0 if pick < faults.flip + faults.drop else 2
                )
            at += 1 + int(self.random.expovariate(rate))
        if chance() < faults.junk:
            data[:0] = self.random.choice([BOOT_TEXT, self.random.randbytes(40)])
        return bytes(data * 2 if chance() < faults.twice else data)

    def to_host(self, data, when):
        heapq.heappush(self.arrivals, (when, len(self.written), data))

    def write(self, data):
        self.written.append(data)
        hardware = self.virtual._hardware
        start = max(self.clock + self.latency_s, self.down_free)
        self.down_free = start + len(data) * 10 / self.baud
        if self.faults.echo:
            self.to_host(data, self.down_free)
        if self.faults.two_wire and start < self.up_free:
            self.arrivals = [arrival for arrival in self.arrivals if arrival[0] < start]
            heapq.heapify(self.arrivals)
            return
        erases = hardware.supply.erases
        reply = hardware.exchange(self.spoil(data), self.down_free)
        if self.faults.echo:
            reply += hardware.exchange(reply, self.down_free)
        if hardware.supply.off:
            self.power_cuts += 1
            self.virtual.reset()
            reply += BOOT_TEXT
        if reply:
            busy_s = (hardware.supply.erases - erases) * self.faults.erase_s
            if self.random.random() < self.faults.late:
                self.up_free = max(self.up_free, self.down_free + 0.6)
            self.up_free = max(self.up_free, self.down_free) + busy_s + len(reply) * 10 / self.baud
            self.to_host(self.spoil(reply), self.up_free + self.latency_s)
        self.after_write()

    def read(self, timeout_s):
        if self.arrivals and self.arrivals[0][0] <= self.clock + timeout_s:
            when, _, data = heapq.heappop(self.arrivals)
            self.clock = max(self.clock, when)
            return data
        self.clock += timeout_s + 1e-9
        return b""
