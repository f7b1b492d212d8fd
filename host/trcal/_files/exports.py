"""The contents of a memory, in the formats that compilers, programmers and FPGA tools take."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from numpy.typing import NDArray

from trcal._base.errors import InputError


@dataclass(frozen=True)
class Memory:
    """Unsigned little-endian `words`, in one or two dimensions.

    `comments` go where a format has them, and must come through `comment_text` if users wrote
    them. `symbol` and `constants` are for C, and `address` and `title` for the record formats.
    """

    words: NDArray[Any]
    comments: Sequence[str]
    symbol: str
    constants: Mapping[str, float]
    address: int
    title: str


def comment_text(text: str) -> str:
    """Escape text as in a URL, so that it can neither end a comment nor carry it on."""
    return quote(text, safe=" +=,()<>")


def _digits(memory: Memory) -> list[str]:
    width = 2 * memory.words.itemsize
    return [f"{word:0{width}X}" for word in memory.words.ravel().tolist()]


def _lines(lines: Sequence[str]) -> bytes:
    return ("\n".join(lines) + "\n").encode("ascii")


def _records(memory: Memory) -> Any:
    import bincopy

    if not 0 <= memory.address <= (1 << 32) - memory.words.nbytes:
        raise InputError(f"--address {memory.address:#x}: the data must lie within 32 bits")
    records = bincopy.BinFile()
    records.add_binary(memory.words.tobytes(), address=memory.address)
    return records


def _intel_hex(memory: Memory) -> bytes:
    return _records(memory).as_ihex(number_of_data_bytes=16).encode("ascii")


def _s_record(memory: Memory) -> bytes:
    records = _records(memory)
    records.header = memory.title[:60]
    records.execution_start_address = memory.address  # It makes the record that ends the file.
    return records.as_srec().encode("ascii")


def _initialisers(items: Sequence[str], indent: str) -> Iterator[str]:
    count = 32 // len(items[0]) if len(items[0]) > 2 else 12
    for start in range(0, len(items), count):
        yield indent + " ".join(f"0x{item}," for item in items[start : start + count])


def _c_header(memory: Memory) -> bytes:
    prefix, shape, items = memory.symbol.upper(), memory.words.shape, _digits(memory)
    body: list[str] = []
    if len(shape) == 1:
        body += _initialisers(items, "    ")
    else:
        for start in range(0, len(items), shape[1]):
            body += ["    {", *_initialisers(items[start : start + shape[1]], " " * 8), "    },"]
    sizes = "".join(f"[{size}]" for size in shape)
    return _lines(
        [
            "/*",
            *(f" * {line}" for line in memory.comments),
            " */",
            f"#ifndef {prefix}_H_INCLUDED",
            f"#define {prefix}_H_INCLUDED",
            "",
            "#include <stdint.h>",
            "",
            *(f"#define {prefix}_{name} {value!r}" for name, value in memory.constants.items()),
            "",
            f"static const uint{8 * memory.words.itemsize}_t {memory.symbol}{sizes} = {{",
            *body,
            "};",
            "",
            "#endif",
        ]
    )


def _readmemh(memory: Memory) -> bytes:
    return _lines([*(f"// {line}" for line in memory.comments), *_digits(memory)])


def _coe(memory: Memory) -> bytes:
    return _lines(
        [
            *(f"; {line}" for line in memory.comments),
            "memory_initialization_radix=16;",
            "memory_initialization_vector=",
            ",\n".join(_digits(memory)) + ";",
        ]
    )


ENCODERS: dict[str, Callable[[Memory], bytes]] = {
    "bin": lambda memory: memory.words.tobytes(),
    "hex": _intel_hex,
    "srec": _s_record,
    "c": _c_header,
    "mem": _readmemh,
    "coe": _coe,
}
