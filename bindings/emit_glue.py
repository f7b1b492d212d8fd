"""Write the cffi glue for the given C headers: ``emit_glue.py OUTPUT HEADER...``.

The declarations come from the headers themselves, so that they cannot go out of step. A header
may hold types, prototypes and integer ``#define``s; inline functions belong in private headers.
"""

import re
import sys
from graphlib import TopologicalSorter
from pathlib import Path

from cffi import FFI


def declarations(text: str) -> str:
    """Reduce a header to what cffi parses, leaving constant expressions to the compiler."""
    text = re.sub(r"/\*.*?\*/", "", text, flags=re.S)
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", text, flags=re.S).replace("\\\n", " ")
    constants = re.findall(r"^#define (\w+) +(?:(\d+) *$|\S)", text, flags=re.M)
    body = re.sub(r"^\s*#.*$", "", text, flags=re.M)
    return "".join(f"#define {name} {value or '...'}\n" for name, value in constants) + body


def main(output: str, *names: str) -> None:
    """Emit the glue, with every header after those that it includes."""
    paths = {Path(name).name: Path(name) for name in sorted(names)}
    texts = {name: path.read_text(encoding="utf-8") for name, path in paths.items()}
    needs = {name: re.findall(r'#include "(?:\w+/)*(\w+\.h)"', texts[name]) for name in paths}
    order = list(TopologicalSorter(needs).static_order())
    ffi = FFI()
    for name in order:
        ffi.cdef(declarations(texts[name]))
    ffi.cdef('extern "Python" void trc_virtual_receiver(void *owner, int32_t *iq);')
    includes = "".join(f'#include "{paths[name].as_posix()}"\n' for name in order)
    ffi.set_source("trcal._native", includes)
    ffi.emit_c_code(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
