"""What the core costs on a Cortex-M0, and what it may depend on."""

import re

from support import firmware


def test_code_and_stack_fit(built):
    code, *variables = firmware.sizes(firmware.module_side(built))
    assert 2000 < code <= 6 * 1024
    assert variables == [0, 0]
    assert code < firmware.sizes(firmware.whole_controller(built))[0] <= 20 * 1024
    assert 300 < firmware.stack_bytes(built) <= 1024


def test_no_heap_or_floating_point_is_linked(built):
    symbols = firmware.run("arm-none-eabi-nm", firmware.whole_controller(built))
    assert "trc_lookup" in symbols
    assert not re.findall(
        r"\w*(?:alloc|sbrk|\bfree|__aeabi_(?:c?[fd]|u?[il]2[fd])|[sd]f[23])\w*", symbols
    )


def test_the_core_needs_three_functions_of_libc_and_keeps_no_state(built):
    symbols = re.findall(
        r" (\w) (\S+)$", firmware.run("arm-none-eabi-nm", built / "libtrcal.a"), re.M
    )
    outside = {
        name for kind, name in symbols if kind == "U" and not name.startswith(("trc_", "__"))
    }
    assert outside == {"memcpy", "memset", "memcmp"}
    assert not [name for kind, name in symbols if kind in "bBdDC"]
    assert all(name.startswith("trc_") for kind, name in symbols if kind in "TR")
