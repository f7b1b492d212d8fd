"""A second implementation of the table image, written from docs/formats.md alone."""

import struct
from itertools import pairwise


def wrap(x):
    return (x + 32768) % 65536 - 32768


def _mix(a, b, part, wraps=True):
    return wrap(a + (((wrap(b - a) if wraps else b - a) * part + 32768) >> 16))


def _place(axis, value):
    if value <= axis[0] or value >= axis[-1]:
        index = 0 if value <= axis[0] else len(axis) - 1
        return index, index, 0, value != axis[index]
    index = max(i for i, entry in enumerate(axis) if entry <= value)
    return index, index + 1, 65536 * (value - axis[index]) // (axis[index + 1] - axis[index]), False


def sections(image):
    at = 44
    while at < len(image) - 4:
        kind, _, size = struct.unpack_from("<HHI", image, at)
        yield kind, image[at + 8 : at + 8 + size]
        at += 8 + size


class ReferenceTable:
    """One path at one operating point. A state is (attenuation, phase, code)."""

    def __init__(self, image, path, khz, cdeg):
        self.kind, body = next((k, b) for k, b in sections(image) if k <= 3 and b[0] == path)
        _, self.flags, nf, nt, _, _, self.weight, *rest = struct.unpack_from("<BBHHhHHHHBB4H", body)
        self.tolerances, self.widths, self.words = rest[:2], rest[2:4], rest[4:]
        f0, f1, fp, off_band = _place(struct.unpack_from(f"<{nf}I", body, 26), khz)
        t0, t1, tp, off_range = _place(struct.unpack_from(f"<{nt}h", body, 26 + 10 * nf), cdeg)
        self.clamped = 2 * ((off_band and not self.flags & 1) or (off_range and not self.flags & 2))
        at = 26 + 10 * nf + 2 * nt
        runs = 0 if self.kind == 2 else sum(self.words[2:])
        listed = struct.iter_unpack("<3H", body[at : at + 6 * runs])
        codes = [(first + step * i) % 65536 for first, step, n in listed for i in range(n)]
        points = body[at + 6 * runs :]
        size = len(points) // (nf * nt)

        def field(offset, form="<h"):
            def along(t):
                ends = (
                    struct.unpack_from(form, points, (t * nf + f) * size + offset)[0]
                    for f in (f0, f1)
                )
                return _mix(*ends, fp, wraps=form == "<h")

            return _mix(along(t0), along(t1), tp)

        self.offset = field(0), field(2, "<i")
        nearest = (t1 if tp >= 32768 else t0) * nf + (f1 if fp >= 32768 else f0)
        self.grid = points[nearest * size + 6 :]
        states = [(field(6 + 4 * i), field(8 + 4 * i) % 65536, c) for i, c in enumerate(codes)]
        self.gains = sorted(states[: self.words[0]], key=lambda s: (s[0], s[2]))
        self.shifts = sorted(states[self.words[0] :], key=lambda s: s[1:])

    def gain(self, x):
        return sum(x > (a[0] + b[0]) >> 1 for a, b in pairwise(self.gains))

    def shift(self, x):
        keys = [s[1] for s in self.shifts]
        edges = [(a + b) >> 1 for a, b in pairwise([*keys, keys[0] + 65536])]
        x = edges[-1] - (edges[-1] - x) % 65536
        return sum(x > edge for edge in edges)

    def gain_is_short(self, x):
        return not self.flags & 4 and abs(x - self.gains[self.gain(x)][0]) > self.tolerances[0]

    def phase_is_short(self, x):
        return (
            not self.flags & 8 and abs(wrap(x - self.shifts[self.shift(x)][1])) > self.tolerances[1]
        )

    def dense(self, a, phase):
        rows, columns, scale, sizes = self.words
        split, size = sizes & 255, (sizes & 255) + (sizes >> 8)
        row = a * scale >> 16
        index = min(max(row, 0), rows - 1) * columns + (phase % 65536 * columns >> 16)
        cell = self.grid[index * size : (index + 1) * size]
        bit = self.grid[rows * columns * size + index // 8] >> index % 8 & 1
        codes = (int.from_bytes(part, "little") for part in (cell[:split], cell[split:]))
        return *codes, bit or a < 0 or row >= rows

    def compact(self, a, phase):
        gains, shifts = self.gains, self.shifts
        centre = self.shift(phase - gains[self.gain(a)][1])
        g = gains[self.gain(a - shifts[centre][0])]
        centre = self.shift(phase - g[1])
        s, tried = shifts[centre], []
        for step in range(-self.widths[1], self.widths[1] + 1):
            shift = shifts[(centre + step) % len(shifts)]
            middle = self.gain(a - shift[0])
            near = gains[max(middle - self.widths[0], 0) : middle + self.widths[0] + 1]
            tried += [(gain, shift) for gain in near]

        def errors(g, s):
            return a - s[0] - g[0], wrap(phase - s[1] - g[1])

        def cost(pair):
            x, y = errors(*pair)
            return (x * x + (y * self.weight >> 12) ** 2) % 2**32

        g, s = min(tried, key=cost) if self.weight else (g, s)
        x, y = errors(g, s)
        return (
            g[2],
            s[2],
            (
                (abs(x) > self.tolerances[0] and self.gain_is_short(a - s[0]))
                or (abs(y) > self.tolerances[1] and self.phase_is_short(phase - g[1]))
            ),
        )

    def classic(self, a, phase):
        s, first = self.shifts[self.shift(phase)], self.gains[0]
        steps = self.gains[self.gain(first[0] + abs(s[0]))][2] - first[2]
        code = self.gains[self.gain(a)][2] + (steps if s[0] < 0 else -steps)
        g = min(self.gains, key=lambda state: abs(state[2] - code))
        return g[2], s[2], self.gain_is_short(a - s[0]) or self.phase_is_short(phase)

    def lookup(self, a, phase):
        lacking = False
        if self.flags & 4:
            lacking, a = abs(a) > self.tolerances[0], 0
        if self.flags & 8:
            lacking, phase = lacking or abs(wrap(phase)) > self.tolerances[1], 0
        rule = (self.compact, self.dense, self.classic)[self.kind - 1]
        *codes, saturated = rule(a - self.offset[0], phase - self.offset[1])
        return *codes, int(lacking or saturated) | self.clamped
